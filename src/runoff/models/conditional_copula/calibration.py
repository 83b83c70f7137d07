"""Correcting the walk over many steps, by walking the past claims forward from each past step.

A model that fits every single step can still drift over several, since a claim's state is not all of its past. The
corrections make the simulated payments of each starting group, at each distance, agree with what was then paid.
"""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.models.conditional_copula import kernel
from runoff.models.conditional_copula.copulas import recency
from runoff.models.conditional_copula.groups import Groups
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.pilot import expected_payments, importance
from runoff.models.conditional_copula.states import States

WALKS = 1_500_000
PRIOR_SD = 0.2
"""How far a correction is expected to lie from the one before it, and a group's from that of all groups."""
CASE_WEIGHT = 0.4
"""The weight of the projected case estimate: payments as the same multiple of case reserves as in the past."""


@dataclass(frozen=True)
class _Cohorts:
    """The rows from which the past is walked: those that end a step open, then those of newly reported claims."""

    rows: Ints
    n_open: int
    group: Ints
    first_step: Ints
    """From 0, the oldest past step, to `n_steps`, the first to come."""
    case_reserve: Floats


def calibrate(history: History, states: States, groups: Groups, laws: kernel.Laws, rng: np.random.Generator) -> Floats:
    """The `corrections` of the laws."""
    n = history.n_steps
    cohorts = _cohorts(history, states, groups)
    # By first step and distance: the weight of the step reached, which is none if it has not yet happened.
    steps_ago = n - 1.0 - np.add.outer(np.arange(n + 1), np.arange(n))
    weights = np.where(steps_ago >= 0, recency(steps_ago, history.step_months), 0)
    walks = importance(states, cohorts.rows) * np.where(cohorts.first_step == n, 3, 1)
    cohort, n_cohorts = cohorts.group * (n + 1) + cohorts.first_step, groups.count * (n + 1)
    by_cohort = expected_payments(
        history, states, laws, cohorts.rows, cohorts.n_open, cohort, (n_cohorts, n), WALKS * walks / walks.sum(), rng
    ).reshape(2, groups.count, n + 1, n)
    simulated = np.maximum(np.einsum("sgch,ch->ghs", by_cohort, weights), 1e-9)
    actual, squares = _actual(history, states, groups, cohorts, weights)

    shared = np.ones(actual.shape[1:])
    level: Floats = np.ones(2)
    for distance in range(n):
        paid, walked, squared = (sums[:, distance].sum(axis=0) for sums in (actual, simulated, squares))
        level = shared[distance] = _credible(paid, walked, squared, level)
    corrections = np.clip(_credible(actual, simulated, squares, shared), 0.2, 3)

    case_reserves = np.bincount(cohort, cohorts.case_reserve, n_cohorts).reshape(groups.count, n + 1)
    past, to_come, own = case_reserves @ weights, by_cohort[0, :, -1], corrections[..., 0]
    projected = own * simulated[..., 0] / np.maximum(past, 1e-9) * case_reserves[:, -1:] / np.maximum(to_come, 1e-9)
    own += CASE_WEIGHT * (np.clip(projected, own / 3, own * 3) - own) * ((past > 0) & (to_come > 0))

    # Claims that are closed today start from no past cohort.
    corrections[kernel.REOPENED_GROUP] = 1
    return corrections[:, np.minimum(np.arange(laws.corrections.shape[1]), n - 1)].copy()


def _credible(actual: Floats, simulated: Floats, squares: Floats, prior: Floats) -> Floats:
    relative_variance = squares / (np.maximum(actual, simulated) * simulated)
    credibility = np.where(squares > 0, 1 / (1 + relative_variance / PRIOR_SD**2), 0)
    return np.asarray(prior + credibility * (actual / simulated - prior))


def _cohorts(history: History, states: States, groups: Groups) -> _Cohorts:
    open_rows = np.flatnonzero(history.is_open & (history.step >= history.first_seen_step))
    new_rows = groups.rows(kernel.NEW_GROUP)
    next_group = groups.open_at(history.age[open_rows] + 1)
    return _Cohorts(
        np.append(open_rows, new_rows),
        len(open_rows),
        np.append(next_group, np.full(len(new_rows), kernel.NEW_GROUP)),
        np.append(history.step[open_rows] + 1, history.step[new_rows]) + history.n_steps,
        np.append(states.start(open_rows)[:, 2], np.zeros(len(new_rows))),
    )


def _actual(
    history: History, states: States, groups: Groups, cohorts: _Cohorts, weights: Floats
) -> tuple[Floats, Floats]:
    """By group, distance and sign: the weighted sum of what the cohorts' claims paid, and of its squares."""
    n = history.n_steps
    sums, squares = np.zeros((2, groups.count * n * 2))
    cohort, row = np.arange(len(cohorts.rows)), cohorts.rows
    # A claim's later rows follow its own, so each pass moves one row on and drops the claims that have no more.
    is_latest = history.is_latest
    while len(row):
        distance = history.step[row] + n - cohorts.first_step[cohort]
        reached = distance >= 0
        payment, start = states.payment[row[reached]], cohort[reached]
        size = np.abs(payment) * weights[cohorts.first_step[start], distance[reached]]
        cell = (cohorts.group[start] * n + distance[reached]) * 2 + (payment < 0)
        sums += np.bincount(cell, size, len(sums))
        squares += np.bincount(cell, size**2, len(sums))
        cohort, row = cohort[~is_latest[row]], row[~is_latest[row]] + 1
    return sums.reshape(-1, n, 2), squares.reshape(-1, n, 2)
