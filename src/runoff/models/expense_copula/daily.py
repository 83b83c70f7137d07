"""The number of claims a day, and the paper's table of reserves that follows from it."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from runoff.models.arrivals.checks import Check, check_law
from runoff.models.arrivals.reports import MONTH_DAYS
from runoff.models.arrivals.stage import Reporting

TICKS = {"day": 365, "month": 36}
"""How many of the latest days or months measure the spread: whole years, so that every season counts."""
FEWEST_TICKS = 6
"""With fewer, the number of claims is taken as Poisson."""
DEVIATIONS = np.arange(4)
"""The rows of the paper's Table 8, after one for the mean."""


@dataclass(frozen=True)
class DailyClaims:
    mean: float
    """At the latest accident rate."""
    dispersion: float
    """Variance over mean."""
    checks: list[Check]

    @classmethod
    def of(cls, reporting: Reporting) -> "DailyClaims":
        """The spread comes from the latest days, or months, whose claims are nearly all reported."""
        reports, mean = reporting.reports, float(reporting.rates[0] / MONTH_DAYS)
        ago = reports.limit[reporting.mature]
        counts = np.bincount(ago - ago.min())[: TICKS[reports.unit]] if len(ago) else np.zeros(0)
        if len(counts) < FEWEST_TICKS or not counts.std():
            return cls(mean, dispersion=1.0, checks=[])
        low, high = (special.ndtr((counts + half - counts.mean()) / counts.std(ddof=1)) for half in (-0.5, 0.5))
        consequence = (
            "The probabilities in the table of reserves by daily claims are rough. The simulation is unaffected."
        )
        check = check_law(f"number of claims a {reports.unit}", "normal", consequence, low * (counts > 0), high)
        return cls(mean, dispersion=float(counts.var(ddof=1) / counts.mean()), checks=[check])

    @property
    def std(self) -> float:
        return float(np.sqrt(self.dispersion * self.mean))


def reserves_by_daily_claims(per_daily_claim: float, mean: float, std: float) -> pl.DataFrame:
    """The paper's Table 8: the reserve if every day had the mean number of claims plus so many standard deviations."""
    claims = mean + std * DEVIATIONS
    return pl.DataFrame(
        {
            "standard_deviations": DEVIATIONS,
            "daily_claims": claims,
            "reserve_with_expense": per_daily_claim * claims,
            "chance_exceeded": special.ndtr(-DEVIATIONS),
        }
    )
