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
from runoff.models.arrivals.reports import FEWEST_CLAIMS
from runoff.models.arrivals.unreported import BAND_EDGES
from runoff.models.granular_copula.payments import Process
from runoff.stats.copulas import FAMILIES, Copula, Independence

COPULAS = tuple(name for name in FAMILIES if name.startswith(("clayton", "gumbel")) or name in ("frank", "normal"))
WINDOWS = 3
RANK_STEPS = 50
PLACES = (np.arange(3) + 0.5) / 3
WATCHED_SHARE = 0.3
"""The last window is fitted up to the age that this share of claims has reached."""


@dataclass(frozen=True)
class Window:
    """The distinct observations among claims that have been watched for the whole window."""

    delay_ranks: Floats
    """By place within the delay's interval, and observation."""
    count_ranks: Floats
    """The distribution function below and at the count, by observation."""
    weights: Ints

    def log_likelihood(self, copula: Copula) -> float:
        """Of the counts given the delays, which the truncation of the delays leaves as it is."""
        below, at = copula.conditional(self.count_ranks[:, None], self.delay_ranks).mean(axis=1)
        return float((self.weights * np.log(np.maximum(at - below, 1e-9))).sum())


@dataclass(frozen=True)
class Joined:
    name: str
    varies: bool
    copulas: Sequence[Copula]
    """By window."""
    log_likelihood: float
    bic: float


@dataclass(frozen=True)
class Dependence:
    starts: Ints
    """The first lag of each window, and the lag at which payments stop."""
    candidates: Sequence[Joined]
    """The best first."""

    @classmethod
    def of(cls, process: Process, delay_ranks: Floats) -> "Dependence":
        """`delay_ranks` holds the two ends of each claim's delay."""
        cuts = np.searchsorted(process.before, process.before[-1] * np.arange(WINDOWS) / WINDOWS)
        starts = np.unique([*cuts, process.n_lags])
        windows = [_window(process, delay_ranks, int(a), int(b)) for a, b in pairwise(starts)]
        seen = [window for window in windows if window.weights.sum() >= FEWEST_CLAIMS]

        def joined(name: str, varies: bool, copulas: Sequence[Copula], parameters: int) -> Joined:
            value = sum(window.log_likelihood(copula) for window, copula in zip(windows, copulas, strict=True))
            return Joined(name, varies, copulas, value, parameters * float(np.log(delay_ranks.shape[1])) - 2 * value)

        def fitted(name: str, on: Sequence[Window]) -> Copula:
            return FAMILIES[name].best(lambda each: sum(window.log_likelihood(each) for window in on), tolerance=2e-3)

        found = [joined("independence", False, [Independence()] * len(windows), 0)]
        for name in COPULAS if seen else ():
            found.append(joined(name, False, [fitted(name, seen)] * len(windows), 1))
            if len(seen) == len(windows) > 1:
                found.append(joined(name, True, [fitted(name, [window]) for window in windows], len(windows)))
        return cls(starts, sorted(found, key=lambda each: round(each.bic, 3)))

    @property
    def chosen(self) -> Joined:
        return self.candidates[0]

    def numbers(self, process: Process) -> Floats:
        """The distribution function of the number of payments, by window, band of delay and number."""
        means = np.diff(process.before[self.starts])
        counts = np.arange(stats.poisson.isf(1e-10, means.max()) + 1)
        delays = BAND_EDGES[:-1, None] + np.diff(BAND_EDGES)[:, None] * (np.arange(16) + 0.5) / 16
        by_window = zip(self.chosen.copulas, means, strict=True)
        return np.array(
            [each.conditional(stats.poisson.cdf(counts, mean), delays[..., None]).mean(1) for each, mean in by_window]
        )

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


def _window(process: Process, delay_ranks: Floats, start: int, stop: int) -> Window:
    seen = process.payments
    stop = min(stop, max(int(np.quantile(seen.ages, 1 - WATCHED_SHARE)), start) + 1)
    inside = (seen.lag >= start) & (seen.lag < stop)
    counts = np.bincount(seen.claim[inside], minlength=len(seen.ages))
    low = np.minimum(np.floor(delay_ranks[0] * RANK_STEPS), RANK_STEPS - 1)
    high = np.maximum(np.ceil(delay_ranks[1] * RANK_STEPS), low + 1)
    shape = (RANK_STEPS + 1, RANK_STEPS + 1, int(counts.max()) + 1)
    keys = np.ravel_multi_index((low.astype(np.int64), high.astype(np.int64), counts), shape)
    distinct, weights = np.unique(keys[seen.ages >= stop - 1], return_counts=True)
    low, high, counts = np.unravel_index(distinct, shape)
    mean = process.before[stop] - process.before[start]
    ranks = (low + (high - low) * PLACES[:, None]) / RANK_STEPS
    return Window(ranks, stats.poisson.cdf([counts - 1, counts], mean), weights)
