"""Placing a triangle file's origins on the calendar. Months are `grid.month_number`s."""

import re
from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from runoff.config import Config
from runoff.config.input import DateOrder
from runoff.errors import InputError
from runoff.grid import GRAIN_MONTHS, OriginCalendar, month_end, month_number
from runoff.ledger.periods import named_periods, spacing
from runoff.reading.dates import parse_dates
from runoff.reading.problems import listed, no_problems, quoted, stop_on_problems
from runoff.reading.table import Table
from runoff.triangles.advice import paste, stop_with_advice

DATE = re.compile(r"\d[-/. ]\w+[-/., ]+\d|[^\W\d]{3} \d\d?,? \d{4}|^\d{8}$|^[2-6]\d{4}(\.0+)?$")
"""What may be one: with its parts apart, in eight digits, or as a spreadsheet's serial number."""
BEFORE_DATE = re.compile(r"(?i)^(?:(?:valued|evaluated|year|ended|ending|as|at|of|to|per|au|al|zum|ye|@)\b ?|@)+")
RANGE = re.compile(r" (?:-|–|to) |(?<=[/.]\d{4})[-–](?=\d\d?[/.])")

Labels = Mapping[str, int]
"""Each distinct text, with the row where it first stands."""


def read_origins(source: str, texts: Labels, config: Config) -> tuple[OriginCalendar, dict[str, int]]:
    """Their calendar, and the first month of each."""
    if all(re.fullmatch(r"\d{1,3}", text) for text in texts):
        numbers, calendar = sorted(map(int, texts)), OriginCalendar(GRAIN_MONTHS[config.grain], config.year_end, True)
        if numbers[-1] - numbers[0] > 2 * len(numbers):
            raise InputError(f"{source}: the origins {listed(texts, 6)} are not in a run. Write years in four digits.")
        return calendar, {text: calendar.start_of_number(int(text)) for text in texts}

    named = {text: period for text, period in named_periods(texts, config.year_end).items() if period}
    if 2 * len(named) > len(texts):
        lengths = [months for _, months in named.values()]
        months = max(sorted(set(lengths)), key=lengths.count)
        odd = [text for text in texts if text not in named or named[text].months != months]
        causes = [f"origin {quoted(text)} is not a period of the same kind as the others" for text in odd]
        words = [text for text in odd if not re.search(r"\d", text)]
        advice = f"To leave out rows that are no origins, {paste(config, ignore=words)}" if words else ""
        problems = pl.DataFrame([[texts[text] for text in odd], causes], no_problems().schema)
        stop_with_advice(source, problems, lambda: advice)
        starts = {text: start for text, (start, _) in named.items()}
        if months > 1:
            return OriginCalendar(months, config.year_end), starts
        # Quarters and years are often named for one of their months.
        months = spacing(list(starts.values()), 1)
        are_ends = (min(starts.values()) + 1 - config.year_end) % months == 0
    else:
        days = read_days(source, "origin", texts, config)
        starts = {text: month_number(day) for text, day in days.items()}
        months = spacing(list(starts.values()), GRAIN_MONTHS[config.grain])
        are_ends = all(day == month_end(month_number(day)) for day in days.values())
        if are_daily(days):
            raise InputError(
                f"{source}: origins given as dates must all be the first, or all the last, of a month. Payments "
                "dated by the day need a column of origins, one of payment dates, and --incremental."
            )
    starts = {text: month - (months - 1) * are_ends for text, month in starts.items()}
    first = min(starts.values())
    year_end = config.year_end if (first - config.year_end) % months == 0 else (first - 1) % 12 + 1
    return OriginCalendar(months, year_end), starts


def are_daily(days: Mapping[str, date]) -> bool:
    """Whether they are days of their own, and not the starts or the ends of periods."""
    are_ends = all(day == month_end(month_number(day)) for day in days.values())
    return not are_ends and any(day.day != 1 for day in days.values())


def read_days(source: str, name: str, texts: Labels, config: Config) -> dict[str, date]:
    """Of a range such as `1/7/2019 - 30/6/2020`, an origin takes the first day and a development period the last."""
    rows = pl.Series("row", list(texts.values()))
    bare = [RANGE.split(BEFORE_DATE.sub("", text))[0 if name == "origin" else -1] for text in texts]
    table = Table(source, pl.DataFrame({name: bare}), rows, "", (), no_problems(), {})
    dates = parse_dates(table, [name], config.input.date_order or _order_of_firsts(bare))[name]
    if dates.values.is_null().all():
        forms = "2011, 2011Q3, 2011-09" + (", a date or a number" if name == "origin" else ", a date, a lag or months")
        raise InputError(f"{source}, row {rows[0]}: {name} {quoted(next(iter(texts)))} should be like {forms}.")
    stop_on_problems(source, [dates.problems, table.blame(name, dates.values.is_null(), "cannot be read")])
    return dict(zip(texts, dates.values, strict=True))


def _order_of_firsts(texts: Sequence[str]) -> DateOrder | None:
    """Periods are dated by their first or last days, so 01/07/2019 and 01/10/2019 are not days in January."""
    found = [re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d{4}", text) for text in texts]
    firsts, seconds = ({int(each[field]) if each else 0 for each in found} for field in (1, 2))
    if seconds == {1} and max(firsts) <= 12:
        return "month-first"
    return "day-first" if firsts == {1} and max(seconds) <= 12 else None


def first_rows(cells: pl.DataFrame, column: str) -> Labels:
    return dict(cells.group_by(column).agg(pl.col("row").min()).sort("row", column).iter_rows())
