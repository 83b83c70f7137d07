"""Property: small losses are paid at once, and large ones in stages as the building is repaired.

Now and then a storm brings many claims within days. They queue for builders, who raise their prices.
Subsidence is noticed late and watched for a year or more before work starts.
"""

import numpy as np

from benchmarks.portfolios.world import History, World
from runoff.demo.events import events, repeat

TYPICAL = 3_000.0
STORMS_A_YEAR = 0.5


def simulate(rng: np.random.Generator, world: World) -> History:
    settings, n = world.settings, world.settings.n_claims
    every = np.arange(n)
    accident = world.accidents(rng, n)
    storm_time = world.accidents(rng, rng.poisson(STORMS_A_YEAR * settings.accident_years))
    # A storm's strength is its claims as a share of an ordinary year's.
    strength = np.minimum(0.08 * (1 + rng.pareto(1.6, len(storm_time))), 1.5)
    weight = np.r_[settings.accident_years, strength]
    cause = rng.choice(len(weight), n, p=weight / weight.sum())
    in_storm, surge = cause > 0, np.r_[0, strength][cause]
    struck = np.minimum(np.r_[0, storm_time][cause] + rng.random(n) * 3 / 365, settings.accident_years - 1e-6)
    accident = np.where(in_storm, struck, accident)

    subsidence = ~in_storm & (rng.random(n) < 0.02)
    report = accident + settings.delay * np.where(subsidence, rng.gamma(2, 0.3, n), 0.03 * rng.weibull(0.65, n))
    odds = rng.random(n)
    loss = TYPICAL * (odds / (1 - odds)) ** (0.55 + 0.2 * settings.tail) * np.where(subsidence, 5, 1 + 0.25 * surge)
    loss = np.minimum(loss, rng.lognormal(np.log(400_000), 0.6, n))
    declined = rng.random(n) < np.where(subsidence, 0.4, 0.15)
    adjusted = world.after(report, rng.gamma(2, 0.025, n) * (1 + 3 * surge))
    begun = world.after(adjusted, subsidence * rng.gamma(4, 0.3, n))
    building = 0.2 * (loss / TYPICAL) ** 0.45 * rng.gamma(2.5, 0.4, n) * (1 + surge)
    finish = world.after(begun, np.where(declined, 0.02, building))

    n_stages = np.where(declined, 0, np.minimum(rng.poisson(np.log1p(loss / (2 * TYPICAL))), 8))
    staged, place = repeat(n_stages)
    stage_time = begun[staged] + (place + rng.random(len(staged))) / n_stages[staged] * (finish - begun)[staged]
    part, last_part = rng.gamma(2, size=len(staged)), rng.gamma(2, size=n)
    per_part = loss * ~declined / (np.bincount(staged, part, n) + last_part)
    # The loss adjuster costs the remaining work afresh at each stage.
    done = np.cumsum(part)
    done -= (done - part)[np.arange(len(staged)) - place]
    error = rng.lognormal(-0.05, 0.4, n)
    to_do = (loss[staged] - per_part[staged] * done) * np.sqrt(error[staged]) * rng.lognormal(0, 0.2, len(staged))
    stage_payment = per_part[staged] * part * world.price(stage_time)

    blamed = every[~declined & ~in_storm & (rng.random(n) < 0.03)]
    recovered = world.after(finish[blamed], rng.gamma(2, 0.4, len(blamed)))
    recovery = (loss * world.price(report))[blamed] * rng.uniform(0.2, 0.8, len(blamed))
    return accident, report, [
        events(every, report, estimate=world.estimate(TYPICAL * (loss / TYPICAL) ** 0.4, report)),
        events(every, adjusted, estimate=world.estimate(loss * error, adjusted)),
        events(staged, stage_time, paid=stage_payment, estimate=world.estimate(to_do, stage_time)),
        events(every, finish, paid=per_part * last_part * world.price(finish), is_open=False),
        events(blamed, recovered, paid=-recovery, is_open=False),
    ]  # fmt: skip
