"""The claims that are still to be reported: how many, from which origins, and when."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from runoff.arrays import Floats, Ints
from runoff.grid import Grid, month_end
from runoff.models.arrivals.delays import DelayFit, DelayLaw
from runoff.models.arrivals.rates import Pooling
from runoff.models.arrivals.reports import MONTH_DAYS, Reports
from runoff.stats.numerics import TINY

NEGLIGIBLE = 1e-4
"""Reports are followed until this share of the unreported claims is left."""
SHORTEST_HORIZON_MONTHS = 60
"""Or, if that comes first, for the length of the history, and at least this long."""
ERROR_STEP = 0.01
"""The delta method moves each parameter by this share of its standard error."""
LEAST_DISPERSION = 0.25
"""A count's variance is at least this share of a Poisson count's, however regular accidents look."""
AS_POISSON = 1e-6
"""A dispersion this close to 1 is drawn as Poisson."""
NEXT_TO_NONE = 1e-9
"""The least expected count, or relative error, that is divided by."""
EMPTY = 1e-200
"""Chances that sum to less have underflowed."""

BAND_EDGES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.997, 0.9995, 1])
"""Bands of the delay's rank. A simulated claim draws whatever depends on its delay from its band's law."""


def month_shares(reports: Reports, law: DelayLaw) -> Floats:
    """By months ago: the share of that month's claims that is reported by the valuation date."""
    months_ago = np.arange(len(reports.monthly_counts))[:, None]
    survival_by_node = law.survival(reports.months_in_days(len(months_ago)), months_ago)
    return np.asarray(1 - (survival_by_node * reports.node_weights).sum(axis=1))


@dataclass(frozen=True)
class Unreported:
    """Each accident month stands as a few moments in it. Rows are those moments, the latest month first."""

    grid: Grid
    months_ago: Ints
    days_ago: Floats
    accidents: Floats
    """Expected, whether reported or not."""
    survival: Floats
    """By row and months after the valuation date, from 0: the chance of no report by then. The last column is zero."""
    waiting: Floats
    """The same, as an expected number of claims."""
    loadings: Floats
    """By origin and independent source of error: its effect on the log of the expected count."""
    clustering: Floats
    """By row: the variance of the accidents' number over its mean, which is 1 for a Poisson process."""

    @classmethod
    def of(cls, grid: Grid, reports: Reports, delay: DelayFit, pooling: Pooling) -> "Unreported":
        n_months, n_nodes = len(pooling.counts), len(reports.nodes)
        months_ago = np.repeat(np.arange(n_months), n_nodes)
        days_ago = reports.months_in_days(n_months).ravel()
        rates = pooling.rates(month_shares(reports, delay.law))
        accidents = rates[months_ago] * np.tile(reports.node_weights, n_months)
        ahead = np.arange(max(n_months, SHORTEST_HORIZON_MONTHS) + 1) * MONTH_DAYS
        survival = np.minimum.accumulate(delay.law.survival(days_ago[:, None] + ahead, months_ago[:, None]), axis=1)
        left = (accidents[:, None] * survival).sum(axis=0)
        # The few claims that would come later still are reported in the last month kept.
        months_kept = np.clip((left > NEGLIGIBLE * left[0]).sum(), 1, len(left) - 1)
        survival = np.column_stack([survival[:, :months_kept], np.zeros(len(survival))])
        return cls(
            grid=grid,
            months_ago=months_ago,
            days_ago=days_ago,
            accidents=accidents,
            survival=survival,
            waiting=accidents[:, None] * survival,
            loadings=_loadings(grid, reports, delay, pooling),
            clustering=np.ones(len(accidents)),
        )

    def clustered(self, clustering: Floats | float) -> "Unreported":
        return replace(self, clustering=np.broadcast_to(clustering, self.accidents.shape))

    @property
    def expected(self) -> Floats:
        """By row: the claims that are unreported at the valuation date."""
        return self.waiting[:, 0]

    @property
    def unreported_share(self) -> Floats:
        """By row, at the valuation date."""
        return self.survival[:, 0]

    @property
    def origin(self) -> Ints:
        return origin_of(self.grid, self.months_ago)

    @property
    def n_months(self) -> int:
        """Within which every claim is reported."""
        return int(self.waiting.shape[1]) - 1

    def by_month(self) -> Floats:
        """Expected claims by origin and month of report."""
        cells = np.zeros((self.grid.n_origins, self.n_months))
        np.add.at(cells, self.origin, self.waiting[:, :-1] - self.waiting[:, 1:])
        return cells.clip(0)

    def n_periods(self, further_months: int = 0) -> int:
        return -(-(self.n_months + further_months) // self.grid.period_months)

    def totals(self) -> "Totals":
        expected = np.bincount(self.origin, self.expected, self.grid.n_origins)
        # Thinning by a chance q leaves a share q of any excess over Poisson variance.
        excess = self.expected * self.unreported_share * (self.clustering - 1)
        dispersion = 1 + np.bincount(self.origin, excess, self.grid.n_origins) / np.maximum(expected, TINY)
        return Totals(np.asarray(expected, dtype=np.float64), self.loadings, np.maximum(dispersion, LEAST_DISPERSION))

    def month_table(self, pooling: Pooling) -> pl.DataFrame:
        months = self.grid.as_of_month - np.arange(len(pooling.counts))
        return pl.DataFrame(
            {
                "accident_month": [month_end(int(month)) for month in months],
                "reported": pooling.counts.astype(np.int64),
                "intensity": np.bincount(self.months_ago, self.accidents),
                "unreported": np.bincount(self.months_ago, self.expected),
            }
        ).reverse()


@dataclass(frozen=True)
class Totals:
    """The law of each origin's number of unreported claims."""

    expected: Floats
    loadings: Floats
    dispersion: Floats
    """Variance over mean, at given parameters."""

    def draw(self, rng: np.random.Generator, size: int) -> Ints:
        """By scenario and origin: negative binomial, Poisson or binomial, around a mean that has its own error."""
        shocks = rng.standard_normal((size, self.loadings.shape[1]))
        errors = np.einsum("sk,ok->so", shocks, self.loadings)  # scenario, source k, origin
        means = self.expected * np.exp(errors - (self.loadings**2).sum(axis=1) / 2)
        excess = self.dispersion - 1
        over, under = excess > AS_POISSON, excess < -AS_POISSON
        means[:, over] = rng.gamma(means[:, over] / excess[over], excess[over])
        counts = rng.poisson(means)
        trials = np.maximum(np.ceil(means[:, under] / -excess[under]), 1)
        counts[:, under] = rng.binomial(trials.astype(np.int64), means[:, under] / trials)
        return np.asarray(counts)


def origin_of(grid: Grid, months_ago: Ints) -> Ints:
    return (grid.as_of_month - months_ago - grid.first_month) // grid.origin_months


def into_periods(by_month: Floats, grid: Grid, n_periods: int) -> Floats:
    """Sums the last axis from future months into periods. Any later months join the last period."""
    period = np.minimum(np.arange(by_month.shape[-1]) // grid.period_months, n_periods - 1)
    cells = np.zeros((*by_month.shape[:-1], n_periods))
    np.add.at(cells.T, period, by_month.T)
    return cells


def shares_of(cells: Floats) -> Floats:
    """Each row as chances that sum to one. An empty row is never drawn from."""
    totals = cells.sum(axis=-1, keepdims=True)
    return np.asarray(np.where(totals > EMPTY, cells / np.maximum(totals, EMPTY), 1 / cells.shape[-1]))


def unit_mean_error(rng: np.random.Generator, spread: float, size: int) -> Floats:
    """Lognormal multipliers whose mean is 1, and whose logarithm has this standard deviation."""
    return rng.lognormal(-(spread**2) / 2, spread, size)


def _loadings(grid: Grid, reports: Reports, delay: DelayFit, pooling: Pooling) -> Floats:
    """By the delta method: the errors of the delay's parameters, of each pooled rate, and of each month's own."""
    origin = origin_of(grid, np.arange(len(pooling.counts)))

    def by_month(law: DelayLaw) -> Floats:
        reported = month_shares(reports, law)
        return np.asarray(pooling.rates(reported) * (1 - reported).clip(0))

    def by_origin(values: Floats) -> Floats:
        return np.asarray(np.bincount(origin, values, grid.n_origins), dtype=np.float64)

    expected = by_month(delay.law)
    moves = [by_origin(by_month(law) - expected) / ERROR_STEP for law in delay.shifted(ERROR_STEP)]
    moves += [
        by_origin(expected * (pooling.group == group)) / np.sqrt(max(count, 1))
        for group, count in enumerate(pooling.group_counts)
    ]
    if pooling.spread:
        moves.extend(np.diag(np.sqrt(by_origin(expected**2 * pooling.own_variance))))
    relative = np.array(moves).T / np.maximum(by_origin(expected), NEXT_TO_NONE)[:, None]
    # A lognormal multiplier with the same relative variance, which far in a tail is held at 1.
    size = np.maximum(np.sqrt((relative**2).sum(axis=1, keepdims=True)), NEXT_TO_NONE)
    return np.asarray(relative / size * np.sqrt(np.log1p(np.minimum(size, 1) ** 2)))
