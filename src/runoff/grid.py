"""The calendar of a valuation: origins, ages and future periods."""

import calendar
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from runoff.arrays import Bools, Ints

GRAIN_MONTHS = {"year": 12, "quarter": 3, "month": 1}
ORIGIN_ZERO = 2000
"""Origins that are only numbered need dates all the same: number 1 is the period after this year's end."""


def month_number(day: date) -> int:
    """Months since January of year 0, so that months subtract."""
    return day.year * 12 + day.month - 1


def month_of(dates: pl.Expr) -> pl.Expr:
    """`month_number` for a column of dates."""
    return dates.dt.year().cast(pl.Int64) * 12 + dates.dt.month().cast(pl.Int64) - 1


def month_end(month: int) -> date:
    year, index = divmod(month, 12)
    return date(year, index + 1, calendar.monthrange(year, index + 1)[1])


@dataclass(frozen=True)
class Grid:
    """Origins are fixed accident periods. Development periods are counted back from `as_of`, so no diagonal is partial.

    Future period `p` (from 0) of origin `i` is its age `latest_age[i] + 1 + p`.
    """

    as_of: date
    first_month: int
    """The `month_number` at which the oldest origin starts."""
    n_origins: int
    n_ages: int
    origin_months: int = 12
    period_months: int = 12
    year_end: int = 12
    labels: tuple[str, ...] | None = None
    """A triangle file's own names for its origins."""

    @classmethod
    def spanning(cls, first_accident: date, as_of: date, months: int = 12, year_end: int = 12) -> "Grid":
        """Every origin from the one that holds `first_accident` to the one that holds `as_of`."""
        first = month_number(first_accident)
        first -= (first - year_end) % months
        size = (month_number(as_of) - first) // months + 1
        return cls(as_of, first, size, size, months, months, year_end)

    @property
    def as_of_month(self) -> int:
        return month_number(self.as_of)

    @property
    def origin_starts(self) -> Ints:
        return self.first_month + self.origin_months * np.arange(self.n_origins)

    @cached_property
    def origins(self) -> tuple[str, ...]:
        return self.labels or tuple(self._label(int(start)) for start in self.origin_starts)

    @property
    def latest_age(self) -> Ints:
        """Each origin's age index at the valuation date. It may lie past a triangle file's last column."""
        return (self.as_of_month - self.origin_starts) // self.period_months

    @property
    def age_months(self) -> Ints:
        youngest = (self.as_of_month - self.first_month) % self.period_months + 1
        return youngest + self.period_months * np.arange(self.n_ages)

    @property
    def latest_origin_months(self) -> int:
        """How many accident months of the latest origin have passed."""
        return min(self.as_of_month - int(self.origin_starts[-1]) + 1, self.origin_months)

    @property
    def ends_in_part_origin(self) -> bool:
        return self.latest_origin_months < self.origin_months

    def period_ends(self, n_periods: int) -> list[date]:
        return [month_end(self.as_of_month + self.period_months * (period + 1)) for period in range(n_periods)]

    def inside(self, n_periods: int) -> Bools:
        """By origin and future period: whether the cell is no older than the oldest age seen."""
        return self.latest_age[:, None] + 1 + np.arange(n_periods) < self.n_ages

    def origin_of(self, accident_dates: pl.Expr) -> pl.Expr:
        return (month_of(accident_dates) - self.first_month) // self.origin_months

    def period_of(self, dates: pl.Expr) -> pl.Expr:
        """0 for the first future period, -1 for the one that ends at the valuation date, and so on back."""
        return (month_of(dates) - self.as_of_month - 1) // self.period_months

    def _label(self, start: int) -> str:
        if self.origin_months == 1:
            return f"{start // 12}-{start % 12 + 1:02}"
        # A fiscal year is named for the year in which it ends.
        year, month_in_year = divmod(start + 12 - self.year_end, 12)
        return str(year) if self.origin_months == 12 else f"{year}Q{month_in_year // 3 + 1}"


@dataclass(frozen=True)
class OriginCalendar:
    """How long origins are, where they begin and what they are called."""

    months: int
    year_end: int
    numbered: bool = False

    def label(self, month: int) -> str:
        """Of the origin that holds this month."""
        start = month - (month - self.year_end) % self.months
        if self.numbered:
            return str((start - self.start_of_number(1)) // self.months + 1)
        # Half years have no name of their own, and go by their first month.
        months = 1 if self.months == 6 else self.months
        return Grid(month_end(start), start, 1, 1, months, months, self.year_end).origins[0]

    def start_of_number(self, number: int) -> int:
        return ORIGIN_ZERO * 12 + self.year_end + (number - 1) * self.months
