"""Expected payments in closed form, so that no reserve depends on the seed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from runoff.arrays import Floats, Ints
from runoff.grid import month_of
from runoff.ledger.book import Book
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.history import ClaimSteps
from runoff.models.conditional_copula.rates import Rates
from runoff.models.conditional_copula.sources import ArrivalStream, Sources
from runoff.models.interface import CLAIM_COMPONENTS
from runoff.stats.numerics import midpoints, ratio, sums

MONTH_CELLS = 256


@dataclass(frozen=True)
class PaymentCalendar:
    """From payments by step at the latest prices to money by period of the grid."""

    prices: Floats
    """By step. The last step pays all that is left."""
    periods: Ints
    """By origin, step and equally likely cell: the period in which a payment falls."""
    n_periods: int

    @cached_property
    def shares(self) -> Floats:
        """By origin, step and period."""
        n_origins, n_steps, _ = self.periods.shape
        cell = np.arange(n_origins * n_steps).reshape(n_origins, n_steps, 1) * self.n_periods + self.periods
        counts = np.bincount(cell.ravel(), minlength=n_origins * n_steps * self.n_periods)
        return counts.reshape(n_origins, n_steps, -1) / MONTH_CELLS

    def folded(self, by_step: Floats) -> Floats:
        last = len(self.prices) - 1
        return np.concatenate([by_step[..., :last], by_step[..., last:].sum(axis=-1, keepdims=True)], axis=-1)

    def money(self, by_step: Floats) -> Floats:
        """From (..., origin, step) to (..., origin, period)."""
        return np.asarray(((self.folded(by_step) * self.prices)[..., None, :] @ self.shares)[..., 0, :])


def patterns(rates: Rates, n_ages: int) -> Floats:
    """By (..., age, step to come): the share of a claim's value that it pays there."""
    shares = rates.pay_shares
    ahead = shares[..., np.arange(n_ages)[:, None] + np.arange(shares.shape[-1] - n_ages)]
    ahead[..., -1] = 1
    left = np.cumprod(1 - ahead, axis=-1)
    return np.asarray(-np.diff(left, prepend=1, axis=-1))


def per_arrival(arrivals: ArrivalStream, pattern: Floats) -> Floats:
    """By (..., step of arrival, step of payment)."""
    n_ages, n_steps = pattern.shape[-2:]
    counted = arrivals.chances * arrivals.weights
    later = sums(arrivals.age, counted * arrivals.values, n_ages) @ pattern
    flows = np.zeros((*later.shape[:-1], n_steps, 2 * n_steps))
    for step in range(n_steps):
        flows[..., step, step] = counted @ arrivals.payments
        flows[..., step, step + 1 : step + 1 + n_steps] = later
    flows[..., n_steps - 1] += flows[..., n_steps:].sum(axis=-1)
    return flows[..., :n_steps]


def expected_by_step(sources: Sources, pattern: Floats) -> Floats:
    """By (..., component, origin, step), at the latest prices."""
    claims, n_origins = sources.open_claims, len(sources.arrivals[0].counts)
    held = np.zeros((len(CLAIM_COMPONENTS), n_origins, pattern.shape[-2]))
    np.add.at(held, (claims.component, claims.origin, claims.age), claims.weights * claims.values)
    flows = held @ pattern[..., None, :, :]
    for arrivals in sources.arrivals:
        flows[..., arrivals.component, :, :] += arrivals.counts @ per_arrival(arrivals, pattern)
    return np.asarray(flows)


def timetable(book: Book, history: ClaimSteps, log_prices: Floats, by_step: Floats) -> PaymentCalendar:
    """Ends where the expected payments `by_step` become negligible."""
    grid, months = book.grid, history.step_months
    left = np.abs(by_step).sum(axis=(0, 1))[::-1].cumsum()[::-1]
    n_steps = max(int((left > constants.NEGLIGIBLE_REMAINDER * left[0]).sum()), 1)
    by_age = _month_cells(book, history)
    age = (grid.as_of_month - grid.origin_starts)[:, None] // months + 1 + np.arange(n_steps)
    periods = (np.arange(n_steps)[:, None] * months + by_age[age.clip(max=len(by_age) - 1)]) // grid.period_months
    n_periods = max(-(-n_steps * months // grid.period_months), grid.n_ages - 1)
    return PaymentCalendar(np.exp(log_prices[:n_steps]), periods, n_periods)


def _month_cells(book: Book, history: ClaimSteps) -> Ints:
    """By steps since the accident, and equally likely cell: the month of a payment within its step.

    Young claims pay early in the step. An age with few payments leans on an even spread.
    """
    months, n = history.step_months, history.n_steps
    if book.grid.period_months % months == 0:
        return np.zeros((1, MONTH_CELLS), dtype=np.int64)
    payments = book.movements.select("claim", "date", "paid").filter(pl.col("paid") > 0)
    month = payments.select(month_of(pl.col("date"))).to_series().to_numpy() - book.grid.as_of_month - 1
    age = (month // months - history.claims.accident_month[payments["claim"].to_numpy()] // months).clip(0, n)
    paid = payments["paid"].cast(pl.Float64).to_numpy()
    # Capped, so that one large payment does not make its month the busy one for ever.
    paid = np.minimum(paid, np.quantile(paid, constants.CAP_LEVEL))
    amounts = sums(age * months + month % months, paid, (n + 1) * months).reshape(n + 1, months)
    counts = np.bincount(age, minlength=n + 1)[:, None]
    shares = counts * ratio(amounts, amounts.sum(axis=1, keepdims=True)) + constants.LIKE_CLAIMS / months
    return np.array([np.searchsorted(row.cumsum() / row.sum(), midpoints(MONTH_CELLS)) for row in shares])
