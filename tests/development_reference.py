"""development-copula's simulation in vectorised NumPy and SciPy: what the kernel must agree with, and is timed against.

It draws from the fitted laws themselves, with none of the kernel's tables. Every path of every scenario advances in
one array operation per payment, and finished paths are dropped, so no work is wasted.
"""

import numpy as np
from scipy import special

from runoff.models.development_copula.dependence import FrankPair
from runoff.models.interface import Scenarios
from runoff.stats.copulas import Frank


def simulate(model, rng, n_scenarios):
    """The scenarios, and how many payments they hold."""
    claims, timing, sizes, copula = model.histories, model.timing, model.sizes, model.dependence.copula
    n_origins, n_periods = model.reports.shape
    dimension, is_frank = len(sizes.margins), isinstance(copula, FrankPair)

    # One state for each open claim, then one for each origin's unreported claims.
    def states(of_claims, of_new):
        return np.concatenate([of_claims[claims.is_open], np.broadcast_to(of_new, n_origins)])

    made, paid_before = states(claims.made, 0), states(claims.paid, 0.0)
    origin, waited = states(claims.origin, np.arange(n_origins)), states(-1 - claims.last_event, -1)
    first_cell = (states(2 - claims.is_rbnp, 0) * n_origins + origin) * n_periods
    shown = np.vstack([model.dependence.open_claims, np.full((n_origins, dimension), np.nan)])
    n_open = len(made) - n_origins

    counts = rng.poisson(model.reports, (n_scenarios, n_origins, n_periods))
    new = np.unravel_index(np.arange(counts.size).repeat(counts.ravel()), counts.shape)
    scenario = np.concatenate([np.arange(n_scenarios).repeat(n_open), new[0]])
    state = np.concatenate([np.tile(np.arange(n_open), n_scenarios), n_open + new[1]])
    period = np.concatenate([np.zeros(n_open * n_scenarios, dtype=int), new[2]])
    pays = rng.random(len(state)) < timing.chance_of_paying(made, waited)[state]
    scenario, state, period = scenario[pays], state[pays], period[pays]

    lengths = np.arange(2 * n_periods)
    first_cdf, gap_cdf = timing.first_delay.cdf(lengths), timing.gap.cdf(lengths)
    for cdf, unpaid in ((first_cdf, True), (gap_cdf, False)):
        these = np.flatnonzero(((made == 0) == unpaid)[state])
        over = (waited + unpaid)[state[these]]
        passed = np.concatenate([[0], cdf])[over]
        period[these] += cdf.searchsorted(passed + (1 - passed) * rng.random(len(these))) - over

    if is_frank:
        drawn = np.where(made[state] > 0, shown[state, 0], rng.random(len(state)))[:, None]
    else:
        fixed = copula.innovations(shown)
        drawn, spread = fixed[state], np.ones(len(state))
        if copula.degrees < np.inf:
            distance = (fixed**2).sum(axis=1)
            spread = np.sqrt((copula.degrees + distance[state]) / rng.chisquare(copula.degrees + made[state]))

    cap, overdrawn = np.maximum(sizes.cap, paid_before), np.minimum(paid_before, 0)
    uncapped = np.where(made > 0, paid_before, 1.0)[state]
    cells, owners, amounts, recoveries = [], [], [], []
    starts, paths = made[state], np.arange(0)
    for number in range(len(timing.pays) - 1):
        paths = np.concatenate([paths, np.flatnonzero(starts == number)])
        if number >= dimension:
            values = sizes.tail_factor
        else:
            if is_frank and number:
                u = Frank(copula.theta).conditional_quantile(rng.random(len(paths)), drawn[paths, 0])
            elif is_frank:
                u = drawn[paths, 0]
            else:
                drawn[paths, number] = spread[paths] * rng.standard_normal(len(paths))
                scores = drawn[paths, : number + 1] @ copula.cholesky[number, : number + 1]
                u = special.ndtr(scores) if copula.degrees == np.inf else special.stdtr(copula.degrees, scores)
            values = sizes.margins[number].ppf(u).clip(0)
        owner, base = state[paths], uncapped[paths]
        uncapped[paths] = grown = base * values
        before, after = np.minimum(base, cap[owner]) * (number > 0), np.minimum(grown, cap[owner])
        cells.append(
            scenario[paths] * 3 * model.reports.size + first_cell[owner] + period[paths].clip(max=n_periods - 1)
        )
        owners.append(owner)
        amounts.append(after - before)
        if model.layers:
            retention, limit = model.layers.retention[origin[owner]], model.layers.limit[origin[owner]]
            excess = overdrawn[owner] - retention
            recoveries.append((after + excess).clip(0, limit) - (before + excess).clip(0, limit))
        paths = paths[rng.random(len(paths)) < timing.pays[number + 1]]
        period[paths] += 1 + gap_cdf.searchsorted(rng.random(len(paths)))

    cells, amounts, shape = np.concatenate(cells), np.concatenate(amounts), (n_scenarios, 3, n_origins, n_periods)
    totals = np.zeros(len(claims.made))
    totals[claims.is_open] = np.bincount(np.concatenate(owners), amounts, len(made))[:n_open]
    paid = np.bincount(cells, amounts, np.prod(shape)).reshape(shape)
    extras = {}
    if model.layers:
        extras["ceded"] = np.bincount(cells, np.concatenate(recoveries), np.prod(shape)).reshape(shape).sum(axis=1)
    return Scenarios(paid, counts.astype(float), totals, extras), len(amounts)
