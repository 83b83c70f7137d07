"""Everything that the models said at one date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from runoff.arrays import Ints
from runoff.booking.dependence import Correlations, copula_ranks, correlations, rearrangements
from runoff.booking.settings import unmet
from runoff.config import Config
from runoff.errors import InputError
from runoff.models.interface import LineData
from runoff.simulation.forecast import Forecast, Skipped
from runoff.simulation.total import total


@dataclass(frozen=True)
class Valuation:
    lines: tuple[LineData, ...]
    forecasts: tuple[Forecast, ...]
    totals: tuple[Forecast, ...]
    """Over the lines, for each model that covers them all: a partial total would mislead."""
    skipped: tuple[Skipped, ...]
    correlations: Correlations
    orders: Mapping[str, list[Ints] | None]
    """By model: the rearrangement of each line's scenarios that gives its total their dependence."""
    unmet_settings: tuple[str, ...]

    @classmethod
    def of(cls, lines: Sequence[LineData], outcomes: Sequence[Forecast | Skipped], config: Config) -> "Valuation":
        forecasts = tuple(outcome for outcome in outcomes if isinstance(outcome, Forecast))
        skipped = tuple(outcome for outcome in outcomes if isinstance(outcome, Skipped))
        if not forecasts:
            raise InputError("No model suits this data. " + " ".join(map(_skip_message, skipped)))
        models = dict.fromkeys(forecast.model for forecast in forecasts)
        by_model = {model: [forecast for forecast in forecasts if forecast.model == model] for model in models}
        joining = correlations(lines, config.dependence)
        ranks = copula_ranks(joining.used, config)
        orders = {model: rearrangements(each, ranks) for model, each in by_model.items() if len(each) == len(lines)}
        totals = tuple(total(by_model[model], order) for model, order in orders.items())
        return cls(tuple(lines), forecasts, totals, skipped, joining, orders, tuple(unmet(forecasts, config)))

    @property
    def as_of(self) -> date:
        return self.lines[0].grid.as_of

    @property
    def with_totals(self) -> tuple[Forecast, ...]:
        return self.forecasts + self.totals

    @property
    def warnings(self) -> list[str]:
        found = [f"{each.model} on {each.line}: {warning}" for each in self.forecasts for warning in each.warnings]
        return [*found, *map(_skip_message, self.skipped), *self.unmet_settings]

    def claim_level(self, line: str) -> Forecast | None:
        """`selected` if it reserves the line claim by claim, or else the first model that does."""
        candidates = [each for each in self.forecasts if each.line == line and each.claim_reserves is not None]
        return min(candidates, key=lambda each: each.model != "selected", default=None)


def _skip_message(skipped: Skipped) -> str:
    return f"{skipped.model} was skipped on {skipped.line}: {skipped.reason.rstrip('.')}."
