"""Fitting a law to reporting delays, which are truncated at the valuation date and known only to an interval."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.models.arrivals.reports import Reports
from runoff.stats.likelihood import Fitted, NoFit, maximise, standard_errors
from runoff.stats.margins import Margin

LEAST_SEEN = 0.5
"""A fit is refused if the oldest accidents would have reported less than this share of their claims."""
WELL_SEEN = 0.95
LEAST_CURVATURE = 0.25
"""Stops a direction in which the likelihood is flat from counting as an unbounded error."""


@dataclass(frozen=True)
class DelayLaw(ABC):
    point: Floats
    """The parameters, on a scale with no bounds."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def estimates(self) -> dict[str, float]: ...

    @abstractmethod
    def survival(self, days: Floats, months_ago: Ints) -> Floats:
        """The chance of a longer delay, for accidents of those months."""

    @property
    def drifts(self) -> bool:
        return False

    def at(self, point: Floats) -> Self:
        return replace(self, point=point)


@dataclass(frozen=True)
class SteadyDelay(DelayLaw):
    """A family of `stats.margins`, in days, that is the same for every accident."""

    family: str

    @classmethod
    def near(cls, family: str, days: float) -> "SteadyDelay":
        """A starting point for delays of about this length."""
        log_days = np.log(days)
        starts = {"exponential": [log_days], "lognormal": [log_days, 0], "wald": [log_days, log_days - 1]}
        return cls(np.array(starts.get(family, [0.5 if family == "pareto2" else 0, log_days])), family)

    @property
    def margin(self) -> Margin:
        parameters = np.exp(self.point)
        if self.family == "lognormal":
            parameters[0] = self.point[0]
        return Margin(self.family, tuple(parameters.tolist()))

    @property
    def name(self) -> str:
        return self.family

    @property
    def estimates(self) -> dict[str, float]:
        return self.margin.estimates

    def survival(self, days: Floats, months_ago: Ints) -> Floats:
        return self.margin.sf(days)


@dataclass(frozen=True)
class DelayFit(Fitted[DelayLaw]):
    error_axes: Floats
    """By axis and parameter: independent moves of one standard error in `law.point`."""

    def shifted(self, step: float) -> Iterator[DelayLaw]:
        return (self.law.at(self.law.point + step * axis) for axis in self.error_axes)


@dataclass(frozen=True)
class Terms:
    """The distinct values of the survival function that a likelihood needs, and where each claim finds its own."""

    reports: Reports
    ticks: Ints
    months_ago: Ints
    index: Ints
    """By bound (lower, upper, limit) and claim."""
    intervals: Ints
    """The distinct lower and upper indices, and how many claims have them."""
    limits: Ints

    @classmethod
    def of(cls, reports: Reports, drifts: bool) -> "Terms":
        bounds = np.array([reports.lower, reports.upper, reports.limit]) + 1
        width = int(bounds.max()) + 1
        keys, index = np.unique(reports.months_ago * drifts * width + bounds, return_inverse=True)
        index = index.reshape(bounds.shape)
        pairs, counts = np.unique(index[0] * len(keys) + index[1], return_counts=True)
        intervals = np.array([*np.divmod(pairs, len(keys)), counts])
        limits = np.array(np.unique(index[2], return_counts=True))
        return cls(reports, keys % width - 1, keys // width, index, intervals, limits)

    def survival(self, law: DelayLaw) -> Floats:
        at_nodes = law.survival(self.reports.days(self.ticks.clip(0)), self.months_ago[:, None])
        return np.where(self.ticks < 0, 1.0, (at_nodes * self.reports.node_weights).sum(axis=1))

    def log_likelihood(self, law: DelayLaw) -> float:
        survival, (lower, upper, counts) = self.survival(law), self.intervals
        seen = 1 - survival[self.limits[0]]
        if not seen.max() > 0.01:
            return -np.inf  # So far out, rounding error would pass for a fit.
        chances = np.maximum(survival[lower] - survival[upper], 1e-300)
        return float((counts * np.log(chances)).sum() - (self.limits[1] * np.log(np.maximum(seen, 1e-12))).sum())


def typical_days(reports: Reports) -> float:
    return float((reports.lower + reports.upper + 1).mean() / 2 + 0.5) * reports.tick_days


def fit_delay(reports: Reports, start: DelayLaw, steps: int = 40) -> DelayFit:
    """Maximises the chance of each claim's interval, given that the claim was reported by the valuation date."""
    terms = Terms.of(reports, start.drifts)
    best = maximise(
        lambda points: np.array([terms.log_likelihood(start.at(point)) for point in points.T]), start.point, steps
    )
    law = start.at(best.point)
    if not np.isfinite(best.information).all() or share_seen(reports, law) < LEAST_SEEN:
        raise NoFit("the history is too short to show where the delays end")
    errors = standard_errors(best.information, best.point, lambda x: np.array(list(law.at(x).estimates.values())))
    named = dict(zip(law.estimates, errors.tolist(), strict=True))
    return DelayFit(law, best.log_likelihood, float(len(reports.limit)), named, error_axes(best.information))


def error_axes(information: Floats) -> Floats:
    curvatures, axes = np.linalg.eigh(information)
    return np.asarray((axes / np.sqrt(np.maximum(curvatures, LEAST_CURVATURE))).T)


def share_seen(reports: Reports, law: DelayLaw) -> float:
    """The share of the latest accidents' claims that would be reported within the length of the history."""
    longest = reports.days(reports.limit.max(keepdims=True))
    return float(1 - (law.survival(longest, np.zeros((1, 1), np.int64)) * reports.node_weights).sum())


def extrapolation_warnings(reports: Reports, law: DelayLaw) -> list[str]:
    beyond = 1 - share_seen(reports, law)
    text = (
        f"The fitted law puts {beyond:.0%} of reporting delays beyond the length of the history, where it is a guess."
    )
    return [text] if beyond > 1 - WELL_SEEN else []


def reported_shares(reports: Reports, law: DelayLaw) -> Floats:
    """The distribution function at each claim's `lower`, `upper` and `limit`."""
    terms = Terms.of(reports, law.drifts)
    return np.asarray(np.clip(1 - terms.survival(law), 0, 1)[terms.index])
