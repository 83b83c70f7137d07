"""Development past the ages that the data shows.

The oldest group's laws go on for ever, and left alone they can keep its largest claims open and growing for decades
on the evidence of a handful. So the tail may fade no more slowly than payments have been fading with age.
"""

import numpy as np

from runoff.arrays import Floats
from runoff.models.conditional_copula import kernel
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.pilot import expected_payments, importance
from runoff.models.conditional_copula.states import States
from runoff.stats.ridge import in_opposite_pairs

FEWEST_OPEN_AT_AGE = 10
YEARLY_DECAY_LIMITS = (0.5, 0.8)
DECAY_ERROR, ERROR_GROWS_YEARS = 0.2, 3
"""The standard deviation of the logarithm of payments grows by this much for each year past the data, for so long."""
WALKS = 300_000


def fading(history: History, states: States, laws: kernel.Laws, rng: np.random.Generator) -> Floats:
    """The `fading` of the laws. Each member errs in the pace of it, and they average to the fit on all the claims."""
    (n_members, n_ages), seen = laws.fading.shape, history.was_open & history.is_observed
    oldest = int(np.flatnonzero(np.append(True, np.bincount(history.age[seen])[1:] >= FEWEST_OPEN_AT_AGE))[-1])
    years_beyond = np.clip((np.arange(n_ages) - oldest) * history.step_months / 12, 0, ERROR_GROWS_YEARS)
    errors = np.exp(DECAY_ERROR * np.outer(in_opposite_pairs(rng.standard_normal(n_members // 2)), years_beyond))
    errors[1:] /= errors[1:].mean(axis=0)
    return np.asarray(_limited(history, states, laws, oldest, rng) * errors)


def _limited(history: History, states: States, laws: kernel.Laws, oldest: int, rng: np.random.Generator) -> Floats:
    """A factor of at most one for each age."""
    age, n_steps, factors = history.age, laws.corrections.shape[1] - 1, np.ones(laws.fading.shape[1])
    rows = np.flatnonzero(history.is_open & (history.step == -1) & (age < oldest))
    if not len(rows):
        return factors
    walks = importance(states, rows)
    by_start = expected_payments(
        history, states, laws, rows, len(rows), age[rows] + 1, (oldest + 1, n_steps), WALKS * walks / walks.sum(), rng
    )[0]
    by_age = np.bincount(np.add.outer(np.arange(oldest + 1), np.arange(n_steps)).ravel(), by_start.ravel())
    beyond = by_age[oldest : n_steps + 1]
    allowed = beyond[0] * _decay(history, states, oldest) ** np.arange(len(beyond))
    factors[oldest : oldest + len(beyond)] = np.where(beyond > allowed, allowed / np.maximum(beyond, 1e-300), 1)
    return np.minimum.accumulate(factors)


def _decay(history: History, states: States, oldest: int) -> float:
    """From one age to the next, of payments per claim, over the older half of the ages."""
    observed, n = history.is_observed, history.n_steps
    paid = np.bincount(history.age[observed], np.maximum(states.payment[observed], 0), n)
    entries = np.bincount(history.step[history.is_new] + n, minlength=n)
    step_reached = np.add.outer(np.arange(n), np.arange(-n, 0))
    per_claim = paid / np.maximum(((history.first_seen_step <= step_reached) & (step_reached < 0)) @ entries, 1)
    older = per_claim[(oldest + 1) // 2 : oldest + 1]
    ratio = older[1:].sum() / older[:-1].sum() if older[:-1].any() else 1.0
    return float(np.clip(ratio, *(limit ** (history.step_months / 12) for limit in YEARLY_DECAY_LIMITS)))
