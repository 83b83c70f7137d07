"""Changes over time in how much a given case reserve goes on to cost."""

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from runoff.arrays import Floats
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.history import ClaimSteps
from runoff.models.conditional_copula.sizes import cohort_ratios
from runoff.models.conditional_copula.states import States
from runoff.stats.drift import NO_INFORMATION
from runoff.stats.numerics import ratio, sums


def adequacy_factors(history: ClaimSteps, states: States, values: Floats) -> Floats:
    """By step: a factor exp(x) on the values of the claims open at its end.

    x is a random walk, which in most books hardly moves. It shows in what claims go on to pay, and in their average
    value. Each speed of the walk is weighed by how well it explains both.
    """
    n = history.n_steps
    walk = np.minimum.outer(np.arange(n), np.arange(n)) * history.step_years
    effect, surprises, variances, held = _surprises(history, states, values)
    shortfalls, their_variances = _shortfalls(history, states, values)
    # Claims also change in earnest, which lowers or raises their average value for good.
    noise = block_diag(np.diag(variances), 1 + constants.SEVERITY_DRIFT**2 * walk + np.diag(their_variances))
    effect, observed = np.vstack([effect, np.eye(n)]), np.append(surprises, shortfalls)

    evidence, estimates = [], []
    for sd, belief in constants.ADEQUACY_DRIFTS.items():
        prior = 1 + sd**2 * walk
        covariance = effect @ prior @ effect.T + noise
        solved = np.linalg.solve(covariance, observed)
        evidence.append(np.log(belief) - (observed @ solved + np.linalg.slogdet(covariance)[1]) / 2)
        estimates.append(prior @ effect.T @ solved)
    estimate = softmax(evidence) @ np.array(estimates)
    # The rates by age set the overall level.
    return np.asarray(np.exp(estimate - ratio(held @ estimate[:-1], held.sum())))


def _surprises(history: ClaimSteps, states: States, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """By step: the effect of x, the next step's surprise per unit of value, its variance, and the value held.

    That surprise is x[t] − kept[t] × x[t + 1], where `kept` is the part of the value that stays open.
    """
    n, moves = history.n_steps, history.moves
    step, weight = history.step[moves] + n - 1, states.weight[moves]
    held = sums(step, weight * values[moves - 1], n - 1)
    surprises = weight * (states.payment[moves] + values[moves] - values[moves - 1])
    kept = ratio(sums(step, weight * values[moves] * history.is_open[moves], n - 1), held).clip(0, 1)
    variances = _variances(sums(step, surprises**2, n - 1), held) + constants.CALENDAR_NOISE**2
    effect = np.eye(n - 1, n) - kept[:, None] * np.eye(n - 1, n, k=1)
    return effect, ratio(sums(step, surprises, n - 1), held), variances, held


def _shortfalls(history: ClaimSteps, states: States, values: Floats) -> tuple[Floats, Floats]:
    """By step: the logarithm of the usual value of as many open claims over theirs, and its variance."""
    n, is_seen = history.n_steps, history.is_open & (history.step >= history.first_seen_step)
    limited = np.minimum(values, np.quantile(values[is_seen], constants.CAP_LEVEL)).clip(0) * is_seen
    ratios = cohort_ratios(history, states, limited, open_share=1.0)[history.age, history.step]
    held, usual, squares = (
        sums(history.step + n, states.weight * limited * each, n) for each in (1, ratios, states.weight * limited)
    )
    return np.log(ratio(usual, held, otherwise=1.0)), _variances(squares, held)


def _variances(squares: Floats, totals: Floats) -> Floats:
    """Relative. A quiet step is taken to be no surer than the median one."""
    variances = ratio(squares, totals**2, otherwise=NO_INFORMATION**2)
    return np.asarray(np.maximum(variances, np.median(variances[totals > 0])))
