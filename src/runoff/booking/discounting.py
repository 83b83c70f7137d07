"""Present values of the simulated payments."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats
from runoff.booking.frames import Rows, spread, with_total
from runoff.booking.rows import by_origin
from runoff.config.booking import DiscountSettings
from runoff.errors import InputError
from runoff.grid import Grid
from runoff.simulation.forecast import Draws, Forecast


@dataclass(frozen=True)
class Discounting:
    """The future periods of one forecast, with the rates that apply to them. With no rate set, every factor is one."""

    settings: DiscountSettings
    period_years: float
    n_periods: int

    @classmethod
    def of(cls, settings: DiscountSettings, grid: Grid, draws: Draws) -> "Discounting":
        return cls(settings, grid.period_months / 12, draws.mean.shape[1])

    @property
    def period_ends(self) -> Floats:
        """In years from the valuation date."""
        return self.period_years * np.arange(1.0, self.n_periods + 1)

    @property
    def terms(self) -> Floats:
        """The years from the valuation date to each period's payments."""
        return self.period_ends - (self.period_years / 2 if self.settings.timing == "middle" else 0)

    @property
    def factors(self) -> Floats:
        return self.factors_at(self.terms)

    def spot_rates(self, terms: Floats) -> Floats:
        """Straight lines between the curve's points, and flat before the first and after the last."""
        if self.settings.spot_rates:
            return np.asarray(np.interp(terms, *np.array(self.settings.spot_rates).T))
        if self.settings.curve:
            raise InputError(f"The yield curve {self.settings.curve} has not been read. Use load_config.")
        return np.full(len(terms), self.settings.rate or 0.0)

    def factors_at(self, terms: Floats, shift: float = 0.0) -> Floats:
        return np.asarray((1 + self.spot_rates(terms) + shift) ** -terms)

    def present_value(self, by_period: Floats) -> Floats:
        # Not a matrix product, whose last digits depend on the number of threads.
        return np.asarray((by_period * self.factors).sum(axis=-1))

    def column(self, draws: Draws) -> dict[str, Floats]:
        """The `discounted` column of a table by origin, if anything is discounted."""
        return {"discounted": with_total(self.present_value(draws.mean))} if self.settings.applies else {}


def discounted(forecast: Forecast, draws: Draws, discounting: Discounting) -> Iterator[Rows]:
    """Only the total has a range: scenarios are not kept by origin and period at once."""
    values = with_total(discounting.present_value(draws.mean))
    weighted_terms = with_total(discounting.present_value(draws.mean * discounting.terms))
    columns = {
        "undiscounted": with_total(draws.mean.sum(axis=1)),
        "discounted": values,
        "duration_years": weighted_terms / np.where(values > 0, values, np.nan),
    }
    ranges = spread(None if draws.by_period is None else discounting.present_value(draws.by_period))
    no_range = np.full(forecast.grid.n_origins, np.nan)
    yield by_origin(forecast, columns | {name: np.append(no_range, value) for name, value in ranges.items()})


def discount_factors(grid: Grid, discounting: Discounting) -> Iterator[Rows]:
    terms = discounting.terms
    yield {
        "period_end": grid.period_ends(len(terms)),
        "term_years": terms,
        "spot_rate": discounting.spot_rates(terms),
        "factor": discounting.factors,
    }
