"""The payments still to come on claims that are known.

In the slides every claim keeps its rate of payments for ever, open or not. Here the claims of about one age keep that
total between them, but the closed ones get only the share that closed claims have had in the past.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from runoff.arrays import Bools, Floats, Ints
from runoff.grid import month_of
from runoff.ledger.book import Book
from runoff.models.arrivals.kernels import OpenClaims
from runoff.models.arrivals.unreported import into_periods, shares_of
from runoff.models.granular_copula.amounts import AGE_BANDS, Amounts, band_of
from runoff.models.granular_copula.payments import Process

STATUSES = ("rbnp", "rbns", "closed")


@dataclass(frozen=True)
class Reported:
    expected: Floats
    """Payments by status and origin."""
    chances: Floats
    """Of a payment's period, by status and origin."""
    splits: Floats
    """By status, origin, period and band of age: the chance of that band for a payment in no earlier one."""
    prices: Floats
    """By status, origin and period."""
    years_ahead: float
    """Until the mean payment."""
    claims: OpenClaims
    cell: Ints
    """By claim: its place in `expected`, flattened."""
    share: Floats
    """By claim: its part of that cell's expected amount."""

    @classmethod
    def of(cls, book: Book, process: Process, amounts: Amounts, n_periods: int) -> "Reported":
        grid, ages = book.grid, process.payments.ages
        placed = book.claims.select(
            status=pl.col("status").cast(pl.Enum(STATUSES)).to_physical().cast(pl.Int64),
            origin=grid.origin_of(pl.col("accident_date")),
            paid=pl.col("paid_to_date").cast(pl.Float64),
        )
        status, origin, paid = (column.to_numpy() for column in placed)
        cell, shape = status * grid.n_origins + origin, (len(STATUSES), grid.n_origins)
        remaining = _shared_out(book, process, status == STATUSES.index("closed"))
        n_cells, n_ages = int(np.prod(shape)), int(ages.max()) + 1
        by_age = np.bincount(cell * n_ages + ages, remaining, n_cells * n_ages).reshape(*shape, n_ages)

        # By a claim's age and future month: the chance that a payment falls then, and that payment's band.
        lags = np.arange(n_ages)[:, None] + np.arange(n_periods * grid.period_months + 1)
        monthly, band = shares_of(np.diff(process.through(lags), axis=1)), band_of(amounts.starts, lags[:, 1:])
        months = 1 + np.arange(monthly.shape[1])
        priced = monthly * amounts.trend.factors(months)
        in_band = (monthly * (band == each) for each in range(len(amounts.starts)))
        due = np.stack([by_age @ into_periods(each, grid, n_periods) for each in in_band], axis=-1)
        by_period, from_band = due.sum(axis=-1), due[..., ::-1].cumsum(axis=-1)[..., ::-1]
        value = remaining * (priced * amounts.means[band]).sum(axis=1)[ages]

        order = np.lexsort((ages, cell))
        _, first, sizes = np.unique(cell[order] * n_ages + ages[order], True, return_counts=True)
        leader = order[first]
        by_group = (sizes * remaining[leader])[:, None] * into_periods(monthly, grid, n_periods)[ages[leader]]
        starts, stops = (np.searchsorted(cell[leader], np.arange(n_cells), side) for side in ("left", "right"))
        parts = [by_group[start:stop] for start, stop in zip(starts, stops, strict=True)]
        running = np.ascontiguousarray(np.concatenate([part.cumsum(axis=0) for part in parts]).T)
        return cls(
            by_period.sum(axis=-1),
            shares_of(by_period),
            _ratio(due, from_band),
            _ratio(by_age @ into_periods(priced, grid, n_periods), by_period),
            float(_ratio(remaining @ (monthly @ months)[ages], 12 * remaining.sum())),
            OpenClaims(
                starts.reshape(shape), stops.reshape(shape) - 1, running, np.append(first, len(cell)), paid[order]
            ),
            cell,
            _ratio(value, np.bincount(cell, value)[cell]),
        )


def _ratio(part: ArrayLike, whole: ArrayLike) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.zeros(np.shape(part)), where=np.not_equal(whole, 0)))


def _shared_out(book: Book, process: Process, is_closed: Bools) -> Floats:
    """By claim: its expected future payments. None expects more than any one claim has ever had."""
    band = band_of(AGE_BANDS, process.payments.ages)
    remaining, closed_share = process.remaining, _closed_shares(book, process)[band]
    side = 2 * band + is_closed
    due = np.bincount(band, remaining)[band] * np.where(is_closed, closed_share, 1 - closed_share)
    scaled = due * remaining / np.maximum(np.bincount(side, remaining)[side], 1e-300)
    return np.asarray(np.minimum(scaled, np.maximum(remaining, process.payments.counts.max())))


def _closed_shares(book: Book, process: Process) -> Floats:
    """By band: of the payments made after its middle age, the share on claims that were closed at that age."""
    seen = process.payments
    moves = book.movements.select("claim", month_of(pl.col("date")) - book.grid.as_of_month, "is_open")
    claim, month, is_open = (column.to_numpy() for column in moves)
    lag, first_move = month + seen.ages[claim], np.searchsorted(claim, np.arange(len(seen.ages)))
    shares = [0.0]
    for age in (AGE_BANDS + np.append(AGE_BANDS[1:] - 1, AGE_BANDS[-1])) // 2:
        was_open = is_open[first_move + np.bincount(claim[lag <= age], minlength=len(first_move)) - 1]
        later = seen.claim[seen.lag > age]
        shares.append(1 - was_open[later].mean() if len(later) else shares[-1])
    return np.array(shares[1:])
