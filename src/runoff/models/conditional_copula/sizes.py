"""An open claim's size: one amount that says how much it has still to pay, beside other claims of its age."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from runoff.arrays import Floats, Ints
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.history import ClaimSteps
from runoff.models.conditional_copula.states import States, traits
from runoff.stats.numerics import ratio, sums

TERMS: dict[str, Callable[[States, Ints], Floats]] = {
    "claim": lambda states, rows: np.ones(len(rows)),
    "case reserve": lambda states, rows: states.case_reserve[rows],
    "root of case reserve": lambda states, rows: np.sqrt(states.case_reserve[rows]),
    "incurred": lambda states, rows: states.paid_to_date[rows] + states.case_reserve[rows],
    "last payment up to case reserve": lambda states, rows: states.payment[rows].clip(0, states.case_reserve[rows]),
    "paid to date": lambda states, rows: states.paid_to_date[rows],
    "root of paid to date": lambda states, rows: np.sqrt(states.paid_to_date[rows]),
    "last payment": lambda states, rows: states.payment[rows].clip(0),
    "root of last payment": lambda states, rows: np.sqrt(states.payment[rows].clip(0)),
}
ROWS_AT_ONCE = 500_000


@dataclass(frozen=True)
class SizeFormula:
    """size = exp(effects · traits) × Σ (young × youth + old × (1 − youth)) × scale × term, over the terms."""

    priors: dict[str, constants.WeightPrior]
    scales: Floats
    """By term: makes it average the same amount as the others, so that the weights are shares."""
    weights: Floats
    """The terms' young weights, then their old ones."""
    effects: Floats
    errors: Floats
    """Standard errors of the weights, then of the effects."""

    def design(self, history: ClaimSteps, states: States, rows: Ints) -> Floats:
        """By row and weight."""
        terms = np.column_stack([TERMS[name](states, rows) for name in self.priors]) * self.scales
        young = 1 / (1 + history.age[rows, None] * history.step_years)
        return np.hstack([terms * young, terms * (1 - young)])

    def trait_factors(self, history: ClaimSteps, states: States, rows: Ints) -> Floats:
        return np.asarray(np.exp(np.column_stack(list(traits(history, states, rows).values())) @ self.effects))

    def sizes(self, history: ClaimSteps, states: States) -> Floats:
        """By row of the history, and zero where the claim is closed."""
        sizes, open_rows = np.zeros(len(history.claim)), np.flatnonzero(history.is_open)
        for rows in np.array_split(open_rows, len(open_rows) // ROWS_AT_ONCE + 1):
            sizes[rows] = self.design(history, states, rows) @ self.weights * self.trait_factors(history, states, rows)
        return sizes


def prior_formula(history: ClaimSteps, states: States) -> SizeFormula:
    priors = constants.TERMS_WITH_CASE_RESERVES if states.has_case_reserves else constants.TERMS_WITHOUT_CASE_RESERVES
    rows = history.moves - 1
    weights = emphasis_on_old(history, states, rows, power=1)
    next_payments = np.abs(states.payment[history.moves]) / constants.PAY_RATE.mean
    typical = weights @ (states.case_reserve[rows] if states.has_case_reserves else next_payments)
    scales = ratio(typical, np.array([weights @ TERMS[name](states, rows) for name in priors]))
    means, errors = _prior_weights(priors)
    n_traits = len(traits(history, states, rows[:0]))
    return SizeFormula(priors, scales, means, np.zeros(n_traits), np.append(errors, [constants.TRAIT_SD] * n_traits))


def emphasis_on_old(history: ClaimSteps, states: States, rows: Ints, power: int) -> Floats:
    """Weights for an average that the many young claims do not decide. They add up to one."""
    weights = states.weight[rows] * (1 + history.age[rows] * history.step_years) ** power
    return ratio(weights, weights.sum())


def refit(formula: SizeFormula, history: ClaimSteps, states: States, values: Floats, known: Floats) -> SizeFormula:
    """Regresses what each claim went on to pay and hold on its terms. Each age keeps a level of its own.

    `known` is the part of `values` that does not come from the formula.
    """
    moves = history.moves[:: len(history.moves) // constants.MOST_ROWS_FOR_WEIGHTS + 1]
    rows, weight, age = moves - 1, states.weight[moves], history.age[moves - 1]
    outcome = states.payment[moves] + values[moves] - known[rows]
    design = formula.design(history, states, rows) * formula.trait_factors(history, states, rows)[:, None]
    levels = ratio(sums(age, weight * outcome), sums(age, weight * (design @ formula.weights)))
    design *= levels.clip(0)[age, None]
    expected = design @ formula.weights
    scale = with_floor(expected + known[rows], age, weight)
    precision = ratio(weight, scale**constants.WEIGHT_POWER)
    # The dispersion that matters is that of the estimating equation, in which large claims count for more.
    precision *= ratio(precision * weight @ scale**2, np.sum(((outcome - expected) * precision * scale) ** 2))

    prior_means, prior_errors = _prior_weights(formula.priors)
    information = (design.T * precision) @ design + np.diag(prior_errors**-2)
    score = design.T @ (precision * outcome) + prior_means / prior_errors**2
    root = np.linalg.cholesky(information)
    weights = nnls(root.T, np.linalg.solve(root, score))[0]

    # Newton's method for the change in the traits' effects.
    trait_values, change = np.column_stack(list(traits(history, states, rows).values())), np.zeros(len(formula.effects))
    for _ in range(constants.ROUNDS):
        expected = design @ weights * np.exp(trait_values @ change)
        slopes = trait_values * expected[:, None]
        curvature = (slopes.T * precision) @ slopes + np.eye(len(change)) / constants.TRAIT_SD**2
        gradient = slopes.T @ (precision * (outcome - expected)) - (formula.effects + change) / constants.TRAIT_SD**2
        change += np.linalg.solve(curvature, gradient).clip(-1, 1)
    return replace(
        formula,
        weights=weights if weights.any() else prior_means,
        effects=formula.effects + change,
        errors=np.sqrt(np.concatenate([np.diag(np.linalg.inv(each)) for each in (information, curvature)])),
    )


def with_floor(sizes: Floats, age: Ints, weight: Floats) -> Floats:
    """Sizes as they enter a variance."""
    return sizes + constants.SMALLEST_SIZE * ratio(sums(age, weight * sizes), sums(age, weight))[age]


def cohort_ratios(history: ClaimSteps, states: States, amounts: Floats, open_share: float) -> Floats:
    """By age and step: what that cohort's claim counts would usually hold, over the `amounts` that it does hold.

    A cohort is the claims reported in one step. `open_share` of its count is of open claims, the rest of all claims.
    """
    n = history.n_steps
    cell, is_seen = history.age * n + history.step + n, history.step >= history.first_seen_step
    held = sums(cell, states.weight * amounts * is_seen, n * n).reshape(n, n)
    open_claims = sums(cell, states.weight * history.is_open * is_seen, n * n).reshape(n, n)
    reported = sums(history.step[history.is_new] + n, states.weight[history.is_new], n)
    cohort = np.arange(n) - np.arange(n)[:, None]
    all_claims = reported[cohort] * (cohort >= 0) * (np.arange(-n, 0) >= history.first_seen_step)
    shares = open_share * ratio(open_claims, open_claims.sum(axis=1, keepdims=True))
    shares += (1 - open_share) * ratio(all_claims, all_claims.sum(axis=1, keepdims=True))
    return ratio(shares * held.sum(axis=1, keepdims=True), held, otherwise=1.0)


def cohort_factors(history: ClaimSteps, states: States, sizes: Floats) -> Floats:
    """By age and step: a Bornhuetter–Ferguson pull of each cohort towards what its claim counts imply.

    A change in case reserving or in the pace of work moves all of a cohort's sizes at once, and is no news of its cost.
    """
    pull = constants.COUNTS_WEIGHT / np.sqrt(1 + np.arange(history.n_steps) * history.step_years)
    departure = cohort_ratios(history, states, sizes, constants.OPEN_COUNTS_SHARE) - 1
    return np.asarray(1 + pull[:, None] * departure.clip(max=constants.MOST_SHORTFALL))


def whole_above(history: ClaimSteps, states: States) -> float:
    """The case reserve above which one claim's counts in full. Paying such a reserve then leaves the ultimate still."""
    today = history.is_open & (history.step == -1)
    past = states.case_reserve[history.moves - 1]
    share_of_line = constants.WHOLE_ABOVE_SHARE * states.weight[today] @ states.case_reserve[today]
    return max(float(share_of_line), float(np.mean(past[past > 0]))) if states.has_case_reserves else np.inf


def _prior_weights(priors: dict[str, constants.WeightPrior]) -> tuple[Floats, Floats]:
    young, young_sd, old, old_sd = np.array(list(priors.values())).T
    return np.append(young, old), np.append(young_sd, old_sd)
