"""The yearly growth in the size of claims or payments."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from runoff.arrays import Floats, Ints
from runoff.models.arrivals.reports import FEWEST_CLAIMS
from runoff.stats.numerics import TINY

SHORTEST_HISTORY_MONTHS = 24
"""Over less, a season would pass for a trend."""
STEEPEST = 1.0
"""The search runs this far either way, in log size a year. An estimate beyond it is taken as no evidence."""
CAP_QUANTILE = 0.995
"""Sizes count up to this quantile, so that no single one sets the trend."""
NO_SLOPE = 1e-9
"""A score below this share of the total size is rounding."""


@dataclass(frozen=True)
class SizeTrend:
    rate: float
    """Of the log of size, a year."""
    error: float = 0.0
    """The standard error of `rate`."""

    @classmethod
    def of(cls, known: Ints, settled: Ints, paid: Floats, given: float | None) -> "SizeTrend":
        """The user's, or else from the months of report and settlement, counted from the valuation date."""
        return _estimated(known, settled, paid) if given is None else cls(float(np.log1p(given)))

    def factors(self, months: Ints) -> Floats:
        """Prices so many months after the valuation date, as a multiple of those at it."""
        return np.exp(self.rate * months / 12)

    @property
    def estimates(self) -> dict[str, float]:
        return {"size_trend": float(np.expm1(self.rate))}

    def note(self) -> str:
        return f"Sizes are restated and projected with a trend of {np.expm1(self.rate):.1%} a year."


def _estimated(known: Ints, settled: Ints, paid: Floats) -> SizeTrend:
    """The growth in mean size among claims that took equally long to settle, shrunk by its standard error.

    Slow claims are large, and recent ones have not closed. A plain slope would mistake that for a trend. The fit is
    quasi-Poisson, which weighs claims by their money as a reserve does.
    """
    used = (settled <= 0) & (paid > 0)
    if used.sum() < FEWEST_CLAIMS or np.ptp(known[used]) + 1 < SHORTEST_HISTORY_MONTHS:
        return SizeTrend(0.0)
    durations, group = np.unique((settled - known)[used], return_inverse=True)
    years, size = known[used] / 12, np.minimum(paid[used], np.quantile(paid[used], CAP_QUANTILE))

    def fitted_and_centred(rate: float) -> tuple[Floats, Floats]:
        """By claim: its fitted size, and its time from its group's centre."""
        growth = np.exp(rate * years)
        totals = np.bincount(group, growth)
        centred = years - (np.bincount(group, growth * years) / totals)[group]
        return growth * (np.bincount(group, size) / totals)[group], centred

    def score(rate: float) -> float:
        _, centred = fitted_and_centred(rate)
        return float((size * centred).sum())

    freedom = len(size) - len(durations) - 1
    if freedom < FEWEST_CLAIMS or not score(-STEEPEST) > NO_SLOPE * size.sum() > score(STEEPEST):
        return SizeTrend(0.0)
    rate = optimize.brentq(score, -STEEPEST, STEEPEST)
    fitted, centred = fitted_and_centred(rate)
    # The sandwich estimate, which holds whatever the law of the sizes.
    variance_of_score, information = (((size - fitted) * centred) ** 2).sum(), (fitted * centred**2).sum()
    variance = variance_of_score / information**2 * len(size) / freedom
    credibility = rate**2 / max(rate**2 + variance, TINY)
    return SizeTrend(rate=float(credibility * rate), error=float(np.sqrt(credibility * variance)))
