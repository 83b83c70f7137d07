"""Placing a triangle file's origins and development on the calendar. Months are `grid.month_number`s."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from math import gcd

import numpy as np
import polars as pl

from runoff.arrays import Ints
from runoff.config import Config
from runoff.errors import InputError
from runoff.grid import GRAIN_MONTHS, Grid, month_end, month_number
from runoff.reading.dates import parse_dates
from runoff.reading.labels import origin_label
from runoff.reading.problems import listed, no_problems, quoted, stop_on_problems
from runoff.reading.table import Table

AGE = re.compile(r"(?i)(?:[a-z]+[ ._-]*){0,2}(\d{1,4})(?:[.,]0+)? ?(?:m|mo|mos|mths?|months?|y|yrs?|years?|q)?")
ORIGIN_ZERO = 2000
"""Origins that are only numbered need dates all the same: number 1 is the period after this year's end."""


@dataclass(frozen=True)
class Origins:
    starts: Mapping[str, int]
    """The first month of each origin, by its text in the file."""
    months: int
    year_end: int
    numbered: bool = False

    def label(self, start: int) -> str:
        if self.numbered:
            return str((start - ORIGIN_ZERO * 12 - self.year_end) // self.months + 1)
        # Half years have no name of their own, and go by their first month.
        months = 1 if self.months == 6 else self.months
        return Grid(month_end(start), start, 1, 1, months, months, self.year_end).origins[0]


@dataclass(frozen=True)
class Ages:
    months: Ints
    """By cell: from the start of its origin to the end of its period."""
    period_months: int
    how: str


def read_origins(source: str, texts: Mapping[str, int], config: Config) -> Origins:
    """`texts` gives each distinct origin, with the row where it first stands."""
    if all(re.fullmatch(r"\d{1,3}", text) for text in texts):
        numbers, months = sorted(map(int, texts)), GRAIN_MONTHS[config.grain]
        if numbers[-1] - numbers[0] > 2 * len(numbers):
            raise InputError(f"{source}: the origins {listed(texts, 6)} are not in a run. Write years in four digits.")
        first = ORIGIN_ZERO * 12 + config.year_end
        return Origins({text: first + (int(text) - 1) * months for text in texts}, months, config.year_end, True)

    periods = {
        text: named_period(name, config.year_end) for text, name in zip(texts, _unsplit(list(texts)), strict=True)
    }
    named = {text: period for text, period in periods.items() if period}
    if 2 * len(named) > len(texts):
        lengths = [months for _, months in named.values()]
        months = max(sorted(set(lengths)), key=lengths.count)
        odd = [text for text in texts if text not in named or named[text][1] != months]
        causes = [f"origin {quoted(text)} is not a period of the same kind as the others" for text in odd]
        stop_on_problems(source, [pl.DataFrame([[texts[text] for text in odd], causes], no_problems().schema)])
        starts = {text: start for text, (start, _) in named.items()}
        if months > 1:
            return Origins(starts, months, config.year_end)
        # Quarters and years are often named for one of their months.
        months = _spacing(list(starts.values()), 1)
        are_ends = (min(starts.values()) + 1 - config.year_end) % months == 0
    else:
        days = _dates(source, "origin", texts, config)
        starts = {text: month_number(day) for text, day in days.items()}
        months = _spacing(list(starts.values()), GRAIN_MONTHS[config.grain])
        are_ends = all(day == month_end(month_number(day)) for day in days.values())
        if not are_ends and any(day.day != 1 for day in days.values()):
            raise InputError(f"{source}: origins given as dates must all be the first, or all the last, of a month.")
    starts = {text: month - (months - 1) * are_ends for text, month in starts.items()}
    first = min(starts.values())
    return Origins(starts, months, config.year_end if (first - config.year_end) % months == 0 else (first - 1) % 12 + 1)


def named_period(text: str, year_end: int) -> tuple[int, int] | None:
    """The first month and the length of `2011`, `2011Q3` or `2011-09`."""
    label = origin_label(text)
    if label is None:
        return None
    year = int(label[:4])
    if "-" in label:
        return year * 12 + int(label[5:]) - 1, 1
    first = year * 12 + year_end - 12
    return (first + 3 * (int(label[5]) - 1), 3) if "Q" in label else (first, 12)


def is_development(header: str) -> bool:
    return bool(
        _age(header) is not None or origin_label(header) or re.search(r"\d[-/. ]\w+[-/. ]\d|\w[-/ ]\d{4}", header)
    )


def read_ages(source: str, cells: pl.DataFrame, origins: Origins, config: Config) -> Ages:
    """`cells` has `row`, `line`, `start`, `development` as text, and `value`."""
    texts = dict(cells.group_by("development").agg(pl.col("row").min()).sort("row", "development").iter_rows())
    numbers = {text: age for text in texts if (age := _age(text)) is not None and age < 1900}
    if 2 * len(numbers) <= len(texts):
        return _from_calendar(source, cells, texts, origins, config)
    if odd := [text for text in texts if text not in numbers]:
        raise InputError(f"{source}, row {texts[odd[0]]}: development {quoted(odd[0])} is not an age like the others.")
    given = cells["development"].replace_strict(numbers, return_dtype=pl.Int64).to_numpy()
    smallest = min(numbers.values())
    step = _spacing(list(numbers.values()), origins.months if smallest > 2 else 1)
    if step > 1:
        return Ages(given + step * (smallest == 0), gcd(step, origins.months), "development in months")
    lags = given + (smallest == 0)
    period = _lag_months(cells.with_columns(lag=lags), origins.months) or min(
        GRAIN_MONTHS[config.grain], origins.months
    )
    return Ages(lags * period, period, f"development in lags of {period} months from {min(smallest, 1)}")


def _age(text: str) -> int | None:
    """The whole number in `12`, `dev12` or `12 months`, or in a spreadsheet's `1.2E+01`."""
    if re.fullmatch(r"\d(\.\d+)?[eE]\+0?[0-3]", text) and float(text).is_integer():
        return int(float(text))
    found = AGE.fullmatch(text)
    return int(found[1]) if found else None


def _from_calendar(
    source: str, cells: pl.DataFrame, texts: Mapping[str, int], origins: Origins, config: Config
) -> Ages:
    periods = {text: period for text in texts if (period := named_period(text, origins.year_end))}
    if len(periods) == len(texts):
        ends = {text: start + months - 1 for text, (start, months) in periods.items()}
        on_the_first = all(months == 1 for _, months in periods.values())
    else:
        days = _dates(source, "development", texts, config)
        ends = {text: month_number(day) for text, day in days.items()}
        on_the_first = all(day.day == 1 for day in days.values())
    step = gcd(_spacing(list(ends.values()), origins.months), origins.months)
    ages = cells["development"].replace_strict(ends, return_dtype=pl.Int64).to_numpy() - cells["start"].to_numpy() + 1
    if on_the_first and step > 1 and ages[0] % step == 1:
        # The first of a period stands for that period or, where no cell would then be of the first age, the one before.
        filled = ages[cells["value"].is_not_null().to_numpy()]
        ages = ages - 1 if filled.min() > step else ages + step - 1
    return Ages(ages, step, "development as calendar periods")


def _lag_months(cells: pl.DataFrame, origin_months: int) -> int | None:
    """What the shape shows: where each year stops four lags short of the one before, a lag is a quarter."""
    last = cells.drop_nulls("value").group_by("line", "start").agg(pl.col("lag").max()).sort("line", "start")
    open_ended = last.filter(pl.col("lag") < pl.col("lag").max().over("line"))
    slope = (-pl.col("lag").diff() * origin_months / pl.col("start").diff()).over("line")
    slopes = (open_ended if len(open_ended) > 1 else last).select(slope).to_series().drop_nulls()
    fitting = [months for months in (origin_months, 3, 1) if 2 * (slopes == origin_months / months).sum() > len(slopes)]
    return fitting[0] if fitting and fitting[0] <= origin_months else None


def _spacing(months: Sequence[int], if_alone: int) -> int:
    """The longest of a year, a half, a quarter and a month that divides every gap."""
    common = int(np.gcd.reduce(np.array(months) - months[0]))
    return next(step for step in (12, 6, 3, 1) if common % step == 0) if common else if_alone


def _unsplit(texts: Sequence[str]) -> Sequence[str]:
    """Years written as 2010/11 become the year in which they end. One such text alone could be a month."""
    parts = [re.fullmatch(r"(?:[A-Z]Y ?)?(\d{4}) ?[-/–] ?(\d\d|\d{4})", text) for text in texts]
    ends = [str(int(found[1]) + 1) for found in parts if found and str(int(found[1]) + 1).endswith(found[2])]
    return ends if len(ends) == len(texts) > 1 else texts


def _dates(source: str, name: str, texts: Mapping[str, int], config: Config) -> dict[str, date]:
    rows = pl.Series("row", list(texts.values()))
    table = Table(source, pl.DataFrame({name: list(texts)}), rows, "", (), no_problems(), {})
    dates = parse_dates(table, [name], config.input.date_order)[name]
    if dates.values.is_null().all():
        forms = "2011, 2011Q3, 2011-09" + (", a date or a number" if name == "origin" else ", a date, a lag or months")
        raise InputError(f"{source}, row {rows[0]}: {name} {quoted(next(iter(texts)))} should be like {forms}.")
    stop_on_problems(source, [dates.problems, table.blame(name, dates.values.is_null(), "cannot be read")])
    return dict(zip(texts, dates.values, strict=True))
