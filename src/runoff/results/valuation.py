"""Everything that the models said at one date."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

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

    @classmethod
    def of(cls, lines: Sequence[LineData], outcomes: Sequence[Forecast | Skipped], config: Config) -> "Valuation":
        forecasts = tuple(outcome for outcome in outcomes if isinstance(outcome, Forecast))
        skipped = tuple(outcome for outcome in outcomes if isinstance(outcome, Skipped))
        if not forecasts:
            raise InputError("No model suits this data. " + " ".join(map(_skip_message, skipped)))
        models = dict.fromkeys(forecast.model for forecast in forecasts)
        by_model = [[forecast for forecast in forecasts if forecast.model == model] for model in models]
        totals = tuple(total(each) for each in by_model if len(each) == len(lines))
        return cls(tuple(lines), forecasts, totals, skipped)

    @property
    def as_of(self) -> date:
        return self.lines[0].grid.as_of

    @property
    def with_totals(self) -> tuple[Forecast, ...]:
        return self.forecasts + self.totals

    @property
    def warnings(self) -> list[str]:
        found = [f"{each.model} on {each.line}: {warning}" for each in self.forecasts for warning in each.warnings]
        return found + [_skip_message(skipped) for skipped in self.skipped]

    def claim_level(self, line: str) -> Forecast | None:
        """`selected` if it reserves the line claim by claim, or else the first model that does."""
        candidates = [each for each in self.forecasts if each.line == line and each.claim_reserves is not None]
        return min(candidates, key=lambda each: each.model != "selected", default=None)


def _skip_message(skipped: Skipped) -> str:
    return f"{skipped.model} was skipped on {skipped.line}: {skipped.reason.rstrip('.')}."
