"""What is kept of a model's scenarios."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.grid import Grid


@dataclass(frozen=True)
class Draws:
    """One quantity. The margins of each scenario are kept, and not its cells, which would not fit in memory."""

    mean: Floats
    """By origin and period."""
    by_origin: Floats | None = None
    """By scenario and origin. None for a method that gives no range."""
    by_period: Floats | None = None
    """By scenario and period. Not kept for counts, or for the components of a total."""
    inside_by_period: Floats | None = None
    """The same, over the cells no older than the oldest age seen: what a backtest scores."""
    tail: Floats | None = None
    """The part of `mean` that lies past the oldest age seen, by origin and period."""

    @cached_property
    def totals(self) -> Floats | None:
        return None if self.by_origin is None else np.asarray(self.by_origin.sum(axis=1, dtype=np.float64))


@dataclass(frozen=True)
class Forecast:
    """One model's view of one line at one date."""

    line: str
    model: str
    grid: Grid
    paid: Mapping[str, Draws]
    """By component. A model of the whole reserve has `all`; an IBNR model has `ibnr` alone."""
    counts: Draws | None = None
    extras: Mapping[str, Draws] = field(default_factory=dict)
    claim_reserves: Floats | None = None
    """By row of `Book.claims`."""
    errors: Mapping[str, Floats] = field(default_factory=dict)
    """As `Exact.errors`."""
    variants: Mapping[tuple[str, str], Floats] = field(default_factory=dict)
    """Simulated totals of each of `Fit.variants`, all from the same random numbers."""
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    claim_ranges: Floats | None = None
    """As `Exact.claim_ranges`."""

    @property
    def headline(self) -> Draws | None:
        """The whole of what the model forecasts to be paid."""
        return self.paid.get("all") or self.paid.get("ibnr")


@dataclass(frozen=True)
class Skipped:
    """A model that does not suit a line."""

    line: str
    model: str
    reason: str


def by_line(forecasts: Iterable[Forecast]) -> dict[str, list[Forecast]]:
    found: dict[str, list[Forecast]] = {}
    for forecast in forecasts:
        found.setdefault(forecast.line, []).append(forecast)
    return found
