"""The compiled simulation: each claim takes the steps of like claims until nothing is left of its value."""

# mypy: allow-untyped-decorators

from typing import NamedTuple

import numpy as np
from numba import njit

from runoff.arrays import Floats, Ints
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
    mean_paid: Floats  # by age and band
    pay_shares: Floats  # by age: what `paid` is made to average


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


class Payments(NamedTuple):
    """By scenario, component, origin and period. `ceded` has no component, and no scenarios without a treaty."""

    gross: Floats
    ceded: Floats


@njit(nogil=True, cache=True, error_model="numpy")
def simulate_claims(
    outcomes: Outcomes,
    starts: Starts,
    futures: Futures,
    periods: Ints,
    cell_factors: Floats,
    layers: Layers,
    payments: Payments,
) -> None:
    """Adds to `payments`. `periods` is that of the `Timetable`, and `cell_factors` are by origin and period."""
    n_origins, n_steps = periods.shape[:2]
    n_open, oldest_like_age = len(starts.open_origins), len(outcomes.paid) - 1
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
                start = np.searchsorted(starts.cumulative_chance, stream + uniform(key), side="right")
                key = next_key(key)
                cell = np.searchsorted(starts.cumulative_cell_chance, stream + uniform(key), side="right")
                origin, first_step = divmod(cell - stream * n_origins * n_steps, n_steps)
            component, age, weight = starts.component[start], starts.age[start], starts.weight[start]
            value, paid_to_date = starts.value[start], starts.paid_to_date[start]

            for step in range(first_step, n_steps):
                key = next_key(key)
                outcome, month = divmod(int(uniform(key) * OUTCOME_CELLS * MONTH_CELLS), MONTH_CELLS)
                if stream >= 0 and step == first_step:
                    payment = starts.payment[start]
                else:
                    like_age, band = min(age, oldest_like_age), len(outcomes.band_edges)
                    while band > 0 and value <= outcomes.band_edges[band - 1]:
                        band -= 1
                    paid, left = outcomes.paid[like_age, band, outcome], outcomes.left[like_age, band, outcome]
                    # Payment is brought forward or put off, so that it averages the share for the claim's age.
                    share, usual = outcomes.pay_shares[age], outcomes.mean_paid[like_age, band]
                    moved = left * (share - usual) / (1 - usual) if share > usual else paid * (share / usual - 1)
                    payment, value, age = value * (paid + moved), value * (left - moved), age + 1
                if step == n_steps - 1:
                    payment += value

                period = periods[origin, step, month]
                money = payment * futures.prices[scenario, component, origin, step] * cell_factors[origin, period]
                money = max(money, -max(paid_to_date, 0.0))
                payments.gross[scenario, component, origin, period] += weight * money
                if len(payments.ceded):
                    ceded = _cession(paid_to_date, money, layers.retention[origin], layers.limit[origin])
                    payments.ceded[scenario, origin, period] += weight * ceded
                paid_to_date += money
                if value == 0:
                    break
