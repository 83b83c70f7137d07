"""The conditional form of each group's normal copula: regressions of what a step brings on the scores of the state."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from runoff.arrays import Bools, Floats
from runoff.models.conditional_copula import kernel
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.margins import GroupMargins, Margin
from runoff.models.conditional_copula.states import STATE_NAMES, States
from runoff.stats.rank_tables import SCORES, score_cells, value_cells
from runoff.stats.ridge import in_opposite_pairs, ridge

REGRESSION_NAMES = (
    "stays open",
    "pays on closing",
    "pays while open",
    "closing payment",
    "payment while open",
    "next case reserve",
)
TERM_NAMES = (
    *("intercept", *STATE_NAMES, "no last payment"),
    *("large size", "size by second size", "large second size"),
    *("this payment", "pays now", "left of case reserve"),
)
HALF_LIFE_YEARS = 6.0
# Rows count for more the larger the claim, since a fit that suits the many small claims misses the reserve.
SIZE_EMPHASIS = 0.5
# A slope is shrunk, as if by this many rows, towards this share of the same slope one age group younger.
PRIOR_ROWS, PRIOR_SHARE = 8.0, 0.7
# Curved terms extrapolate badly, so they must earn their place with far more rows.
CURVED_TERMS, CURVED_PRIOR_ROWS = slice(6, 9), 240.0
EXTRAPOLATION = 0.6
ROWS_TO_COMPARE_MEMBERS = 4_000

Flips = NDArray[np.int8]


@dataclass(frozen=True)
class GroupCopula:
    """One group's part of `kernel.Laws`, and what it expects of the rows that it was fitted to."""

    coefficients: Floats
    residual_sd: Floats
    score_limits: Floats
    scales: Floats
    expected_scores: tuple[Floats, ...]
    """By margin, for its sample."""
    chance_of_staying: Floats
    expected_payment: Floats


def recency(steps_ago: Floats, step_months: int) -> Floats:
    """The weight of evidence that is this old."""
    return np.asarray(0.5 ** (steps_ago * step_months / 12 / HALF_LIFE_YEARS))


def fit_copula(
    history: History, states: States, margins: GroupMargins, flips: Flips, group: int, younger: GroupCopula | None
) -> GroupCopula:
    rows = margins.rows
    payment, stays, flips = states.payment[rows], history.is_open[rows], flips[history.claim[rows]]
    design, size = _design(history, states, margins, group)
    recent = recency(-1.0 - history.step[rows], history.step_months)
    weights = recent * np.exp(SIZE_EMPHASIS * np.clip(size, -2, 2))
    weights *= weights.sum() / max(weights @ weights, 1e-300)
    priors = np.zeros((kernel.N_REGRESSIONS, design.shape[1]))
    if younger and group > kernel.FIRST_OPEN_GROUP:
        priors[:, 1:] = PRIOR_SHARE * younger.coefficients[0, :, 1:]
    penalty = np.full(design.shape[1], PRIOR_ROWS)
    penalty[0], penalty[CURVED_TERMS] = 0.05, CURVED_PRIOR_ROWS

    def regress(regression: int, terms: Floats, chosen: Bools, outcome: Floats) -> Floats:
        logistic = regression < kernel.PAYMENT
        shrinkage = penalty / 2 if logistic else penalty
        return ridge(
            terms[chosen], outcome, weights[chosen], priors[regression], shrinkage, flips[chosen], logistic=logistic
        )

    fits = [regress(kernel.STAYS_OPEN, design, np.ones_like(stays), stays * 1.0)]
    fits += [regress(kernel.PAYS + each, design, stays == each, (payment != 0)[stays == each] * 1.0) for each in (0, 1)]
    designs = [design, design, _with_payment(design, states, margins)]
    amounts = []
    for index, (margin, terms) in enumerate(zip(margins.amounts, designs, strict=True)):
        fits.append(regress(kernel.PAYMENT + index, terms, margin.chosen, margin.sample_scores))
        amounts.append(_amount(margin, terms[margin.chosen], fits[-1], recent[margin.chosen], flips[margin.chosen]))

    staying, *paying = (expit(design @ fit[0]) for fit in fits[: kernel.PAYMENT])
    closing, continuing = (
        paying[each] * amounts[each].mean(design @ fits[kernel.PAYMENT + each][0]) for each in (0, 1)
    )
    return GroupCopula(
        np.stack(fits, axis=1),
        np.array([amount.residual_sd for amount in amounts]),
        np.array([amount.limits for amount in amounts]),
        np.stack([amount.scales for amount in amounts], axis=1),
        tuple(amount.expected_scores for amount in amounts),
        staying,
        (1 - staying) * closing + staying * continuing,
    )


def _design(history: History, states: States, margins: GroupMargins, group: int) -> tuple[Floats, Floats]:
    """The terms as the kernel builds them, and the score of the best measure of the claim's size."""
    before = states.before[margins.rows]
    paid, last, case_reserve, days = (margins.state_scores[each, value_cells(before[:, each])] for each in range(4))
    size, second = (case_reserve, paid) if states.has_case_reserves else (paid, last)
    unpaid = (before[:, 1] <= 0) & (group >= kernel.FIRST_OPEN_GROUP)
    curved = [np.maximum(size - kernel.HINGE, 0), size * second, np.maximum(second - kernel.HINGE, 0)]
    of_payment = np.zeros((len(before), kernel.FIRST_TRAIT - kernel.STATE_TERMS))
    traits = states.traits[history.claim[margins.rows]]
    return np.column_stack(
        [np.ones(len(before)), paid, last, case_reserve, days, unpaid, *curved, of_payment, traits]
    ), size


def _with_payment(design: Floats, states: States, margins: GroupMargins) -> Floats:
    terms, payment = design.copy(), margins.amounts[1]
    left = states.before[margins.rows, 2] - states.payment[margins.rows]
    terms[payment.chosen, kernel.STATE_TERMS] = payment.sample_scores
    terms[:, kernel.STATE_TERMS + 1] = payment.chosen
    terms[:, kernel.STATE_TERMS + 2] = margins.state_scores[kernel.LEFT_OF_CASE, value_cells(left)]
    return terms


@dataclass(frozen=True)
class _Amount:
    residual_sd: float
    limits: Floats
    expected_scores: Floats
    means: Floats
    """By sign and each of `_GRID`: the mean size of the amount, given its expected score."""
    scales: Floats
    """By member and sign."""

    def mean(self, expected_scores: Floats) -> Floats:
        signed = (self.scales[0] * [1, -1]) @ self.means
        return np.asarray(np.interp(np.clip(expected_scores, *self.limits), _GRID, signed))


_GRID = SCORES[::8]


def _amount(margin: Margin, terms: Floats, fits: Floats, weights: Floats, flips: Flips) -> _Amount:
    """Rescales the margin, for payments and refunds apart, so that on its own rows it averages what was paid."""
    expected = terms @ fits[0]
    residuals, n = margin.sample_scores - expected, len(expected)
    sd = float(np.sqrt((residuals @ residuals + 1.8) / (max(n - 4, 0) + 3)))
    limits = np.array([expected.min(), expected.max()] if n else [0, 0]) + EXTRAPOLATION * np.array([-1, 1])
    drawn = margin.table[score_cells(_GRID[:, None] + sd * kernel.NORMAL_QUANTILES[4::8])]
    means = np.array([np.maximum(sign * drawn, 0).mean(axis=1) for sign in (1, -1)])
    some = slice(None, None, n // ROWS_TO_COMPARE_MEMBERS + 1)
    by_member = np.clip(terms[some] @ fits.T, *limits)
    scales = np.ones((len(fits), 2))
    for side, sign in enumerate((1, -1)):
        actual, fitted = (
            weights * np.maximum(sign * margin.sample, 0),
            weights * np.interp(expected, _GRID, means[side]),
        )
        if actual.sum() > 0 and fitted.sum() > 0:
            ratio = actual.sum() / fitted.sum()
            resampled = np.exp(in_opposite_pairs((actual - ratio * fitted) @ flips / actual.sum()))
            resampled[1:] /= resampled[1:].mean()
            # A member's own coefficients have already moved its mean, and the resampled total says where it belongs.
            refitted = weights[some] @ np.interp(by_member, _GRID, means[side]) + 1e-300
            scales[:, side] = np.clip(ratio * resampled * refitted[0] / refitted, 0.1, 5)
    return _Amount(sd, limits, expected, means, scales)
