"""Liability: each claim has a value that the handler learns slowly. Large ones are fought longest, and some are won.

Small interim payments lead up to one settlement. The claimant's costs may follow it.
"""

import numpy as np

from benchmarks.portfolios.world import History, World
from runoff.demo.events import events, repeat

TYPICAL = 9_000.0
POLICY_LIMIT = 3_000_000.0


def simulate(rng: np.random.Generator, world: World) -> History:
    settings, n = world.settings, world.settings.n_claims
    every = np.arange(n)
    accident = world.accidents(rng, n)
    value = TYPICAL * rng.lognormal(0, 1.0 + 0.4 * settings.tail, n)
    serious = rng.random(n) < 0.03
    value[serious] = 8 * TYPICAL * (1 + rng.pareto(2.4 - 1.1 * settings.tail, serious.sum()))
    value = np.minimum(value, POLICY_LIMIT)
    scale = value / TYPICAL
    report = accident + np.minimum(0.45 * settings.delay * scale**0.1 * rng.weibull(0.9, n), 15)
    won = rng.random(n) < 0.25 * np.minimum(scale**-0.15, 2)
    work = np.minimum(1.7 * scale**0.25 * rng.gamma(3.5, 1 / 3.5, n) * np.where(won, 0.7, 1), 18)
    settlement = world.after(report, work)

    first_impression = rng.normal(0, 0.9, n)
    reviewed, place = repeat(1 + rng.poisson(1.1 * work))
    progress = np.where(place == 0, 0, rng.random(len(reviewed)))
    review = report[reviewed] + progress * (settlement - report)[reviewed]
    error = (1 - 0.8 * progress) * first_impression[reviewed] + rng.normal(0, 0.2, len(reviewed))
    opinion = TYPICAL * scale[reviewed] ** (0.55 + 0.45 * progress) * np.exp(error)
    opinion *= np.where(won[reviewed], 1 - 0.6 * progress, 1)

    interim, _ = repeat(rng.poisson(0.8 * work * ~won))
    interim_time = report[interim] + rng.beta(1.6, 1.2, len(interim)) * (settlement - report)[interim]
    on_account = value[interim] * rng.gamma(1.5, 0.035, len(interim))
    balance = np.maximum(value - np.bincount(interim, on_account, n), 0.2 * value) * ~won

    has_costs = ~won & (rng.random(n) < 0.35)
    costs_time = world.after(settlement, rng.gamma(2, 0.15, n))
    costs = 0.12 * TYPICAL * scale**0.75 * rng.lognormal(0, 0.5, n) * world.price(costs_time)
    award, costs_estimate = balance * world.price(settlement), world.estimate(0.15 * value, settlement)
    return accident, report, [
        events(reviewed, review, estimate=world.estimate(np.minimum(opinion, POLICY_LIMIT), review)),
        events(interim, interim_time, paid=on_account * world.price(interim_time)),
        events(every, settlement, paid=award, estimate=costs_estimate, is_open=has_costs),
        events(every[has_costs], costs_time[has_costs], paid=costs[has_costs], is_open=False),
    ]  # fmt: skip
