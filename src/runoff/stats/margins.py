"""Continuous laws behind one interface, fitted by maximum likelihood to weighted, censored or truncated values."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special

from runoff.arrays import Bools, Floats
from runoff.stats.likelihood import Choice, Criterion, Fitted, NoFit, choose, maximise, standard_errors
from runoff.stats.margin_families import FAMILIES, Formula, MarginFamily, Moments, normal_quantile

__all__ = ["FAMILIES", "Margin", "NoFit", "Sample", "choose_margin", "fit_margin"]

GROUPS = 500
"""A large sample is merged into about this many groups for the search."""
CHUNK = 4096
"""Values are summed so many at a time, which keeps the arrays in the processor's cache."""
EXTREME_SCORE = 8.0
"""The largest normal score whose probability a float can tell from 1."""
HEAVY_TAIL_SCORE, LIGHT_TAIL_SCORE, MEAN_NODES = 30, 12, 4001
"""How far up, and how finely, a mean is integrated."""
HARDLY_VARIES = 1e-7
"""A spread below this share of the mean is rounding."""


@dataclass(frozen=True)
class Margin:
    """A member of one of the `FAMILIES`, such as `Margin("lognormal", (7.9, 1.7))`."""

    name: str
    parameters: tuple[float, ...]

    @property
    def family(self) -> MarginFamily:
        return FAMILIES[self.name]

    @property
    def estimates(self) -> dict[str, float]:
        return dict(zip(self.family.parameters, self.parameters, strict=True))

    @property
    def tail_index(self) -> float:
        """Moments of this order and above are infinite."""
        return float(self.family.tail_index(*self.parameters))

    def logpdf(self, x: ArrayLike) -> Floats:
        return _within(self.family, self.family.log_density, x, self.parameters, before=-np.inf, after=-np.inf)

    def cdf(self, x: ArrayLike) -> Floats:
        return _within(self.family, self.family.cdf, x, self.parameters, before=0.0, after=1.0)

    def sf(self, x: ArrayLike) -> Floats:
        return np.exp(_within(self.family, self.family.log_survival, x, self.parameters, before=0.0, after=-np.inf))

    def ppf(self, probability: ArrayLike) -> Floats:
        below = np.asarray(probability, dtype=float)
        return self._quantile(below, 1 - below)

    def to_score(self, x: ArrayLike) -> Floats:
        """The standard normal value of the same rank, held within ±8."""
        return np.asarray(np.clip(normal_quantile(self.cdf(x), self.sf(x)), -EXTREME_SCORE, EXTREME_SCORE))

    def from_score(self, score: ArrayLike) -> Floats:
        scores = np.asarray(score, dtype=float)
        return self._quantile(special.ndtr(scores), special.ndtr(-scores))

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return self.ppf(rng.random(size))

    def mean(self, cap: float = np.inf) -> float:
        """Of the value held at `cap`, by quadrature."""
        if self.tail_index <= 1 and cap == np.inf:
            return np.inf
        highest = HEAVY_TAIL_SCORE if self.tail_index < np.inf else LIGHT_TAIL_SCORE
        scores = np.linspace(-EXTREME_SCORE, highest, MEAN_NODES)
        density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        return float(integrate.trapezoid(np.minimum(self.from_score(scores), cap) * density, scores))

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self.family.quantile(np.asarray(below), np.asarray(above), *self.parameters))


@dataclass(frozen=True)
class Sample:
    """Values, and how each came to be seen. Make one with `Sample.of`."""

    values: Floats
    weights: Floats
    censored: Bools
    lower: Floats
    upper: Floats

    @classmethod
    def of(
        cls,
        values: ArrayLike,
        weights: ArrayLike = 1.0,
        censored: ArrayLike = False,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> "Sample":
        """A weight counts as that many observations. A `censored` value is known only to be at least as given.

        A value could have been seen only from `lower` to `upper`, both included. Each may be one number for all.
        """
        columns = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in (values, weights, censored, lower, upper)))
        x, weight, is_censored, least, most = (column[columns[1] != 0] for column in columns)
        if not (np.isfinite(x) & (weight > 0) & (least <= x) & (x <= most)).all():
            raise ValueError("Values must be finite and within their bounds, and weights must not be negative.")
        return cls(x, weight, is_censored != 0, least, most)

    @property
    def n(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def _terms(self) -> "_Terms":
        def tally(keys: Floats, rows: Bools) -> tuple[Floats, Floats]:
            distinct, index = np.unique(keys[rows], return_inverse=True)
            return distinct, np.bincount(index, self.weights[rows], len(distinct)).astype(float)

        def intervals(low: Floats, rows: Bools) -> Floats:
            pairs = np.column_stack([low, self.upper]).view(complex)[:, 0]  # complex numbers sort as pairs, and fast
            distinct, weights = tally(pairs, rows)
            return np.array([distinct.real, distinct.imag, weights])

        truncated = np.isfinite(self.lower) | np.isfinite(self.upper)
        exact = np.array(tally(self.values, ~self.censored))
        return _Terms(exact, censored=intervals(self.values, self.censored), windows=intervals(self.lower, truncated))

    @cached_property
    def _moments(self) -> Moments:
        def mean_and_spread(x: Floats) -> tuple[float, float]:
            mean = float(np.average(x, weights=self.weights))
            return mean, float(np.sqrt(np.average((x - mean) ** 2, weights=self.weights)))

        logs = np.log(np.maximum(self.values, self.values[self.values > 0].min(initial=np.finfo(float).max)))
        return Moments(*mean_and_spread(self.values), *mean_and_spread(logs), least=float(self._terms.values[0]))


def fit_margin(name: str, sample: Sample | ArrayLike) -> Fitted[Margin]:
    """Raises `NoFit` where the family cannot describe the values."""
    sample = sample if isinstance(sample, Sample) else Sample.of(sample)
    family, terms = FAMILIES[name], sample._terms
    if len(terms.values) < len(family.parameters):
        raise NoFit("it has more parameters than there are distinct values")
    if terms.values[0] <= family.support_from:
        raise NoFit(f"it needs values above {family.support_from:g}")
    seen = sample._moments
    if len(family.parameters) > 1 and seen.spread <= HARDLY_VARIES * abs(seen.mean):
        raise NoFit("the values hardly vary")
    start = dict(zip(family.parameters, family.start(seen), strict=True))
    free = [parameter for parameter in family.parameters if parameter != "minimum"]
    units = {"mu": seen.log_spread, "location": seen.spread}

    def natural(points: Floats) -> Floats:
        """The search is centred on the start and has no units, so one step length suits every family."""
        moves = dict(zip(free, points, strict=True))
        moved = (
            value + units[key] * moves[key] if key in units else value * np.exp(moves.get(key, 0 * points[0]))
            for key, value in start.items()
        )
        return np.array(list(moved))

    def log_likelihood(of: _Terms, points: Floats) -> Floats:
        return of.log_likelihood(family, natural(points)[..., None])

    best = maximise(partial(log_likelihood, terms.grouped), np.zeros(len(free)))
    if terms.grouped is not terms:
        best = maximise(partial(log_likelihood, terms), best.point, steps=2)
    errors = standard_errors(best.information, best.point, natural)
    named = {key: float(error) if key in free else np.nan for key, error in zip(start, errors, strict=True)}
    return Fitted(Margin(name, tuple(natural(best.point).tolist())), best.log_likelihood, sample.n, named)


def choose_margin(
    sample: Sample | ArrayLike, families: Iterable[str] = FAMILIES, criterion: Criterion = "aic"
) -> Choice[Margin]:
    """Fits each family. `.law` is the best, and `.table()` lists them all. Raises `NoFit` if none fits."""
    sample = sample if isinstance(sample, Sample) else Sample.of(sample)
    return choose({name: partial(fit_margin, name, sample) for name in families}, criterion)


@dataclass(frozen=True)
class _Terms:
    """The distinct terms of a likelihood, as sorted columns whose last row is the weight."""

    exact: Floats
    censored: Floats
    """Intervals that hold a value."""
    windows: Floats
    """Intervals outside which a value would not have been seen."""

    @property
    def values(self) -> Floats:
        """The distinct ones that are not censored, in order."""
        return np.asarray(self.exact[0])

    @cached_property
    def grouped(self) -> "_Terms":
        """Neighbouring values merged: the search runs on these, and only its last steps on every value."""
        values, weights = self.exact
        if len(values) <= 2 * GROUPS:
            return self
        # Groups shrink towards both ends, where a single value can decide a tail.
        starts = np.unique((len(values) * special.expit(np.linspace(-12, 12, GROUPS))).astype(int).clip(1))
        starts = np.concatenate([[0], starts])
        totals = np.add.reduceat(weights, starts)
        means = np.maximum(np.add.reduceat(values * weights, starts) / totals, values[starts])
        return _Terms(np.array([means, totals]), self.censored, self.windows)

    def log_likelihood(self, family: MarginFamily, theta: Floats) -> Floats:
        def log_chance(low: Floats, high: Floats) -> Floats:
            above = _within(family, family.log_survival, low, theta, before=0.0, after=-np.inf)
            if np.isinf(high).all():
                return above
            if (low <= family.support_from).all():
                return np.log(_within(family, family.cdf, high, theta, before=0.0, after=1.0))
            beyond = _within(family, family.log_survival, high, theta, before=0.0, after=-np.inf)
            return above + np.log(-np.expm1(beyond - above))

        def summed(term: Formula, columns: Floats) -> Floats:
            chunks = (columns[:, start : start + CHUNK] for start in range(0, columns.shape[1], CHUNK))
            return sum(((term(*chunk[:-1]) * chunk[-1]).sum(axis=1) for chunk in chunks), np.zeros(theta.shape[1]))

        density = summed(lambda x: family.log_density(x, *theta), self.exact)
        return density + summed(log_chance, self.censored) - summed(log_chance, self.windows)


def _within(
    family: MarginFamily, formula: Formula, x: ArrayLike, theta: Floats | tuple[float, ...], before: float, after: float
) -> Floats:
    """The formula inside the support, and its limits outside."""
    values = np.asarray(x, dtype=float)
    with np.errstate(all="ignore"):
        inside = formula(values, *theta)
    return np.where(values <= family.support_from, before, np.where(values == np.inf, after, inside))
