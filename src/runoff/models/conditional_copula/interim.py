"""Estimating the loss runs that are missing at the ends of steps.

Year-end runs and one at 30 September would otherwise put 21 months of payments into the last step of 12.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from runoff.arrays import Ints
from runoff.grid import month_end, month_number, month_of
from runoff.ledger.book import Book
from runoff.ledger.status import FIRST_OF_CLAIM


def missing_step_ends(book: Book, step_months: int) -> Ints:
    """As month numbers, from the first loss run to the last."""
    runs = [month_number(run) for run in book.loss_runs]
    ends = np.arange(book.grid.as_of_month, min(runs, default=book.grid.as_of_month), -step_months)
    return np.setdiff1d(ends[ends < max(runs, default=0)], runs)


def with_runs_at(book: Book, months: Ints) -> Book:
    """Spreads each change between two runs evenly over the months in which it can have happened.

    A new claim starts at its report, reserved at its first known cost. Closures fall evenly over the gap.
    """
    runs = np.array([month_number(run) for run in book.loss_runs])
    paid, reserve = (pl.col(name).fill_null(0).cast(pl.Float64) for name in ("paid", "case_reserve"))
    columns = book.movements.select(
        "claim",
        "is_open",
        paid,
        reserve,
        month=month_of(pl.col("date")),
        is_first=FIRST_OF_CLAIM,
        was_open=FIRST_OF_CLAIM | pl.col("is_open").shift(1),
        reserve_before=pl.when(FIRST_OF_CLAIM)
        .then((paid + reserve) * book.has_case_reserves)
        .otherwise(reserve.shift(1)),
    )
    claim, is_open, amount, after, end, is_first, was_open, before = (column.to_numpy() for column in columns)
    reported = book.claims.select(month_of(pl.col("report_date"))).to_series().to_numpy()[claim]
    earlier_run = np.append(runs[0], runs)[np.searchsorted(runs, end)]
    start = np.minimum(np.maximum(earlier_run, np.where(is_first, reported - 1, np.roll(end, 1))), end)
    in_gap = (start < end) & np.isin(np.searchsorted(runs, end), np.searchsorted(runs, months))
    evenly = (np.arange(len(end)) * (np.sqrt(5) - 1) / 2) % 1
    end = np.where(in_gap & ~is_open, start + 1 + (evenly * (end - start)).astype(int), end)

    # Each row is now preceded by one for each estimated run that it spans.
    first_spanned = np.searchsorted(months, start, side="right")
    n_rows = 1 + np.maximum(np.searchsorted(months, end) - first_spanned, 0)
    row = np.repeat(np.arange(len(end)), n_rows)
    position = np.arange(len(row)) - (n_rows.cumsum() - n_rows)[row]
    is_own = position == n_rows[row] - 1
    month = np.where(is_own, end[row], months.take(first_spanned[row] + position, mode="clip"))
    done = np.where(is_own, 1.0, (month - start[row]) / np.maximum(end - start, 1)[row])
    movements = pl.DataFrame(
        {
            "claim": claim[row],
            "date": _month_ends(month),
            "paid": amount[row] * (done - np.roll(done, 1) * (position > 0)),
            "case_reserve": before[row] + done * (after - before)[row],
            "is_open": np.where(is_own, is_open[row], was_open[row]),
        }
    )
    claims = book.claims.with_columns(known_date=movements.filter(FIRST_OF_CLAIM)["date"])
    return replace(book, claims=claims, movements=movements)


def _month_ends(months: Ints) -> pl.Series:
    distinct, position = np.unique(months, return_inverse=True)
    return pl.Series([month_end(int(month)) for month in distinct]).gather(position)
