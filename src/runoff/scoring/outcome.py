"""What happened after a valuation date. Only scoring may look at it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.errors import InputError
from runoff.grid import Grid, month_number
from runoff.ledger.book import Book
from runoff.ledger.ledger import Ledger


@dataclass(frozen=True)
class Outcome:
    """Sums over the cells that are scored, by future period inside the horizon."""

    line: str
    paid: Floats
    paid_beyond: float
    """Paid later on the same accidents, but past the horizon or the oldest age seen."""
    ibnr_paid: Floats | None = None
    ibnr_counts: Floats | None = None
    claim_costs: Floats | None = None
    """By row of `Book.claims`: all that it paid later, plus its case reserve at the end of the data."""
    tail_paid: Floats | None = None
    """Past the oldest age seen, by every later period that the data covers."""


def scored_periods(ledger: Ledger, grid: Grid, horizon_years: int | None) -> int:
    """How many whole periods after the valuation date the data covers, up to the horizon."""
    months = month_number(ledger.last_activity) - grid.as_of_month
    periods = min(months, 12 * horizon_years if horizon_years else months) // grid.period_months
    if periods < 1:
        raise InputError(
            f"There is nothing to score at {grid.as_of}: the data ends on {ledger.last_activity}, before the next "
            f"period does on {grid.period_ends(1)[0]}. Choose an earlier date or a finer grain."
        )
    return periods


def realised(ledger: Ledger, book: Book, n_periods: int) -> Outcome:
    grid = book.grid
    known = book.claims.select("claim_id", known_row="claim", known_accident="accident_date", known_start="origin_date")
    start = pl.col("origin_date" if book.by_policy else "accident_date").first().over("claim")
    later = (
        ledger.rows.filter((pl.col("line") == book.line) & (pl.col("date") > grid.as_of))
        .join(known, on="claim_id", how="left", maintain_order="left")
        # A claim stays in the origin in which it was first placed, whatever corrections come later.
        .with_columns(origin=grid.origin_of(pl.coalesce("known_start", start)))
        .filter(pl.coalesce("known_accident", pl.col("accident_date").first().over("claim")) <= grid.as_of)
    )
    unreported = later.filter(pl.col("known_row").is_null())
    reports = unreported.unique("claim", keep="first", maintain_order=True).with_columns(
        date=pl.col("date" if ledger.layout == "snapshots" else "report_date"), one=1
    )
    # The oldest origin has reached the oldest age, the next is one short of it, and so on.
    is_inside = grid.period_of(pl.col("date")) < pl.col("origin")
    paid = _by_period(later.filter(is_inside), "paid", grid, n_periods)
    return Outcome(
        book.line,
        paid,
        round(float(later["paid"].sum()) - float(paid.sum()), 6),
        _by_period(unreported.filter(is_inside), "paid", grid, n_periods),
        _by_period(reports.filter(is_inside), "one", grid, n_periods),
        _claim_costs(later, book),
        _by_period(later.filter(~is_inside), "paid", grid, scored_periods(ledger, grid, None)),
    )


def _by_period(rows: pl.DataFrame, amount: str, grid: Grid, n_periods: int) -> Floats:
    period = grid.period_of(pl.col("date"))
    sums = (
        rows.filter(period.is_between(0, n_periods - 1))
        .group_by(period=period)
        .agg(pl.col(amount).sum().cast(pl.Float64))
    )
    result = np.zeros(n_periods)
    result[sums["period"].to_numpy()] = sums[amount].to_numpy()
    return result


def _claim_costs(later: pl.DataFrame, book: Book) -> Floats:
    since = later.group_by(claim="known_row").agg(pl.col("paid").sum(), left=pl.col("case_reserve").drop_nulls().last())
    costs = book.claims.join(since, on="claim", how="left", maintain_order="left").select(
        (pl.col("paid").fill_null(0) + pl.coalesce("left", "case_reserve").fill_null(0)).cast(pl.Float64)
    )
    return costs.to_series().to_numpy()
