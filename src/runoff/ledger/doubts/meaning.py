"""Columns in use that do not hold what their headers say. The claims' histories give them away."""

from collections.abc import Iterator, Sequence
from itertools import product

import polars as pl

from runoff.config import Config
from runoff.config.input import Use
from runoff.errors import InputError
from runoff.ledger.doubts.doubt import Doubt, as_toml
from runoff.ledger.increments import Inclusions
from runoff.ledger.records import Records
from runoff.ledger.status import FIRST_OF_CLAIM, LAST_OF_CLAIM, carried_forward, change_in, running_total
from runoff.ledger.uses import Codes, stated
from runoff.reading.problems import listed, quoted

SAMPLE_ROWS, SAMPLE_BLOCKS = 100_000, 50
ENOUGH_STEPS = 10
SMALL_STEP = 0.2
FEW_FALLS = 0.2
"""A running total falls only with a refund. Of successive payments, about half are less than the one before."""
MOST = 0.8
CENT = 0.011


def some_claims(rows: pl.DataFrame) -> pl.DataFrame:
    """Whole claims from all through a ledger, with their amounts as floats."""
    if len(rows) > SAMPLE_ROWS:
        starts = rows["claim"].gather_every(len(rows) // SAMPLE_BLOCKS)
        ends = rows["claim"].gather_every(len(rows) // SAMPLE_BLOCKS, SAMPLE_ROWS // SAMPLE_BLOCKS)
        blocks = zip(
            rows["claim"].search_sorted(starts, "left"), rows["claim"].search_sorted(ends, "left"), strict=False
        )
        rows = pl.concat([rows[first:stop] for first, stop in blocks])
    recovered = pl.col("recovered") if "recovered" in rows.columns else pl.lit(0)
    amounts = [pl.col("paid", "case_reserve"), pl.col("expense").fill_null(0), recovered.alias("recovered")]
    return rows.select("claim", "date", "is_open", "close_date", *(each.cast(pl.Float64) for each in amounts))


def running_totals(tables: Sequence[Records], rows: pl.DataFrame, config: Config) -> Iterator[Doubt]:
    """Paid to date, on transactions, under a header that says payment."""
    holders = [each for each in tables if "paid" in each.columns.parts and not each.columns.unnumbered]
    if not holders or stated(config.input.use, "is_increment") or not _rise_like_totals(rows, "paid"):
        return
    headers = {"paid": _headers(holders, "paid")}
    if (expenses := _headers(holders, "expense")) and _rise_like_totals(rows, "expense"):
        headers["expense"] = expenses
    finding = (
        f"{holders[0].table.name}: {listed(headers['paid'])} hardly ever falls from one row of a claim to the next, so "
        "it seems to be a running total. Adding it up would count each payment many times."
    )
    uses = tuple(Use.model_validate({"column": each, "means": f"{flow}_to_date"}) for flow, each in headers.items())
    yield Doubt(finding, uses, (Use(column=headers["paid"], is_increment=True),))


def _rise_like_totals(rows: pl.DataFrame, flow: str) -> bool:
    """Payments may also rise, as from an advance to a settlement or with an index, so that alone is not enough."""
    amount = pl.col(flow) + pl.col("recovered") if flow == "paid" else pl.col(flow)
    rise, growth, release = pl.col("rise"), pl.col("rise") / (pl.col("amount") - pl.col("rise")), pl.col("release")
    steps = (
        rows.with_columns(amount=amount, release=-change_in(carried_forward("case_reserve")))
        .filter(pl.col("amount") > 0)  # A row that only moves the reserve may leave the total blank.
        .with_columns(rise=pl.col("amount").diff())
        # Recoveries tend to come after the closure, and would make a running total fall often.
        .filter(~FIRST_OF_CLAIM, rise.abs() > CENT, pl.col("is_open").shift(1).ne_missing(False))
        .with_columns(rise_before=pl.when(~FIRST_OF_CLAIM).then(rise.shift(1)))
    )

    def share(among: pl.DataFrame, rule: pl.Expr) -> float:
        return float(among.select(rule.mean()).item() or 0)

    falls = share(steps, rise < 0)
    if len(steps) < ENOUGH_STEPS or falls > FEW_FALLS:
        return False
    # A payment uses up about as much of the reserve, which tells the two readings apart.
    if flow == "paid" and len(released := steps.filter(rise > 0, release > 0)) >= ENOUGH_STEPS:
        nearer = (release - rise).abs() < (release - pl.col("amount")).abs()
        if share(released, nearer & (release / rise).is_between(0.5, 2)) > 0.5:
            return True
        if share(released, nearer) < 1 - MOST:
            return False
    if share(steps, growth > SMALL_STEP) < 0.25:
        return False
    # Payments that are often a little more than the last would as often be a little less.
    small, later = steps.filter(growth.abs() < SMALL_STEP), steps.drop_nulls("rise_before")
    if len(later) < ENOUGH_STEPS / 2:
        # With two payments to a claim that is the only sign, so it must be plainer.
        return len(small) >= ENOUGH_STEPS and share(small, rise < 0) < 0.05
    one_sided = len(small) >= ENOUGH_STEPS / 2 and share(small, rise < 0) < 0.25
    return one_sided or (falls < 0.02 and share(later, rise < 1.05 * pl.col("rise_before")) > 0.4)


def reserve_changes(tables: Sequence[Records], rows: pl.DataFrame) -> Iterator[Doubt]:
    """Changes in the reserve, under a header that says reserve."""
    holders = [each for each in tables if each.columns.kind == "transactions" and "case_reserve" in each.columns.parts]
    headers = _headers(holders, "case_reserve")
    if not holders or any(set(headers) & each.columns.declared.meanings.keys() for each in holders):
        return
    reserve = pl.col("case_reserve").fill_null(0)
    falls, given, sums_below = rows.select(
        (reserve < 0).sum(), given=(reserve != 0).sum(), below=((reserve < 0) & (running_total(reserve) < -1)).sum()
    ).row(0)
    if falls > 1 and falls > given / 5 and sums_below <= falls / 10:
        finding = (
            f"{holders[0].table.name}: {listed(headers)} is often negative, and never adds up to less than nothing, so "
            "it seems to be the change in the reserve and not its balance."
        )
        yield Doubt(
            finding, (Use(column=headers, means="reserve_change"),), (Use(column=headers, means="case_reserve"),)
        )


def inclusions(tables: Sequence[Records], rows: pl.DataFrame, config: Config) -> Iterator[Doubt]:
    """A closed claim has no reserve. What is left on closed claims shows what else the input's figure holds."""
    reserves = (*_headers(tables, "case_reserve"), *_headers(tables, "reserve_change"))
    coded = tuple(header for each in tables for header, codes in each.columns.codes.items() if _gives_reserves(codes))
    if not (headers := tuple(dict.fromkeys(reserves + coded)) or _headers(tables, "incurred_to_date")):
        return
    is_incurred = not reserves and not coded
    now = Inclusions.of(config.input.use)
    claims, knows_closures = settled(rows)
    choices = [
        [getattr(now, name)] if stated(config.input.use, name) is not None or fixed else [default, not default]
        for name, default, fixed in [
            ("includes_paid", False, is_incurred),
            ("includes_expenses", False, False),
            ("net_of_recoveries", True, False),
        ]
    ]

    def clears(reading: Inclusions) -> pl.Series:
        left = pl.col("case_reserve") + _spent(now, is_incurred) - _spent(reading, is_incurred)
        return claims.select(left.abs() <= CENT).to_series()

    best = max((Inclusions(*each) for each in product(*choices)), key=lambda reading: clears(reading).sum())
    # Only the claims on which the two readings differ have a say.
    differ = claims.select((_spent(best, is_incurred) - _spent(now, is_incurred)).abs() > CENT).to_series()
    n_cleared, n_differing = int(clears(best).filter(differ).sum()), int(differ.sum())
    if not n_differing or n_cleared < (MOST if knows_closures else 0.4) * n_differing:
        return
    if not knows_closures and (n_cleared < ENOUGH_STEPS / 2 or clears(now).filter(differ).sum() > n_cleared / 4):
        return
    changed = [name for name in Inclusions.__dataclass_fields__ if getattr(best, name) != getattr(now, name)]
    said = {
        "includes_paid": "to include what has been paid, as incurred does",
        "includes_expenses": "to include expenses",
        "net_of_recoveries": "to be gross of recoveries",
    }
    finding = (
        f"{tables[-1].table.name}: {listed(headers)} seems {' and '.join(said[name] for name in changed)}. Read so, it "
        f"leaves no reserve on {n_cleared:,} of {n_differing:,} {'closed ' * knows_closures}claims that now keep one."
    )
    found, as_is = ({"column": headers} | {name: getattr(each, name) for name in changed} for each in (best, now))
    yield Doubt(finding, (Use.model_validate(found),), (Use.model_validate(as_is),), knows_closures)


def _gives_reserves(codes: Codes) -> bool:
    return any(meaning.startswith("reserve_") for meanings in codes.values() for meaning in meanings)


def settled(rows: pl.DataFrame) -> tuple[pl.DataFrame, bool]:
    """The last state of each closed claim or, if the input does not say which are closed, of every claim."""
    is_closed = (~carried_forward("is_open")).fill_null(carried_forward("close_date").is_not_null())
    claims = rows.with_columns(
        running_total(pl.col("paid")),
        running_total(pl.col("expense")),
        running_total(pl.col("recovered")),
        # A closed row with no figure has released the reserve, whatever it included.
        pl.when(pl.col("case_reserve").is_not_null() | pl.col("is_open").ne_missing(False))
        .then(carried_forward("case_reserve"))
        .alias("case_reserve"),
        is_closed=is_closed,
    ).filter(LAST_OF_CLAIM & pl.col("case_reserve").is_not_null())
    knows_closures = rows["is_open"].count() + rows["close_date"].count() > 0
    return claims.filter("is_closed") if knows_closures else claims, knows_closures


def _spent(reading: Inclusions, is_incurred: bool) -> pl.Expr:
    """What the reading takes off the input's figure."""
    spent = pl.col("paid") + pl.col("expense") * reading.includes_expenses
    return (spent + pl.col("recovered") * (not reading.net_of_recoveries)) * (is_incurred or reading.includes_paid)


def _headers(tables: Sequence[Records], column: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(header for each in tables for header in each.columns.parts.get(column, ())))


def refuse_falling_totals(tables: Sequence[Records], rows: pl.DataFrame) -> None:
    """In a loss run `Paid` is nearly always to date. If it were not, it would fall as often as it rose."""
    if (unsure := next((each for each in tables if each.columns.paid_taken_as_total), None)) is None:
        return
    header = quoted(unsure.columns.headers["paid_to_date"])
    changes = rows.filter(~FIRST_OF_CLAIM)["paid"]
    if (changes < 0).sum() > (changes > 0).sum() / 2:
        dated_by = unsure.columns.headers.get("valuation_date")
        remedy = f"set date = {quoted(dated_by)} there" if dated_by else "add a column date"
        raise InputError(
            f"{unsure.table.name}: {header} often falls from one valuation date to the next, so it may not be paid to "
            f"date. If it is, set paid_to_date = {header} under [input.columns]. If it is each period's "
            f"payments, {remedy}."
        )


def refuse_vanishing_totals(tables: Sequence[Records], rows: pl.DataFrame) -> None:
    """Recoveries lessen what has been paid to date, but seldom take it all back."""
    runs = next((each for each in tables if each.columns.kind == "snapshots" and each.columns.paid_column), None)
    if runs is None or (header := runs.columns.headers["paid_to_date"]) in runs.columns.declared.meanings:
        return
    vanishes = (pl.col("paid") < 0) & (running_total(pl.col("paid")).abs() < CENT)
    n_vanished, n_paid = rows.select(vanishes.sum(), n=pl.col("claim").filter(pl.col("paid") > 0).n_unique()).row(0)
    if n_vanished >= max(ENOUGH_STEPS / 2, n_paid / 4):
        raise InputError(
            f"{runs.table.name}: {quoted(header)} falls back to nothing on {n_vanished / n_paid:.0%} of the paid "
            "claims, so it may not be paid to date. If it is each period's payments, name it as paid and the "
            "valuation date as date under [input.columns]. If it is paid to date, add to the configuration:\n\n"
            + as_toml([Use(column=header, means="paid_to_date")])
        )
