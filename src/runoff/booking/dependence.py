"""Joining the lines with a copula, by rearranging their scenarios. No line's own distribution changes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.booking.frames import spread
from runoff.booking.rows import Row
from runoff.config import Config
from runoff.config.booking import DependenceSettings
from runoff.errors import InputError
from runoff.models.interface import LineData
from runoff.simulation.forecast import Forecast
from runoff.simulation.run import generator

FEWEST_CELLS = 10
"""Two lines with fewer residuals in common are taken to be uncorrelated."""
FEWEST_IN_AGE = 3
LARGEST_RESIDUAL = 3.0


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


def copula_ranks(matrix: Floats, config: Config) -> Ints | None:
    """By line and scenario: the rank that the line's total is to have. None for independent lines."""
    settings, size = config.dependence, len(matrix)
    if size == 1 or (settings.copula != "student" and (matrix == np.eye(size)).all()):
        return None
    scores = np.einsum("ij,js->is", _power(matrix, 0.5), _uncorrelated_scores(size, config))
    if settings.copula == "student":
        scores /= np.sqrt(generator(config.seed, "student").chisquare(settings.degrees_of_freedom, config.simulations))
    return _ranks(scores)


def independent_ranks(size: int, config: Config) -> Ints:
    """From the random numbers of `copula_ranks`, so that two totals differ by their dependence and not by chance."""
    return _ranks(_uncorrelated_scores(size, config))


def rearrangements(forecasts: Sequence[Forecast], ranks: Ints | None) -> list[Ints] | None:
    """The order in which to add each line's scenarios."""
    totals = _simulated_totals(forecasts)
    if ranks is None or totals is None:
        return None
    return [np.argsort(own, kind="stable")[wanted] for own, wanted in zip(totals, ranks, strict=True)]


def correlation_rows(found: Correlations) -> Iterator[Row]:
    for pair in combinations(range(len(found.lines)), 2):
        yield {
            "line": found.lines[pair[0]],
            "other_line": found.lines[pair[1]],
            "correlation": found.used[pair],
            "observed": None if found.observed is None else found.observed[pair],
            "cells": None if found.cells is None else int(found.cells[pair]),
        }


def diversification(forecasts: Sequence[Forecast], joined: Forecast, independent: Ints | None) -> Iterator[Row]:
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
    covariance = np.einsum("is,js->ij", scores, scores) / config.simulations
    return np.asarray(np.einsum("ij,js->is", _power(covariance, -0.5), scores))


def _power(matrix: Floats, exponent: float) -> Floats:
    """The symmetric root is unique, and exists for a singular matrix too. Rounding hides the solver's last digits."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-9
    return np.asarray(np.round((vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].T, 9))


def _ranks(scores: Floats) -> Ints:
    return np.argsort(np.argsort(scores, axis=1, kind="stable"), axis=1, kind="stable")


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
        residuals = (after - before * after.sum() / before.sum()) / np.sqrt(before)
        if (scale := residuals.std()) > 1e-9 * np.sqrt(before.max()):
            # Clipped, so that one large payment in each of two lines is not taken for dependence.
            scores = np.clip(residuals / scale, -LARGEST_RESIDUAL, LARGEST_RESIDUAL)
            found |= {(int(start), int(ages[age])): score for start, score in zip(starts[usable], scores, strict=True)}
    return found


def _estimated(lines: Sequence[LineData]) -> Correlations:
    """The correlations of the residuals in the same cells, shrunk as far as their sampling error calls for.

    They are shrunk by the estimates' summed variances over their summed squares.
    """
    residuals = [_residuals(data) for data in lines]
    cells = sorted(set().union(*residuals))
    scores = np.array([[found.get(cell, 0.0) for cell in cells] for found in residuals])
    seen = np.array([[cell in found for cell in cells] for found in residuals], dtype=float)
    shared, squares = np.einsum("ic,jc->ij", seen, seen), np.einsum("ic,jc->ij", scores**2, seen)
    known = (shared >= FEWEST_CELLS) & (squares * squares.T > 0) & ~np.eye(len(lines), dtype=bool)
    observed = np.einsum("ic,jc->ij", scores, scores) / np.sqrt(np.where(known, squares * squares.T, np.nan))
    # Each age's own factor uses up one of its residuals.
    ages = sorted({age for _, age in cells})
    has_age = np.array([np.isin(ages, [age for _, age in found]) for found in residuals], dtype=float)
    freedom = np.maximum(shared - np.einsum("ia,ja->ij", has_age, has_age), 1)
    signal, noise = (observed[known] ** 2).sum(), ((1 - observed[known] ** 2) ** 2 / freedom[known]).sum()
    kept = 1 - noise / signal if signal > noise else 0.0
    # A short history is no ground for counting on one line to hedge another.
    used = np.where(known, np.maximum(kept * observed, 0), np.eye(len(lines)))
    # Pairs rest on different cells, so the matrix may need more shrinking to be one of correlations.
    used = np.round(used / (1 - min(float(np.linalg.eigvalsh(used)[0]), 0.0)), 6)
    np.fill_diagonal(used, 1.0)
    return Correlations(tuple(data.line for data in lines), used, observed, shared)
