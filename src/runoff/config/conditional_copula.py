"""Settings of `conditional-copula`."""

from typing import Annotated

from pydantic import Field

from runoff.config.section import Section

Rate = Annotated[float, Field(gt=-0.5, le=1)]
Rates = Rate | Annotated[tuple[Rate, ...], Field(min_length=1)]


class InflationRates(Section):
    past_inflation: Rates | None = None
    """Yearly inflation of payments up to the valuation date, as 0.04 for 4%. A list runs back from the valuation date
    and its last rate goes on. Estimated from the claims by default."""
    future_inflation: Rates | None = None
    """The same from the valuation date on. The range keeps the estimated uncertainty around the rate given."""


class ConditionalCopulaSettings(InflationRates):
    lines: dict[str, InflationRates] = Field(default_factory=dict)
    """Rates for single lines, by name. They win over those above."""

    def rates(self, line: str) -> InflationRates:
        own = self.lines.get(line, InflationRates()).model_dump(exclude_none=True)
        return InflationRates.model_validate(self.model_dump(exclude={"lines"}) | own)
