"""Triangles that came as triangles: validated cells, and their cut at a valuation date."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from runoff.arrays import Floats, Ints
from runoff.dates import valuation_date
from runoff.errors import InputError
from runoff.grid import Grid, OriginCalendar, month_end, month_number, month_of
from runoff.ledger.periods import named_period
from runoff.limits import MAX_ORIGINS
from runoff.triangles.triangle import Triangle

START = month_of(pl.col("origin_start"))
END = START + pl.col("age_months") - 1
IS_PAID = (pl.col("measure") == "paid") & pl.col("cumulative").is_not_null()


class Objection(NamedTuple):
    """A fault that stops a valuation at this month or later. Before it, the cells in question are only held out."""

    month: int
    message: str


class _Cells(NamedTuple):
    starts: Ints
    age_months: Ints
    cumulative: Floats

    def on(self, grid: Grid, n_ages: int, last_month: int) -> Floats:
        """By origin and age."""
        origin, age = (
            (self.starts - grid.first_month) // grid.origin_months,
            (self.age_months - 1) // grid.period_months,
        )
        inside = (origin >= 0) & (origin < grid.n_origins) & (age < n_ages)
        inside &= self.starts + self.age_months - 1 <= last_month
        result = np.full((grid.n_origins, n_ages), np.nan)
        result[origin[inside], age[inside]] = self.cumulative[inside]
        return result


@dataclass(frozen=True)
class ReadyMade:
    cells: pl.DataFrame
    """`line`, `measure`, `origin_start`, `age_months` and `cumulative`, which is null for a blank cell."""
    origins: OriginCalendar
    period_months: int
    exposure: pl.DataFrame | None = None
    sources: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of each input."""
    how: tuple[str, ...] = ()
    """How each was read."""
    warnings: tuple[str, ...] = ()
    objections: tuple[Objection, ...] = ()

    @property
    def calendar(self) -> tuple[OriginCalendar, int, int]:
        """What two triangles must share if their cells are to line up."""
        return self.origins, self.period_months, self.last_month % self.period_months

    @property
    def measures(self) -> list[str]:
        return self.cells["measure"].unique(maintain_order=True).to_list()

    @cached_property
    def last_month(self) -> int:
        """The end of the latest diagonal that has a cell."""
        return int(self.cells.drop_nulls("cumulative").select(END.max()).item())

    def lines_at(self, month: int) -> list[str]:
        return sorted(set(self.cells.filter(IS_PAID, month >= END)["line"]))

    def grid(self, line: str, month: int) -> Grid:
        """The origins that have begun by `month`, and the ages that have been seen."""
        starts, ages, amounts = self._by_line[line]["paid"]
        first, last = int(starts.min()), int(starts[starts <= month].max())
        oldest = ages[~np.isnan(amounts) & (starts + ages - 1 <= month)].max()
        n_ages = int(oldest - 1) // self.period_months + 1
        if n_ages > MAX_ORIGINS:
            raise InputError(f"The triangle of {line} has {n_ages:,} ages, and the limit is {MAX_ORIGINS}.")
        labels = tuple(map(self.origins.label, range(first, last + 1, self.origins.months)))
        return Grid(
            month_end(month),
            first,
            len(labels),
            n_ages,
            self.origins.months,
            self.period_months,
            self.origins.year_end,
            labels,
        )

    def triangles(self, line: str, grid: Grid) -> dict[str, Triangle]:
        """Each measure, with nothing later than the grid's date."""
        placed = {name: cells.on(grid, grid.n_ages, grid.as_of_month) for name, cells in self._by_line[line].items()}
        return {name: Triangle(grid, amounts) for name, amounts in placed.items() if not np.isnan(amounts).all()}

    def paid_ever(self, line: str, grid: Grid) -> Floats:
        """The grid's origins at every age of the file. Only scoring may look at it."""
        n_ages = (self.last_month - grid.first_month) // self.period_months + 1
        return self._by_line[line]["paid"].on(grid, n_ages, self.last_month)

    @cached_property
    def _by_line(self) -> dict[str, dict[str, _Cells]]:
        """Then by measure. Split once, since a file may have a thousand lines."""
        cells = self.cells.select("line", "measure", START, "age_months", "cumulative")
        found: dict[str, dict[str, _Cells]] = {}
        for (line, measure), part in cells.partition_by("line", "measure", as_dict=True, include_key=False).items():
            found.setdefault(line, {})[measure] = _Cells(*(column.to_numpy() for column in part))
        return found


def valuation_month(triangles: ReadyMade, as_of: int | str | date | None) -> tuple[int, list[str]]:
    """The month that `as_of` names or, without it, the end of the latest diagonal; and warnings on that choice."""
    month, warnings = _chosen_month(triangles, as_of)
    if objections := [objection.message for objection in triangles.objections if objection.month <= month]:
        raise InputError(objections[0])
    return month, warnings


def _chosen_month(triangles: ReadyMade, as_of: int | str | date | None) -> tuple[int, list[str]]:
    cells = triangles.cells.filter(IS_PAID).with_columns(start=START, end=END)
    first, last, newest = cells.select(a=pl.col("end").min(), b=pl.col("end").max(), c=pl.col("start").max()).row(0)
    later = cells.filter(pl.col("end") >= newest + triangles.origins.months)
    origin = triangles.origins.label(newest)
    is_rectangle = len(cells) == cells.n_unique(["line", "start"]) * cells["age_months"].n_unique()
    padded = is_rectangle and len(later) > 0 and (later["cumulative"] == 0).all()
    if is_rectangle and len(later) > 2 and not padded:
        padded = _never_moves(cells, later)
    if as_of is None:
        if padded:
            raise InputError(
                f"Every cell after {origin}'s first diagonal shows no payment, as if the future had been filled in. "
                f"Leave unobserved cells blank, or say which diagonal is the latest with --as-of, such as {origin}."
            )
        # A triangle that is set in the future altogether is an example, and one with numbered origins has no dates.
        if len(later) and newest <= month_number(date.today()) < last - 12 and not triangles.origins.numbered:
            raise InputError(
                f"The last origin is {origin}, and the cells run on to {month_end(last)}, which is still to come. "
                f"Check the labels of development. If the later cells are projections, pass --as-of {origin}."
            )
        warning = (
            f"The last origin is {origin}, and the cells run on to {month_end(last)}. All are used, and the reserve "
            f"is at that date. To hold the later ones out and score them, pass --as-of {origin}."
        )
        return last, [warning] * (len(later) > 0)
    month = _month_named(as_of, triangles.origins)
    if not first <= month <= last or (last - month) % triangles.period_months:
        raise InputError(
            f"--as-of {as_of} is {month_end(month)}, which is not one of the triangle's diagonals. They end every "
            f"{triangles.period_months} months, from {month_end(first)} to {month_end(last)}."
        )
    return month, ["The cells that are scored show no payment. If they are only filling, blank them."] * padded


def _never_moves(cells: pl.DataFrame, later: pl.DataFrame) -> bool:
    """Whether the later cells add nothing, though the origins before added something at their second age."""
    steps = cells.with_columns(step=pl.col("cumulative").diff().over("line", "start").fill_null(0))
    is_later = pl.col("end") >= later["end"].min()
    return bool(steps.select((pl.col("step").filter(is_later) == 0).all() & (pl.col("step") != 0).any()).item())


def _month_named(as_of: int | str | date, origins: OriginCalendar) -> int:
    text = str(as_of).strip()
    if origins.numbered and text.isdecimal() and len(text) < 4:
        return origins.start_of_number(int(text) + 1) - 1
    if period := named_period(text, origins.year_end):
        return sum(period) - 1
    try:
        day = valuation_date(as_of if isinstance(as_of, date) else text)
    except InputError:
        raise InputError(f"--as-of {text!r} should be like 2011, 2011Q3, 2011-09 or 2011-12-31.") from None
    if day != month_end(month_number(day)):
        raise InputError(f"--as-of {day} is not a month end.")
    return month_number(day)
