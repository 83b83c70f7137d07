"""Everything that the models said at one date."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from runoff.arrays import Ints
from runoff.booking.blend import reserve_by_origin
from runoff.booking.dependence import Correlations, copula_ranks, correlations, rearrangements
from runoff.booking.one_year import with_one_year
from runoff.booking.risk import simulation_error
from runoff.booking.settings import unmet
from runoff.booking.to_date import named_origins
from runoff.config import Config
from runoff.errors import InputError
from runoff.models.interface import LineData
from runoff.simulation.forecast import Forecast, Skipped, by_line
from runoff.simulation.total import ALL, total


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
    independent_ranks: Ints | None
    """By line and scenario, the ranks that would make the lines independent. None if they are so already."""
    unmet_settings: tuple[str, ...]

    @classmethod
    def of(cls, lines: Sequence[LineData], outcomes: Sequence[Forecast | Skipped], config: Config) -> "Valuation":
        data = {each.line: each for each in lines}
        forecasts = tuple(_with_risks(each, data[each.line], config) for each in outcomes if isinstance(each, Forecast))
        skipped = tuple(outcome for outcome in outcomes if isinstance(outcome, Skipped))
        if not forecasts:
            raise InputError("No model suits this data. " + " ".join(map(_skip_message, skipped)))
        models = dict.fromkeys(forecast.model for forecast in forecasts)
        by_model = {model: [forecast for forecast in forecasts if forecast.model == model] for model in models}
        joining = correlations(lines, config.dependence)
        ranks, independent = copula_ranks(joining.used, config) or (None, None)
        orders = {model: rearrangements(each, ranks) for model, each in by_model.items() if len(each) == len(lines)}
        totals = tuple(total(by_model[model], order) for model, order in orders.items())
        return cls(
            lines=tuple(lines),
            forecasts=forecasts,
            totals=totals,
            skipped=skipped,
            correlations=joining,
            orders=orders,
            independent_ranks=independent,
            unmet_settings=tuple(unmet(forecasts, config)),
        )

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

    @cached_property
    def _by_line(self) -> dict[str, list[Forecast]]:
        return by_line(self.forecasts)

    def booked(self, line: str) -> Forecast | None:
        """`selected`, or else the first model of the line's whole reserve."""
        candidates = [each for each in self._by_line.get(line, ()) if ALL in each.paid]
        return min(candidates, key=lambda each: each.model != "selected", default=None)

    def claim_level(self, line: str) -> Forecast | None:
        """`selected` if it reserves the line claim by claim, or else the first model that does."""
        candidates = [each for each in self._by_line.get(line, ()) if each.claim_reserves is not None]
        return min(candidates, key=lambda each: each.model != "selected", default=None)


def _with_risks(forecast: Forecast, data: LineData, config: Config) -> Forecast:
    """Adds the error of simulation and, for the figure to book, one-year risk and a warning on a negative IBNR."""
    is_selected = forecast.model == "selected"
    if is_selected or config.risk.capital == "one-year":
        forecast = with_one_year(forecast, data)
    return replace(
        forecast,
        errors={**forecast.errors, "simulation_error": simulation_error(forecast)},
        warnings=(*forecast.warnings, *(_negative_ibnr(forecast) if is_selected else ())),
    )


def _negative_ibnr(forecast: Forecast) -> Iterator[str]:
    if "ibnr" in forecast.paid and (is_negative := (ibnr := reserve_by_origin(forecast.paid["ibnr"])) < -0.5).any():
        yield (
            f"Pure IBNR is negative in {named_origins(forecast.grid, is_negative)} ({ibnr[is_negative].sum():,.0f}), "
            "so the reserve there is less than that of the known claims."
        )


def _skip_message(skipped: Skipped) -> str:
    return f"{skipped.model} was skipped on {skipped.line}: {skipped.reason.rstrip('.')}."
