"""Normal and Student copulas in any dimension.

Points are rows of uniforms. A row may be a prefix, with NaN after its last observed value: the first coordinates of an
elliptical copula follow the same copula with the leading block of its correlation matrix, so every prefix counts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, optimize, special, stats

from runoff.arrays import Floats, Ints
from runoff.stats.likelihood import Fitted, NoFit, standard_errors
from runoff.stats.numerics import interior

DEGREES_RANGE = (2.0, 200.0)
"""Student's law has no variance below these degrees of freedom, and is as good as normal above."""
DEGREES_STEP = 0.1
"""In their logarithm, for the curvature that gives their standard error."""
GRADIENT_STEP = 1e-6
SPLINE_KNOTS = np.linspace(0, 8.5, 171)
"""Normal scores, out to where the probability is below `numerics.EDGE`."""
STEEPEST = 30.0
"""Bounds the search, so that columns in perfect step still give a matrix that can be inverted."""


@dataclass(frozen=True, eq=False)
class EllipticalCopula:
    correlation: Floats
    degrees: float = np.inf
    """Of freedom. Infinite for the normal copula."""

    @property
    def name(self) -> str:
        return "normal" if self.degrees == np.inf else "student"

    @property
    def dimension(self) -> int:
        return len(self.correlation)

    @property
    def estimates(self) -> dict[str, float]:
        pairs = zip(*np.tril_indices(self.dimension, -1), strict=True)
        named = {f"rho_{j + 1}_{i + 1}": float(self.correlation[i, j]) for i, j in pairs}
        return named if self.degrees == np.inf else named | {"degrees": self.degrees}

    @property
    def kendall_tau(self) -> Floats:
        return np.asarray(2 / np.pi * np.arcsin(self.correlation.clip(-1, 1)))

    @cached_property
    def cholesky(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.correlation), dtype=float)

    def scores(self, u: ArrayLike) -> Floats:
        """Uniforms on the copula's own scale, normal or Student."""
        return _quantile(interior(u), self.degrees)

    def innovations(self, u: ArrayLike) -> Floats:
        """The uncorrelated parts of each row's scores: `scores = innovations @ cholesky.T`. Zero after a prefix."""
        scores = self.scores(np.atleast_2d(np.asarray(u, dtype=float)))
        size = scores.shape[1]
        return _whitened(np.nan_to_num(scores.T), _lengths(scores), self.cholesky[:size, :size]).T

    def logpdf(self, u: ArrayLike) -> Floats:
        scores = self.scores(np.atleast_2d(np.asarray(u, dtype=float)))
        lengths, distances = _lengths(scores), (self.innovations(u) ** 2).sum(axis=1)
        log_roots = np.concatenate([[0], np.log(np.diag(self.cholesky)).cumsum()])
        singly = np.nansum(_log_radial(scores**2, np.array(1), self.degrees), axis=1)
        return np.asarray(_log_radial(distances, lengths, self.degrees) - log_roots[lengths] - singly)

    def conditional_cdf(self, u: ArrayLike, given: ArrayLike) -> Floats:
        """The chance that the coordinate after each row of `given` is at most `u`."""
        location, scale, degrees = self._next(given)
        return _cdf((self.scores(u) - location) / scale, degrees)

    def conditional_ppf(self, probability: ArrayLike, given: ArrayLike) -> Floats:
        location, scale, degrees = self._next(given)
        return _cdf(location + scale * _quantile(np.asarray(probability, dtype=float), degrees), self.degrees)

    def sample(self, rng: np.random.Generator, size: int, given: ArrayLike = ()) -> Floats:
        """Whole rows. `given` fixes their first coordinates: one prefix for all, or one for each row."""
        prefix = np.atleast_2d(np.asarray(given, dtype=float))
        known = np.full((size, self.dimension), np.nan)
        known[:, : prefix.shape[1]] = prefix
        fixed, fresh = self.innovations(known), rng.standard_normal(known.shape)
        if self.degrees < np.inf:
            spread = (self.degrees + (fixed**2).sum(axis=1)) / rng.chisquare(self.degrees + _lengths(known))
            fresh *= np.sqrt(spread)[:, None]
        drawn = _cdf(np.where(np.isnan(known), fresh, fixed) @ self.cholesky.T, self.degrees)
        return np.where(np.isnan(known), drawn, known)

    def _next(self, given: ArrayLike) -> tuple[Floats, Floats, float]:
        """The location, scale and degrees of freedom of the next score."""
        fixed = self.innovations(given)
        known = fixed.shape[1]
        widening = 1 + ((fixed**2).sum(axis=1) - known) / (self.degrees + known)
        row = self.cholesky[known]
        return (fixed * row[:known]).sum(axis=1), row[known] * np.sqrt(widening), self.degrees + known


def pseudo_observations(values: ArrayLike) -> Floats:
    """Each column's ranks over its count plus one, with ties averaged. NaN stays."""
    columns = np.asarray(values, dtype=float)
    return np.asarray(stats.rankdata(columns, axis=0, nan_policy="omit") / ((~np.isnan(columns)).sum(axis=0) + 1))


def fit_elliptical(family: Literal["normal", "student"], u: ArrayLike) -> Fitted[EllipticalCopula]:
    """By maximum likelihood. The standard errors take the uniforms as known, so they are a little small."""
    points = interior(u)
    points = points[_lengths(points) > 1]
    size = points.shape[1]
    if size < 2 or (_lengths(points) == size).sum() <= size:
        raise NoFit("it needs more complete rows than dimensions")
    normal_scores, lengths = np.nan_to_num(special.ndtri(points)).T.copy(), _lengths(points)
    problem = _Problem(normal_scores, lengths, np.inf)
    point, log_likelihood = problem.solve(np.zeros(size * (size - 1) // 2))
    degrees_error = {}
    if family == "student":
        normal_point = point

        def profile(log_degrees: float) -> float:
            return -_Problem.student(normal_scores, lengths, np.exp(log_degrees)).solve(normal_point)[1]

        found = optimize.minimize_scalar(profile, bounds=np.log(DEGREES_RANGE), options={"xatol": 0.02})
        problem = _Problem.student(normal_scores, lengths, float(np.exp(found.x)))
        point, log_likelihood = problem.solve(normal_point)
        bend = (profile(found.x + DEGREES_STEP) + profile(found.x - DEGREES_STEP) - 2 * found.fun) / DEGREES_STEP**2
        inside = bend > 0 and np.abs(found.x - np.log(DEGREES_RANGE)).min() > DEGREES_STEP / 2
        degrees_error = {"degrees": problem.degrees / float(np.sqrt(bend)) if inside else np.nan}
    below = np.tril_indices(size, -1)
    errors = standard_errors(problem.information(point), point, lambda x: _correlation(x, size)[below])
    copula = EllipticalCopula(_correlation(point, size), problem.degrees)
    named = dict(zip(copula.estimates, errors.tolist(), strict=False)) | degrees_error
    return Fitted(copula, log_likelihood, n=float(len(points)), standard_errors=named)


@dataclass(frozen=True)
class _Problem:
    """The likelihood of the correlations at given degrees of freedom."""

    scores: Floats
    """By coordinate and row, with zeros after each prefix."""
    lengths: Ints
    degrees: float

    @classmethod
    def student(cls, normal_scores: Floats, lengths: Ints, degrees: float) -> "_Problem":
        return cls(normal_to_student(degrees)(normal_scores), lengths, degrees)

    @cached_property
    def counts(self) -> Ints:
        return np.asarray((self.lengths > np.arange(len(self.scores))[:, None]).sum(axis=1))

    def solve(self, start: Floats) -> tuple[Floats, float]:
        # Late coordinates have far fewer rows. Scaling by that makes the search equally steep in every direction.
        unit = 1 / np.sqrt(self.counts[np.tril_indices(len(self.scores), -1)[0]])

        def loss(scaled: Floats) -> tuple[float, Floats]:
            value, gradient = self.evaluate(scaled * unit)
            return -value, -gradient * unit

        bounds = optimize.Bounds(-STEEPEST / unit, STEEPEST / unit)
        options = {"gtol": 1e-3, "ftol": 1e-13}
        found = optimize.minimize(loss, start / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        seen = self.scores[np.arange(len(self.scores))[:, None] < self.lengths]
        return found.x * unit, float(-found.fun - _log_radial(seen**2, np.array(1), self.degrees).sum())

    def evaluate(self, point: Floats) -> tuple[float, Floats]:
        """The joint log density of the scores, and its gradient."""
        root = _root(point, len(self.scores))
        white, diagonal = _whitened(self.scores, self.lengths, root), np.diag(root)
        distances = (white**2).sum(axis=0)
        value = _log_radial(distances, self.lengths, self.degrees).sum() - self.counts @ np.log(diagonal)
        weights = 1 + (self.lengths - distances) / (self.degrees + distances)
        scatter = np.einsum("in,jn->ij", white * weights, white)  # coordinates i and j, row n
        # The gradient in the Cholesky factor, and then through the scaling of its rows to unit length.
        by_root = np.tril(np.linalg.solve(root.T, scatter)) - np.diag(self.counts / diagonal)
        by_point = (by_root - root * (by_root * root).sum(axis=1, keepdims=True)) * diagonal[:, None]
        return float(value), by_point[np.tril_indices(len(root), -1)]

    def information(self, point: Floats) -> Floats:
        here, *shifted = (self.evaluate(each)[1] for each in [point, *(point + GRADIENT_STEP * np.eye(len(point)))])
        change = (here - np.array(shifted)) / GRADIENT_STEP
        return np.asarray((change + change.T) / 2)


def normal_to_student(degrees: float) -> Callable[[Floats], Floats]:
    """From a normal score to the Student score of the same rank, by a spline: the exact inverse is slow."""
    values = np.arcsinh(-special.stdtrit(degrees, special.ndtr(-SPLINE_KNOTS)))
    spline = interpolate.CubicSpline(SPLINE_KNOTS, np.concatenate([[0], values[1:]]))
    return lambda scores: np.asarray(np.copysign(np.sinh(spline(np.abs(scores))), scores))


def _root(point: Floats, size: int) -> Floats:
    """A Cholesky factor with rows of unit length, so that any point gives a correlation matrix."""
    rows = np.eye(size)
    rows[np.tril_indices(size, -1)] = point
    return np.asarray(rows / np.sqrt((rows**2).sum(axis=1, keepdims=True)))


def _correlation(point: Floats, size: int) -> Floats:
    root = _root(point, size)
    return np.where(np.eye(size), 1.0, root @ root.T)


def _lengths(points: Floats) -> Ints:
    missing = np.isnan(points)
    if (missing[:, :-1] & ~missing[:, 1:]).any():
        raise ValueError("Only the last coordinates of a row may be missing.")
    return np.asarray((~missing).sum(axis=1))


def _whitened(scores: Floats, lengths: Ints, root: Floats) -> Floats:
    # Coordinates i and j, row n. einsum and not BLAS, whose sums depend on the number of threads.
    return np.asarray(np.einsum("ij,jn->in", np.linalg.inv(root), scores) * (np.arange(len(root))[:, None] < lengths))


def _log_radial(distances: Floats, sizes: Ints, degrees: float) -> Floats:
    """The log density of an uncorrelated vector of each size, at each squared length."""
    if degrees == np.inf:
        return np.asarray(-0.5 * (distances + sizes * np.log(2 * np.pi)))
    each = np.arange(sizes.max(initial=0) + 1)
    constants = (
        special.gammaln((degrees + each) / 2) - special.gammaln(degrees / 2) - each / 2 * np.log(degrees * np.pi)
    )
    return np.asarray(constants[sizes] - (degrees + sizes) / 2 * np.log1p(distances / degrees))


def _cdf(scores: Floats, degrees: float) -> Floats:
    return np.asarray(special.ndtr(scores) if degrees == np.inf else special.stdtr(degrees, scores))


def _quantile(u: Floats, degrees: float) -> Floats:
    return np.asarray(special.ndtri(u) if degrees == np.inf else special.stdtrit(degrees, u))
