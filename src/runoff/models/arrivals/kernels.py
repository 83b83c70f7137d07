"""The loops over simulated claims and payments. They share a file because Numba's cache does not see across files."""

# mypy: allow-untyped-decorators, warn-return-any=False

from typing import NamedTuple

import numpy as np
from numba import njit

from runoff.arrays import Floats, Ints
from runoff.models.arrivals.unreported import BAND_EDGES, Unreported
from runoff.models.treaty import Layers, cession
from runoff.stats.numerics import TINY

_cession = njit(inline="always")(cession)


class Arrivals(NamedTuple):
    """`Unreported`, laid out for drawing claims one at a time."""

    first_row: Ints
    """By origin."""
    last_row: Ints
    running_claims: Floats
    """By row: the expected claims of its origin up to and including it."""
    reported: Floats
    """By row and future month, from 0: the share of its unreported claims reported by then."""
    rank: Floats
    """The same, as the delay's distribution function."""
    band_tops: Floats
    period_months: int

    @classmethod
    def of(cls, unreported: Unreported) -> "Arrivals":
        # Rows run from the latest origin back, so the search is on negatives.
        rows, origins = -unreported.origin, -np.arange(unreported.grid.n_origins)
        first, stop = np.searchsorted(rows, origins), np.searchsorted(rows, origins, side="right")
        by_origin = [unreported.expected[start:end] for start, end in zip(first, stop, strict=True)]
        return cls(
            first_row=first,
            last_row=stop - 1,
            running_claims=np.concatenate([claims.cumsum() for claims in reversed(by_origin)]),
            reported=1 - unreported.waiting / np.maximum(unreported.expected, TINY)[:, None],
            rank=1 - unreported.survival,
            band_tops=BAND_EDGES[1:].copy(),
            period_months=unreported.grid.period_months,
        )


class Settlement(NamedTuple):
    """Claims that have one payment of each kind: the size, then any expense. A lag is months from the report."""

    pool: Floats
    """Equally likely claims, by band of delay, claim and kind."""
    paid_by_lag: Floats
    """By kind and lag: the chance of payment by then."""
    lag_factors: Floats
    """By kind and lag: what the amount is multiplied by."""
    prices: Floats
    """By future month."""


class PaymentTimes(NamedTuple):
    """How many payments a claim has in each window of its age, and when. A lag is months from the report."""

    at_most: Floats
    """By window, band of delay and number: the chance of no more payments than that."""
    running_payments: Floats
    """By lag: the expected payments up to and including it."""
    window_starts: Ints
    """The first lag of each window, with one more at the end."""


class PastPayments(NamedTuple):
    """The payments from which future ones are drawn, in bands of the claim's age."""

    amounts: Floats
    band_starts: Ints
    """Where each band begins in `amounts`, with one more at the end."""
    band_of_lag: Ints
    prices: Floats
    """By future month."""


class ClaimGroups(NamedTuple):
    """Which known claim receives a payment. Claims of one group have the same rate in every period."""

    first_group: Ints
    """By status and origin."""
    last_group: Ints
    running_payments: Floats
    """By period and group: the expected payments of its status and origin up to and including it."""
    first_claim: Ints
    """By group, with one more at the end."""
    paid_to_date: Floats


@njit(nogil=True, cache=True)
def _first_above(values: Floats, low: int, high: int, threshold: float) -> int:
    """The first index from `low` to `high` whose value exceeds `threshold`, or else `high`."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] > threshold:
            high = middle
        else:
            low = middle + 1
    return low


@njit(nogil=True, cache=True)
def _pick(rng: np.random.Generator, running: Floats, first: int, last: int) -> int:
    """An index from `first` to `last`, with the chances whose running sum is `running`."""
    return _first_above(running, first, last, rng.random() * running[last])


@njit(nogil=True, cache=True, inline="always")
def _report(rng: np.random.Generator, arrivals: Arrivals, origin: int) -> tuple[int, int]:
    """One unreported claim: the future month of its report, from 0, and the band of its delay."""
    row = _pick(rng, arrivals.running_claims, arrivals.first_row[origin], arrivals.last_row[origin])
    share, month = rng.random(), 1
    while month < arrivals.reported.shape[1] - 1 and arrivals.reported[row, month] <= share:
        month += 1
    before, after = arrivals.reported[row, month - 1], arrivals.reported[row, month]
    within_month = (share - before) / max(after - before, TINY)
    rank = arrivals.rank[row, month - 1] + within_month * (arrivals.rank[row, month] - arrivals.rank[row, month - 1])
    return month - 1, _first_above(arrivals.band_tops, 0, len(arrivals.band_tops) - 1, rank)


@njit(nogil=True, cache=True, inline="always")
def _resample(rng: np.random.Generator, past: PastPayments, age_band: int) -> float:
    start, stop = past.band_starts[age_band], past.band_starts[age_band + 1]
    return past.amounts[start + int(rng.random() * (stop - start))]


@njit(nogil=True, cache=True, inline="always")
def _draw_times(rng: np.random.Generator, at_most: Floats, times: Floats) -> int:
    """Draws a number of payments, and puts a uniform time for each at the start of `times`.

    They are kept in order, since a treaty's layer is reached by the later payments.
    """
    chance, number = rng.random(), 0
    while number < len(times) - 1 and at_most[number] <= chance:
        time, index = rng.random(), number
        while index and times[index - 1] > time:
            times[index] = times[index - 1]
            index -= 1
        times[index] = time
        number += 1
    return number


@njit(nogil=True, cache=True)
def settle_once(
    rng: np.random.Generator, arrivals: Arrivals, totals: Ints, settlement: Settlement, n_periods: int
) -> tuple[Floats, Floats]:
    """Counts by scenario, origin and period, and the same for each kind of amount. `totals` has no periods."""
    _, n_pooled, n_kinds = settlement.pool.shape
    last_lag = settlement.paid_by_lag.shape[1] - 1
    counts = np.zeros((*totals.shape, n_periods))
    amounts = np.zeros((n_kinds, *totals.shape, n_periods))
    for scenario, origin in np.ndindex(totals.shape):
        for _ in range(totals[scenario, origin]):
            month, delay_band = _report(rng, arrivals, origin)
            counts[scenario, origin, month // arrivals.period_months] += 1
            claim = int(rng.random() * n_pooled)
            for kind in range(n_kinds):
                lag = _pick(rng, settlement.paid_by_lag[kind], 0, last_lag)
                amount = settlement.pool[delay_band, claim, kind] * settlement.lag_factors[kind, lag]
                period = (month + lag) // arrivals.period_months
                amounts[kind, scenario, origin, period] += amount * settlement.prices[month + lag]
    return counts, amounts


@njit(nogil=True, cache=True)
def pay_unreported(
    rng: np.random.Generator,
    arrivals: Arrivals,
    totals: Ints,
    timing: PaymentTimes,
    past: PastPayments,
    scales: Floats,
    layers: Layers,
    n_periods: int,
) -> tuple[Floats, Floats, Floats]:
    """Counts, payments and cessions by scenario, origin and period, for claims with any number of payments.

    `totals` is by scenario and origin. `scales` multiplies the amounts, by scenario and band of age.
    """
    shape = (*totals.shape, n_periods)
    counts, paid, ceded = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    n_windows, _, most_payments = timing.at_most.shape
    times, running = np.empty(most_payments), timing.running_payments
    for scenario, origin in np.ndindex(totals.shape):
        retention, limit = layers.retention[origin], layers.limit[origin]
        for _ in range(totals[scenario, origin]):
            month, delay_band = _report(rng, arrivals, origin)
            counts[scenario, origin, month // arrivals.period_months] += 1
            paid_so_far = 0.0
            for window in range(n_windows):
                first, last = timing.window_starts[window], timing.window_starts[window + 1] - 1
                before = running[first - 1] if first else 0.0
                for payment in range(_draw_times(rng, timing.at_most[window, delay_band], times)):
                    lag = _first_above(running, first, last, before + times[payment] * (running[last] - before))
                    age_band = past.band_of_lag[lag]
                    amount = _resample(rng, past, age_band) * scales[scenario, age_band] * past.prices[month + lag]
                    period = (month + lag) // arrivals.period_months
                    paid[scenario, origin, period] += amount
                    if max(paid_so_far, paid_so_far + amount) > retention:
                        ceded[scenario, origin, period] += _cession(paid_so_far, amount, retention, limit)
                    paid_so_far += amount
    return counts, paid, ceded


@njit(nogil=True, cache=True)
def pay_reported(
    rng: np.random.Generator,
    claim_rng: np.random.Generator,
    numbers: Ints,
    band_chances: Floats,
    prices: Floats,
    past: PastPayments,
    scales: Floats,
    groups: ClaimGroups,
    layers: Layers,
) -> tuple[Floats, Floats]:
    """The sums of so many payments by scenario, status, origin and period, and what is ceded of them.

    `band_chances` and `prices` are those of `Reported`. Only a layer needs to know which claim is paid. That has its
    own generator, so a treaty leaves the gross as it is.
    """
    n_scenarios, n_statuses, n_origins, n_periods = numbers.shape
    paid, ceded = np.zeros(numbers.shape), np.zeros((n_scenarios, n_origins, n_periods))
    paid_so_far = groups.paid_to_date.copy()
    for scenario, status, origin in np.ndindex((n_scenarios, n_statuses, n_origins)):
        first, last = groups.first_group[status, origin], groups.last_group[status, origin]
        retention, limit = layers.retention[origin], layers.limit[origin]
        covered = first <= last and np.isfinite(retention)
        if covered:
            claims = slice(groups.first_claim[first], groups.first_claim[last + 1])
            paid_so_far[claims] = groups.paid_to_date[claims]
        for period in range(n_periods):
            total, left = 0.0, numbers[scenario, status, origin, period]
            running = groups.running_payments[period]
            for age_band in range(band_chances.shape[3]):
                if not left:
                    break
                chance = band_chances[status, origin, period, age_band]
                number = left if chance >= 1 else rng.binomial(left, chance)
                left -= number
                scale = scales[scenario, age_band] * prices[status, origin, period]
                for _ in range(number):
                    amount = _resample(rng, past, age_band) * scale
                    total += amount
                    if covered:
                        group = _pick(claim_rng, running, first, last)
                        group_size = groups.first_claim[group + 1] - groups.first_claim[group]
                        claim = groups.first_claim[group] + int(claim_rng.random() * group_size)
                        ceded[scenario, origin, period] += _cession(paid_so_far[claim], amount, retention, limit)
                        paid_so_far[claim] += amount
            paid[scenario, status, origin, period] = total
    return paid, ceded
