"""Motor damage: a repair or a write-off within weeks, and the other driver's bill within months.

Every claim opens on a standard reserve until an engineer has seen the car. Salvage and subrogation come after closing.
"""

import numpy as np

from benchmarks.portfolios.world import History, World
from runoff.demo.events import events

STANDARD_RESERVE = 2_500.0
DEDUCTIBLE = 400.0


def simulate(rng: np.random.Generator, world: World) -> History:
    settings, n = world.settings, world.settings.n_claims
    every = np.arange(n)
    accident = world.accidents(rng, n)
    report = accident + settings.delay * np.minimum(rng.lognormal(np.log(5 / 365), 1.4, n), 3)
    car = rng.lognormal(np.log(11_000), 0.5 + 0.2 * settings.tail, n)
    damage = rng.lognormal(np.log(2_200), 0.8 + 0.3 * settings.tail, n)
    written_off = damage > 0.7 * car
    own = np.maximum(np.where(written_off, car, damage) - DEDUCTIBLE, 0) * (rng.random(n) > 0.1)
    inspection = world.after(report, rng.gamma(2, 0.015, n))
    repair = world.after(inspection, rng.gamma(2, 0.05, n) * (damage / 2_200) ** 0.3)

    at_fault = rng.random(n) < 0.35
    disputed = rng.random(n) < 0.12
    other = at_fault * 45 * damage**0.5 * rng.lognormal(0, 0.7 + 0.3 * settings.tail, n) * np.where(disputed, 2.5, 1)
    billed = world.after(repair, rng.gamma(1.5, np.where(disputed, 0.9, 0.22)))
    close = np.where(at_fault, billed, repair)
    other_guess = at_fault * 70 * damage**0.5 * rng.lognormal(0, 0.3, n)
    engineer = np.minimum(damage, car) * rng.lognormal(-0.1, 0.25, n) + other_guess

    salvage = every[written_off & (own > 0) & (rng.random(n) < 0.85)]
    sold = world.after(repair[salvage], rng.gamma(2, 0.1, len(salvage)))
    proceeds = own[salvage] * rng.beta(3, 12, len(salvage)) * world.price(sold)
    pursued = every[~at_fault & ~written_off & (own > 0) & (rng.random(n) < 0.08)]
    recovered = world.after(repair[pursued], rng.gamma(2, 0.25, len(pursued)))
    recovery = (own * world.price(repair))[pursued] * rng.choice([0.5, 1.0], len(pursued))

    # Hidden damage shows after some repairs.
    returned = np.setdiff1d(every[~written_off & (own > 0) & (rng.random(n) < 0.04)], pursued)
    reopening = close[returned] + rng.exponential(0.2, len(returned))
    second_repair = world.after(reopening, rng.gamma(2, 0.04, len(returned)))
    extra = own[returned] * rng.gamma(2, 0.15, len(returned)) * world.price(second_repair)
    own_paid = own * world.price(repair)
    return accident, report, [
        events(every, report, estimate=world.estimate(STANDARD_RESERVE, np.floor(report))),
        events(every, inspection, estimate=world.estimate(engineer, inspection)),
        events(every, repair, paid=own_paid, estimate=world.estimate(other_guess, repair), is_open=at_fault),
        events(every[at_fault], billed[at_fault], paid=(other * world.price(billed))[at_fault], is_open=False),
        events(salvage, sold, paid=-proceeds, is_open=sold < close[salvage]),
        events(pursued, recovered, paid=-recovery, is_open=False),
        events(returned, reopening, estimate=world.estimate(0.3 * STANDARD_RESERVE, reopening)),
        events(returned, second_repair, paid=extra, is_open=False),
    ]  # fmt: skip
