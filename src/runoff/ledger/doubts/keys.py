"""A spare column that tells apart claims which share a number."""

from collections.abc import Callable, Iterator

import polars as pl

from runoff.config.input import Use
from runoff.ledger.amounts import parts_of, total_of
from runoff.ledger.columns import AMOUNTS
from runoff.ledger.doubts import words
from runoff.ledger.doubts.doubt import Doubt, ignoring
from runoff.ledger.doubts.sample import ClaimSample
from runoff.ledger.doubts.words import amount_named, says
from runoff.reading.problems import quoted

COVERAGES = {"bi", "pd", "coll", "comp", "um", "uim", "pip", "med", "ab", "ad", "tppd", "tpbi", "od", "tp"}
ENOUGH_CLAIMS = 5
ENOUGH_REPEATS = 10
Test = Callable[[ClaimSample, pl.DataFrame, str], float]
"""How far the column, which the rows have as `part`, explains what is odd in them: from 0 to 1."""


def unused_keys(sample: ClaimSample) -> Iterator[Doubt]:
    """The one column that explains most. Any other is found once that is in use."""
    if sample.columns.unnumbered:
        return
    headers = [header for header in sample.spare if header not in sample.columns.parts.get("event", ())]
    headers += [header for header in sample.columns.codes if header not in sample.columns.declared.meanings]
    parts = {header: sample.rows.with_columns(part=sample.codes(header)) for header in headers}
    parts = {header: rows for header, rows in parts.items() if _could_be_a_key(sample, rows, header)}
    tests: list[tuple[Test, str]] = [(_two_accidents, "give one claim number to different accidents")]
    if sample.columns.kind == "transactions":
        tests += [(_own_balances, "would overwrite each other's balances"), (_fans_out, "repeat a payment")]
    else:
        tests.insert(0, (_repeats, "repeat a claim, and would overwrite each other"))
    for test, fault in tests:
        scores = {header: test(sample, rows, header) for header, rows in parts.items()}
        if any(scores.values()):
            header = max(scores, key=lambda each: (scores[each], says(each, words.PART_OF_CLAIM)))
            finding = f"{sample.name}: {quoted(header)} tells apart rows that otherwise {fault}."
            if test is _fans_out:
                # Such a join gives every payment under the commonest value.
                once = Use(column=header, kept=parts[header]["part"].mode().sort()[0], ignored="*")
                finding += " A join seems to have copied the payments, so each should count once."
                yield Doubt(finding, (once,), ignoring([header]))
                return
            finding += " It seems to be part of a claim's key."
            yield Doubt(
                finding, (Use(column=header, means="claim_id"),), ignoring([header]), says(header, words.PART_OF_CLAIM)
            )
            return


def _could_be_a_key(sample: ClaimSample, rows: pl.DataFrame, header: str) -> bool:
    """It differs within a claim, and is no amount, date or time."""
    if not rows.select((pl.col("part").n_unique().over("claim") > 1).any()).item():
        return False
    is_figure = rows["part"].str.contains(r"^-?[\d,. ]*\d[.,]\d\d?$|\d[-/.:]\w+[-/.:]\d").any()
    is_amount = amount_named(header) not in (None, "other") and sample.numbers(header) is not None
    return not is_figure and not is_amount


def _repeats(sample: ClaimSample, rows: pl.DataFrame, header: str) -> float:
    """In a claim table or one loss run."""
    place = ["claim", *["date"] * ("date" in rows.columns)]
    # The number of a row separates everything, and never comes again.
    several_runs = "date" in rows.columns and rows.select((pl.col("date").n_unique().over("claim") > 1).any()).item()
    if several_runs and not rows.select("claim", "part").is_duplicated().any():
        return 0
    if sample.columns.codes:
        # Rows that the codes send to different amounts overwrite nothing.
        given = [name for amount in AMOUNTS for name in parts_of(rows, amount)]
        rows = rows.with_columns(amounts=pl.struct(pl.col(name).is_null() for name in given))
        rows, place = rows.filter(pl.any_horizontal(pl.col(name).is_not_null() for name in given)), [*place, "amounts"]
    repeats = len(rows) - rows.n_unique(place)
    return (rows.n_unique([*place, "part"]) - rows.n_unique(place)) / repeats if repeats else 0


def _two_accidents(sample: ClaimSample, rows: pl.DataFrame, header: str) -> float:
    """One date may be corrected, but not both, nor hand in hand with another column."""
    if sample.columns.lacks_claim_dates:
        return 0
    dates = ["accident_date", "report_date"]
    rows = rows.filter(pl.all_horizontal(pl.col(dates).n_unique().over("claim") > 1))
    accidents = rows.n_unique(["claim", *dates])
    matches = accidents == rows.n_unique(["claim", "part"]) == rows.n_unique(["claim", "part", *dates])
    # Where each accident has one row, so would a cheque's number match it.
    return float(matches and (accidents < len(rows) or rows["part"].n_unique() < accidents) and accidents > 0)


def _own_balances(sample: ClaimSample, rows: pl.DataFrame, header: str) -> float:
    """A balance that is kept by part ends at nothing in each. One kept by claim does so only on its last row."""
    if parts_of(rows, "paid_to_date") and (score := _own_totals(rows)):
        return score
    if parts_of(rows, "case_reserve"):
        held = total_of(rows, "case_reserve") != 0
    elif "is_open" in rows.columns and header in sample.spare:
        held = pl.col("is_open")
    else:
        return 0
    rows = rows.with_columns(held=held).drop_nulls("held")
    rows = rows.with_columns(ends_held=pl.col("held").last().over("claim"))
    by_part = rows.group_by("claim", "part").agg(
        pl.col("ends_held", "date").last(), was_held=pl.col("held").any(), still_held=pl.col("held").last()
    )
    claims = by_part.group_by("claim").agg(
        pl.len(),
        pl.col("still_held").sum(),
        pl.col("ends_held").first(),
        days=pl.col("date").filter("was_held").n_unique(),
    )
    claims = claims.filter(pl.col("len") > 1)
    # Rows of the closing day may all repeat the claim's own balance.
    finished = claims.filter(~pl.col("ends_held") & (pl.col("days") > 1))
    if len(finished) >= ENOUGH_CLAIMS:
        settled = finished.select((pl.col("still_held") == 0).mean()).item()
        return float(settled) if settled > 0.5 else 0
    # Too few claims to show it, so the words decide, where it makes a difference.
    codes = {code.lower() for code in rows["part"].unique()}
    differs = (claims["still_held"] != claims["ends_held"].cast(pl.UInt32)).any()
    return 0.5 * (differs and (says(header, words.PART_OF_CLAIM) or codes <= COVERAGES))


def _own_totals(rows: pl.DataFrame) -> float:
    """Running totals that fall from row to row, but not within a part that has several."""
    rows = rows.with_columns(total=total_of(rows, "paid_to_date")).drop_nulls("total")
    change = pl.col("total").diff()
    by_claim, by_part = (rows.select(change.over(key)).to_series() for key in (["claim"], ["claim", "part"]))
    falls = int((by_claim < 0).sum())
    return float(falls > 1 and 2 * by_part.count() >= by_claim.count() and (by_part < 0).sum() <= falls / 10)


def _fans_out(sample: ClaimSample, rows: pl.DataFrame, header: str) -> float:
    """A join that gives each payment once for every value of the column."""
    rows = rows.with_columns(amount=total_of(rows, "paid")).filter(pl.col("amount") != 0)
    payments = rows.n_unique(["claim", "date", "amount"])
    separated = rows.n_unique(["claim", "date", "amount", "part"]) - payments
    is_common = separated >= max(ENOUGH_REPEATS, payments / 5)
    return float(is_common and rows["part"].n_unique() < len(rows) / 2 and header in sample.spare)
