"""The copula between a claim's reporting delay and its number of payments: one continuous and one discrete margin.

A family of copulas for the running count does not define a process. So a claim's life is cut into windows of about
equal expected payments, and each window's own count is joined to the delay. The copula varies with time where the
windows' parameters differ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl
from scipy import stats

from runoff.arrays import Floats, Ints
from runoff.models.arrivals.delays import DelayRanks
from runoff.models.arrivals.kernels import PaymentTimes
from runoff.models.arrivals.reports import FEWEST_CLAIMS
from runoff.models.arrivals.unreported import BAND_EDGES
from runoff.models.granular_copula.payments import PaymentProcess
from runoff.stats.copulas import FAMILIES, Copula, Independence
from runoff.stats.numerics import midpoints

COPULAS = tuple(name for name in FAMILIES if name.startswith(("clayton", "gumbel")) or name in ("frank", "normal"))
WINDOWS = 3
"""Early, middle and late: enough to show a change with age, with claims enough in each."""
RANK_STEPS = 50
"""Delays' ranks are rounded outwards to this many steps, so that like claims are fitted as one."""
WITHIN_INTERVAL, WITHIN_BAND = midpoints(3), midpoints(16)
"""The points over which a claim's interval of delay, and a band of delay, are averaged."""
LEAST_CHANCE = 1e-9
"""Below this, a difference of two values of the copula is rounding."""
NEGLIGIBLE = 1e-10
"""Numbers of payments that are less likely than this are not drawn."""
THETA_TOLERANCE = 2e-3
WATCHED_SHARE = 0.3
"""The last window is fitted up to the age that this share of claims has reached."""


@dataclass(frozen=True)
class Window:
    """The distinct observations among claims that have been watched for the whole window."""

    delay_ranks: Floats
    """By point within the delay's interval, and observation."""
    count_ranks: Floats
    """The distribution function below and at the count, by observation."""
    weights: Ints

    def log_likelihood(self, copula: Copula) -> float:
        """Of the counts given the delays (the slides' formula 1), which truncating the delays leaves as it is."""
        below, at = copula.conditional(self.count_ranks[:, None], self.delay_ranks).mean(axis=1)
        return float((self.weights * np.log(np.maximum(at - below, LEAST_CHANCE))).sum())


@dataclass(frozen=True)
class WindowCopulas:
    name: str
    varies: bool
    copulas: Sequence[Copula]
    """By window."""
    log_likelihood: float
    bic: float


@dataclass(frozen=True)
class DelayAndNumber:
    starts: Ints
    """The first lag of each window, and the lag at which payments stop."""
    candidates: Sequence[WindowCopulas]
    """The best first."""

    @classmethod
    def of(cls, process: PaymentProcess, delay_ranks: DelayRanks) -> "DelayAndNumber":
        cuts = np.searchsorted(process.before, process.before[-1] * np.arange(WINDOWS) / WINDOWS)
        starts = np.unique([*cuts, process.n_lags])
        windows = [_window(process, delay_ranks, int(start), int(stop)) for start, stop in pairwise(starts)]
        seen = [window for window in windows if window.weights.sum() >= FEWEST_CLAIMS]

        def joined(name: str, copulas: Sequence[Copula], varies: bool, parameters: int) -> WindowCopulas:
            value = sum(window.log_likelihood(copula) for window, copula in zip(windows, copulas, strict=True))
            bic = parameters * float(np.log(len(delay_ranks.lower))) - 2 * value
            return WindowCopulas(name, varies, copulas, log_likelihood=value, bic=bic)

        def fitted(name: str, on: Sequence[Window]) -> Copula:
            return FAMILIES[name].best(
                lambda each: sum(window.log_likelihood(each) for window in on), tolerance=THETA_TOLERANCE
            )

        found = [joined("independence", [Independence()] * len(windows), varies=False, parameters=0)]
        for name in COPULAS if seen else ():
            found.append(joined(name, [fitted(name, seen)] * len(windows), varies=False, parameters=1))
            if len(seen) == len(windows) > 1:
                each_its_own = [fitted(name, [window]) for window in windows]
                found.append(joined(name, each_its_own, varies=True, parameters=len(windows)))
        return cls(starts, sorted(found, key=lambda each: round(each.bic, 3)))

    @property
    def chosen(self) -> WindowCopulas:
        return self.candidates[0]

    def payment_times(self, process: PaymentProcess) -> PaymentTimes:
        """The law of an unreported claim's payments, given its delay."""
        means = np.diff(process.before[self.starts])
        counts = np.arange(stats.poisson.isf(NEGLIGIBLE, means.max()) + 1)
        delays = BAND_EDGES[:-1, None] + np.diff(BAND_EDGES)[:, None] * WITHIN_BAND
        at_most = [
            copula.conditional(stats.poisson.cdf(counts, mean), delays[..., None]).mean(axis=1)
            for copula, mean in zip(self.chosen.copulas, means, strict=True)
        ]
        return PaymentTimes(at_most=np.array(at_most), running_payments=process.before[1:], window_starts=self.starts)

    def table(self) -> pl.DataFrame:
        rows = [
            (each.name, each.varies, int(start), each is self.chosen, copula.tau, each.log_likelihood, each.bic)
            for each in self.candidates
            for start, copula in zip(self.starts, each.copulas, strict=False)
        ]
        columns = ["copula", "varies", "from_month", "chosen", "tau", "log_likelihood", "bic"]
        return pl.DataFrame(rows, schema=columns, orient="row")

    def note(self) -> str:
        if self.chosen.name == "independence":
            return "No copula improves on independence between the reporting delay and the number of payments."
        taus = ", then ".join(dict.fromkeys(f"{copula.tau:.2f}" for copula in self.chosen.copulas))
        return f"A {self.chosen.name} copula joins the reporting delay to the number of payments, with tau {taus}."


def _window(process: PaymentProcess, delay_ranks: DelayRanks, start: int, stop: int) -> Window:
    seen = process.payments
    stop = min(stop, max(int(np.quantile(seen.ages, 1 - WATCHED_SHARE)), start) + 1)
    inside = (seen.lag >= start) & (seen.lag < stop)
    counts = np.bincount(seen.claim[inside], minlength=len(seen.ages))
    low = np.minimum(np.floor(delay_ranks.lower * RANK_STEPS), RANK_STEPS - 1)
    high = np.maximum(np.ceil(delay_ranks.upper * RANK_STEPS), low + 1)
    shape = (RANK_STEPS + 1, RANK_STEPS + 1, int(counts.max()) + 1)
    keys = np.ravel_multi_index((low.astype(np.int64), high.astype(np.int64), counts), shape)
    distinct, weights = np.unique(keys[seen.ages >= stop - 1], return_counts=True)
    low, high, counts = np.unravel_index(distinct, shape)
    mean = process.before[stop] - process.before[start]
    ranks = (low + (high - low) * WITHIN_INTERVAL[:, None]) / RANK_STEPS
    return Window(delay_ranks=ranks, count_ranks=stats.poisson.cdf([counts - 1, counts], mean), weights=weights)
