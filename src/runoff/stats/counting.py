"""Laws on 0, 1, 2, ... with added point masses (Turcotte, Cossette and Pigeon, 2020, equation 3.1)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from runoff.arrays import Floats, Ints
from runoff.stats.likelihood import Choice, Criterion, Fitted, NoFit, choose, maximise, standard_errors
from runoff.stats.margins import Sample
from runoff.stats.numerics import EDGE

__all__ = ["FAMILIES", "CountingLaw", "NoFit", "Sample", "choose_counting", "fit_counting"]

FAMILIES = {
    "poisson": ("mean",),
    "geometric": ("probability",),
    "negative-binomial": ("size", "probability"),
    "binomial": ("trials", "probability"),
}
"""Parameters as in R and SciPy. The geometric law counts failures, so it starts at 0."""
MOST_MASSES = 4
"""As in the paper."""
FURTHER_TRIALS = (1, 2, 3, 5, 8, 13, 21)
"""The binomial's trials are tried at the largest value plus these. Beyond them it is as good as Poisson."""
LEAST_GAIN = 0.05
"""More trials are tried only while the log-likelihood rises by this much."""
STARTING_LOG_SIZE, STARTING_LOG_ODDS = 0.5, -1.5
NO_LIMIT = -1


@dataclass(frozen=True)
class CountingLaw:
    """With chance `masses[s]` the value is `s`; otherwise it is drawn from the family."""

    family: str
    parameters: tuple[float, ...]
    masses: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        return _name(self.family, len(self.masses))

    @property
    def estimates(self) -> dict[str, float]:
        named = dict(zip(FAMILIES[self.family], self.parameters, strict=True))
        return named | {f"mass_{value}": mass for value, mass in enumerate(self.masses)}

    def pmf(self, k: ArrayLike) -> Floats:
        values = np.asarray(k, dtype=np.int64)
        exactly, _ = self._tables(values)
        return np.where(values < 0, 0.0, exactly[values.clip(0)])

    def sf(self, k: ArrayLike) -> Floats:
        """The chance of more than `k`."""
        following = np.asarray(k, dtype=np.int64) + 1
        _, at_least = self._tables(following)
        return np.asarray(at_least[following.clip(0)])

    def cdf(self, k: ArrayLike) -> Floats:
        return 1 - self.sf(k)

    def mean(self) -> float:
        first, last = self.parameters[0], self.parameters[-1]
        if self.family in ("poisson", "binomial"):
            plain = first if self.family == "poisson" else first * last
        else:
            plain = (1 if self.family == "geometric" else first) * (1 - last) / last
        return sum(value * mass for value, mass in enumerate(self.masses)) + (1 - sum(self.masses)) * plain

    def ppf(self, probability: ArrayLike) -> Ints:
        wanted, size = np.asarray(probability, dtype=float), 64
        while self.sf(size - 1) > max(1 - wanted.max(initial=0), EDGE):
            size *= 2
        return np.asarray(np.searchsorted(self.cdf(np.arange(size - 1)), wanted), dtype=np.int64)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Ints:
        return self.ppf(rng.random(size))

    def _tables(self, values: Ints) -> Floats:
        theta = np.array([*self.parameters, *self.masses], dtype=float)[:, None]
        with np.errstate(all="ignore"):
            return np.array(_tables(self.family, theta, int(values.max(initial=0)) + 1))[:, 0]


def fit_counting(family: str, sample: Sample | ArrayLike, masses: int = 0) -> Fitted[CountingLaw]:
    """With point masses at 0 to `masses - 1`. Raises `NoFit` where the values cannot determine the law."""
    return _fit(family, _Tally.of(sample), masses)


def choose_counting(
    sample: Sample | ArrayLike,
    families: Iterable[str] = FAMILIES,
    criterion: Criterion = "aic",
    most_masses: int = MOST_MASSES,
) -> Choice[CountingLaw]:
    """Fits each family with each number of masses. `.law` is the best, and `.table()` lists them all."""
    tally, names = _Tally.of(sample), list(families)
    candidates = {
        _name(family, masses): partial(_fit, family, tally, masses)
        for masses in range(most_masses + 1)
        for family in names
    }
    return choose(candidates, criterion)


@dataclass(frozen=True)
class _Tally:
    """A likelihood is the sum of `weights` times the log of the chance of `low` to `high`."""

    low: Ints
    high: Ints
    """Or `NO_LIMIT`."""
    weights: Floats
    """Negative for the windows of truncation."""
    n: float
    mean: float
    largest: int

    @classmethod
    def of(cls, sample: Sample | ArrayLike) -> "_Tally":
        seen = sample if isinstance(sample, Sample) else Sample.of(sample)
        if not len(seen.values):
            raise NoFit("there are no values")
        if (seen.values < 0).any() or (seen.values % 1).any():
            raise ValueError("A counting law needs whole numbers from 0.")
        upper = np.where(np.isinf(seen.upper), NO_LIMIT, seen.upper)
        low = np.concatenate([seen.values, np.ceil(seen.lower.clip(0))]).astype(np.int64)
        high = np.concatenate([np.where(seen.censored, upper, seen.values), upper]).astype(np.int64)
        # Each pair is packed into one whole number, so that equal pairs merge.
        width = int(high.max()) + 2
        keys, index = np.unique(low * width + high + 1, return_inverse=True)
        weights = np.bincount(index, np.concatenate([seen.weights, -seen.weights])).astype(float)
        keys, weights = keys[weights != 0], weights[weights != 0]
        mean = float(np.average(seen.values, weights=seen.weights))
        return cls(
            low=keys // width,
            high=keys % width - 1,
            weights=weights,
            n=seen.n,
            mean=mean,
            largest=int(seen.values.max()),
        )

    def log_likelihood(self, family: str, theta: Floats) -> Floats:
        exactly, at_least = _tables(family, theta, max(self.low.max(initial=0), self.high.max(initial=0)) + 1)
        below = exactly.cumsum(axis=1)
        between = below[:, self.high] - below[:, self.low] + exactly[:, self.low]
        chances = np.where(self.high == NO_LIMIT, at_least[:, self.low], between)
        return np.asarray((np.log(chances) * self.weights).sum(axis=1))


def _fit(family: str, tally: _Tally, masses: int) -> Fitted[CountingLaw]:
    if len(FAMILIES[family]) + masses > tally.largest + 1:
        raise NoFit("it has more parameters than the values can determine")
    if family != "binomial":
        return _search(family, tally, masses)
    fits = [_search(family, tally, masses, tally.largest)]
    for extra in FURTHER_TRIALS:
        fits.append(_search(family, tally, masses, tally.largest + extra))
        if fits[-1].log_likelihood < fits[-2].log_likelihood + LEAST_GAIN:
            break
    return max(fits, key=lambda fit: round(fit.log_likelihood, 4))


def _search(family: str, tally: _Tally, masses: int, trials: int = 0) -> Fitted[CountingLaw]:
    own = 2 if family == "negative-binomial" else 1

    def natural(points: Floats) -> Floats:
        """From the log of the mean (binomial: the odds), the log of the size, and each mass's log odds."""
        first, odds = np.exp(points[0]), np.exp(points[own:])
        if family == "negative-binomial":
            plain = [np.exp(points[1]), 1 / (1 + first / np.exp(points[1]))]
        elif family == "binomial":
            plain = [np.full_like(first, trials), first / (1 + first)]
        else:
            plain = [first if family == "poisson" else 1 / (1 + first)]
        return np.array([*plain, *(odds / (1 + odds.sum(axis=0)))])

    mean = max(tally.mean, masses / 2, 0.01)
    first = mean / max(trials - mean, 0.5) if family == "binomial" else mean
    start = [np.log(first), *[STARTING_LOG_SIZE] * (own - 1), *[STARTING_LOG_ODDS] * masses]
    best = maximise(lambda points: tally.log_likelihood(family, natural(points)), start)
    theta = natural(best.point).tolist()
    law = CountingLaw(family, tuple(theta[: len(theta) - masses]), tuple(theta[len(theta) - masses :]))
    errors = dict(zip(law.estimates, standard_errors(best.information, best.point, natural).tolist(), strict=True))
    return Fitted(law, best.log_likelihood, tally.n, errors | ({"trials": np.nan} if trials else {}))


def _tables(family: str, theta: Floats, size: int) -> tuple[Floats, Floats]:
    """The chances of exactly k and of at least k, for each column of parameters and each k below `size` or more."""
    own, masses = theta[: len(FAMILIES[family]), :, None], theta[len(FAMILIES[family]) :].T
    k = np.arange(max(size, masses.shape[1], 1))
    # Each chance is a simple multiple of the one before, which is quick and stays exact near the Poisson limit.
    if family == "poisson":
        log_first, ratios = -own[0], own[0] / (k + 1)
        beyond = special.gammainc(len(k), own[0])
    elif family == "binomial":
        trials, chance = own
        log_first, ratios = trials * np.log1p(-chance), (trials - k).clip(0) / (k + 1) * chance / (1 - chance)
        beyond = np.where(trials < len(k), 0.0, special.betainc(len(k), (trials - len(k) + 1).clip(1), chance))
    else:
        shape, chance = (own[0] if family == "negative-binomial" else 1.0), own[-1]
        log_first, ratios = shape * np.log(chance), (shape + k) / (k + 1) * (1 - chance)
        beyond = special.betainc(len(k), shape, 1 - chance)
    share = 1 - masses.sum(axis=1, keepdims=True)
    exactly = share * np.exp(np.hstack([log_first, np.log(ratios[:, :-1])]).cumsum(axis=1))
    exactly[:, : masses.shape[1]] += masses
    return exactly, np.minimum(exactly[:, ::-1].cumsum(axis=1)[:, ::-1] + share * beyond, 1)


def _name(family: str, masses: int) -> str:
    return f"{masses}-{family}" if masses else family
