"""Accident and medical cover: treatments thin out as an injury heals, and each is paid when its invoice comes.

Nobody decides that a claim is over. The system closes a file that has been quiet for some months, and the next
invoice reopens it. A lasting injury earns a lump sum once it has stabilised. Case reserves come from a table.
"""

import numpy as np

from benchmarks.portfolios.world import History, World
from runoff.demo.events import events, repeat

# By grade of injury, from a bruise to a major trauma.
SHARE = np.array([0.62, 0.28, 0.085, 0.015])
TREATMENTS = np.array([1.3, 4.0, 10.0, 28.0])
HEALING_YEARS = np.array([0.12, 0.4, 1.1, 2.6])
COST = np.array([220.0, 420.0, 800.0, 1_400.0])
CHANCE_OF_LASTING = np.array([0.0, 0.01, 0.08, 0.35])
QUIET_YEARS = 0.5
LUMP_SUM = 12_000.0


def simulate(rng: np.random.Generator, world: World) -> History:
    settings, n = world.settings, world.settings.n_claims
    every = np.arange(n)
    accident = world.accidents(rng, n)
    grade = rng.choice(len(SHARE), n, p=SHARE)
    report = accident + settings.delay * np.minimum(0.15 * rng.pareto(2.5, n), 6) / (1 + 0.5 * grade)
    frailty = rng.gamma(2, 0.5, n)

    treated, _ = repeat(rng.poisson(TREATMENTS[grade] * frailty))
    healing = (HEALING_YEARS[grade] * np.sqrt(frailty))[treated]
    treatment = accident[treated] + np.minimum(healing * rng.weibull(0.85, len(treated)), 25)
    invoice = world.after(np.maximum(treatment, report[treated]), rng.gamma(2, 0.05, len(treated)))
    clinic = COST[grade] * rng.lognormal(0, 0.4, n)
    cost = clinic[treated] * rng.lognormal(-0.3, 0.6 + 0.5 * settings.tail, len(treated)) * world.price(treatment)

    lasting = every[rng.random(n) < CHANCE_OF_LASTING[grade]]
    assessed = world.after(report[lasting], rng.gamma(5, 0.45, len(lasting)))
    award = LUMP_SUM * rng.lognormal(0, 0.6 + 0.5 * settings.tail, len(lasting)) * world.price(accident[lasting])
    held_until = np.zeros(n)
    held_until[lasting] = assessed

    claim, time = np.r_[every, treated, lasting], np.r_[report, invoice, assessed]
    order = np.lexsort((time, claim))
    claim, time, paid = claim[order], time[order], np.r_[np.zeros(n), cost, award][order]
    next_time = np.where(np.r_[claim[1:] == claim[:-1], False], np.roll(time, -1), np.inf)
    lapses = (next_time > time + QUIET_YEARS) & (time >= held_until[claim])

    coded = np.clip(grade + rng.choice([-1, 0, 1], n, p=[0.15, 0.75, 0.1]), 0, len(SHARE) - 1)[claim]
    table = (TREATMENTS * COST)[coded] * (0.15 + np.exp(-(time - accident[claim]) / HEALING_YEARS[coded]))
    table += LUMP_SUM * ((time < held_until[claim]) & (time > report[claim] + 0.5))
    return accident, report, [
        events(claim, time, paid=paid, estimate=world.estimate(table, time)),
        events(claim[lapses], time[lapses] + QUIET_YEARS, is_open=False),
    ]  # fmt: skip
