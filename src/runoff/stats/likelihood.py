"""Maximum likelihood in a few parameters, and the choice among fitted laws."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Generic, Literal, Protocol, TypeVar

import numpy as np
import polars as pl

from runoff.arrays import Floats

Criterion = Literal["aic", "bic"]
LogLikelihood = Callable[[Floats], Floats]
"""Takes unconstrained points as columns (parameter, point), and gives a log-likelihood for each."""

DIFFERENCE = 1e-4
"""The step of the central differences: the fourth root of a float's precision, which suits second derivatives."""
LONGEST_STEP = 3.0
"""Of one Newton step along one axis. Parameters are mostly logarithms, so this is a factor of twenty."""
FURTHEST = 16.0
"""How far a parameter may move from its start. A law that fits best in a limit, as Pareto II can, stops here."""
STEP_SHARES = np.array([1, 0.5, 0.2, 0.05, 0.01, 0.001])
"""Each step tries these shares of Newton's move, and takes the best."""
LEAST_PROMISE, LEAST_GAIN = 1e-7, 1e-8
"""The search ends when a step promises, or gives, less log-likelihood than this."""
LEAST_CURVATURE = 1e-9
FLAT = 1e-3
"""An axis with less curvature is not determined, nor is a parameter with more than this share of itself along one."""


class NoFit(ValueError):
    """The law cannot be fitted to these values. The message says why."""


class Law(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def estimates(self) -> Mapping[str, float]: ...


L = TypeVar("L", bound=Law, covariant=True)


@dataclass(frozen=True)
class Fitted(Generic[L]):
    law: L
    log_likelihood: float
    n: float
    """Observations, by weight."""
    standard_errors: Mapping[str, float]
    """By parameter, from the observed information. NaN where that says nothing, as on a boundary."""

    @property
    def aic(self) -> float:
        return 2 * len(self.standard_errors) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return len(self.standard_errors) * math.log(max(self.n, 2)) - 2 * self.log_likelihood

    def score(self, criterion: Criterion) -> float:
        return self.aic if criterion == "aic" else self.bic


@dataclass(frozen=True)
class Choice(Generic[L]):
    """Every candidate: those that were fitted, best first, and the reasons why the others were not."""

    fits: tuple[Fitted[L], ...]
    refused: Mapping[str, str]

    @property
    def best(self) -> Fitted[L]:
        return self.fits[0]

    @property
    def law(self) -> L:
        return self.best.law

    def table(self) -> pl.DataFrame:
        """One row per candidate."""
        rows: list[dict[str, object]] = [
            {"law": fit.law.name, "chosen": fit is self.best, "n": fit.n, "parameters": len(fit.standard_errors)}
            | {"log_likelihood": fit.log_likelihood, "aic": fit.aic, "bic": fit.bic}
            for fit in self.fits
        ]
        rows += [{"law": name, "chosen": False, "refused": reason} for name, reason in self.refused.items()]
        figures = dict.fromkeys(["log_likelihood", "aic", "bic"], pl.Float64)
        named = {"law": pl.String, "chosen": pl.Boolean, "n": pl.Float64, "parameters": pl.Int64}
        return pl.DataFrame(rows, schema=pl.Schema({**named, **figures, "refused": pl.String}))

    def parameter_table(self) -> pl.DataFrame:
        """One row per parameter of each fitted candidate."""
        rows = [
            (fit.law.name, fit is self.best, name, float(fit.law.estimates[name]), error)
            for fit in self.fits
            for name, error in fit.standard_errors.items()
        ]
        named = {"law": pl.String, "chosen": pl.Boolean, "parameter": pl.String}
        schema = pl.Schema({**named, "estimate": pl.Float64, "standard_error": pl.Float64})
        return pl.DataFrame(rows, schema=schema, orient="row").fill_nan(None)


def choose(candidates: Mapping[str, Callable[[], Fitted[L]]], criterion: Criterion = "aic") -> Choice[L]:
    """Fits each candidate. Scores that tie but for rounding keep their order, so every machine chooses alike."""
    fits, refused = [], {}
    for name, fit in candidates.items():
        try:
            fits.append(fit())
        except NoFit as reason:
            refused[name] = str(reason)
    if not fits:
        raise NoFit("; ".join(dict.fromkeys(refused.values())) or "there are no candidates")
    return Choice(tuple(sorted(fits, key=lambda fit: round(fit.score(criterion), 3))), refused)


@dataclass(frozen=True)
class Optimum:
    point: Floats
    log_likelihood: float
    information: Floats
    """The negative Hessian there. NaN where the likelihood is not finite all round the point."""


def maximise(log_likelihood: LogLikelihood, start: Sequence[float] | Floats, steps: int = 60) -> Optimum:
    """Damped Newton steps on central differences.

    Each step evaluates all its points in one call. SciPy's optimisers take them one at a time, and that overhead is
    most of the cost when hundreds of small candidates are fitted.
    """

    def finite(points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = log_likelihood(points)
        return np.where(np.isfinite(values), values, -np.inf)

    first = point = np.asarray(start, dtype=float)
    for step in range(steps + 1):
        values = finite(point[:, None] + DIFFERENCE * _stencil(len(point)))
        if not np.isfinite(values).all():
            if not np.isfinite(values[0]):
                raise NoFit("it gives some of the values no chance")
            return Optimum(point, float(values[0]), np.full((len(point), len(point)), np.nan))
        gradient, information = _derivatives(values, len(point))
        curvatures, axes = np.linalg.eigh(information)
        slopes = axes.T @ gradient
        move = axes @ (slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / LONGEST_STEP + LEAST_CURVATURE))
        if step == steps or gradient @ move < LEAST_PROMISE:
            break
        tried = point[:, None] + move[:, None] * STEP_SHARES
        tried = np.clip(tried, first[:, None] - FURTHEST, first[:, None] + FURTHEST)
        gains = finite(tried) - values[0]
        if gains.max() < LEAST_GAIN:
            break
        point = tried[:, gains.argmax()]
    return Optimum(point, float(values[0]), information)


def standard_errors(information: Floats, point: Floats, natural: Callable[[Floats], Floats]) -> Floats:
    """Of the parameters `natural(point)`, by the delta method."""
    shifts = DIFFERENCE * np.eye(len(point))
    jacobian = np.column_stack([natural(point + shift) - natural(point - shift) for shift in shifts]) / (2 * DIFFERENCE)
    if not np.isfinite(information).all():
        return np.full(len(jacobian), np.nan)
    curvatures, axes = np.linalg.eigh(information)
    flat = curvatures < FLAT
    loadings = (jacobian @ axes) ** 2
    undetermined = loadings[:, flat].sum(axis=1) > FLAT * loadings.sum(axis=1)
    return np.where(undetermined, np.nan, np.sqrt(loadings[:, ~flat] @ (1 / curvatures[~flat])))


@cache
def _stencil(size: int) -> Floats:
    """By parameter and point: the centre, a step up and down in each parameter, and up and down in each pair."""
    unit = np.eye(size)
    first, second = np.triu_indices(size, 1)
    pairs = unit[:, first] + unit[:, second]
    return np.hstack([np.zeros((size, 1)), unit, -unit, pairs, -pairs])


def _derivatives(values: Floats, size: int) -> tuple[Floats, Floats]:
    """The gradient and the negative Hessian, from the values on the stencil."""
    rises = values[1:] - values[0]
    up, down = rises[: 2 * size].reshape(2, size)
    both_up, both_down = rises[2 * size :].reshape(2, size * (size - 1) // 2)
    bend = up + down
    hessian = np.diag(bend)
    first, second = np.triu_indices(size, 1)
    hessian[first, second] = hessian[second, first] = (both_up + both_down - bend[first] - bend[second]) / 2
    return (up - down) / (2 * DIFFERENCE), -hessian / DIFFERENCE**2
