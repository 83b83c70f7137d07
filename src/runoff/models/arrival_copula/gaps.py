"""The gaps between accidents, and the two likelihoods of their copula with the reporting delay."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from runoff.arrays import Floats, Ints
from runoff.models.arrivals.checks import Check, check_law
from runoff.models.arrivals.delays import Terms
from runoff.models.arrivals.reports import MONTH_DAYS
from runoff.models.arrivals.stage import Reporting
from runoff.stats.copulas import Copula

GAP_EDGES = (1 - np.cos(np.pi * np.arange(25) / 24)) / 2
"""Bins of the gap's rank, finer at the ends."""
LEVELS = (np.arange(8) + 0.5) / 8
LEAST_CHANCE = 1e-10


def rates_per_tick(reporting: Reporting) -> Floats:
    """By claim: the rate of accidents when it happened."""
    return reporting.rates[reporting.reports.months_ago] * reporting.reports.tick_days / MONTH_DAYS


def check_gaps(reporting: Reporting) -> Check:
    """The reported accidents are a thinned Poisson process. Their gaps in whole ticks follow from that."""
    order = np.argsort(-reporting.reports.limit, kind="stable")
    gaps = -np.diff(reporting.reports.limit[order])
    rate = np.maximum(rates_per_tick(reporting) * reporting.shares[2], 1e-9)[order][1:]

    def at_most(ticks: Ints) -> Floats:
        return np.where(ticks < 0, 0, 1 - np.exp(-rate * ticks.clip(0)) * special.exprel(-rate))

    consequence = "Accidents do not arrive steadily and one at a time, so the range is likely to be too narrow."
    return check_law("gap between accidents", "exponential", consequence, at_most(gaps - 1), at_most(gaps))


@dataclass(frozen=True)
class ObservedGaps:
    """The chance of each claim's delay given its gap, averaged over the gaps that its date allows.

    The k accidents of one tick lie evenly in it, in an unknown order. So k - 1 of them follow a gap that is
    Beta(1, k) of a tick, and the first also waits for the empty ticks before it and the end of the last full one.
    """

    gap_chances: Floats
    """By claim and bin of the gap's rank."""
    delay_ranks: Floats
    """By distinct tick and node."""
    node_weights: Floats
    index: Ints
    """Of `delay_ranks`, by bound (lower, upper, limit) and claim."""

    @classmethod
    def of(cls, reporting: Reporting, claims: Ints) -> "ObservedGaps":
        """For `claims`, which leave out those of the first tick: they have no gap."""
        reports = reporting.reports
        ticks, first, tick, sizes = np.unique(-reports.limit, True, True, True)
        longest = -np.log1p(-GAP_EDGES[1:-1]) / rates_per_tick(reporting)[first][:, None]

        def within(length: Floats) -> Floats:
            return np.asarray(1 - (1 - length.clip(0, 1)) ** sizes[:, None])

        empty = np.diff(ticks, prepend=ticks[0]) - 1
        waits = empty + 1 - (1 - LEVELS[:, None]) ** (1 / np.roll(sizes, 1))
        as_first = np.mean([within(longest - wait[:, None]) for wait in waits], axis=0)
        below = (as_first + (sizes[:, None] - 1) * within(longest)) / sizes[:, None]
        terms = Terms.of(reports.where(claims), drifts=False)
        ranks = 1 - reporting.law.survival(reports.days(terms.ticks), terms.months_ago[:, None])
        ranks[terms.ticks < 0] = 0
        return cls(np.diff(below, axis=1, prepend=0, append=1)[tick[claims]], ranks, reports.node_weights, terms.index)

    def log_likelihood(self, copula: Copula) -> float:
        joint = (copula.cdf(GAP_EDGES, self.delay_ranks[..., None]) * self.node_weights[:, None]).sum(axis=1)
        given_bin = np.diff(joint, axis=1) / np.diff(GAP_EDGES)
        lower, upper, limit = (np.einsum("cb,cb->c", self.gap_chances, given_bin[bound]) for bound in self.index)
        return float(np.log(np.maximum(upper - lower, LEAST_CHANCE) / np.maximum(limit, LEAST_CHANCE)).sum())


@dataclass(frozen=True)
class IntegratedGaps:
    """Equation 13: the i-th accident's time is a Gamma(i - 1) time plus a gap, which is integrated out.

    Time is counted in expected accidents, so the rate is 1. The delay is s - t, as in equation 11.
    """

    gap_ranks: Floats
    """By claim and node of the integral."""
    gap_chances: Floats
    """The law of the gap given the accident's time and number."""
    delay_ranks: Floats

    @classmethod
    def at_times(cls, times: Floats, delay_ranks: Floats) -> "IntegratedGaps":
        """`times` are those of consecutive accidents from the first."""
        roots, weights = np.polynomial.legendre.leggauss(48)
        ranks = -np.expm1(-times[:, None]) * (roots + 1) / 2
        earlier = np.maximum(np.arange(len(times)), 1)[:, None]
        log_chances = stats.gamma.logpdf(times[:, None] + np.log1p(-ranks), earlier) + np.log(weights)
        ranks[0] = -np.expm1(-times[0])
        return cls(ranks, special.softmax(log_chances, axis=1), delay_ranks)

    @classmethod
    def of(cls, reporting: Reporting, claims: Ints) -> "IntegratedGaps":
        """For `claims`, which are all those from some tick to another. Those of one tick are spread over it."""
        reports = reporting.reports
        claims = claims[np.argsort(-reports.limit[claims], kind="stable")]
        ticks, first, tick, sizes = np.unique(-reports.limit[claims], True, True, True)
        moments = ticks[tick] + (np.arange(len(claims)) - first[tick] + 0.5) / sizes[tick]
        gaps = np.diff(moments, prepend=-reports.limit.max() + 0.5)
        return cls.at_times((gaps * rates_per_tick(reporting)[claims]).cumsum(), reporting.shares[:2, claims].mean(0))

    def log_likelihood(self, copula: Copula) -> float:
        """Less the terms that do not depend on the copula."""
        densities = np.exp(copula.log_density(self.gap_ranks, self.delay_ranks[:, None]))
        return float(np.log(np.maximum((densities * self.gap_chances).sum(axis=1), 1e-300)).sum())


def clustering(copula: Copula, survival: Floats) -> Floats:
    """What the copula does to the variance of the number of claims whose delay has this chance of being exceeded.

    In a renewal process with rewards, the mean does not depend on how gaps and rewards are joined. The variance does,
    through the mean gap before a rewarded event. Late claims that follow long gaps make their number steadier.
    """
    ranks = (np.arange(200) + 0.5) / 200
    late = 1 - copula.conditional(1 - np.maximum(survival, 1e-6)[:, None], ranks)
    gaps = -np.log1p(-ranks) / -np.log1p(-ranks).mean()
    return np.asarray(3 - 2 * (late * gaps).sum(axis=1) / np.maximum(late.sum(axis=1), 1e-300))
