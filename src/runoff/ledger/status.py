"""Whether a claim is open after each of its rows: as the file says, or else by the rule of Turcotte et al. (3.1)."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import pairwise

import polars as pl

from runoff.reading.money import MONEY

BLOCK_ROWS = 250_000
# Rows are sorted by claim, so neighbours answer what a window over millions of claims would answer far more slowly.
FIRST_OF_CLAIM = pl.col("claim").ne_missing(pl.col("claim").shift(1))
LAST_OF_CLAIM = pl.col("claim").ne_missing(pl.col("claim").shift(-1))


def carried_forward(column: str | pl.Expr) -> pl.Expr:
    """The claim's latest value of the column that is not null."""
    values = pl.col(column) if isinstance(column, str) else column
    source = pl.when(values.is_not_null()).then("claim").forward_fill()
    return pl.when(source == pl.col("claim")).then(values.forward_fill())


def change_in(balance: pl.Expr) -> pl.Expr:
    return pl.when(FIRST_OF_CLAIM).then(balance).otherwise(balance - balance.shift(1))


def running_total(increments: pl.Expr) -> pl.Expr:
    """Within each claim. The increments have no nulls."""
    overall = increments.cum_sum()
    return overall - pl.when(FIRST_OF_CLAIM).then(overall - increments).forward_fill()


def blocks_of_claims(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Whole claims, a few at a time, so that working memory does not grow with the line."""
    claims = rows["claim"]
    starts = sorted({0, *claims.search_sorted(claims.gather_every(BLOCK_ROWS), "left")})
    return (rows[start:stop] for start, stop in pairwise([*starts, max(len(rows), 1)]))


def with_carried(rows: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """With these columns carried forward. One that is full or empty is left as it is."""
    return rows.with_columns(carried_forward(name) for name in names if 0 < rows.get_column(name).count() < len(rows))


def with_status(rows: pl.DataFrame, as_of: date, unpaid_open_months: int, dates_closures: bool) -> pl.DataFrame:
    """The movements of a book: `rows` with a status on each, and a row for each closure that falls between them.

    A line that `dates_closures` has said that its other paid claims are open.
    """
    after_payment = pl.lit(None, pl.Date) if dates_closures else pl.col("paid_on").dt.offset_by("12mo")
    lapses_on = (
        pl.when(pl.col("case_reserve").fill_null(0) != 0)
        .then(None)
        .when(pl.col("paid_on").is_not_null())
        .then(after_payment)
        .otherwise(pl.col("report_date").dt.offset_by(f"{unpaid_open_months}mo"))
    )
    closes_on = (
        pl.when(pl.col("is_open").is_null())
        .then(pl.min_horizontal(lapses_on, "close_date"))
        .when(pl.col("close_date") >= pl.col("date"))
        .then("close_date")
    )
    nothing = pl.lit(0, MONEY)
    # A closed row that leaves the case reserve blank releases it, where any other row would keep it.
    says_closed = (~pl.col("is_open")).fill_null(pl.col("close_date") <= pl.col("date"))
    released = pl.when(says_closed & carried_forward("case_reserve").is_not_null()).then(nothing)
    recovery = {"recovery": "recovered"} if "recovered" in rows.columns else {}
    read = ["claim", "date", "report_date", "paid", "expense", "case_reserve", "is_open", "close_date"]
    rows = rows.select(read, **recovery).with_columns(pl.col("expense").fill_null(nothing))
    if 0 < rows["case_reserve"].count() < len(rows):
        rows = rows.with_columns(pl.col("case_reserve").fill_null(released))
    rows = with_carried(rows, ["case_reserve", "is_open"])
    if not rows["is_open"].has_nulls() and not rows["close_date"].count():
        return rows.select("claim", "date", "paid", "expense", "case_reserve", "is_open", *recovery)
    rows = (
        rows.with_columns(paid_on=carried_forward(pl.when(pl.col("paid") != 0).then("date")))
        .with_columns(closes_on=closes_on)
        .with_columns(
            is_open=pl.col("is_open").fill_null(True) & (pl.col("date") < pl.col("closes_on")).fill_null(True)
        )
    )
    before_next_row = LAST_OF_CLAIM | (pl.col("closes_on") < pl.col("date").shift(-1))
    closures = rows.filter(pl.col("is_open") & (pl.col("closes_on") <= as_of) & before_next_row).select(
        "claim",
        date="closes_on",
        paid=nothing,
        expense=nothing,
        case_reserve=pl.when(pl.col("case_reserve").is_not_null()).then(nothing),
        is_open=False,
        **dict.fromkeys(recovery, nothing),
    )
    movements = rows.select(closures.columns)
    return pl.concat([movements, closures]).sort("claim", "date", maintain_order=True) if len(closures) else movements
