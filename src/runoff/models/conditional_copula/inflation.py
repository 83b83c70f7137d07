"""The calendar trend in the size of payments: estimated within groups, smoothed, and projected with its error."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.config.conditional_copula import InflationRates
from runoff.models.conditional_copula.groups import Groups
from runoff.models.conditional_copula.history import History
from runoff.stats.drift import DriftPrior, Path, smooth

# Claims inflation usually runs a few points a year. Enough payments overrule this, and a few hundred do not.
PRIOR = DriftPrior(drift=0.03, drift_sd=0.03, level_sd=0.02, rate_sd=0.015)
# Sizes are compared on this power. Logarithms would follow the smallest claims, and amounts the few largest.
POWER = 0.3
NO_INFORMATION = 5.0


@dataclass(frozen=True)
class Inflation:
    """Logarithms of a price index by step, past and future, with the latest past step at zero."""

    years: Floats
    index: Floats
    """As used: the user's rates where given, or else the estimate."""
    estimate: Path
    observed: Floats
    """Before smoothing, for past steps."""
    weights: Floats
    """Each past step's share of the evidence on the level of payments."""

    @property
    def future(self) -> Floats:
        return self.index[len(self.weights) :]

    @property
    def future_error(self) -> Path:
        """Of future prices against the past ones from which the margins were restated."""
        return against_past(self.estimate, self.weights)

    def yearly_rate(self, first: int, last: int) -> tuple[float, float]:
        """The estimated logarithmic rate between two steps, and its standard error."""
        weights = np.zeros((1, len(self.years)))
        weights[0, [first, last]] = np.array([-1, 1]) / (self.years[last] - self.years[first])
        rate = self.estimate.contrast(weights)
        return float(rate.mean[0]), float(np.sqrt(max(rate.covariance[0, 0], 0)))


def against_past(path: Path, weights: Floats) -> Path:
    """The future part of a path, less the weighted mean of its past."""
    n_future = len(path.mean) - len(weights)
    return path.contrast(np.hstack([-np.tile(weights / weights.sum(), (n_future, 1)), np.eye(n_future)]))


def fit_inflation(history: History, groups: Groups, n_future: int, rates: InflationRates) -> Inflation:
    is_prompt = history.is_new & (history.reporting_lag == 0)[history.claim]
    like_rows = np.where(is_prompt, groups.count, groups.of_row) * 2 + history.is_open
    pays, n_steps = (history.paid > 0) & history.is_observed, history.n_steps
    observed, errors, weights = _step_effects(
        history.paid[pays], like_rows[pays], history.step[pays] + n_steps, n_steps
    )
    years = history.years(n_future)
    estimate = smooth(observed, errors, years, PRIOR)

    past, from_today = years < 0, estimate.mean - np.interp(0, years, estimate.mean)
    index = from_today.copy()
    if rates.past_inflation is not None:
        index[past] = -_accumulated(rates.past_inflation, -years[past])
    if rates.future_inflation is not None:
        index[~past] = _accumulated(rates.future_inflation, years[~past])
    seen = np.where(errors < NO_INFORMATION, observed - estimate.mean[n_steps - 1], np.nan)
    return Inflation(years, index - index[n_steps - 1], estimate, seen, weights)


def _accumulated(rates: float | tuple[float, ...], years: Floats) -> Floats:
    given = np.log1p(np.atleast_1d(rates))
    by_year = np.append(given, np.full(int(years.max()) + 1, given[-1]))
    return np.asarray(np.interp(years, np.arange(len(by_year) + 1), np.append(0, by_year.cumsum())))


def _step_effects(sizes: Floats, cell: Ints, step: Ints, n_steps: int) -> tuple[Floats, Floats, Floats]:
    """Each step's effect on like payments, its standard error, and the amount behind it. A two-way layout."""
    cell = np.unique(cell, return_inverse=True)[1]
    n = np.bincount(cell)

    def cell_mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(cell, values) / n)

    def by_cell_and_step(values: Floats | None) -> Floats:
        return np.bincount(cell * n_steps + step, values, len(n) * n_steps).reshape(-1, n_steps).astype(float)

    counts, effects, logs = by_cell_and_step(None), np.zeros(n_steps), np.log(sizes)
    for _ in range(3):
        centred = logs - effects[step]
        centred -= cell_mean(centred)[cell]
        spread = np.sqrt(cell_mean(centred**2))[cell]
        powered = np.exp(POWER * np.clip(centred, -3 * spread, 2.7 * spread))
        residual = (powered / cell_mean(powered)[cell] - 1) / POWER
        variance = (n * cell_mean(residual**2) + 5 * np.mean(residual**2) + 1e-4) / (n + 5)
        # Cells of large payments count for more than their precision, since the reserve is made of them.
        weight = (cell_mean(sizes) / sizes.mean()) ** POWER / variance
        information = np.diag(weight @ counts) - (counts.T * (weight / n)) @ counts
        effects += np.clip(np.linalg.pinv(information, 1e-9) @ (weight @ by_cell_and_step(residual)), -1, 1)
    errors = 1.1 * np.sqrt((weight**2 * variance) @ counts) / np.maximum(weight @ counts, 1e-300)
    # A step whose payments have no like in another step says nothing about prices.
    comparable = (counts * (counts < n[:, None])).sum(axis=0)
    return effects, np.where(comparable < 3, NO_INFORMATION, errors), cell_mean(sizes) @ counts
