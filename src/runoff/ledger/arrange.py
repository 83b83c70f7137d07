"""From parsed rows in file order to the rows of a `Ledger`, and the rows that cannot be true."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import polars as pl

from runoff.config.input import Layout
from runoff.ledger.amounts import total_of
from runoff.ledger.covariates import held_as
from runoff.ledger.ledger import LEDGER_COLUMNS, OPTIONAL_COLUMNS
from runoff.ledger.order import claim_order
from runoff.ledger.status import FIRST_OF_CLAIM, carried_forward
from runoff.limits import MAX_SPAN_YEARS
from runoff.reading.money import MONEY
from runoff.reading.problems import BadData
from runoff.reading.spill import release, spilled

SPILLED_ROWS = 8_000_000
"""More rows than this are kept on disk."""


def in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """With every column of the ledger but its amounts, numbered by claim, and sorted by claim, date and file order."""
    if "valuation_date" in rows.columns:
        rows = rows.rename({"valuation_date": "date"})
    is_large = len(rows) > SPILLED_ROWS
    keys = rows.select(name for name in ("line", "claim_id") if name in rows.columns)
    days = rows.select(pl.coalesce(name for name in ("date", "report_date") if name in rows.columns)).to_series()
    order = claim_order(keys, days)

    def moved(name: str) -> pl.Series:
        column = rows.get_column(name)
        if name in order.keys.columns:
            column = order.keys[name].gather(order.claims)
        elif order.positions is not None and (name != "source" or column.min() != column.max()):
            column = column.gather(order.positions)
        release()
        return spilled([column.to_frame()]).to_series() if is_large else column.rechunk()

    with ThreadPoolExecutor(1 if is_large else 2) as pool:
        rows = pl.DataFrame(list(pool.map(moved, rows.columns)))
    absent = {name: kind for name, kind in LEDGER_COLUMNS.items() if name not in rows.columns and kind != MONEY}
    rows = rows.with_columns(pl.lit({"line": "main"}.get(name), kind).alias(name) for name, kind in absent.items())
    return rows.with_columns(claim=order.claims)


def impossible(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """`source`, `row` and `cause` of each row whose dates cannot be. `rows` may lack some of them."""
    # A loss run may show a claim, and even close it, before its stated report date.
    start = "report_date" if layout == "transactions" else "accident_date"
    order = [("report_date", "accident_date")] * (layout != "payments") + [("date", start), ("close_date", start)]
    order += [("report_date", "origin_date"), ("date", "origin_date")]
    names = {"date": "valuation_date" if layout == "snapshots" else "date", "origin_date": "the policy's start"}
    found = [rows.clear().select("source", "row", cause=pl.lit(""))]
    for later, earlier in order:
        if later in rows.columns and earlier in rows.columns:
            text = f"{names.get(later, later)} {{}} is before {names.get(earlier, earlier)} {{}}"
            wrong = rows.filter(pl.col(later) < pl.col(earlier))
            found.append(wrong.select("source", "row", cause=pl.format(text, later, earlier)))
    return pl.concat(found)


def forgotten_payments(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows of loss runs that leave blank what an earlier run had paid. Reading zero would invent a refund."""
    found = rows.filter(pl.col("paid_is_blank") & (carried_forward(total_of(rows, "paid_to_date")) != 0))
    return found.select("source", "row", cause=pl.lit("paid_to_date is blank, but an earlier loss run has payments"))


def check_span(rows: pl.DataFrame, names: Sequence[str]) -> None:
    later = pl.col("report_date", "date", "close_date")
    first, last = rows.select(pl.col("accident_date").min(), pl.max_horizontal(later.max())).row(0)
    if last.year - first.year > MAX_SPAN_YEARS:
        ends = rows[list(rows.select(pl.col("accident_date").arg_min(), pl.max_horizontal(later).arg_max()).row(0))]
        start, end = (f"{names[source]}, row {row}" for source, row in ends.select("source", "row").iter_rows())
        summary = f"The dates span more than the limit of {MAX_SPAN_YEARS} years"
        raise BadData(f"{summary}: from {first} ({start}) to {last} ({end}).", summary + ".")


def as_ledger_rows(rows: pl.DataFrame, snapshots: bool, covariates: Sequence[str]) -> pl.DataFrame:
    """`rows` have the ledger's amounts already."""
    if snapshots:
        first_seen = pl.when(FIRST_OF_CLAIM).then("date").forward_fill()
        early = pl.col("report_date") > first_seen
        rows = rows.with_columns(
            report_date=pl.when(early).then(pl.max_horizontal(first_seen, "accident_date")).otherwise("report_date"),
            later_report_date=pl.when(early).then("report_date"),
        )
    elif rows["date"].has_nulls():
        # A status on a row without a date says nothing of when it came about, and the close date does.
        closure_is_dated = pl.col("date").is_null() & pl.col("close_date").is_not_null()
        rows = rows.with_columns(
            date=pl.coalesce("date", "report_date"), is_open=pl.when(~closure_is_dated).then("is_open")
        )
    return rows.select(
        *(pl.col(name).cast(kind) for name, kind in LEDGER_COLUMNS.items()),
        *(name for name in OPTIONAL_COLUMNS if name in rows.columns),
        *(rows.get_column(held_as(name)).alias(name) for name in covariates),
    )
