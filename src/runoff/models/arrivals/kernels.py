"""The loops over simulated claims and payments. They share a file because Numba's cache does not see across files."""

# mypy: allow-untyped-decorators, warn-return-any=False

from typing import NamedTuple

import numpy as np
from numba import njit

from runoff.arrays import Floats, Ints
from runoff.models.arrivals.unreported import BAND_EDGES, Unreported


class Arrivals(NamedTuple):
    """`Unreported`, laid out for drawing claims one at a time."""

    first_row: Ints
    """By origin."""
    last_row: Ints
    running: Floats
    """By row: the expected claims of its origin up to and including it."""
    reported: Floats
    """By row and future month, from 0: the share of its unreported claims reported by then."""
    rank: Floats
    """The same, as the delay's distribution function."""
    band_tops: Floats
    period_months: int

    @classmethod
    def of(cls, unreported: Unreported) -> "Arrivals":
        rows, origins = -unreported.origin, -np.arange(unreported.grid.n_origins)
        first, stop = np.searchsorted(rows, origins), np.searchsorted(rows, origins, side="right")
        expected = unreported.waiting[:, 0]
        running = np.concatenate([expected[a:b].cumsum() for a, b in zip(first[::-1], stop[::-1], strict=True)])
        reported = 1 - unreported.waiting / np.maximum(expected, 1e-300)[:, None]
        ranks = 1 - unreported.survival
        return cls(first, stop - 1, running, reported, ranks, BAND_EDGES[1:].copy(), unreported.grid.period_months)


class Cover(NamedTuple):
    """An excess-of-loss layer by origin. The retention is infinite where there is none."""

    retention: Floats
    limit: Floats


class Sizes(NamedTuple):
    """The past payments from which future ones are drawn, in bands of the claim's age."""

    values: Floats
    first: Ints
    """By band, with one more at the end."""
    band: Ints
    """By month after the report."""
    prices: Floats
    """By future month."""


class OpenClaims(NamedTuple):
    """Which claim receives a payment. Claims of one group have the same rate in every period."""

    first_group: Ints
    """By component and origin."""
    last_group: Ints
    running: Floats
    """By period and group: the expected payments of its component and origin up to and including it."""
    first_claim: Ints
    """By group, with one more at the end."""
    paid_to_date: Floats


@njit(nogil=True, cache=True)
def _first_above(values: Floats, low: int, high: int, x: float) -> int:
    """The first index from `low` to `high` whose value exceeds `x`, or else `high`."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] > x:
            high = middle
        else:
            low = middle + 1
    return low


@njit(nogil=True, cache=True)
def _pick(rng: np.random.Generator, running: Floats) -> int:
    return _first_above(running, 0, len(running) - 1, rng.random() * running[-1])


@njit(nogil=True, cache=True, inline="always")
def _report(rng: np.random.Generator, arrivals: Arrivals, origin: int) -> tuple[int, int]:
    """One unreported claim: the future month of its report, from 0, and the band of its delay."""
    last = arrivals.last_row[origin]
    row = _first_above(arrivals.running, arrivals.first_row[origin], last, rng.random() * arrivals.running[last])
    share, month = rng.random(), 1
    while month < arrivals.reported.shape[1] - 1 and arrivals.reported[row, month] <= share:
        month += 1
    before, after = arrivals.reported[row, month - 1], arrivals.reported[row, month]
    within = (share - before) / max(after - before, 1e-300)
    rank = arrivals.rank[row, month - 1] + within * (arrivals.rank[row, month] - arrivals.rank[row, month - 1])
    return month - 1, _first_above(arrivals.band_tops, 0, len(arrivals.band_tops) - 1, rank)


@njit(nogil=True, cache=True, inline="always")
def _amount(rng: np.random.Generator, sizes: Sizes, band: int) -> float:
    return sizes.values[sizes.first[band] + int(rng.random() * (sizes.first[band + 1] - sizes.first[band]))]


@njit(nogil=True, cache=True)
def _ceded(before: float, amount: float, retention: float, limit: float) -> float:
    return min(max(before + amount - retention, 0.0), limit) - min(max(before - retention, 0.0), limit)


@njit(nogil=True, cache=True)
def settle_once(
    rng: np.random.Generator,
    arrivals: Arrivals,
    totals: Ints,
    pool: Floats,
    lags: Floats,
    by_lag: Floats,
    prices: Floats,
    n_periods: int,
) -> tuple[Floats, Floats]:
    """Counts by scenario, origin and period, and the same for each kind of amount, of which a claim has one payment.

    `pool` holds claims by band, draw and kind. `lags` is the distribution function of the months from report to
    payment, and `by_lag` a factor on the amount, both by kind and lag. `prices` is by future month.
    """
    counts = np.zeros((*totals.shape, n_periods))
    amounts = np.zeros((pool.shape[2], *totals.shape, n_periods))
    for scenario, origin in np.ndindex(totals.shape):
        for _ in range(totals[scenario, origin]):
            month, band = _report(rng, arrivals, origin)
            counts[scenario, origin, month // arrivals.period_months] += 1
            drawn = int(rng.random() * pool.shape[1])
            for kind in range(pool.shape[2]):
                lag = _pick(rng, lags[kind])
                amount = pool[band, drawn, kind] * by_lag[kind, lag] * prices[month + lag]
                amounts[kind, scenario, origin, (month + lag) // arrivals.period_months] += amount
    return counts, amounts


@njit(nogil=True, cache=True)
def pay_unreported(
    rng: np.random.Generator,
    arrivals: Arrivals,
    totals: Ints,
    numbers: Floats,
    lags: Floats,
    window_starts: Ints,
    sizes: Sizes,
    scales: Floats,
    cover: Cover,
    n_periods: int,
) -> Floats:
    """Counts, payments and ceded payments by scenario, origin and period, for claims with any number of payments.

    `numbers` is the distribution function of a claim's payments, by window of its age, band and number. `lags` is
    that of a payment's month after the report. `scales` multiplies the amounts, by scenario and band of age.
    """
    cells = np.zeros((3, *totals.shape, n_periods))
    places = np.empty(numbers.shape[2])
    for scenario, origin in np.ndindex(totals.shape):
        for _ in range(totals[scenario, origin]):
            month, band = _report(rng, arrivals, origin)
            cells[0, scenario, origin, month // arrivals.period_months] += 1
            so_far = 0.0
            for window in range(len(numbers)):
                chance, number = rng.random(), 0
                while number < len(places) - 1 and numbers[window, band, number] <= chance:
                    # Kept in order of time, since the layer is reached by the later payments.
                    place, slot = rng.random(), number
                    while slot and places[slot - 1] > place:
                        places[slot] = places[slot - 1]
                        slot -= 1
                    places[slot] = place
                    number += 1
                first, last = window_starts[window], window_starts[window + 1] - 1
                before = lags[first - 1] if first else 0.0
                for index in range(number):
                    lag = _first_above(lags, first, last, before + places[index] * (lags[last] - before))
                    age = sizes.band[lag]
                    amount = _amount(rng, sizes, age) * scales[scenario, age] * sizes.prices[month + lag]
                    period = (month + lag) // arrivals.period_months
                    cells[1, scenario, origin, period] += amount
                    if max(so_far, so_far + amount) > cover.retention[origin]:
                        ceded = _ceded(so_far, amount, cover.retention[origin], cover.limit[origin])
                        cells[2, scenario, origin, period] += ceded
                    so_far += amount
    return cells


@njit(nogil=True, cache=True)
def pay_reported(
    rng: np.random.Generator,
    claim_rng: np.random.Generator,
    numbers: Ints,
    splits: Floats,
    prices: Floats,
    sizes: Sizes,
    scales: Floats,
    claims: OpenClaims,
    cover: Cover,
) -> tuple[Floats, Floats]:
    """The sums of so many amounts by scenario, component, origin and period, and what is ceded of them.

    `prices` are by component, origin and period. So is `splits`, and by band of age: the chance that a payment is in
    that band, given that it is in no earlier one.

    Only a layer needs to know which claim is paid. That has its own generator, so a treaty leaves the gross as it is.
    """
    n_scenarios, n_components, n_origins, n_periods = numbers.shape
    paid, ceded = np.zeros(numbers.shape), np.zeros((n_scenarios, n_origins, n_periods))
    so_far = claims.paid_to_date.copy()
    for scenario, component, origin in np.ndindex((n_scenarios, n_components, n_origins)):
        first, last = claims.first_group[component, origin], claims.last_group[component, origin]
        covered = first <= last and np.isfinite(cover.retention[origin])
        if covered:
            rows = slice(claims.first_claim[first], claims.first_claim[last + 1])
            so_far[rows] = claims.paid_to_date[rows]
        for period in range(n_periods):
            total, running, left = 0.0, claims.running[period], numbers[scenario, component, origin, period]
            for age in range(splits.shape[3]):
                if not left:
                    break
                chance = splits[component, origin, period, age]
                number = left if chance >= 1 else rng.binomial(left, chance)
                left -= number
                scale = scales[scenario, age] * prices[component, origin, period]
                for _ in range(number):
                    amount = _amount(rng, sizes, age) * scale
                    total += amount
                    if covered:
                        group = _first_above(running, first, last, claim_rng.random() * running[last])
                        size = claims.first_claim[group + 1] - claims.first_claim[group]
                        claim = claims.first_claim[group] + int(claim_rng.random() * size)
                        recovery = _ceded(so_far[claim], amount, cover.retention[origin], cover.limit[origin])
                        ceded[scenario, origin, period] += recovery
                        so_far[claim] += amount
            paid[scenario, component, origin, period] = total
    return paid, ceded
