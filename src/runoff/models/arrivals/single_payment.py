"""Simulating unreported claims that are each settled by one payment."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats
from runoff.models.arrivals.costs import Costs
from runoff.models.arrivals.kernels import Arrivals, settle_once
from runoff.models.arrivals.unreported import Totals, Unreported, unit_mean_error
from runoff.models.interface import Scenarios


@dataclass(frozen=True)
class SinglePayments:
    totals: Totals
    arrivals: Arrivals
    pool: Floats
    """Claims by band of delay, draw and kind of amount: the size, then any expense."""
    lags: Floats
    by_lag: Floats
    prices: Floats
    size_error: float
    n_periods: int

    @classmethod
    def of(
        cls, unreported: Unreported, costs: Costs, pool: Floats, chances: Floats, by_lag: Floats
    ) -> "SinglePayments":
        """`chances` of payment and factors `by_lag` on its amount are by kind and month after the report."""
        further = chances.shape[1] - 1
        prices = costs.trend.factors(1 + np.arange(unreported.n_months + further))
        tables = [np.ascontiguousarray(each) for each in (pool, chances.cumsum(axis=1), by_lag)]
        return cls(
            unreported.totals(),
            Arrivals.of(unreported),
            tables[0],
            tables[1],
            tables[2],
            prices,
            costs.mean_error,
            unreported.n_periods(further),
        )

    def __call__(self, rng: np.random.Generator, numbers: range) -> Scenarios:
        totals = self.totals.draw(rng, len(numbers))
        counts, amounts = settle_once(
            rng, self.arrivals, totals, self.pool, self.lags, self.by_lag, self.prices, self.n_periods
        )
        amounts *= unit_mean_error(rng, self.size_error, len(numbers))[:, None, None]
        return Scenarios(amounts[0][:, None], counts, extras={"expense": amounts[1]} if len(amounts) > 1 else {})
