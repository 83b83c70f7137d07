"""Columns of dates, however they are written."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import polars as pl
import pyarrow

from runoff.limits import FIRST_YEAR, LAST_YEAR
from runoff.reading.cells import (
    DASHES,
    NULL_WORDS,
    UNKNOWN_WORDS,
    Evidence,
    Witness,
    beyond_limits,
    choose_readings,
    tidy,
)
from runoff.reading.settings import DateOrder
from runoff.reading.table import Table

ADVICE = 'Set date_order = "day-first" or "month-first" (or "year-first") under [input] in the configuration.'
# Oracle and Db2 write a time with points, and SQL Server its milliseconds after a colon.
CLOCK = r"(?:[T_:]|,? +)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,:][0-9]+)?)?"
POINTED_CLOCK = r"[ -][0-9]{2}\.[0-9]{2}\.[0-9]{2}(?:[.,][0-9]+)?"
ZONE = r"(?:Z|UTC|GMT|[A-Z]{1,2}[SDE]T)?(?:[+-][0-9]{2}(?::?[0-9]{2})?)?"
TIME = rf"(?i)(?:{CLOCK}|{POINTED_CLOCK}) *(?:[ap]\.?m\.?)? *{ZONE}$"
COMPACT_TIME = r"^([0-9]{8})[T ]?(?:[01][0-9]|2[0-3])[0-5][0-9][0-5][0-9]Z?$"
WEEKDAY = r"(?i)^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?[,.]? +"
# What systems write for "no date": zeros, nines, Excel's day 0, and the ends of a database's calendar.
NO_DATE = r"^(?:[-0/.]+|9{8}|-?infinity|0?0.0?1.1900|0?1.0?0.1900)$"
NO_DATE_YEARS = [1, 1753, 1899, 1900, 9999]
FRACTION = r"^(?:([0-9]{5})[.,][0-9]+|([0-9]{6}|[0-9]{8})[.,]0+)$"
MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:size]: number for number, name in enumerate(MONTH_NAMES.split(), 1) for size in (3, 4, 9)}
EXCEL_DAY_ZERO = date(1899, 12, 30)
ISO, BY_MONTH, ANY_ORDER = "year-month-day", "year and month", ""


@dataclass(frozen=True)
class Dates:
    values: pl.Series
    """Null where the cell is blank or bad. A month without a day is its first day."""
    problems: pl.DataFrame
    """`row` and `cause` of the bad cells."""
    form: str
    never: pl.Series
    """Whether the cell is what systems write for "not yet", as the year 9999 is. Such a cell is in `problems` too."""
    order: str | None = None
    """The `date_order` that was used, where one was needed."""

    @property
    def months_only(self) -> bool:
        return self.form == BY_MONTH


def parse_dates(table: Table, headers: Sequence[str], order: DateOrder | None = None) -> dict[str, Dates]:
    """One form for each column. Pass together the columns that may settle each other's order of day and month."""
    plain = {header: plain_dates(table.cells.get_column(header)) for header in headers}
    columns = {header: _Column.of(table, header) for header, values in plain.items() if values is None}
    orders: Mapping[str, str | None] = dict.fromkeys(columns, order)
    if order is None:
        orders = choose_readings(table, {header: column.evidence() for header, column in columns.items()}, ADVICE)
    parsed = {}
    for header, values in plain.items():
        if values is None:
            parsed[header] = columns[header].read(table, header, orders[header])
        else:
            parsed[header] = _within_limits(table, header, values, [], ISO, None)
    return parsed


def plain_dates(cells: pl.Series) -> pl.Series | None:
    """The column, if it holds dates already or is all in ISO form."""
    if cells.dtype == pl.Date:
        return cells
    if cells.dtype != pl.String:
        return None
    try:
        # Arrow reads this one form, in a third of the time that Polars takes.
        return pl.Series(cells.name, cells.to_arrow().cast(pyarrow.date32()))
    except pyarrow.ArrowInvalid:
        return None


@dataclass(frozen=True)
class _Column:
    """However long a column is, it has a few thousand distinct days, so Python can afford to look at each."""

    text: pl.Series
    form: str
    readings: dict[str, tuple[Witness, dict[str, date]]]
    """For each distinct text in the column's form: where it stands, and its date in each order that fits."""

    @classmethod
    def of(cls, table: Table, header: str) -> "_Column":
        cells = table.cells.get_column(header).cast(pl.String)
        distinct = cells.drop_nulls().unique()
        days = tidy(distinct).str.replace(WEEKDAY, "").str.replace(TIME, "").str.replace(COMPACT_TIME, "${1}")
        days = days.str.replace(FRACTION, "${1}${2}").str.to_lowercase()
        days = days.set(days.is_in(NULL_WORDS + UNKNOWN_WORDS + DASHES), None)
        text = cells.replace_strict(distinct, days, default=None, return_dtype=pl.String) if len(distinct) else cells
        seen = pl.DataFrame({"text": text, "row": table.rows}).drop_nulls()
        seen = seen.group_by("text").agg(pl.len(), pl.col("row").min()).sort("row")
        found = [(Witness(count, row, day), *_readings(day)) for day, count, row in seen.iter_rows()]
        forms = Counter[str]()
        for witness, form, readings in found:
            forms[form] += witness.count if readings else 0
        usual = max(forms, key=forms.__getitem__) if forms.total() else ""
        return cls(text, usual, {witness.text: (witness, dates) for witness, form, dates in found if form == usual})

    def evidence(self) -> Evidence:
        fitting = [(witness, dates) for witness, dates in self.readings.values() if dates and ANY_ORDER not in dates]
        needs: dict[str, Witness] = {}
        for witness, dates in fitting:
            if len(dates) == 1:
                (order,) = dates
                first = needs.get(order, Witness(0, witness.row, witness.text))
                needs[order] = Witness(first.count + witness.count, first.row, first.text)
        return Evidence(needs, next((witness for witness, dates in fitting if len(set(dates.values())) > 1), None))

    def read(self, table: Table, header: str, order: str | None) -> Dates:
        days = {
            text: dates.get(ANY_ORDER) or dates.get(order or next(iter(dates)))
            for text, (_, dates) in self.readings.items()
            if dates
        }
        texts, dates = pl.Series(list(days), dtype=pl.String), pl.Series(list(days.values()), dtype=pl.Date)
        values = self.text.replace_strict(texts, dates, default=None, return_dtype=pl.Date).cast(pl.Date)
        order = order if any(ANY_ORDER not in dates for _, dates in self.readings.values() if dates) else None
        form = f"{order} {self.form}" if order else self.form
        complaint = f"is not a date in the column's form ({form})" if form else "is not a date"
        bad = table.blame(header, values.is_null() & self.text.is_not_null(), complaint)
        read = _within_limits(table, header, values, [bad], form, order)
        return replace(read, never=read.never | self.text.str.contains(NO_DATE).fill_null(False)) if len(bad) else read


def _within_limits(
    table: Table, header: str, values: pl.Series, problems: list[pl.DataFrame], form: str, order: str | None
) -> Dates:
    outside = beyond_limits(values, date(FIRST_YEAR, 1, 1), date(LAST_YEAR, 12, 31))
    never = values.dt.year().is_in(NO_DATE_YEARS).fill_null(False) if outside.any() else outside
    beyond = table.blame(header, outside, f"is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    values = values.set(outside, None) if len(beyond) else values
    return Dates(values, pl.concat([*problems, beyond]), form, never, order)


def _readings(text: str) -> tuple[str, dict[str, date]]:
    """The form of a cell, and its date in each order that fits."""
    form, candidates = _candidates(text) if len(text) < 40 and text.isascii() else ("", {})
    dates = {order: _date(*parts) for order, parts in candidates.items()}
    return form, {order: day for order, day in dates.items() if day}


def _candidates(text: str) -> tuple[str, dict[str, tuple[str, str, str]]]:
    """By order: the year, month and day."""
    if found := re.fullmatch(r"(\d{4})([-/. ])(\d\d?)\2(\d\d?)", text):
        return ISO, {ANY_ORDER: (found[1], found[3], found[4])}
    if found := re.fullmatch(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        first, mark, second, last = found.groups()
        orders = {"day-first": (last, second, first), "month-first": (last, first, second)}
        # 19-03-12 is a short ISO date as often as not. With slashes or points the year comes last.
        if len(first) == len(last) == 2 and mark == "-":
            orders["year-first"] = (first, second, last)
        return f"with {mark!r}", orders
    if re.fullmatch(r"(19|2[01]|99)\d\d(0\d|1[0-2])\d\d", text):
        return "yyyymmdd", {ANY_ORDER: (text[:4], text[4:6], text[6:])}
    if re.fullmatch(r"\d{4}(19|2[01])\d\d", text):
        first, second, year = text[:2], text[2:4], text[4:]
        return "in eight digits", {"day-first": (year, second, first), "month-first": (year, first, second)}
    if found := re.fullmatch(r"(\d{4})(?:(\d\d)|[-/m](\d\d?))", text):
        return BY_MONTH, {ANY_ORDER: (found[1], found[2] or found[3], "1")}
    if found := re.fullmatch(r"(\d\d?[-/.]|[a-z]+[-/. ]*)(\d{4})", text):
        return BY_MONTH, {ANY_ORDER: (found[2], found[1].rstrip("-/. "), "1")}
    if found := re.fullmatch(r"([a-z]+)[-/. ']*(\d\d)", text):
        return BY_MONTH, {ANY_ORDER: (found[2], found[1], "1")}
    if re.fullmatch(r"[1-9]\d{4}|2958465", text):
        day = EXCEL_DAY_ZERO + timedelta(int(text))
        return "Excel serial numbers", {ANY_ORDER: (str(day.year), str(day.month), str(day.day))}
    day_part, month, year = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]+)", r"(?P<year>\d{4}|\d\d)"
    for parts in [(day_part, month, year), (month, day_part + r"\b", year), (r"(?P<year>\d{4})", month, day_part)]:
        if found := re.fullmatch("[-/., ]*".join(parts), text):
            return "with the month's name", {ANY_ORDER: (found["year"], found["month"], found["day"])}
    return "", {}


def _date(year: str, month: str, day: str) -> date | None:
    # The POSIX rule for two digits. One that moved with today's date would change old results.
    century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
