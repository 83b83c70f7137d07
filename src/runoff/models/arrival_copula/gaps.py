"""The gaps between accidents, and the two likelihoods of their copula with the reporting delay.

Equation numbers are those of Zaroudi et al. (2024).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from runoff.arrays import Floats, Ints
from runoff.models.arrivals.checks import Check, check_law
from runoff.models.arrivals.delays import DelayTerms, Positions
from runoff.models.arrivals.reports import MONTH_DAYS
from runoff.models.arrivals.stage import Reporting
from runoff.stats.copulas import Copula
from runoff.stats.numerics import TINY, midpoints

GAP_EDGES = (1 - np.cos(np.pi * np.arange(25) / 24)) / 2
"""Bins of the gap's rank, finer at the ends."""
WAIT_QUANTILES = midpoints(8)
"""The levels over which the time from a tick's last accident to its end is averaged."""
LEAST_CHANCE = 1e-10
"""Below this, a difference of two values of the copula is rounding."""
LEAST_RATE = 1e-9
INTEGRAL_NODES = 48
"""Of the Gauss–Legendre rule for equation 13."""
CLUSTERING_RANKS = midpoints(200)
LEAST_SURVIVAL = 1e-6
"""Later claims than this are too few to matter, and a copula is imprecise so near its edge."""


def rates_per_tick(reporting: Reporting) -> Floats:
    """By claim: the rate of accidents when it happened."""
    return reporting.rates[reporting.reports.months_ago] * reporting.reports.tick_days / MONTH_DAYS


def check_gaps(reporting: Reporting) -> Check:
    """The reported accidents are a thinned Poisson process. Their gaps in whole ticks follow from that."""
    order = np.argsort(-reporting.reports.limit, kind="stable")
    gaps = -np.diff(reporting.reports.limit[order])
    rate = np.maximum(rates_per_tick(reporting) * reporting.ranks.limit, LEAST_RATE)[order][1:]

    def at_most(ticks: Ints) -> Floats:
        return np.where(ticks < 0, 0, 1 - np.exp(-rate * ticks.clip(0)) * special.exprel(-rate))

    consequence = "Accidents do not arrive steadily and one at a time, so the range is likely to be too narrow."
    return check_law("gap between accidents", "exponential", consequence, at_most(gaps - 1), at_most(gaps))


@dataclass(frozen=True)
class ObservedGaps:
    """The chance of each claim's delay given its gap (equation 10), averaged over the gaps that its date allows.

    The k accidents of one tick lie evenly in it, in an unknown order. So k - 1 of them follow a gap that is
    Beta(1, k) of a tick, and the first also waits for the empty ticks before it and the end of the last full one.
    """

    gap_chances: Floats
    """By claim and bin of the gap's rank."""
    delay_ranks: Floats
    """By distinct tick and node."""
    node_weights: Floats
    positions: Positions
    """In `delay_ranks`."""

    @classmethod
    def of(cls, reporting: Reporting, claims: Ints) -> "ObservedGaps":
        """For `claims`, which leave out those of the first tick: they have no gap."""
        reports = reporting.reports
        ticks, first_claim, tick_of_claim, accidents = _by_tick(reports.limit)
        # By tick and edge of a bin: the gap, in ticks, that has that rank.
        edge_gaps = -np.log1p(-GAP_EDGES[1:-1]) / rates_per_tick(reporting)[first_claim][:, None]

        def beta_cdf(length: Floats) -> Floats:
            return np.asarray(1 - (1 - length.clip(0, 1)) ** accidents[:, None])

        empty_ticks = np.diff(ticks, prepend=ticks[0]) - 1
        waits = empty_ticks + 1 - (1 - WAIT_QUANTILES[:, None]) ** (1 / np.roll(accidents, 1))
        as_first = np.mean([beta_cdf(edge_gaps - wait[:, None]) for wait in waits], axis=0)
        below_edge = (as_first + (accidents[:, None] - 1) * beta_cdf(edge_gaps)) / accidents[:, None]
        terms = DelayTerms.of(reports.where(claims), drifts=False)
        ranks = 1 - reporting.law.survival(reports.days(terms.ticks), terms.months_ago[:, None])
        ranks[terms.ticks < 0] = 0
        return cls(
            gap_chances=np.diff(below_edge, axis=1, prepend=0, append=1)[tick_of_claim[claims]],
            delay_ranks=ranks,
            node_weights=reports.node_weights,
            positions=terms.positions,
        )

    def log_likelihood(self, copula: Copula) -> float:
        # By tick and edge, then by tick and bin: the chance of a delay within that tick, given a gap in that bin.
        joint = (copula.cdf(GAP_EDGES, self.delay_ranks[..., None]) * self.node_weights[:, None]).sum(axis=1)
        given_bin = np.diff(joint, axis=1) / np.diff(GAP_EDGES)
        # Axes: claim, bin.
        lower, upper, limit = (np.einsum("cb,cb->c", self.gap_chances, given_bin[each]) for each in self.positions)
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
        roots, weights = np.polynomial.legendre.leggauss(INTEGRAL_NODES)
        ranks = -np.expm1(-times[:, None]) * (roots + 1) / 2
        earlier = np.maximum(np.arange(len(times)), 1)[:, None]
        log_chances = stats.gamma.logpdf(times[:, None] + np.log1p(-ranks), earlier) + np.log(weights)
        ranks[0] = -np.expm1(-times[0])
        return cls(gap_ranks=ranks, gap_chances=special.softmax(log_chances, axis=1), delay_ranks=delay_ranks)

    @classmethod
    def of(cls, reporting: Reporting, claims: Ints) -> "IntegratedGaps":
        """For `claims`, which are all those from some tick to another. Those of one tick are spread over it."""
        reports = reporting.reports
        claims = claims[np.argsort(-reports.limit[claims], kind="stable")]
        ticks, first_claim, tick, accidents = _by_tick(reports.limit[claims])
        moments = ticks[tick] + (np.arange(len(claims)) - first_claim[tick] + 0.5) / accidents[tick]
        gaps = np.diff(moments, prepend=-reports.limit.max() + 0.5)
        times = (gaps * rates_per_tick(reporting)[claims]).cumsum()
        return cls.at_times(times, reporting.ranks.middle[claims])

    def log_likelihood(self, copula: Copula) -> float:
        """Less the terms that do not depend on the copula."""
        densities = np.exp(copula.log_density(self.gap_ranks, self.delay_ranks[:, None]))
        return float(np.log(np.maximum((densities * self.gap_chances).sum(axis=1), TINY)).sum())


def clustering(copula: Copula, survival: Floats) -> Floats:
    """What the copula does to the variance of the number of claims whose delay has this chance of being exceeded.

    In a renewal process with rewards, the mean does not depend on how gaps and rewards are joined. The variance does,
    through the mean gap before a rewarded event. Late claims that follow long gaps make their number steadier:
    for exponential gaps of mean 1, variance over mean is 3 - 2 E[gap | the claim is late].
    """
    late = 1 - copula.conditional(1 - np.maximum(survival, LEAST_SURVIVAL)[:, None], CLUSTERING_RANKS)
    gaps = -np.log1p(-CLUSTERING_RANKS) / -np.log1p(-CLUSTERING_RANKS).mean()
    return np.asarray(3 - 2 * (late * gaps).sum(axis=1) / np.maximum(late.sum(axis=1), TINY))


def _by_tick(ticks_ago: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """The ticks that have accidents, in order of time; a claim of each; each claim's tick; each tick's accidents."""
    return np.unique(-ticks_ago, return_index=True, return_inverse=True, return_counts=True)
