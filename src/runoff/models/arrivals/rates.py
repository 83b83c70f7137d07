"""How many accidents each month had, counting those that are not yet reported."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from runoff.arrays import Floats, Ints

RECENT_MONTHS = 36
CHANGE_SIGNIFICANCE = 0.05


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
        misfit = ((seen - expected) ** 2 / np.maximum(expected, 1e-9)).sum()
        return cls(counts, year) if year[-1] and stats.chi2.sf(misfit, year[-1]) < CHANGE_SIGNIFICANCE else single

    @classmethod
    def by_credibility(cls, counts: Floats, reported: Floats) -> "Pooling":
        """A month counts for itself as far as recent months have differed by more than Poisson chance."""
        steady = cls.steady(counts, reported)
        seen, expected = counts[:RECENT_MONTHS], (steady.rates(reported) * reported)[:RECENT_MONTHS]
        excess = ((seen - expected) ** 2 - seen).sum() / max((expected**2).sum(), 1e-9)
        return cls(counts, steady.group, max(float(excess), 0.0))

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
        level = (self.group_counts / np.maximum(np.bincount(self.group, reported), 1e-3))[self.group]
        return np.asarray(level * (1 + self.spread * self.counts) / (1 + self.spread * level * reported))

    def note(self) -> str:
        if not self.group.any():
            return "The accident rate is the same in every year, as far as the data can tell."
        return "The accident rate has changed, so each year counted back from the valuation date has its own."
