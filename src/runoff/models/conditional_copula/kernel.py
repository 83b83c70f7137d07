"""The compiled simulation: each claim takes the steps of like claims until nothing is left of its value.

Numba does not see a change to a constant or a function that is imported here, so delete `__pycache__` after one.
"""

# mypy: allow-untyped-decorators

from typing import NamedTuple

import numpy as np
from numba import njit

from runoff.arrays import Floats, Ints
from runoff.models.conditional_copula.constants import PATH_END
from runoff.models.conditional_copula.payments import MONTH_CELLS
from runoff.models.treaty import Layers, cession
from runoff.stats.keyed_draws import next_key, uniform

OUTCOME_CELLS = 1024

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
    """Adds to `payments`. `periods` is that of the `PaymentCalendar`, and `cell_factors` are by origin and period."""
    n_origins, n_steps = periods.shape[:2]
    n_open, oldest_like_age = len(starts.open_origins), len(outcomes.paid) - 1
    # Taking an array from a tuple counts a reference, so each is taken once.
    edges, like_paid, like_left = outcomes.band_edges, outcomes.paid, outcomes.left
    brought_forward, put_off, prices = outcomes.brought_forward, outcomes.put_off, futures.prices
    gross, ceded, retention, limit = payments.gross, payments.ceded, layers.retention, layers.limit
    for scenario in range(len(futures.keys)):
        key, stream, stream_ends = np.uint64(futures.keys[scenario]), -1, n_open
        for number in range(n_open + futures.arrivals[scenario].sum()):
            while number >= stream_ends:
                stream += 1
                stream_ends += futures.arrivals[scenario, stream]
            if stream < 0:
                start, origin, first_step = number, starts.open_origins[number], 0
            else:
                key = next_key(key)
                start = _place(starts.cumulative_chance, stream + uniform(key))
                key = next_key(key)
                cell = _place(starts.cumulative_cell_chance, stream + uniform(key))
                origin, first_step = divmod(cell - stream * n_origins * n_steps, n_steps)
            component, age, weight = starts.component[start], starts.age[start], starts.weight[start]
            payment, value, paid_to_date = starts.payment[start], starts.value[start], starts.paid_to_date[start]
            negligible = PATH_END * (abs(payment) + abs(value))

            for step in range(first_step, n_steps):
                key = next_key(key)
                outcome, month = divmod(int(uniform(key) * OUTCOME_CELLS * MONTH_CELLS), MONTH_CELLS)
                if stream < 0 or step > first_step:
                    like_age, band = min(age, oldest_like_age), 0
                    for edge in range(len(edges)):
                        band += value > edges[edge]
                    paid, left = like_paid[like_age, band, outcome], like_left[like_age, band, outcome]
                    moved = left * brought_forward[age, band] - paid * put_off[age, band]
                    payment, value, age = value * (paid + moved), value * (left - moved), age + 1
                if step == n_steps - 1 or abs(value) < negligible:
                    payment, value = payment + value, 0.0

                period = periods[origin, step, month]
                money = payment * prices[scenario, component, origin, step] * cell_factors[origin, period]
                money = max(money, -max(paid_to_date, 0.0))
                gross[scenario, component, origin, period] += weight * money
                if len(ceded):
                    layer = _cession(paid_to_date, money, retention[origin], limit[origin])
                    ceded[scenario, origin, period] += weight * layer
                paid_to_date += money
                if value == 0:
                    break
