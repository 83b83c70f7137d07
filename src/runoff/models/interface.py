"""What a model is given, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.errors import Unsuitable
from runoff.grid import Grid
from runoff.ledger.book import Book
from runoff.triangles.triangle import Triangle

CLAIM_COMPONENTS = ("ibnr", "rbnp", "rbns", "reopened")


@dataclass(frozen=True)
class LineData:
    """All that a model may see: one line, cut at the valuation date."""

    line: str
    grid: Grid
    triangles: Mapping[str, Triangle]
    """By measure: `paid`; from a ledger also `reported_count`, `closed_count`, `open_count` and, where the data has
    them, `incurred` and `expense`."""
    book: Book | None = None
    """None where the input is a ready-made triangle."""
    exposure: Floats | None = None
    """By origin, for the whole origin even if only part of the latest has passed."""
    premium: Floats | None = None
    linked_claims: pl.DataFrame | None = None
    """The claims of the other lines that give any `policy_id`: the columns of `Book.claims`, and `line`."""

    def require_book(self) -> Book:
        if self.book is None:
            raise Unsuitable("it needs individual claims, and the input is a triangle")
        return self.book


@dataclass(frozen=True)
class Scenarios:
    """One block of simulated futures. Periods are those of `Grid.period_ends`."""

    paid: Floats | None = None
    """By scenario, component, origin and period."""
    counts: Floats | None = None
    """IBNR claims by scenario, origin and the period in which they are reported."""
    claim_totals: Floats | None = None
    """By row of `Book.claims`: its future payments, summed over the block's scenarios."""
    extras: Mapping[str, Floats] = field(default_factory=dict)
    """Further amounts by scenario, origin and period: `expense`, and `ceded` under the treaty."""


Draw = Callable[[np.random.Generator, range], Scenarios]
"""Simulates the scenarios with these numbers, using no other randomness. It runs on several threads at once, and is
pickled for Dask workers."""


@dataclass(frozen=True)
class Exact:
    """Moments known in closed form. They are reported in place of the draws' own."""

    paid: Floats | None = None
    """Expected payments by component, origin and period."""
    counts: Floats | None = None
    """Expected IBNR claims by origin and period."""
    errors: Mapping[str, Floats] = field(default_factory=dict)
    """Standard errors by their column in reserves.csv (`std`, `one_year_std`, ...): each origin, then the total."""
    extras: Mapping[str, Floats] = field(default_factory=dict)
    """Expected `Scenarios.extras`, by origin and period."""
    claim_reserves: Floats | None = None
    """Expected future payments by row of `Book.claims`."""
    claim_ranges: Floats | None = None
    """Their 5th and 95th percentiles, by row of `Book.claims`. NaN for a closed claim."""


@dataclass(frozen=True)
class Fit:
    """A fitted model, ready to simulate."""

    components: tuple[str, ...]
    """The component axis: `("all",)` for no split, `("ibnr",)` for an IBNR model, `()` for counts alone."""
    n_periods: int
    draw: Draw | None = None
    """None for a method that gives no range."""
    exact: Exact = Exact()
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """What was fitted and what was rejected. Each is saved as fits/<model>/<name>.csv, with a `line` column added."""
    notes: tuple[str, ...] = ()
    """Sentences on what was chosen and why."""
    warnings: tuple[str, ...] = ()
    """Sentences on what needs attention: a fallback, or a fit that the data rejects."""
    variants: Mapping[tuple[str, str], Draw] = field(default_factory=dict)
    """The model with one thing changed, by (topic, case). Their totals go to variants.csv."""
    smallest_batch: int = 100
    """The fewest scenarios that are worth a batch of their own. A model whose scenarios are cheap asks for more."""


@dataclass(frozen=True)
class Margins:
    """The first half of a fit, for a model that goes on to join its margins with a copula."""

    fit_copulas: Callable[[], Fit]
