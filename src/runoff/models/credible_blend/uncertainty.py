"""The range: each expected payment times factors for the line, its origin and its period, plus its own noise."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.grid import Grid
from runoff.models.credible_blend.constants import RangeConstants
from runoff.models.credible_blend.estimates import Blended
from runoff.models.credible_blend.experience import total
from runoff.models.triangle_methods.history import ratio
from runoff.models.triangle_methods.projection import gamma_around

LEAST_RELATIVE_NOISE = 1e-4
"""About that of the largest books in Schedule P. A smoother triangle is taken as no surer than they were."""


@dataclass(frozen=True)
class Uncertainty:
    """Every factor is gamma with mean 1. Like `Experience`, the arrays may have leading axes, except to `sample`."""

    grid: Grid
    mean: Floats
    """By origin and age. Ages past the triangle's are its tail."""
    gross: Floats
    """What the factors multiply. It exceeds the mean only where some estimate is of a refund."""
    line_variance: Floats
    origin_variance: Floats
    noise: Floats
    constants: RangeConstants

    @property
    def periods(self) -> Ints:
        """By origin and age: the future period, from 0."""
        return np.asarray(np.maximum(np.arange(self.mean.shape[-1]) - self.grid.latest_age[:, None] - 1, 0))

    @property
    def calendar_variance(self) -> float:
        return self.constants.calendar_error**2 * 12 / self.grid.period_months

    def covariance(self, cells: Floats | float = 1.0) -> Floats:
        """Between the origins' sums over `cells`, which is by origin and age."""
        gross, n_ages = self.gross * cells, self.grid.n_ages
        whole, tail = gross.sum(axis=-1), gross[..., n_ages:].sum(axis=-1)
        periods = self.periods[:, :n_ages]
        by_period = np.zeros((*whole.shape, n_ages))
        for age in range(n_ages):
            by_period[..., np.arange(len(periods)), periods[:, age]] += gross[..., age]
        products = _outer(whole)
        with_periods = (
            products
            + self.calendar_variance * np.einsum("...ip,...kp->...ik", by_period, by_period)
            + self.constants.tail_error**2 * _outer(tail)
        )
        same_origin = np.eye(len(periods))
        levels = 1 + self.line_variance[..., None] + same_origin * self.origin_variance[..., None]
        return np.asarray(levels * with_periods - products + same_origin * (self.noise * whole)[..., None])

    def one_year_covariance(self) -> Floats:
        """The part that the next twelve months resolve, going by how soon each origin is paid."""
        years = np.floor(self.periods * self.grid.period_months / 12) + 1
        paid_in_a_year = ratio(self.gross.sum(axis=-1), (self.gross * years).sum(axis=-1))
        resolved = 1 - np.maximum(1 - paid_in_a_year, 0) ** self.constants.news_power
        return np.asarray(self.covariance() * _outer(np.sqrt(resolved)))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """By origin, age and scenario."""
        n_ages, error, ones = self.grid.n_ages, self.constants.width_error, np.ones(size)
        # The width is itself uncertain, which gives the range heavier tails than any one width would.
        widths = rng.lognormal(-2 * error**2, 2 * error, size)
        line = gamma_around(rng, ones, self.line_variance * widths)
        levels = np.tile(line, (len(self.mean), 1))
        levels = gamma_around(rng, levels, levels * self.origin_variance[:, None] * widths)
        calendar = gamma_around(rng, np.ones((n_ages, size)), np.array(self.calendar_variance))
        tail = gamma_around(rng, ones, np.array(self.constants.tail_error**2))

        cells = np.zeros((*self.mean.shape, size))
        origin, age = np.nonzero(self.gross)
        # The tail's factor takes the place of a period's.
        factors = np.vstack([calendar, tail])[np.where(age < n_ages, self.periods[origin, age], n_ages)]
        expected = self.gross[origin, age, None] * levels[origin] * factors
        drawn = gamma_around(rng, expected, expected * self.noise * widths)
        cells[origin, age] = drawn + (self.mean - self.gross)[origin, age, None]
        return cells


def uncertainty(grid: Grid, result: Blended, timing: Floats, constants: RangeConstants) -> Uncertainty:
    """`timing` is that of `result`, with the tail in one column or spread over many."""
    reserves = {name: estimate.reserve for name, estimate in result.estimates.items()}
    gross = result.weighted({name: np.abs(reserve) for name, reserve in reserves.items()})
    misses = {name: reserve - result.reserves for name, reserve in reserves.items()}
    origin_disagreement = result.weighted({name: miss**2 for name, miss in misses.items()})
    line_disagreement = sum(
        ratio(total(result.weights[name] * miss) ** 2, ratio(total(result.weights[name] * gross), total(gross)))
        for name, miss in misses.items()
    )
    relative_noise = np.maximum(ratio(result.noise, total(gross) + result.noise), LEAST_RELATIVE_NOISE)
    return Uncertainty(
        grid=grid,
        mean=result.reserves[..., None] * timing,
        gross=gross[..., None] * np.abs(timing),
        line_variance=(constants.line_error * (100 * relative_noise) ** constants.line_error_power) ** 2
        + constants.line_unsteadiness * result.unsteadiness
        + constants.line_disagreement * ratio(line_disagreement, total(gross) ** 2),
        origin_variance=constants.origin_error**2
        + constants.origin_disagreement * ratio(origin_disagreement, gross**2),
        noise=constants.cell_noise * result.noise,
        constants=constants,
    )


def _outer(values: Floats) -> Floats:
    return np.asarray(values[..., :, None] * values[..., None, :])
