"""Fitting a law to reporting delays, which are truncated at the valuation date and known only to an interval.

With S the chance of a longer delay, a claim's likelihood is (S(lower) - S(upper)) / (1 - S(limit)). Atatalab and
Payandeh Najafabadi (2021) reach it as their equation 4.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.models.arrivals.reports import Reports
from runoff.stats.likelihood import Fitted, NoFit, maximise, standard_errors
from runoff.stats.margins import Margin
from runoff.stats.numerics import TINY

LEAST_SEEN = 0.5
"""A fit is refused if the oldest accidents would have reported less than this share of their claims."""
WELL_SEEN = 0.95
"""Accidents that have reported this share of their claims are as good as complete."""
HARDLY_SEEN = 0.01
"""Where no accident would have reported more than this share, rounding error would pass for a fit."""
LEAST_SHARE = 1e-12
"""The least share reported that a likelihood divides by: below it 1 - S is all rounding."""
LEAST_CURVATURE = 0.25
"""Stops a direction in which the likelihood is flat from counting as an unbounded error."""
NEWTON_STEPS = 40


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
        """A starting point for delays of about this length: the logs of the family's parameters."""
        log_days = np.log(days)
        starts = {
            "exponential": [log_days],
            "lognormal": [log_days, 0],
            "wald": [log_days, log_days - 1],
            "pareto2": [0.5, log_days],
            "gamma": [0, log_days],
        }
        return cls(np.array(starts[family]), family)

    @property
    def margin(self) -> Margin:
        parameters = np.exp(self.point)
        if self.family == "lognormal":
            parameters[0] = self.point[0]  # mu is a logarithm already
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


class DelayRanks(NamedTuple):
    """By claim: the delay's distribution function at the bounds of `Reports`."""

    lower: Floats
    upper: Floats
    limit: Floats
    """The share of such accidents' claims that is reported by now."""

    @property
    def middle(self) -> Floats:
        return (self.lower + self.upper) / 2

    def where(self, claims: Ints) -> "DelayRanks":
        return DelayRanks(self.lower[claims], self.upper[claims], self.limit[claims])


class Positions(NamedTuple):
    """By claim: where its bounds stand in `DelayTerms.ticks`."""

    lower: Ints
    upper: Ints
    limit: Ints


class Intervals(NamedTuple):
    """The distinct pairs of lower and upper positions, and how many claims have each."""

    lower: Ints
    upper: Ints
    claims: Ints


class LimitCounts(NamedTuple):
    """The distinct positions of limits, and how many claims have each."""

    position: Ints
    claims: Ints


@dataclass(frozen=True)
class DelayTerms:
    """The distinct values of the survival function that a likelihood needs, and where each claim finds its own."""

    reports: Reports
    ticks: Ints
    months_ago: Ints
    """Of the accident, beside each tick. All zero for a law that does not drift, so that months share their values."""
    positions: Positions
    intervals: Intervals
    limits: LimitCounts

    @classmethod
    def of(cls, reports: Reports, drifts: bool) -> "DelayTerms":
        # A month and a tick are packed into one whole number, counting ticks from -1.
        bounds = np.array([reports.lower, reports.upper, reports.limit]) + 1
        width = int(bounds.max()) + 1
        keys, inverse = np.unique(reports.months_ago * drifts * width + bounds, return_inverse=True)
        positions = Positions(*inverse.reshape(bounds.shape))
        pairs, claims = np.unique(positions.lower * len(keys) + positions.upper, return_counts=True)
        return cls(
            reports=reports,
            ticks=keys % width - 1,
            months_ago=keys // width,
            positions=positions,
            intervals=Intervals(lower=pairs // len(keys), upper=pairs % len(keys), claims=claims),
            limits=LimitCounts(*np.unique(positions.limit, return_counts=True)),
        )

    def survival(self, law: DelayLaw) -> Floats:
        at_nodes = law.survival(self.reports.days(self.ticks.clip(0)), self.months_ago[:, None])
        return np.where(self.ticks < 0, 1.0, (at_nodes * self.reports.node_weights).sum(axis=1))

    def chances(self, survival: Floats) -> tuple[Floats, Floats]:
        """Of each interval, and of a report within each limit."""
        inside = survival[self.intervals.lower] - survival[self.intervals.upper]
        return np.maximum(inside, TINY), np.maximum(1 - survival[self.limits.position], LEAST_SHARE)

    def log_likelihood_of(self, inside: Floats, seen: Floats) -> float:
        return float((self.intervals.claims * np.log(inside)).sum() - (self.limits.claims * np.log(seen)).sum())

    def log_likelihood(self, law: DelayLaw) -> float:
        inside, seen = self.chances(self.survival(law))
        return self.log_likelihood_of(inside, seen) if seen.max() > HARDLY_SEEN else -np.inf


def typical_days(reports: Reports) -> float:
    """A rough mean delay, for starting values."""
    return float((reports.lower + reports.upper + 1).mean() / 2 + 0.5) * reports.tick_days


def fit_delay(reports: Reports, start: DelayLaw, steps: int = NEWTON_STEPS) -> DelayFit:
    """Maximises the chance of each claim's interval, given that the claim was reported by the valuation date."""
    terms = DelayTerms.of(reports, start.drifts)

    def log_likelihoods(points: Floats) -> Floats:
        return np.array([terms.log_likelihood(start.at(point)) for point in points.T])

    def estimates_at(point: Floats) -> Floats:
        return np.array(list(start.at(point).estimates.values()))

    best = maximise(log_likelihoods, start.point, steps)
    law = start.at(best.point)
    if not np.isfinite(best.information).all() or share_seen(reports, law) < LEAST_SEEN:
        raise NoFit("the history is too short to show where the delays end")
    errors = standard_errors(best.information, best.point, estimates_at)
    return DelayFit(
        law=law,
        log_likelihood=best.log_likelihood,
        n=float(len(reports.limit)),
        standard_errors=dict(zip(law.estimates, errors.tolist(), strict=True)),
        error_axes=error_axes(best.information),
    )


def error_axes(information: Floats) -> Floats:
    """By axis and parameter: independent moves of one standard error."""
    curvatures, axes = np.linalg.eigh(information)
    return np.asarray((axes / np.sqrt(np.maximum(curvatures, LEAST_CURVATURE))).T)


def share_seen(reports: Reports, law: DelayLaw) -> float:
    """The share of the latest accidents' claims that would be reported within the length of the history."""
    longest = reports.days(reports.limit.max(keepdims=True))
    return float(1 - (law.survival(longest, months_ago=np.zeros((1, 1), np.int64)) * reports.node_weights).sum())


def extrapolation_warnings(reports: Reports, law: DelayLaw) -> list[str]:
    beyond = 1 - share_seen(reports, law)
    text = (
        f"The fitted law puts {beyond:.0%} of reporting delays beyond the length of the history, where it is a guess."
    )
    return [text] if beyond > 1 - WELL_SEEN else []


def delay_ranks(reports: Reports, law: DelayLaw) -> DelayRanks:
    terms = DelayTerms.of(reports, law.drifts)
    reported = np.clip(1 - terms.survival(law), 0, 1)
    return DelayRanks(*(reported[position] for position in terms.positions))
