"""What a triangle method returns, and its passage from ages to calendar periods."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.grid import Grid
from runoff.models.interface import Exact, Fit, Scenarios
from runoff.models.triangle_methods.history import History
from runoff.models.triangle_methods.tails import Tail

LEAST_RELATIVE_VARIANCE, LEAST_MEAN = 1e-24, 1e-150
"""Below these a gamma law's shape would overflow or its square underflow, so the draw is the mean."""
SMALLEST_BATCH = 2_500
"""A triangle's scenario is so cheap that in smaller batches the calls would cost more than the draws."""

Sample = Callable[[np.random.Generator, int], Floats]
"""Draws so many futures, by origin, age and scenario. Scenarios come last, so that each cell's draws lie together."""


@dataclass(frozen=True)
class Projection:
    mean: Floats
    """Future increments by component, origin and age. Ages past the triangle's are its tail."""
    sample: Sample | None = None
    covariances: Mapping[str, Floats] = field(default_factory=dict)
    """Between the origins' reserves, by the column of reserves.csv that takes their standard errors."""
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    components: tuple[str, ...] = ("all",)
    report_mean: bool = True
    """False where the mean of the draws is the method's answer."""


Method = Callable[[History], Projection]


def with_tail(projection: Projection, history: History, tail: Tail) -> Projection:
    """Multiplies every ultimate by a tail factor that is taken as certain."""
    if not len(tail.shares):
        return projection
    extend = partial(_extended, history.latest, (tail.factor - 1) * tail.shares)
    return replace(
        projection,
        mean=as_one_scenario(extend, projection.mean[0]),
        sample=projection.sample and partial(mapped, extend, projection.sample),
        covariances={name: matrix * tail.factor**2 for name, matrix in projection.covariances.items()},
        notes=(*projection.notes, *tail.notes),
    )


def as_one_scenario(change: Callable[[Floats], Floats], mean: Floats) -> Floats:
    """Puts a mean by origin and age through a linear change of scenarios, and gives it as a `Projection.mean`."""
    return change(mean[:, :, None])[None, :, :, 0]


def mapped(change: Callable[[Floats], Floats], sample: Sample, rng: np.random.Generator, size: int) -> Floats:
    return change(sample(rng, size))


def gamma_around(rng: np.random.Generator, mean: Floats, variance: Floats) -> Floats:
    """Gamma draws with these moments, mirrored where the mean is negative. A mean or variance of zero stays put."""
    random = (variance > LEAST_RELATIVE_VARIANCE * mean * mean) & (np.abs(mean) > LEAST_MEAN)
    if random.all():
        scale = variance / mean
        return np.asarray(rng.standard_gamma(mean / scale) * scale)
    scale = np.divide(variance, mean, out=np.ones_like(mean), where=random)
    return np.where(random, rng.standard_gamma(np.where(random, mean / scale, 0.0)) * scale, mean)


def as_fit(projection: Projection, grid: Grid) -> Fit:
    mean = np.stack([by_period(grid, component) for component in projection.mean])
    errors = {
        name: np.sqrt(np.maximum(np.append(matrix.diagonal(), matrix.sum()), 0.0))
        for name, matrix in projection.covariances.items()
    }
    return Fit(
        components=projection.components,
        n_periods=mean.shape[2],
        draw=projection.sample and partial(_draw, grid, projection.sample),
        exact=Exact(paid=mean if projection.report_mean else None, errors=errors),
        tables=projection.tables,
        notes=projection.notes,
        warnings=projection.warnings,
        smallest_batch=SMALLEST_BATCH,
    )


def by_period(grid: Grid, cells: Floats) -> Floats:
    """Turns the age axis, which is the second, into future periods.

    What an origin should have paid between its last known cell and the valuation date falls in the first period, so
    that its reserve is still the ultimate less the last known amount.
    """
    n_periods = max(cells.shape[1] - 1 - int(grid.latest_age.min()), 1)
    result = np.zeros((grid.n_origins, n_periods, *cells.shape[2:]))
    for origin, age in enumerate(grid.latest_age):
        ahead = cells[origin, age + 1 :]
        result[origin, : len(ahead)] = ahead
        result[origin, 0] += cells[origin, : age + 1].sum(axis=0)
    return result


def to_width(cells: Floats, width: int, axis: int) -> Floats:
    """Pads one axis with zeros."""
    padding = [(0, width - length if index == axis else 0) for index, length in enumerate(cells.shape)]
    return cells if cells.shape[axis] == width else np.pad(cells, padding)


def _draw(grid: Grid, sample: Sample, rng: np.random.Generator, numbers: range) -> Scenarios:
    scenarios_first = np.moveaxis(by_period(grid, sample(rng, len(numbers))), source=2, destination=0)
    return Scenarios(paid=scenarios_first[:, None])


def _extended(latest: Floats, growth: Floats, cells: Floats) -> Floats:
    ultimate = latest[:, None] + cells.sum(axis=1)
    return np.concatenate([cells, ultimate[:, None, :] * growth[:, None]], axis=1)
