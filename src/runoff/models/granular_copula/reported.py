"""The payments still to come on claims that are known.

In the slides every claim keeps its rate of payments for ever, open or not. Here the claims of about one age keep that
total between them, but the closed ones get only the share that closed claims have had in the past.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats, Ints
from runoff.grid import month_of
from runoff.ledger.book import Book
from runoff.models.arrivals.kernels import ClaimGroups
from runoff.models.arrivals.unreported import into_periods, shares_of
from runoff.models.granular_copula.amounts import AGE_BANDS, PaymentAmounts, band_of
from runoff.models.granular_copula.payments import PaymentProcess
from runoff.stats.numerics import TINY, ratio

STATUSES = ("rbnp", "rbns", "closed")


@dataclass(frozen=True)
class Reported:
    expected: Floats
    """Payments by status and origin."""
    period_chances: Floats
    """Of a payment's period, by status and origin."""
    band_chances: Floats
    """By status, origin, period and band of age: the chance of that band for a payment in no earlier one."""
    prices: Floats
    """By status, origin and period."""
    years_ahead: float
    """Until the mean payment."""
    groups: ClaimGroups
    cell: Ints
    """By claim: its index in `expected`, flattened."""
    share: Floats
    """By claim: its part of that cell's expected amount."""

    @classmethod
    def of(cls, book: Book, process: PaymentProcess, amounts: PaymentAmounts, n_periods: int) -> "Reported":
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
        value = remaining * (priced * amounts.means[band]).sum(axis=1)[ages]

        # Expected payments by status, origin, period and band of age.
        in_band = (monthly * (band == each) for each in range(len(amounts.starts)))
        due = np.stack([by_age @ into_periods(each, grid, n_periods) for each in in_band], axis=-1)
        by_period, in_band_or_later = due.sum(axis=-1), due[..., ::-1].cumsum(axis=-1)[..., ::-1]
        return cls(
            expected=by_period.sum(axis=-1),
            period_chances=shares_of(by_period),
            band_chances=ratio(due, in_band_or_later),
            prices=ratio(by_age @ into_periods(priced, grid, n_periods), by_period),
            years_ahead=float(ratio(remaining @ (monthly @ months)[ages], 12 * remaining.sum())),
            groups=_groups(cell, shape, ages, remaining, into_periods(monthly, grid, n_periods), paid),
            cell=cell,
            share=ratio(value, np.bincount(cell, value)[cell]),
        )


def _groups(
    cell: Ints, shape: tuple[int, int], ages: Ints, remaining: Floats, period_chances: Floats, paid: Floats
) -> ClaimGroups:
    """A group is the claims of one status, origin and age. `period_chances` is by age and period."""
    order = np.lexsort((ages, cell))
    keys = cell[order] * len(period_chances) + ages[order]
    _, first_claim, sizes = np.unique(keys, return_index=True, return_counts=True)
    sample_claim = order[first_claim]
    payments = (sizes * remaining[sample_claim])[:, None] * period_chances[ages[sample_claim]]
    starts, stops = (np.searchsorted(cell[sample_claim], np.arange(np.prod(shape)), side) for side in ("left", "right"))
    running = np.concatenate([payments[start:stop].cumsum(axis=0) for start, stop in zip(starts, stops, strict=True)])
    return ClaimGroups(
        first_group=starts.reshape(shape),
        last_group=stops.reshape(shape) - 1,
        running_payments=np.ascontiguousarray(running.T),
        first_claim=np.append(first_claim, len(cell)),
        paid_to_date=paid[order],
    )


def _shared_out(book: Book, process: PaymentProcess, is_closed: Bools) -> Floats:
    """By claim: its expected future payments. None expects more than any one claim has ever had."""
    band = band_of(AGE_BANDS, process.payments.ages)
    remaining, closed_share = process.remaining, _closed_shares(book, process)[band]
    band_and_status = 2 * band + is_closed
    due = np.bincount(band, remaining)[band] * np.where(is_closed, closed_share, 1 - closed_share)
    scaled = due * remaining / np.maximum(np.bincount(band_and_status, remaining)[band_and_status], TINY)
    return np.asarray(np.minimum(scaled, np.maximum(remaining, process.payments.counts.max())))


def _closed_shares(book: Book, process: PaymentProcess) -> Floats:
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
