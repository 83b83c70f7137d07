"""The margin of a size or an expense: a point mass at zero, and a continuous law above it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from runoff.arrays import Floats
from runoff.errors import Unsuitable
from runoff.models.arrivals.checks import Check, check_law
from runoff.models.arrivals.reports import FEWEST_CLAIMS
from runoff.stats.goodness import effective_size
from runoff.stats.likelihood import Choice, NoFit
from runoff.stats.margins import Margin, Sample, choose_margin

NOTHING = 1e-6
"""A claim that was paid and refunded may leave a rounding error."""
SHARES_OF_CAP = np.geomspace(1e-12, 1, 3000)
"""Where a law is tabulated, as shares of the largest amount."""


def capped_quantile(law: Margin, ranks: Floats, cap: float) -> Floats:
    """Read off a table of the distribution function, since the Wald and gamma quantiles are slow."""
    points = cap * SHARES_OF_CAP
    return np.asarray(np.interp(special.ndtri(ranks), law.to_score(points), points))


@dataclass(frozen=True)
class Amount:
    """The size or the expense of the finished claims."""

    subject: str
    values: Floats
    weights: Floats
    choice: Choice[Margin]
    cap: float

    @classmethod
    def of(cls, subject: str, values: Floats, weights: Floats, families: Iterable[str], cap: float | None) -> "Amount":
        """A net recovery counts as zero."""
        positive = values > NOTHING
        if positive.sum() < FEWEST_CLAIMS:
            raise Unsuitable(f"it needs {FEWEST_CLAIMS} finished claims with a {subject}, and has {positive.sum()}")
        # Scaled to the information that they hold, so that AIC does not take a weight for so many claims.
        kept = weights[positive]
        try:
            choice = choose_margin(Sample.of(values[positive], kept * effective_size(kept) / kept.sum()), families)
        except NoFit as reason:
            raise Unsuitable(f"no law fits the {subject}: {reason}") from None
        return cls(
            subject,
            values=np.where(positive, values, 0),
            weights=weights,
            choice=choice,
            cap=cap or float(values.max()),
        )

    @property
    def mass_at_zero(self) -> float:
        return float(np.average(self.values == 0, weights=self.weights))

    def ranks(self) -> tuple[Floats, Floats]:
        """The distribution function just below and at each value."""
        high = self.mass_at_zero + (1 - self.mass_at_zero) * self.choice.law.cdf(self.values)
        return np.where(self.values > 0, high, 0), high

    def quantile(self, ranks: Floats) -> Floats:
        above = (ranks - self.mass_at_zero) / (1 - self.mass_at_zero)
        return np.where(above > 0, capped_quantile(self.choice.law, above.clip(0, 1), self.cap), 0)

    @property
    def estimates(self) -> dict[str, float]:
        points = self.cap * SHARES_OF_CAP
        fitted = (1 - self.mass_at_zero) * float(np.trapezoid(self.choice.law.sf(points), points))
        seen = float(np.average(self.values, weights=self.weights))
        return {"mass_at_zero": self.mass_at_zero, "cap": self.cap, "fitted_mean": fitted, "observed_mean": seen}

    def check(self) -> Check:
        positive, estimates = self.values > 0, self.estimates
        ranks = self.choice.law.cdf(self.values[positive])
        consequence = f"Its fitted mean is {estimates['fitted_mean'] / estimates['observed_mean']:.0%} of the observed."
        return check_law(self.subject, self.choice.law.name, consequence, ranks, ranks, self.weights[positive])
