"""The ordinary oddities of claims data, counted at a date beside the rule that handles each."""

import polars as pl

from runoff.ledger.book import Book
from runoff.ledger.status import FIRST_OF_CLAIM, LAST_OF_CLAIM

DATA_NOTES: dict[str, pl.DataType] = {
    "line": pl.String(),
    "item": pl.String(),
    "count": pl.Int64(),
    "amount": pl.Float64(),
    "rule": pl.String(),
}
RULES = {
    "refunds": "A negative payment, or a fall in paid to date, is netted in the period in which it falls.",
    "nil closures": "A claim closed with nothing paid counts as reported and closed.",
    "reopenings": "The claim is open again from that row, and keeps its number and its history.",
    "reopened claims": "A claim that reopens more than once counts once here.",
    "payments after closure": "They count as paid, and the claim stays closed.",
    "corrected accident dates": "The latest date known at the valuation date places the whole claim.",
    "corrected report dates": "The latest date known at the valuation date is used.",
    "early claims": "A claim in a loss run before its stated report date is reported at that run.",
    "vanished claims": "A claim missing from the latest loss run keeps its last state.",
    "identical rows": "A row that repeats another in every column that is read is kept.",
    "repeated in a loss run": "Of a claim's differing rows in one loss run, the last gives its state.",
    "inferred statuses": "With no status given, the claim is open or closed by its close date, reserve and payments.",
    "closed with a case reserve": "The claim is closed, and its case reserve counts as incurred.",
    "negative case reserves": "The reserve is kept as it is given.",
    "negative paid to date": "The claim's refunds exceed its payments, and are kept.",
}
Tally = tuple[int, float | None]


def data_notes(book: Book, rows: pl.DataFrame) -> pl.DataFrame:
    """`rows` are the ledger's for the line, to the date. An item that does not occur has a count of zero."""
    claims, movements = book.claims, book.movements
    paid, reserve, closed = pl.col("paid_to_date"), pl.col("case_reserve"), pl.col("status") == "closed"
    was_closed = ~FIRST_OF_CLAIM & ~pl.col("is_open").shift(1)
    stated = rows.filter(pl.col("is_open").is_not_null())["claim"].n_unique()
    tallies = {
        "refunds": _tally(movements, pl.col("paid") < 0, "paid"),
        "nil closures": _tally(claims, closed & (paid == 0)),
        "reopenings": _tally(movements, was_closed & pl.col("is_open")),
        "reopened claims": _claims_where(movements, was_closed & pl.col("is_open")),
        "payments after closure": _tally(movements, was_closed & ~pl.col("is_open") & (pl.col("paid") > 0), "paid"),
        "corrected accident dates": _claims_where(rows, _changes(pl.col("accident_date"))),
        "corrected report dates": _claims_where(rows, _changes(pl.coalesce("later_report_date", "report_date"))),
        "identical rows": _tally(identical_rows(rows, bool(book.loss_runs)), pl.lit(True), "paid"),
        # A claim with no row yet is known only to be reported, and so open.
        "inferred statuses": (rows["claim"].n_unique() - stated, None),
        "closed with a case reserve": _tally(claims, closed & (reserve != 0), "case_reserve"),
        "negative case reserves": _tally(claims, reserve < 0, "case_reserve"),
        "negative paid to date": _tally(claims, paid < 0, "paid_to_date"),
    }
    if book.loss_runs:
        gone = rows.filter(LAST_OF_CLAIM & (pl.col("date") < book.loss_runs[-1]))["claim_id"]
        same_run = ~FIRST_OF_CLAIM & (pl.col("date") == pl.col("date").shift(1))
        tallies |= {
            "early claims": _claims_where(rows, FIRST_OF_CLAIM & pl.col("later_report_date").is_not_null()),
            "vanished claims": _tally(claims, pl.col("claim_id").is_in(gone.implode()), "paid_to_date"),
            "repeated in a loss run": (_tally(rows, same_run)[0] - tallies["identical rows"][0], None),
        }
    notes = [(book.line, item, *tallies[item], rule) for item, rule in RULES.items() if item in tallies]
    return pl.DataFrame(notes, schema=DATA_NOTES, orient="row")


def identical_rows(rows: pl.DataFrame, snapshots: bool) -> pl.DataFrame:
    """Each row that repeats an earlier one, with the amount that it states."""
    follows = ~FIRST_OF_CLAIM & (pl.col("date") == pl.col("date").shift(1))
    # Only rows of one claim and day can be identical, and they stand together.
    suspects = rows.filter(follows | follows.shift(-1))
    if snapshots:
        suspects = suspects.with_columns(pl.col("paid", "expense").cum_sum().over("claim", "date"))
    repeats = suspects.filter(~suspects.select(pl.struct(pl.all()).is_first_distinct()).to_series())
    # In a loss run a repeat states the same total again, and adds nothing.
    return repeats.with_columns(pl.col("paid") * 0) if snapshots else repeats


def _changes(value: pl.Expr) -> pl.Expr:
    return ~FIRST_OF_CLAIM & (value != value.shift(1))


def _tally(frame: pl.DataFrame, where: pl.Expr, amount: str | None = None) -> Tally:
    found = frame.select(pl.col(amount or "claim").filter(where)).to_series()
    return len(found), float(found.sum()) if amount else None


def _claims_where(rows: pl.DataFrame, where: pl.Expr) -> Tally:
    return rows.select(pl.col("claim").filter(where).n_unique()).item(), None
