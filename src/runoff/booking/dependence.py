"""Joining the lines with a copula, by rearranging their scenarios. No line's own distribution changes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.booking.frames import Rows, spread
from runoff.config import Config
from runoff.config.booking import DependenceSettings
from runoff.errors import InputError
from runoff.models.interface import LineData
from runoff.simulation.forecast import Forecast
from runoff.simulation.run import generator

FEWEST_CELLS = 10
"""Two lines with fewer residuals in common are taken to be uncorrelated."""
FEWEST_IN_AGE = 3
"""An age at which fewer origins moved has no residuals: its factor would explain nearly all of them."""
LARGEST_RESIDUAL = 3.0
"""In standard deviations, so that one large payment in each of two lines is not taken for dependence."""


@dataclass(frozen=True)
class Correlations:
    lines: tuple[str, ...]
    used: Floats
    observed: Floats | None = None
    """Before shrinking. None where nothing was estimated."""
    cells: Floats | None = None


def correlations(lines: Sequence[LineData], settings: DependenceSettings) -> Correlations:
    names = tuple(data.line for data in lines)
    if settings.copula == "independent" or len(names) == 1:
        return Correlations(names, np.eye(len(names)))
    if not settings.matrix:
        return _estimated(lines)
    if missing := [name for name in names if name not in settings.lines]:
        raise InputError(f"dependence.lines leaves out {', '.join(map(repr, missing))}. The matrix needs every line.")
    rows = [settings.lines.index(name) for name in names]
    return Correlations(names, np.array(settings.matrix)[np.ix_(rows, rows)])


def copula_ranks(matrix: Floats, config: Config) -> tuple[Ints, Ints] | None:
    """By line and scenario: the rank that the line's total is to have. None for independent lines.

    The second array is for lines made independent, from the same random numbers, so that two totals differ by their
    dependence and not by chance.
    """
    settings, size = config.dependence, len(matrix)
    if size == 1 or (settings.copula != "student" and (matrix == np.eye(size)).all()):
        return None
    uncorrelated = _uncorrelated_scores(size, config)
    scores = _product(_power(matrix, 0.5), uncorrelated)
    if settings.copula == "student":
        scores /= np.sqrt(generator(config.seed, "student").chisquare(settings.degrees_of_freedom, config.simulations))
    return _ranks(scores), _ranks(uncorrelated)


def rearrangements(forecasts: Sequence[Forecast], ranks: Ints | None) -> list[Ints] | None:
    """The order in which to add each line's scenarios."""
    if ranks is None or (totals := _simulated_totals(forecasts)) is None:
        return None
    return [_order(own)[wanted] for own, wanted in zip(totals, ranks, strict=True)]


def correlation_rows(found: Correlations) -> Iterator[Rows]:
    first, second = np.triu_indices(len(found.lines), 1)
    if len(first):
        yield {
            "line": [found.lines[index] for index in first],
            "other_line": [found.lines[index] for index in second],
            "correlation": found.used[first, second],
            "observed": None if found.observed is None else found.observed[first, second],
            "cells": None if found.cells is None else found.cells[first, second].astype(int),
        }


def diversification(forecasts: Sequence[Forecast], joined: Forecast, independent: Ints | None) -> Iterator[Rows]:
    """The total as modelled, between lines that are independent and lines that always have the same rank."""
    totals, whole = _simulated_totals(forecasts), joined.headline
    if totals is None or whole is None or whole.totals is None:
        return
    ordered = np.sort(totals, axis=1)
    apart = totals if independent is None else np.take_along_axis(ordered, independent, axis=1)
    cases = {"independent": apart.sum(axis=0), "modelled": whole.totals, "full": ordered.sum(axis=0)}
    exact = {}
    if "std" in joined.errors:
        errors = np.array([forecast.errors["std"][-1] for forecast in forecasts])
        exact = {"independent": np.sqrt((errors**2).sum()), "modelled": joined.errors["std"][-1], "full": errors.sum()}
    for case, draws in cases.items():
        ranges = {name: float(value) for name, value in spread(draws).items()}
        ranges["std"] = float(exact.get(case, ranges["std"]))
        yield {"model": joined.model, "dependence": case, "mean": float(whole.mean.sum()), **ranges}


def _uncorrelated_scores(size: int, config: Config) -> Floats:
    """Normal scores by line and scenario, rid of their chance correlations."""
    scores = generator(config.seed, "dependence").standard_normal((size, config.simulations))
    if config.simulations < 2 * size:
        return scores
    covariance = _product(scores, scores.T) / config.simulations
    return _product(_power(covariance, -0.5), scores)


def _product(left: Floats, right: Floats) -> Floats:
    """A matrix product. Rounding hides its last digits, which depend on the machine."""
    return np.asarray(np.round(left @ right, 9))


def _power(matrix: Floats, exponent: float) -> Floats:
    """The symmetric root is unique, and exists for a singular matrix too. Rounding hides the solver's last digits."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-9
    return np.asarray(np.round((vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].T, 9))


def _ranks(scores: Floats) -> Ints:
    ranks = np.empty(scores.shape, np.int64)
    for line, own in enumerate(scores):
        ranks[line, _order(own)] = np.arange(len(own))
    return ranks


def _order(values: Floats) -> Ints:
    """The quick sort leaves ties in an order that depends on the machine, so they get the slow one."""
    order = np.argsort(values)
    return order if np.diff(values[order]).all() else np.argsort(values, kind="stable")


def _simulated_totals(forecasts: Sequence[Forecast]) -> Floats | None:
    """By line and scenario, unless some line has no range."""
    totals = [draws.totals if (draws := each.headline or each.counts) else None for each in forecasts]
    return None if any(each is None for each in totals) else np.array(totals)


def _residuals(data: LineData) -> dict[tuple[int, int], float]:
    """Chain ladder's standardised residuals, by the month in which the origin starts and the age in months."""
    paid, starts, ages = data.triangles["paid"].cumulative, data.grid.origin_starts, data.grid.age_months
    found: dict[tuple[int, int], float] = {}
    for age in range(1, paid.shape[1]):
        usable = (paid[:, age - 1] > 0) & ~np.isnan(paid[:, age])
        before, after = paid[usable, age - 1], paid[usable, age]
        if (after != before).sum() < FEWEST_IN_AGE:
            continue
        factor = after.sum() / before.sum()
        residuals = (after - factor * before) / np.sqrt(before)
        if (scale := residuals.std()) > 1e-9 * np.sqrt(before.max()):
            scores = np.clip(residuals / scale, -LARGEST_RESIDUAL, LARGEST_RESIDUAL)
            found |= {(int(start), int(ages[age])): score for start, score in zip(starts[usable], scores, strict=True)}
    return found


def _estimated(lines: Sequence[LineData]) -> Correlations:
    """The correlations of the residuals in the same cells, shrunk as far as their sampling error calls for."""
    residuals = [_residuals(data) for data in lines]
    cells = sorted(set().union(*residuals))
    ages = sorted({age for _, age in cells})
    # These are by line and cell, or line and age. Their products are by pair of lines.
    scores = np.array([[found.get(cell, 0.0) for cell in cells] for found in residuals])
    has_cell = np.array([[cell in found for cell in cells] for found in residuals], dtype=float)
    has_age = np.array([np.isin(ages, [age for _, age in found]) for found in residuals], dtype=float)

    shared_cells, squares = _product(has_cell, has_cell.T), _product(scores**2, has_cell.T)
    known = (shared_cells >= FEWEST_CELLS) & (squares * squares.T > 0) & ~np.eye(len(lines), dtype=bool)
    observed = _product(scores, scores.T) / np.sqrt(np.where(known, squares * squares.T, np.nan))

    # The sampling variance of a correlation r is (1 - r^2)^2 / freedom. Each age's own factor uses up one residual.
    freedom = np.maximum(shared_cells - _product(has_age, has_age.T), 1)
    signal = (observed[known] ** 2).sum()
    noise = ((1 - observed[known] ** 2) ** 2 / freedom[known]).sum()
    credibility = 1 - noise / signal if signal > noise else 0.0
    # A short history is no ground for counting on one line to hedge another.
    used = np.where(known, np.maximum(credibility * observed, 0), np.eye(len(lines)))

    # Pairs rest on different cells, so the matrix may need more shrinking to be one of correlations.
    lowest_eigenvalue = float(np.linalg.eigvalsh(used)[0])
    used = np.round(used / (1 - min(lowest_eigenvalue, 0.0)), 6)
    np.fill_diagonal(used, 1.0)
    return Correlations(tuple(data.line for data in lines), used, observed, shared_cells)
