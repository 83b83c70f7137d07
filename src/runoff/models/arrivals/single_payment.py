"""Simulating unreported claims that are each settled by one payment."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats
from runoff.models.arrivals.costs import Costs
from runoff.models.arrivals.kernels import Arrivals, Settlement, settle_once
from runoff.models.arrivals.unreported import Totals, Unreported, unit_mean_error
from runoff.models.interface import Scenarios


@dataclass(frozen=True)
class SinglePayments:
    totals: Totals
    arrivals: Arrivals
    settlement: Settlement
    size_error: float
    """The relative standard error of the mean size."""
    n_periods: int

    @classmethod
    def of(
        cls, unreported: Unreported, costs: Costs, *, pool: Floats, lag_chances: Floats, lag_factors: Floats
    ) -> "SinglePayments":
        """The keywords are as in `Settlement`, with chances in place of their running sums."""
        longest_lag = lag_chances.shape[1] - 1
        settlement = Settlement(
            pool=np.ascontiguousarray(pool),
            paid_by_lag=np.ascontiguousarray(lag_chances.cumsum(axis=1)),
            lag_factors=np.ascontiguousarray(lag_factors),
            prices=costs.trend.factors(1 + np.arange(unreported.n_months + longest_lag)),
        )
        return cls(
            totals=unreported.totals(),
            arrivals=Arrivals.of(unreported),
            settlement=settlement,
            size_error=costs.mean_error,
            n_periods=unreported.n_periods(longest_lag),
        )

    def __call__(self, rng: np.random.Generator, numbers: range) -> Scenarios:
        totals = self.totals.draw(rng, len(numbers))
        counts, amounts = settle_once(rng, self.arrivals, totals, self.settlement, self.n_periods)
        paid, *expense = amounts * unit_mean_error(rng, self.size_error, len(numbers))[:, None, None]
        return Scenarios(paid=paid[:, None], counts=counts, extras={"expense": expense[0]} if expense else {})
