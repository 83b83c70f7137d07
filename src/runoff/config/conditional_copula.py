"""Settings of `conditional-copula`."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from runoff.config.section import Section

Rate = Annotated[float, Field(gt=-0.5, le=1)]
Rates = Rate | Annotated[tuple[Rate, ...], Field(min_length=1)]


class Event(Section):
    name: str = Field(min_length=1)
    """Its code in the claims' `event` column or, with `first_day`, any name."""
    first_day: date | None = None
    """Takes every accident from this day to `last_day` as well."""
    last_day: date | None = None
    """`first_day` by default."""

    @model_validator(mode="after")
    def _days_in_order(self) -> Self:
        if self.last_day and (self.first_day is None or self.last_day < self.first_day):
            raise ValueError("last_day needs a first_day that is not after it")
        return self


class LineChoices(Section):
    past_inflation: Rates | None = None
    """Yearly inflation of payments up to the valuation date, as 0.04 for 4%. A list runs back from the valuation date
    and its last rate goes on. Estimated from the claims by default."""
    future_inflation: Rates | None = None
    """The same from the valuation date on. The range keeps the estimated uncertainty around the rate given."""
    tail: float | None = Field(default=None, ge=1, le=100)
    """Each origin's ultimate over what it has paid at the oldest age seen. It replaces the model's own tail."""
    large_claim_threshold: float | None = Field(default=None, gt=0)
    """Claims whose incurred has passed this are shown apart, and count in the fit as claims of this size."""
    events: tuple[Event, ...] = ()
    """Storms and the like. Their claims are reserved, but nothing is learnt from them."""


class ConditionalCopulaSettings(LineChoices):
    lines: dict[str, LineChoices] = Field(default_factory=dict)
    """The same for single lines, by name. They win over those above."""

    def of_line(self, line: str) -> LineChoices:
        own = self.lines.get(line, LineChoices()).model_dump(exclude_defaults=True)
        return LineChoices.model_validate(self.model_dump(exclude={"lines"}) | own)
