"""The compiled simulation: each claim takes the steps of like claims until nothing is left of its value.

Numba does not see a change to a constant or a function that is imported here, so delete `__pycache__` after one.
"""

# mypy: allow-untyped-decorators

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from runoff.arrays import Floats, Ints
from runoff.models.conditional_copula.constants import PATH_END
from runoff.models.conditional_copula.payments import MONTH_CELLS
from runoff.models.treaty import Layers, cession
from runoff.stats.keyed_draws import next_key, uniform

OUTCOME_CELLS = 1024
PATH = np.dtype(
    [(name, np.uint32) for name in ("component", "origin", "step", "age")]
    + [(name, np.float64) for name in ("payment", "value", "negligible", "paid_to_date", "weight")]
)
"""A claim in one scenario, before its next step. Its value is paid at once when it falls below `negligible`."""

_cession = njit(inline="always")(cession)


class Outcomes(NamedTuple):
    """What a step brings, per unit of the claim's value before it."""

    band_edges: Floats
    paid: Floats  # by age, band of value and equally likely cell
    left: Floats  # the same: the value after the step
    # By age, on into the tail, and band. One of the two makes payments average the share that the age is to pay.
    brought_forward: Floats  # the share of `left` that is paid at once
    put_off: Floats  # the share of `paid` that is left for later


class Starts(NamedTuple):
    """The open claims, then the past claims that each stream of arrivals copies."""

    component: Ints
    age: Ints
    payment: Floats  # on arrival
    value: Floats
    paid_to_date: Floats  # in money as it was paid
    weight: Floats
    open_origins: Ints  # of the open claims alone
    cumulative_chance: Floats  # of an arrival being this one, plus the number of its stream
    cumulative_cell_chance: Floats  # the same by stream, origin and step, flattened


class Futures(NamedTuple):
    """By scenario."""

    keys: Ints
    arrivals: Ints  # by stream: how many
    prices: Floats  # by component, origin and step: money for a unit at the latest prices


class DrawnPayments(NamedTuple):
    """By scenario, component, origin and period. `ceded` has no component, and no scenarios without a treaty."""

    gross: Floats
    ceded: Floats


@njit(inline="always")
def _place(cumulative: Floats, level: float) -> int:
    """Of the first entry above `level`. It has no branch to mispredict, which NumPy's search has."""
    place, size = 0, len(cumulative)
    while size > 1:
        half = size >> 1
        place += half * (cumulative[place + half - 1] <= level)
        size -= half
    return place


@njit(nogil=True, cache=True)
def _begin(starts: Starts, arrivals: Ints, n_origins: int, n_steps: int, key: np.uint64, paths: Any) -> np.uint64:
    """Fills `paths` with the open claims, then with so many arrivals of each stream."""
    n_open = len(starts.open_origins)
    stream, stream_ends = -1, n_open
    for number in range(len(paths)):
        while number >= stream_ends:
            stream += 1
            stream_ends += arrivals[stream]
        if stream < 0:
            start, origin, step = number, starts.open_origins[number], 0
        else:
            key = next_key(key)
            start = _place(starts.cumulative_chance, stream + uniform(key))
            key = next_key(key)
            cell = _place(starts.cumulative_cell_chance, stream + uniform(key))
            origin, step = divmod(cell - stream * n_origins * n_steps, n_steps)
        path = paths[number]
        path.origin, path.step, path.component, path.age = origin, step, starts.component[start], starts.age[start]
        path.payment, path.value = starts.payment[start], starts.value[start]
        path.paid_to_date, path.weight = starts.paid_to_date[start], starts.weight[start]
        path.negligible = PATH_END * (abs(path.payment) + abs(path.value))
    return key


@njit(nogil=True, cache=True, error_model="numpy")
def simulate_claims(
    outcomes: Outcomes,
    starts: Starts,
    futures: Futures,
    periods: Ints,
    cell_factors: Floats,
    layers: Layers,
    payments: DrawnPayments,
) -> None:
    """Adds to `payments`. `periods` is that of the `PaymentCalendar`, and `cell_factors` are by origin and period.

    A scenario's claims take one step each in turn. The processor can then work on several at once, which it could not
    if each claim ran to its end, since a step waits for the one before.
    """
    n_origins, n_steps = periods.shape[:2]
    n_open, oldest_like_age = len(starts.open_origins), np.uint32(len(outcomes.paid) - 1)
    # Taking an array from a tuple counts a reference, so each is taken once.
    edges, like_paid, like_left = outcomes.band_edges, outcomes.paid, outcomes.left
    brought_forward, put_off = outcomes.brought_forward, outcomes.put_off
    retention, limit = layers.retention, layers.limit
    n_paths = n_open + futures.arrivals.sum(axis=1)
    paths, running = np.empty(n_paths.max(), PATH), np.empty(n_paths.max(), np.uint32)
    for scenario, n_running in enumerate(n_paths):
        key = np.uint64(futures.keys[scenario])
        key = _begin(starts, futures.arrivals[scenario], n_origins, n_steps, key, paths[:n_running])
        prices, gross, ceded = futures.prices[scenario], payments.gross[scenario], payments.ceded
        running[:n_running] = np.arange(n_running)
        n_developing = n_open  # an arrival's first step brings the payment of the past claim that it copies
        while n_running:
            for place in range(n_running):
                path = paths[running[place]]
                origin, step, payment, value = path.origin, path.step, path.payment, path.value
                key = next_key(key)
                cell = np.uint32(uniform(key) * (OUTCOME_CELLS * MONTH_CELLS))
                outcome, month = divmod(cell, np.uint32(MONTH_CELLS))
                if place < n_developing:
                    like_age, band = min(path.age, oldest_like_age), np.uint32(0)
                    for edge in range(len(edges)):
                        band += np.uint32(value > edges[edge])
                    paid, left = like_paid[like_age, band, outcome], like_left[like_age, band, outcome]
                    moved = left * brought_forward[path.age, band] - paid * put_off[path.age, band]
                    payment, value = value * (paid + moved), value * (left - moved)
                    path.age += 1
                goes_on = (step < n_steps - 1) & (abs(value) >= path.negligible)
                payment += value * (not goes_on)

                period = np.uint32(periods[origin, step, month])
                money = payment * prices[path.component, origin, step] * cell_factors[origin, period]
                money = max(money, -max(path.paid_to_date, 0.0))
                gross[path.component, origin, period] += path.weight * money
                if len(ceded):
                    layer = _cession(path.paid_to_date, money, retention[origin], limit[origin])
                    ceded[scenario, origin, period] += path.weight * layer
                path.paid_to_date, path.value, path.step = path.paid_to_date + money, value * goes_on, step + 1
            # In a loop of its own: inside the one above, each claim would wait to learn whether the last went on.
            n_left = 0
            for number in running[:n_running]:
                running[n_left] = number
                n_left += paths[number].value != 0
            n_running = n_developing = n_left
