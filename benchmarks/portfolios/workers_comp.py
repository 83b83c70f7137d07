"""Workers' compensation: most claims are one medical bill. The rest draw a benefit every four weeks until recovery.

Time off work is heavy-tailed, so the longer a claim has run the longer it has left. Long claims may be commuted for a
lump sum, and a worker who has recovered may relapse.
"""

import numpy as np

from benchmarks.portfolios.world import History, World
from runoff.arrays import Bools, Floats, Ints
from runoff.demo.events import Events, events, repeat

PAYMENTS_A_YEAR = 13
LONGEST_YEARS = 20.0


def simulate(rng: np.random.Generator, world: World) -> History:
    settings, n = world.settings, world.settings.n_claims
    every = np.arange(n)
    accident = world.accidents(rng, n)
    disease = rng.random(n) < 0.04
    report = accident + settings.delay * np.where(disease, rng.gamma(1.5, 0.7, n), rng.lognormal(-3.6, 1.0, n))
    lost_time = rng.random(n) < np.where(disease, 0.6, 0.3)
    first_bill = world.after(report, rng.gamma(2, 0.04, n))
    bill = rng.lognormal(6.3, 1.0, n) * np.where(lost_time, 3, rng.random(n) > 0.15) * world.price(first_bill)
    history = [
        events(every, report, estimate=world.estimate(np.where(lost_time, 9_000.0, 1_000.0), report)),
        events(every, first_bill, paid=bill, is_open=lost_time),
    ]
    claim, start = every[lost_time], first_bill[lost_time]
    benefit = rng.lognormal(np.log(22_000), 0.4, len(claim))
    for _ in range(3):
        spell, end, commuted = _time_off(rng, world, claim, start, benefit)
        history += spell
        relapses = ~commuted & (rng.random(len(claim)) < 0.1)
        claim, benefit = claim[relapses], benefit[relapses]
        start = end[relapses] + rng.gamma(1.2, 0.8, len(claim))
    return accident, report, history


def _time_off(
    rng: np.random.Generator, world: World, claim: Ints, start: Floats, benefit: Floats
) -> tuple[list[Events], Floats, Bools]:
    """One spell for each claim: its events, when it ended, and whether by a lump sum."""
    n, index = len(claim), 2.1 - 0.9 * world.settings.tail
    disability = np.minimum(0.04 + 0.45 * rng.pareto(index, n), LONGEST_YEARS)
    offer = world.after(start, 0.75 + rng.exponential(3.5, n)) - start
    commuted = offer < disability
    length = np.minimum(offer, disability)
    end = start + length
    lump_sum = commuted * benefit * (0.3 + disability - length) ** 0.85 * rng.lognormal(-0.2, 0.35, n)

    paid, place = repeat((length * PAYMENTS_A_YEAR).astype(np.int64))
    pay_day = start[paid] + (place + 1) / PAYMENTS_A_YEAR
    treatment = rng.gamma(0.4, 2.5, len(paid)) * (250 + 900 * np.exp(-place / 5))
    surgery = (rng.random(len(paid)) < 0.012) * rng.lognormal(9.4, 0.7, len(paid))
    # The benefit is fixed by the wage when the spell began. Only medical costs follow prices.
    wage = benefit * world.price(start)
    amount = wage[paid] / PAYMENTS_A_YEAR + (treatment + surgery) * world.price(pay_day)
    last = wage * (length % (1 / PAYMENTS_A_YEAR)) + lump_sum * world.price(end)

    # Twice a year the handler blends a table of remaining durations with the doctor's prognosis.
    seen, visit = repeat(np.ceil(2 * length).astype(np.int64))
    elapsed = visit / 2
    table = np.minimum((0.45 + elapsed) / index, 6)
    prognosis = (disability[seen] - elapsed + 0.1) * rng.lognormal(0, 0.6, n)[seen] * rng.lognormal(0, 0.4, len(seen))
    review = start[seen] + elapsed
    spell = [
        events(claim[seen], review, estimate=world.estimate(1.5 * benefit[seen] * np.sqrt(table * prognosis), review)),
        events(claim[paid], pay_day, paid=amount),
        events(claim, end, paid=last, is_open=False),
    ]
    return spell, end, commuted
