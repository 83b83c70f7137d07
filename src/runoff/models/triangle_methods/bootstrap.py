"""The over-dispersed Poisson bootstrap of England and Verrall (1999) and England (2002)."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats
from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method
from runoff.models.triangle_methods.factors import (
    CANCELLED,
    Pattern,
    factor_table,
    fit_pattern,
    future_increments,
    require_positive,
)
from runoff.models.triangle_methods.history import History, ratio
from runoff.models.triangle_methods.projection import Projection, with_tail

SMALLEST_BASE = 0.1
"""A resampled factor's denominator is kept above this share of the fitted one. Near zero it has no finite mean."""
TRIAL_SCENARIOS, FEWEST_TRIAL_SCENARIOS, TRIAL_CELLS = 1000, 20, 500_000
"""The fit counts awkward draws in a trial, which is cut to this many cells for a large triangle."""
OFTEN = 20
"""The range is called unreliable with a floored factor in more than one of this many scenarios."""


def fit(data: LineData, config: Config) -> Fit:
    return fit_method(bootstrap, data, config)


def bootstrap(history: History) -> Projection:
    if history.choices.average != "volume":
        raise Unsuitable("the over-dispersed Poisson model gives volume-weighted factors, and the average is simple")
    pattern = fit_pattern(history)
    resampler = _resampler(history, pattern)
    size = min(TRIAL_SCENARIOS, max(TRIAL_CELLS // history.cumulative.size, FEWEST_TRIAL_SCENARIOS))
    cells, floored = resampler.run(np.random.default_rng(0), size)
    counts = {
        "scale": resampler.scale,
        "residuals": len(resampler.residuals),
        "trial_scenarios": size,
        "draws": int(history.future.sum()) * size,
        "negative_draws": int((cells < 0).sum()),
        "floored_factors": floored,
    }
    note = (
        f"In a trial of {size:,} scenarios, {counts['negative_draws']:,} of {counts['draws']:,} future cells were "
        "negative draws. Such a cell has a negative mean, is drawn as minus a gamma, and is kept."
    )
    unstable = f"In {size:,} scenarios, {floored:,} resampled factors had a base near zero: the range is unreliable."
    projection = Projection(
        future_increments(history, pattern)[None, :, : history.grid.n_ages],
        resampler.sample,
        tables={"factors": factor_table(history, pattern), "resampling": pl.DataFrame([counts])},
        notes=(note,),
        warnings=(*pattern.warnings, unstable) if floored > size / OFTEN else pattern.warnings,
        report_mean=False,
    )
    return with_tail(projection, history, pattern.tail)


@dataclass(frozen=True)
class Resampler:
    history: History
    pattern: Pattern
    fitted: Floats
    """By origin and age: what the model has paid since the origin's previous observed cell. Zero where unobserved."""
    bases: Floats
    """By step: the fitted denominator of its factor."""
    residuals: Floats
    """Pearson's, (actual - fitted) / sqrt(fitted), centred and scaled to have the variance `scale`."""
    scale: float
    """The dispersion: an increment's variance over its mean."""

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.run(rng, size)[0]

    def run(self, rng: np.random.Generator, size: int) -> tuple[Floats, int]:
        """The future cells, and how many denominators were floored.

        One pass over the ages builds the resampled triangle, its factors and its projection, so that no more than one
        age of it is ever held.
        """
        history, pattern = self.history, self.pattern
        amounts = np.zeros((history.grid.n_origins, size))
        cells, floored = np.zeros((*self.fitted.shape, size)), 0
        self._add_resampled(rng, amounts, 0)
        for step, base in enumerate(self.bases):
            used, ahead = _rows(pattern.used[:, step]), _rows(history.future[:, step + 1])
            before = amounts[used].sum(axis=0)
            self._add_resampled(rng, amounts, step + 1)
            growth = np.full(size, pattern.factors[step] - 1)
            if base != 0 and not pattern.chosen[step]:
                floored += int((before / base < SMALLEST_BASE).sum())
                growth = (amounts[used].sum(axis=0) - before) / (base * np.maximum(before / base, SMALLEST_BASE))
            if growth.any():
                means = amounts[ahead] * growth
                amounts[ahead] += means
                cells[ahead, step + 1] = self._paid_around(rng, means)
        return cells, floored

    def _add_resampled(self, rng: np.random.Generator, amounts: Floats, age: int) -> None:
        rows = _rows(self.fitted[:, age] != 0)
        means = self.fitted[rows, age, None]
        resampled = self.residuals.take(rng.integers(len(self.residuals), size=(len(means), amounts.shape[1])))
        resampled *= np.sqrt(np.abs(means))
        resampled += means
        amounts[rows] += resampled

    def _paid_around(self, rng: np.random.Generator, means: Floats) -> Floats:
        if self.scale == 0:
            return means
        paid = rng.standard_gamma(np.abs(means) / self.scale)
        paid *= self.scale
        return np.copysign(paid, means, out=paid)


def _rows(chosen: Bools) -> slice | Bools:
    """A slice where the rows are adjacent, as they are without holes: it needs no copy."""
    (rows,) = chosen.nonzero()
    return slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] + 1 == len(rows) else chosen


def _resampler(history: History, pattern: Pattern) -> Resampler:
    require_positive(history, pattern)
    observed = ~np.isnan(history.cumulative)
    # The model's past is each origin's latest amount, taken back by the factors.
    growth = np.cumprod(np.append(1.0, pattern.factors))
    curve = np.outer(history.latest / growth[history.known_age], growth)
    # Where a step grows from nothing, its factor of 1 stands for one that is infinite: nothing was due before it.
    from_nothing = ~pattern.before.any(axis=0) & pattern.after.any(axis=0) & ~pattern.chosen
    if from_nothing.any():
        first_due = np.flatnonzero(from_nothing)[-1] + 1
        curve[history.known_age >= first_due, :first_due] = 0.0
    fitted, actual = _since_last_seen(curve, observed), _since_last_seen(history.cumulative, observed)
    fitted[np.abs(fitted) <= CANCELLED * np.abs(curve)] = 0.0

    informative = fitted != 0
    excluded = history.pairs & ~pattern.used
    informative[:, 1:] &= ~excluded
    n_parameters = informative.any(axis=1).sum() + informative.any(axis=0).sum() - 1
    freedom = int(informative.sum() - max(n_parameters, 0))
    if freedom < 1 and future_increments(history, pattern).any():
        raise Unsuitable("the triangle has no more cells than the model has parameters, so there are no residuals")
    residuals = ratio(actual - fitted, np.sqrt(np.abs(fitted)))
    scale = float((residuals[informative] ** 2).sum() / max(freedom, 1))

    # A cell that is alone in its row or column is fitted exactly, and its residual of zero is no evidence.
    pool = residuals[informative & (informative.sum(axis=1, keepdims=True) > 1) & (informative.sum(axis=0) > 1)]
    pool = (pool - pool.mean()) * np.sqrt(scale) / pool.std() if len(pool) and pool.std() > 0 else np.zeros(1)
    bases = (curve[:, :-1] * pattern.used).sum(axis=0)
    return Resampler(history, pattern, fitted=fitted, bases=bases, residuals=pool, scale=scale)


def _since_last_seen(cumulative: Floats, observed: Bools) -> Floats:
    """Increments, where the cell after a gap takes all of the gap's. Zero where unobserved."""
    steps = np.zeros(cumulative.shape)
    for origin, seen in enumerate(observed):
        steps[origin, seen] = np.diff(cumulative[origin, seen], prepend=0.0)
    return steps
