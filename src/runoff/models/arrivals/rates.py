"""How many accidents each month had, counting those that are not yet reported."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from runoff.arrays import Floats, Ints

RECENT_MONTHS = 36
"""The months that measure how far a month differs from its year: three of each season."""
CHANGE_SIGNIFICANCE = 0.05
"""The level of the chi-square test by which years get rates of their own."""
NO_CLAIMS = 1e-9
"""The least expected number that is divided by."""
LEAST_MONTHS_SEEN = 1e-3
"""A group that has reported less than this many months' worth is not scaled up any further."""


@dataclass(frozen=True)
class Pooling:
    """Which months share a rate. Arrays run back from the month of the valuation."""

    counts: Floats
    """The claims reported so far."""
    group: Ints
    spread: float = 0.0
    """The variance of a month's rate as a multiple of its group's."""

    @classmethod
    def steady(cls, counts: Floats, reported: Floats) -> "Pooling":
        """One rate if the data allows it, or else one for each year counted back from the valuation date.

        `reported` is the share of each month's claims that is expected to be known.
        """
        year = np.arange(len(counts)) // 12
        single = cls(counts, np.zeros_like(year))
        seen, expected = np.bincount(year, counts), np.bincount(year, single.rates(reported) * reported)
        misfit = ((seen - expected) ** 2 / np.maximum(expected, NO_CLAIMS)).sum()
        freedom = year[-1]
        has_changed = freedom and stats.chi2.sf(misfit, freedom) < CHANGE_SIGNIFICANCE
        return cls(counts, group=year) if has_changed else single

    @classmethod
    def by_credibility(cls, counts: Floats, reported: Floats) -> "Pooling":
        """A month counts for itself as far as recent months have differed by more than Poisson chance."""
        steady = cls.steady(counts, reported)
        seen, expected = counts[:RECENT_MONTHS], (steady.rates(reported) * reported)[:RECENT_MONTHS]
        excess = ((seen - expected) ** 2 - seen).sum() / max((expected**2).sum(), NO_CLAIMS)
        return cls(counts, group=steady.group, spread=max(float(excess), 0.0))

    @classmethod
    def each_month(cls, counts: Floats) -> "Pooling":
        return cls(counts, np.arange(len(counts)))

    @property
    def group_counts(self) -> Floats:
        return np.asarray(np.bincount(self.group, self.counts), dtype=np.float64)

    @property
    def own_variance(self) -> Floats:
        """The relative variance of each month's rate, once its group's is known."""
        return self.spread / (1 + self.spread * self.counts)

    def rates(self, reported: Floats) -> Floats:
        """By month: the mean of its rate, which is gamma about its group's level, given its Poisson count."""
        months_seen = np.maximum(np.bincount(self.group, reported), LEAST_MONTHS_SEEN)
        level = (self.group_counts / months_seen)[self.group]
        return np.asarray(level * (1 + self.spread * self.counts) / (1 + self.spread * level * reported))

    def note(self) -> str:
        if not self.group.any():
            return "The accident rate is the same in every year, as far as the data can tell."
        return "The accident rate has changed, so each year counted back from the valuation date has its own."
