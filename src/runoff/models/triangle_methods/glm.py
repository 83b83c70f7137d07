"""Poisson, gamma and Tweedie GLMs on increments, with a log link and a level for each origin and each age.

England and Verrall (2002), British Actuarial Journal 8(3).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from runoff.arrays import Bools, Floats
from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method
from runoff.models.triangle_methods.cross_classified import balance, fit_table, likeliest_power, pearson_scale
from runoff.models.triangle_methods.factors import fit_pattern
from runoff.models.triangle_methods.history import History
from runoff.models.triangle_methods.projection import Projection, as_one_scenario, gamma_around, with_tail

REFIT_TOLERANCE = 1e-3
REFIT_ROUNDS = 30
"""A scenario's refit need only be close beside its own noise, and starts from the fit to the data."""


def fit_poisson(data: LineData, config: Config) -> Fit:
    return fit_method(partial(glm, power=1.0), data, config)


def fit_gamma(data: LineData, config: Config) -> Fit:
    return fit_method(partial(glm, power=2.0), data, config)


def fit_tweedie(data: LineData, config: Config) -> Fit:
    return fit_method(partial(glm, power=config.triangle.for_line(data.line).tweedie_power), data, config)


def glm(history: History, power: float | None) -> Projection:
    """The variance is the scale times the mean to `power`, which is estimated where it is None."""
    pattern = fit_pattern(history)
    values, seen = _increments(history, pattern.used)
    warnings = ["A GLM has no factors to choose, so those given are unused."] if pattern.chosen.any() else []
    if (blind := np.asarray(~seen.any(axis=0) & history.future.any(axis=0))).any():
        warnings.append(f"No increment is known at {history.name_ages(blind)}, so nothing is projected there.")
    # An origin or age in which nothing was paid has a mean of zero, which no logarithm reaches. It is set aside.
    origins, ages = np.asarray(values.any(axis=1)), np.asarray(values.any(axis=0))
    _require_support(history, values, seen & np.outer(origins, ages), power)
    values, seen = values[origins][:, ages], seen[origins][:, ages]
    if seen.sum() < sum(seen.shape) or not seen.any():
        raise Unsuitable("the triangle has no more cells than the model has parameters")
    _require_connected(seen)

    how = "given" if power else "estimated"
    power = power or likeliest_power(values, seen)
    rows, columns = fit_table(values, seen, power)
    scale = pearson_scale(values, seen, np.outer(rows, columns), power)
    model = FittedGlm(
        origins=origins,
        ages=ages,
        seen=seen,
        future=history.future[origins][:, ages],
        rows=rows,
        columns=columns,
        power=power,
        scale=scale,
    )
    process, parameter = model.covariances()
    levels = {
        "kind": ["origin"] * len(origins) + ["age_months"] * len(ages),
        "level": [*history.grid.origins, *map(str, history.grid.age_months)],
        "estimate": np.append(_placed(rows * columns.sum(), origins), _placed(columns / columns.sum(), ages)),
    }
    summary = {"power": power, "power_is": how, "scale": scale, "cells": int(seen.sum())}
    projection = Projection(
        mean=as_one_scenario(model.on_grid, model.expected),
        sample=model.sample,
        covariances={"std": process + parameter, "process_std": process, "parameter_std": parameter},
        tables={"summary": pl.DataFrame([summary]), "parameters": pl.DataFrame(levels)},
        notes=(f"The variance power is estimated at {power:.2f}.",) if how == "estimated" else (),
        warnings=tuple(warnings),
    )
    return with_tail(projection, history, pattern.tail)


@dataclass(frozen=True)
class FittedGlm:
    """All but the first two fields cover only the origins and ages that those two pick."""

    origins: Bools
    ages: Bools
    seen: Bools
    future: Bools
    rows: Floats
    """By origin. A cell's mean is its row's level times its column's."""
    columns: Floats
    """By age."""
    power: float
    scale: float

    @property
    def expected(self) -> Floats:
        return np.asarray(np.outer(self.rows, self.columns) * self.future)

    def on_grid(self, cells: Floats) -> Floats:
        result = np.zeros((len(self.origins), len(self.ages), cells.shape[2]))
        result[np.ix_(self.origins, self.ages)] = cells
        return result

    def covariances(self) -> tuple[Floats, Floats]:
        """Process and parameter error between the origins' reserves, the second by the delta method."""
        expected = self.expected
        weights = np.outer(self.rows, self.columns) ** (2 - self.power) * self.seen
        # The parameters are the logs of the rows, then of the columns. `slopes` is by origin's reserve and parameter.
        information = np.block([[np.diag(weights.sum(axis=1)), weights], [weights.T, np.diag(weights.sum(axis=0))]])
        slopes = np.hstack([np.diag(expected.sum(axis=1)), expected])
        # The first origin's level is the reference. A threaded solver adds in an order that depends on the machine.
        with threadpool_limits(1):
            parameter = slopes[:, 1:] @ np.linalg.solve(information[1:, 1:], slopes[:, 1:].T)
        placed = np.zeros((len(self.origins), len(self.origins)))
        placed[np.ix_(self.origins, self.origins)] = self.scale * parameter
        return np.diag(_placed(self.scale * (expected**self.power).sum(axis=1), self.origins)), placed

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """A parametric bootstrap: draws a new past from the fit, refits, and draws the future from the refit."""
        cells = np.zeros((*self.seen.shape, size))
        fitted = np.outer(self.rows, self.columns)[self.seen]
        cells[self.seen] = self._around(rng, np.repeat(fitted[:, None], size, axis=1))
        start = np.repeat(self.columns[:, None], size, axis=1)
        rows, columns, _ = balance(cells, self.seen, self.power, start, REFIT_TOLERANCE, REFIT_ROUNDS)
        origin, age = np.nonzero(self.future)
        cells[self.seen] = 0.0
        cells[self.future] = self._around(rng, rows[origin] * columns[age])
        return self.on_grid(cells)

    def _around(self, rng: np.random.Generator, means: Floats) -> Floats:
        return gamma_around(rng, means, self.scale * means**self.power)


def _placed(values: Floats, chosen: Bools) -> Floats:
    result = np.zeros(len(chosen))
    result[chosen] = values
    return result


def _increments(history: History, used: Bools) -> tuple[Floats, Bools]:
    """The increments, with zero for those unknown or left out, and which are in the fit."""
    seen = ~np.isnan(history.incremental)
    seen[:, 1:] &= used
    # The user's window applies to the first age as well, which no link ratio ends in.
    if window := history.choices.last_diagonals:
        grid = history.grid
        seen[:, 0] &= grid.latest_age - grid.latest_age.min() < window * grid.origin_months // grid.period_months
    if (unknown := ~seen.any(axis=1) & history.future.any(axis=1) & (history.latest != 0)).any():
        raise Unsuitable(f"no increment is known for {history.name_origins(unknown)}")
    return np.where(seen, history.incremental, 0.0), seen


def _require_support(history: History, values: Floats, seen: Bools, power: float | None) -> None:
    if power == 1:
        # The Poisson equations need only positive sums.
        bad = (values < 0) & ((values.sum(axis=1, keepdims=True) <= 0) | (values.sum(axis=0) <= 0))
        problem = "every origin and age must have a positive sum, which these negative increments prevent"
    elif power == 2:
        bad = seen & (values <= 0)
        problem = f"a gamma law is positive, and these increments are {'negative or ' * bool((values < 0).any())}zero"
    else:
        bad, problem = values < 0, "a Tweedie law is never negative, and these increments are negative"
    if bad.any():
        raise Unsuitable(f"{problem}: {history.name_cells(bad)}")


def _require_connected(seen: Bools) -> None:
    reached = np.arange(len(seen)) == 0
    for _ in seen:
        reached = reached | seen[:, seen[reached].any(axis=0)].any(axis=1)
    if not reached.all():
        raise Unsuitable("some origins share no age with the others, so their levels cannot be compared")
