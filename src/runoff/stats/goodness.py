"""Tests of fit, on values that have been put through their fitted distribution function.

A value known only to an interval is spread evenly over it (Czado, Gneiting and Held's transform), so the tests suit
discrete and rounded values and need no random numbers. The p-values take the law as given. Both things make the tests
slow to reject.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from runoff.arrays import Floats

NARROWEST = 1e-7
"""An exact value is spread over an interval this wide."""
TAIL_CUTS = np.array([0.9, 0.97, 0.99, 0.997, 0.999])
LEAST_EXPECTED = 5
"""The usual rule for a chi-square test: a cut is kept only if this many values are expected beyond it."""
SERIES_RANGE, SERIES_TERMS = (1e-3, 4), 15
"""Outside this range of the Cramér–von Mises statistic its p-value is 1 or 0, to eight decimals."""


@dataclass(frozen=True)
class Verdict:
    test: str
    n: float
    statistic: float
    p_value: float


def effective_size(weights: Floats) -> float:
    """How many equally weighted values would be as informative."""
    return float(weights.sum() ** 2 / (weights**2).sum())


@dataclass(frozen=True)
class Transformed:
    """The distribution function of values that are uniform if their law is right. It is linear between its knots."""

    knots: Floats
    shares: Floats
    n: float

    @classmethod
    def of(cls, low: ArrayLike, high: ArrayLike, weights: ArrayLike = 1.0) -> "Transformed":
        start, end, weight = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in (low, high, weights)))
        start = np.clip(start, 0, 1 - NARROWEST)
        end = np.clip(end, start + NARROWEST, 1)
        slope = weight / weight.sum() / (end - start)
        knots, index = np.unique(np.concatenate([start, end, [0, 1]]), return_inverse=True)
        slopes = np.bincount(index, np.concatenate([slope, -slope, [0, 0]])).cumsum()
        return cls(knots, np.concatenate([[0], (slopes[:-1] * np.diff(knots)).cumsum()]), effective_size(weight))

    def kolmogorov_smirnov(self) -> Verdict:
        distance, root = float(np.abs(self.shares - self.knots).max()), np.sqrt(self.n)
        p_value = special.kolmogorov(distance * (root + 0.12 + 0.11 / root))  # Stephens' allowance for small samples
        return Verdict("Kolmogorov–Smirnov", self.n, distance, float(p_value))

    def cramer_von_mises(self) -> Verdict:
        """n times the integral of the squared gap from uniform, which is linear between knots."""
        gap = self.shares - self.knots
        left, right = gap[:-1], gap[1:]
        statistic = float(self.n * (np.diff(self.knots) * (left**2 + left * right + right**2)).sum() / 3)
        return Verdict("Cramér–von Mises", self.n, statistic, _cramer_von_mises_tail(statistic))

    def upper_tail(self) -> Verdict:
        """Chi-square on the largest tenth of the values, where the other two tests see little."""
        cuts = np.concatenate([[0], TAIL_CUTS[self.n * (1 - TAIL_CUTS) >= LEAST_EXPECTED], [1]])
        seen, expected = np.diff(np.interp(cuts, self.knots, self.shares)), np.diff(cuts)
        statistic = float(self.n * ((seen - expected) ** 2 / expected).sum())
        return Verdict("tail chi-square", self.n, statistic, float(stats.chi2.sf(statistic, max(len(cuts) - 2, 1))))


def see(observed: Floats, chances: Floats, n: float, replications: int = 1000) -> tuple[Verdict, float]:
    """Pettere's (2009) measure and its standard deviation over simulated samples of size `n`.

    The measure is the mean, over the cells, of the squared difference between the observed and simulated counts.
    `observed` and `chances` are shares by cell. The p-value is the share of the samples that lie as far from the
    expected counts as the data does.
    """
    size, chances = max(round(n), 1), chances.ravel().clip(0) / chances.clip(0).sum()
    simulated = np.random.default_rng(0).multinomial(size, chances, replications)
    counts, expected = size * observed.ravel(), size * chances
    measures = ((counts - simulated) ** 2).mean(axis=1)
    as_far = ((simulated - expected) ** 2).sum(axis=1) >= ((counts - expected) ** 2).sum()
    return Verdict("SEE", n, float(measures.mean()), float(as_far.mean())), float(measures.std())


def _cramer_von_mises_tail(statistic: float) -> float:
    """Anderson and Darling's (1952) series for the limiting law, which SciPy does not make public."""
    least, most = SERIES_RANGE
    if not least < statistic < most:
        return float(statistic < most)
    k = np.arange(SERIES_TERMS)
    q = (4 * k + 1) ** 2 / (16 * statistic)
    terms = special.binom(k - 0.5, k) * np.sqrt(4 * k + 1) * np.exp(-2 * q) * special.kve(0.25, q)
    return float(max(1 - terms.sum() / (np.pi * np.sqrt(statistic)), 0))
