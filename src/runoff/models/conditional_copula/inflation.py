"""The calendar trend in the size of payments: estimated among like payments, smoothed, and projected with its error."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Bools, Floats, Ints
from runoff.config.conditional_copula import LineChoices
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.history import ClaimSteps
from runoff.stats.drift import NO_INFORMATION, Path, smooth
from runoff.stats.numerics import TINY


@dataclass(frozen=True)
class Inflation:
    """Logarithms of a price index by step, past and future, with the latest past step at zero."""

    years: Floats
    index: Floats
    """As used: the user's rates where given, or else the estimate."""
    estimate: Path
    observed: Floats
    """Before smoothing, for past steps."""
    evidence: Floats
    """The amount behind each past step."""

    @property
    def future(self) -> Floats:
        return self.index[len(self.observed) :]

    @property
    def latest_rate(self) -> float:
        """Over the last past step."""
        return -float(self.index[len(self.observed) - 2])

    @property
    def future_error(self) -> Path:
        """Of future prices, against the past ones from which amounts were restated."""
        n_future = len(self.future)
        past_mean = np.tile(self.evidence / self.evidence.sum(), (n_future, 1))
        return self.estimate.contrast(np.hstack([-past_mean, np.eye(n_future)]))

    def yearly_rate(self, first: int, last: int) -> tuple[float, float]:
        """The estimated logarithmic rate between two steps, and its standard error."""
        weights = np.zeros((1, len(self.years)))
        weights[0, [first, last]] = np.array([-1, 1]) / (self.years[last] - self.years[first])
        rate = self.estimate.contrast(weights)
        return float(rate.mean[0]), float(np.sqrt(max(rate.covariance[0, 0], 0)))


def fit_inflation(history: ClaimSteps, is_learnt: Bools, n_future: int, choices: LineChoices) -> Inflation:
    """`is_learnt` is by claim."""
    n_steps, years = history.n_steps, history.years(n_future)
    pays = np.flatnonzero((history.paid > 0) & history.is_observed & is_learnt[history.claim])
    observed, errors, evidence = _step_effects(
        history.paid[pays], _kinds(history, pays), history.step[pays] + n_steps, n_steps
    )
    estimate = _returning_to_usual(smooth(observed, errors, years, constants.INFLATION), years)

    past, index = years < 0, estimate.mean - np.interp(0, years, estimate.mean)
    if choices.past_inflation is not None:
        index[past] = -_accumulated(choices.past_inflation, -years[past])
    if choices.future_inflation is not None:
        index[~past] = _accumulated(choices.future_inflation, years[~past])
    seen = np.where(errors < NO_INFORMATION, observed - estimate.mean[n_steps - 1], np.nan)
    return Inflation(years, index - index[n_steps - 1], estimate, seen, evidence)


def _kinds(history: ClaimSteps, rows: Ints) -> Ints:
    """Like payments are at the same age, leave the claim in the same status, and follow the same status."""
    age = history.age[rows]
    with_enough_older = np.sort(age)[-min(constants.LIKE_CLAIMS, len(age))]
    is_late_report = history.is_new[rows] & (history.reporting_lag[history.claim[rows]] > 0)
    marks = [np.minimum(age, with_enough_older), history.is_open[rows], history.was_open[rows], is_late_report]
    return np.unique(np.ravel_multi_index(marks, (history.n_steps, 2, 2, 2)), return_inverse=True)[1]


def _returning_to_usual(path: Path, years: Floats) -> Path:
    """A book's own rate holds changes of mix and practice, which do not go on for decades."""
    usual = constants.INFLATION.drift * (years[1] - years[0])
    lasting = np.where(years[1:] > 0, constants.INFLATION_PERSISTENCE ** (years[1:] - years[years < 0][-1]), 1)
    changes = usual + lasting * (np.diff(path.mean) - usual)
    return Path(np.append(path.mean[0], changes).cumsum(), path.covariance)


def _accumulated(rates: float | tuple[float, ...], years: Floats) -> Floats:
    given = np.log1p(np.atleast_1d(rates))
    by_year = np.append(given, np.full(int(years.max()) + 1, given[-1]))
    return np.asarray(np.interp(years, np.arange(len(by_year) + 1), np.append(0, by_year.cumsum())))


def _step_effects(sizes: Floats, kind: Ints, step: Ints, n_steps: int) -> tuple[Floats, Floats, Floats]:
    """Each step's effect on like payments, its standard error, and the amount behind it.

    A two-way layout of kind and step, on a power of the payments, solved by Newton's method.
    """
    n, power, fewest = np.bincount(kind), constants.INFLATION_POWER, constants.FEWEST_LIKE_PAYMENTS

    def kind_mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(kind, values) / n)

    def by_kind_and_step(values: Floats | None) -> Floats:
        return np.bincount(kind * n_steps + step, values, len(n) * n_steps).reshape(-1, n_steps).astype(float)

    counts, effects, logs = by_kind_and_step(None), np.zeros(n_steps), np.log(sizes)
    for _ in range(constants.ROUNDS):
        centred = logs - effects[step]
        centred -= kind_mean(centred)[kind]
        limit = constants.BEYOND_CHANCE * np.sqrt(kind_mean(centred**2))[kind]
        powered = np.exp(power * np.clip(centred, -limit, limit))
        residual = (powered / kind_mean(powered)[kind] - 1) / power
        variance = (n * kind_mean(residual**2) + fewest * np.mean(residual**2)) / (n + fewest)
        variance = np.maximum(variance, constants.INFLATION.level_sd**2)
        # Kinds of large payments count for more than their precision, since the reserve is made of them.
        weight = (kind_mean(sizes) / sizes.mean()) ** power / variance
        information = np.diag(weight @ counts) - (counts.T * (weight / n)) @ counts
        score = weight @ by_kind_and_step(residual)
        effects += np.clip(np.linalg.pinv(information, rcond=1e-9) @ score, -1, 1)
    errors = np.sqrt((weight**2 * variance) @ counts) / np.maximum(weight @ counts, TINY)
    # A step whose payments have no like in another step says nothing about prices.
    comparable = (counts * (counts < n[:, None])).sum(axis=0)
    return effects, np.where(comparable < fewest, NO_INFORMATION, errors), kind_mean(sizes) @ counts
