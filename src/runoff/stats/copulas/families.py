"""The families by name, and fitting one of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from runoff.arrays import Floats
from runoff.stats.copulas.archimedean import Clayton, Frank, Gumbel, Nelsen425, Nelsen427
from runoff.stats.copulas.elliptical import Elliptical
from runoff.stats.copulas.interface import Copula, Rotated
from runoff.stats.elliptical import DEGREES_RANGE

CORRELATIONS = (-0.999, 0.999)
"""At 1 the density is infinite."""
STARTING_DEGREES = 10
IMPOSSIBLE = -1e4
"""Stands in for the log density of a point outside a copula's support, so that a search can still move."""


@dataclass(frozen=True)
class CopulaFamily:
    """Copulas that differ in one parameter."""

    kind: Callable[[float], Copula]
    bounds: tuple[float, float]
    bounds_in_three: tuple[float, float] | None
    """None for a family of pairs only."""
    rotation: int = 0
    """In degrees."""

    def __call__(self, theta: float) -> Copula:
        return Rotated(self.kind(theta), self.rotation) if self.rotation else self.kind(theta)

    def best(self, score: Callable[[Copula], float], dimension: int = 2, tolerance: float = 1e-6) -> Copula:
        """The member with the highest score."""
        bounds = self.bounds if dimension == 2 else self.bounds_in_three
        if bounds is None or dimension > 3:
            raise ValueError(f"The family has no member in {dimension} dimensions.")
        # Dependence changes slowly where the parameter is large, so the search runs over its inverse hyperbolic sine.
        found = optimize.minimize_scalar(
            lambda x: -score(self(float(np.sinh(x)))),
            bounds=tuple(np.arcsinh(bounds)),
            method="bounded",
            options={"xatol": tolerance},
        )
        return self(float(np.sinh(found.x)))


@dataclass(frozen=True)
class EllipticalFamily(CopulaFamily):
    """Has a correlation for each pair of variables and, if `student`, degrees of freedom."""

    student: bool = False

    def best(self, score: Callable[[Copula], float], dimension: int = 2, tolerance: float = 1e-6) -> Copula:
        if dimension == 2 and not self.student:
            return super().best(score, dimension, tolerance)
        pairs = dimension * (dimension - 1) // 2

        def member(point: Floats) -> Copula:
            return Elliptical.of(*np.tanh(point[:pairs]), degrees=1 / point[-1] if self.student else np.inf)

        # The search is over each correlation's inverse tanh and, for Student, one over the degrees of freedom.
        fewest_degrees, most_degrees = DEGREES_RANGE
        start, bounds = np.zeros(pairs), [tuple(np.arctanh(self.bounds))] * pairs
        if self.student:
            start, bounds = np.append(start, 1 / STARTING_DEGREES), [*bounds, (1 / most_degrees, 1 / fewest_degrees)]
        at_start = score(member(start))
        found = optimize.minimize(
            lambda point: at_start - score(member(point)),
            start,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": tolerance / 100, "eps": 1e-6},
        )
        return member(found.x)


def _rotations(name: str, kind: Callable[[float], Copula], bounds: tuple[float, float]) -> dict[str, CopulaFamily]:
    turned = {f"{name}-{degrees}": CopulaFamily(kind, bounds, bounds, rotation=degrees) for degrees in (90, 180, 270)}
    return {name: CopulaFamily(kind, bounds, bounds)} | turned


FAMILIES: dict[str, CopulaFamily] = {
    **_rotations("clayton", Clayton, (1e-6, 50.0)),
    **_rotations("gumbel", Gumbel, (1.0, 30.0)),
    **_rotations("frank", Frank, (0.0, 100.0)),
    "frank": CopulaFamily(Frank, (-100.0, 100.0), (0.0, 100.0)),
    "normal": EllipticalFamily(Elliptical.of, CORRELATIONS, CORRELATIONS),
    "student": EllipticalFamily(partial(Elliptical.of, degrees=5.0), CORRELATIONS, CORRELATIONS, student=True),
    "nelsen-4.25": CopulaFamily(Nelsen425, (1.05, 1000.0), (2.05, 1000.0)),
    "nelsen-4.2.7": CopulaFamily(Nelsen427, (1e-3, 1.0), None),
}


def log_likelihood(copula: Copula, *u: ArrayLike) -> float:
    return float(np.maximum(copula.log_density(*u), IMPOSSIBLE).sum())


def fit_copula(family: str, *u: ArrayLike) -> Copula:
    """Maximum likelihood, on one array of uniform values for each variable."""
    return FAMILIES[family].best(lambda copula: log_likelihood(copula, *u), len(u))
