"""The simulation of conditional-copula in plain NumPy: all the claims of all the scenarios take each step together."""

import numpy as np

from runoff.models.conditional_copula.constants import PATH_END


def simulate(paths, rng, factors):
    """Payments by scenario, component, origin and period, and the number of steps taken."""
    starts, outcomes, timetable = paths.starts, paths.outcomes, paths.timetable
    n, (n_origins, n_steps, n_months) = len(factors), timetable.periods.shape
    n_open = len(starts.open_origins)
    counts = rng.poisson(paths.expected_arrivals, (n, len(paths.expected_arrivals)))
    of_scenario, stream = (np.repeat(axis.ravel(), counts.ravel()) for axis in np.indices(counts.shape))
    copied = np.searchsorted(starts.cumulative_chance, stream + rng.random(len(stream)))
    cell = np.searchsorted(starts.cumulative_cell_chance, stream + rng.random(len(stream))) % (n_origins * n_steps)
    scenario = np.append(np.repeat(np.arange(n), n_open), of_scenario)
    start = np.append(np.tile(np.arange(n_open), n), copied)
    origin = np.append(np.tile(starts.open_origins, n), cell // n_steps)
    arrival = np.append(np.full(n * n_open, -1), cell % n_steps)
    age, value, paid_to_date = starts.age[start], starts.value[start], starts.paid_to_date[start]
    negligible = PATH_END * (np.abs(starts.payment[start]) + np.abs(value))

    gross, steps_taken = np.zeros((n, 4, *paths.cell_factors.shape)), 0
    for step in range(n_steps):
        moving, arriving = np.flatnonzero((arrival < step) & (value != 0)), np.flatnonzero(arrival == step)
        like = np.minimum(age[moving], len(outcomes.paid) - 1), np.searchsorted(outcomes.band_edges, value[moving])
        drawn = (*like, rng.integers(outcomes.paid.shape[2], size=len(moving)))
        paid, left = outcomes.paid[drawn], outcomes.left[drawn]
        now = (
            paid + left * outcomes.brought_forward[age[moving], like[1]] - paid * outcomes.put_off[age[moving], like[1]]
        )
        payment = np.append(value[moving] * now, starts.payment[start[arriving]])
        value[moving] *= paid + left - now
        age[moving] += 1

        rows = np.append(moving, arriving)
        ends = (np.abs(value[rows]) < negligible[rows]) | (step == n_steps - 1)
        payment += value[rows] * ends
        value[rows[ends]] = 0
        where = scenario[rows], starts.component[start[rows]], origin[rows]
        period = timetable.periods[origin[rows], step, rng.integers(n_months, size=len(rows))]
        money = payment * timetable.prices[step] * factors[(*where, step)] * paths.cell_factors[origin[rows], period]
        money = np.maximum(money, -paid_to_date[rows].clip(0))
        paid_to_date[rows] += money
        np.add.at(gross, (*where, period), money * starts.weight[start[rows]])
        steps_taken += len(rows)
    return gross, steps_taken
