"""Accidents and their reports: zero-modified gaps, and a Weibull delay that drifts with the accident date."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from runoff.arrays import Floats, Ints
from runoff.models.arrivals.checks import Check, Estimates, check_delay, check_law
from runoff.models.arrivals.delays import DelayLaw, typical_days
from runoff.models.arrivals.reports import FEWEST_CLAIMS, MONTH_DAYS, Reports
from runoff.models.arrivals.stage import Reporting, choose_delay
from runoff.stats.counting import Sample, choose_counting
from runoff.stats.likelihood import Choice

DRIFT_MONTHS = 24
"""A shorter history cannot tell a drift from a season."""
GAP_MONTHS = 36
"""The gaps come from this many months, over which the accident rate is nearly steady."""
DECADE_MONTHS = 120
"""Drifts are searched per decade, which makes them about as large as the other parameters."""
MOST_CLUSTERING = 50.0
"""The largest variance over mean of the number of accidents, so that one long gap cannot set the range."""
STARTING_LOG_SHAPE = -0.2
"""Delays usually have a longer tail than the exponential law's."""
LARGEST_LOG_HAZARD = 7
"""Survival is zero in floating point beyond this, and a larger value would overflow."""


@dataclass(frozen=True)
class Weibull(DelayLaw):
    """`point` holds the logs of the scale and shape for the latest accidents, then any change in them per decade."""

    @property
    def drifts(self) -> bool:
        return len(self.point) > 2

    @property
    def name(self) -> str:
        return ("weibull", "weibull with drifting scale", "weibull with drifting scale and shape")[len(self.point) - 2]

    @property
    def estimates(self) -> dict[str, float]:
        values = [*np.exp(self.point[:2]).tolist(), *(self.point[2:] * 12 / DECADE_MONTHS).tolist()]
        return dict(zip(["scale", "shape", "log_scale_per_year", "log_shape_per_year"], values, strict=False))

    def logs_at(self, months_ago: Ints) -> tuple[Floats, Floats]:
        scale, shape, scale_drift, shape_drift = np.pad(self.point, (0, 4 - len(self.point)))
        return scale - scale_drift * months_ago / DECADE_MONTHS, shape - shape_drift * months_ago / DECADE_MONTHS

    def survival(self, days: Floats, months_ago: Ints) -> Floats:
        log_scale, log_shape = self.logs_at(months_ago)
        log_hazard = np.exp(log_shape) * (np.log(days) - log_scale)
        return np.exp(-np.exp(np.minimum(log_hazard, LARGEST_LOG_HAZARD)))

    def shortens(self, months: int) -> bool:
        """Whether the mean delay is no longer now than so many months ago."""
        log_scale, log_shape = self.logs_at(np.array([0, months]))
        now, then = log_scale + special.gammaln(1 + np.exp(-log_shape))
        return bool(now <= then)


def choose_weibull(reports: Reports, drift: str = "none", significance: float = 0.05) -> Choice[DelayLaw]:
    steady = choose_delay(reports, [Weibull(np.array([np.log(typical_days(reports)), STARTING_LOG_SHAPE]))])
    months = len(reports.monthly_counts)
    if drift == "none" or months < DRIFT_MONTHS:
        return steady
    starts = [Weibull(np.pad(steady.law.point, (0, n_drifts))) for n_drifts in (0, 1, 2)]
    choice = choose_delay(reports, starts, criterion="bic")
    longer = [fit.law for fit in choice.fits if isinstance(fit.law, Weibull) and not fit.law.shortens(months)]
    # Truncation hides recent long delays, so a law of the wrong shape can mend its fit by growing them without limit.
    refused = {
        law.name: "its mean delay grows" + (", and the data rejects it" if drift == "either" else "")
        for law in longer
        if drift == "shorter" or check_delay(reports, law).rejects(significance)
    }
    return Choice(tuple(fit for fit in choice.fits if fit.law.name not in refused), {**choice.refused, **refused})


@dataclass(frozen=True)
class AccidentGaps:
    """The law of the days, or months, from one accident to the next."""

    clustering: float
    """The variance of the number of accidents over its mean."""
    choices: dict[str, Choice[Any]]
    estimates: list[Estimates]
    checks: list[Check]

    @classmethod
    def of(cls, reporting: Reporting) -> "AccidentGaps":
        """From the latest years whose accidents are nearly all reported. Without them, accidents are Poisson."""
        reports = reporting.reports
        ago = np.sort(reports.limit[reporting.mature])
        latest = ago[0] if len(ago) else 0
        gaps = np.diff(ago[ago < latest + GAP_MONTHS * MONTH_DAYS / reports.tick_days])
        if len(gaps) < FEWEST_CLAIMS or not gaps.any():
            return cls(clustering=1.0, choices={}, estimates=[], checks=[])
        # A zero-modified law is a free chance of zero, and the law cut off below 1.
        zero = float((gaps == 0).mean())
        choice = choose_counting(Sample.of(gaps[gaps > 0], lower=1), ["poisson", "negative-binomial"], most_masses=0)
        values = np.arange(10 * gaps.max() + 20)  # far enough to hold all of the law
        chances = choice.law.pmf(values) * (values > 0)
        chances = (1 - zero) * chances / chances.sum() + zero * (values == 0)
        mean = (chances * values).sum()
        # A renewal count's variance over its mean is the gap's squared coefficient of variation. Rounding to ticks
        # adds to that, hugely where ticks hold many accidents, so what it would add to a Poisson process is removed.
        clustering = 1 + (chances * values**2).sum() / mean**2 - 1 / (mean * np.tanh(0.5 / mean))
        subject, name, below = "gap between accidents", f"zero-modified {choice.law.name}", chances.cumsum()
        doubt = "The range of the IBNR count may be wrong."
        return cls(
            clustering=float(np.clip(clustering, 0, MOST_CLUSTERING)),
            choices={subject: choice},
            estimates=[Estimates(subject, name, {"mass_at_zero": zero, f"mean_{reports.unit}s": float(mean)})],
            checks=[check_law(subject, name, doubt, (below - chances)[gaps], below[gaps])],
        )
