"""The amounts of payments: independent draws from past ones, at today's prices.

The slides take one law for every payment, and name a regression on time as the way to relax that. Future payments are
made on older claims than past ones were, so one law misstates the reserve wherever amounts change with age.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats

from runoff.arrays import Floats, Ints
from runoff.config.published_models import GranularCopulaSettings
from runoff.models.arrivals.checks import Check
from runoff.models.arrivals.kernels import PastPayments
from runoff.models.arrivals.size_trend import SizeTrend
from runoff.models.arrivals.unreported import unit_mean_error
from runoff.models.granular_copula.payments import PaymentRecord
from runoff.stats.goodness import Verdict
from runoff.stats.numerics import TINY

AGE_BANDS = np.array([0, 1, 2, 3, 6, 9, 12, 18, 24, 36, 48, 60, 84, 120])
"""The first month of each band of age. Bands widen as payments thin out."""
FEWEST_PAYMENTS = 100
"""Bands are merged until each has this many to draw from."""


@dataclass(frozen=True)
class PaymentAmounts:
    starts: Ints
    """The first lag of each band of age. The last band has no end."""
    values: Floats
    """Every past payment, in order of band."""
    counts: Ints
    means: Floats
    errors: Floats
    """The relative standard errors of the means."""
    trend: SizeTrend
    years_restated: float
    checks: list[Check]

    @classmethod
    def of(cls, payments: PaymentRecord, settings: GranularCopulaSettings) -> "PaymentAmounts":
        known = -payments.ages[payments.claim]
        month = known + payments.lag
        trend = SizeTrend.of(known, month, payments.amount, settings.size_trend)
        values = payments.amount / trend.factors(month)
        starts = _pooled_bands(payments.lag) if settings.amounts_by_age else AGE_BANDS[:1]
        band = band_of(starts, payments.lag)
        counts = np.bincount(band)
        means = np.bincount(band, values) / counts
        errors = np.sqrt(np.bincount(band, (values - means[band]) ** 2)) / counts / np.maximum(np.abs(means), TINY)
        checks = [] if len(starts) > 1 else _check_one_law(payments.lag, values)
        return cls(
            starts=starts,
            values=values[np.lexsort((values, band))],
            counts=counts,
            means=means,
            errors=np.minimum(errors, 1),
            trend=trend,
            years_restated=float(-month.mean() / 12),
            checks=checks,
        )

    def to_resample(self, n_lags: int, n_months: int) -> PastPayments:
        return PastPayments(
            amounts=self.values,
            band_starts=np.append(0, self.counts.cumsum()),
            band_of_lag=band_of(self.starts, np.arange(n_lags)),
            prices=self.trend.factors(1 + np.arange(n_months)),
        )

    def scales(self, rng: np.random.Generator, size: int, years_ahead: float) -> Floats:
        """By scenario and band: the error in the band's own mean, and that of the trend, which all share."""
        drift = unit_mean_error(rng, min(self.trend.error * (self.years_restated + years_ahead), 1), size)
        return np.column_stack([drift * unit_mean_error(rng, error, size) for error in self.errors])

    def table(self) -> pl.DataFrame:
        columns = {"from_month": self.starts, "payments": self.counts, "mean": self.means}
        return pl.DataFrame({**columns, "standard_error": self.errors * np.abs(self.means)})


def band_of(starts: Ints, lags: Ints) -> Ints:
    return np.searchsorted(starts, lags, side="right") - 1


def _pooled_bands(lags: Ints) -> Ints:
    """From the oldest down, bands are merged until each has enough payments."""
    counts = np.bincount(band_of(AGE_BANDS, lags), minlength=len(AGE_BANDS))
    starts, held = [], 0
    for start, count in zip(AGE_BANDS[::-1], counts[::-1], strict=True):
        held += count
        if held >= FEWEST_PAYMENTS:
            starts.append(start)
            held = 0
    # The youngest full band also takes whatever is left below it.
    return np.array([0, *reversed(starts[:-1])])


def _check_one_law(lags: Ints, values: Floats) -> list[Check]:
    if not (np.ptp(lags) and np.ptp(values)):
        return []
    found = stats.spearmanr(lags, values)
    verdict = Verdict("Spearman", len(lags), float(found.statistic), float(found.pvalue))
    later = "larger, so the reserve is too low" if found.statistic > 0 else "smaller, so the reserve is too high"
    return [Check("payment amounts", "same-at-every-age", [verdict], f"Later payments tend to be {later}.")]
