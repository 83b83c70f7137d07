"""The dates of loss runs: in a file's name, or a few days from the month end that they stand for."""

import re
from datetime import date

import polars as pl

from runoff.grid import month_end, month_number
from runoff.reading.dates import MONTHS
from runoff.reading.problems import counted

DAYS_BEFORE, DAYS_AFTER = 6, 5
"""From the last Friday of a month to the first working day of the next, after a long holiday."""
YEAR = r"(?P<year>(?:19|20)\d\d)"
MONTH = r"(?P<month>0[1-9]|1[0-2])"
DAY = r"(?P<day>0[1-9]|[12]\d|3[01])"
NAMED = rf"(?<![a-z])(?P<month>{'|'.join(MONTHS)})"
# The fullest first. A day before its year must be past the 12th, to tell it from the month.
LATE_DAY = r"(?P<day>1[3-9]|2\d|3[01])"
# A year of two digits is told from a day only beside a month's last days, or alone after its name.
END_DAY, SHORT_YEAR = r"(?P<day>2[89]|3[01])", r"(?P<year>[0-2]\d)"
FORMS_IN_NAMES = [
    (YEAR, MONTH, DAY),
    (LATE_DAY, MONTH, YEAR),
    (MONTH, LATE_DAY, YEAR),
    (r"(?P<day>\d\d?)", NAMED, YEAR),
    (NAMED, r"(?P<day>\d\d?),?", YEAR),
    (YEAR, MONTH),
    (r"(?<!\d[-_. ])" + MONTH, YEAR),
    (NAMED, YEAR),
    (YEAR, NAMED + "(?![a-z])"),
    (YEAR, r"q(?P<quarter>[1-4])"),
    (r"q(?P<quarter>[1-4])", YEAR),
    (r"(?P<quarter>[1-4])q", r"(?P<year>(?:20)?\d\d)"),
    (MONTH, END_DAY, SHORT_YEAR),
    (END_DAY, MONTH, SHORT_YEAR),
    (NAMED, SHORT_YEAR + r"(?![-_., ]+\d)"),
    (r"(?<!\d[-_. ])" + YEAR + r"(?![-_. ]\d)",),
]


def date_in_name(name: str, year_end: int) -> date | None:
    """The one day, or the end of the one month, quarter or fiscal year, that the name gives."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    for form in FORMS_IN_NAMES:
        found = [match.groupdict() for match in re.finditer(rf"(?<!\d){'[-_. ]?'.join(form)}(?!\d)", name.lower())]
        if len(found) > 1:
            return None
        for parts in found:
            year = int(parts["year"]) + 2000 * (len(parts["year"]) == 2)
            if "month" not in parts:
                return month_end(12 * year + year_end - 1 - 3 * (4 - int(parts.get("quarter", 4))))
            month = MONTHS.get(parts["month"]) or int(parts["month"])
            last = month_end(12 * year + month - 1)
            day = int(parts.get("day", last.day))
            return last.replace(day=day) if 1 <= day <= last.day else None
    return None


def at_month_ends(rows: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Dates each month's nearest run at the month end, if it has no run there. The order of the rows holds."""
    runs = sorted(rows["date"].unique())
    moves: dict[date, date] = {}
    for end in {month_end(month_number(run) - back) for run in runs for back in (0, 1)} - set(runs):
        # An earlier run is preferred, since a later one knows a little of what came after.
        before = [run for run in runs if 0 < (end - run).days <= DAYS_BEFORE]
        after = [run for run in runs if 0 < (run - end).days <= DAYS_AFTER]
        if before or after:
            moves[before[-1] if before else after[0]] = end
    if not moves:
        return rows, []
    last = max(moves)
    warnings = [
        f"{counted(len(moves), 'loss run')} dated a few days from a month end {'is' if len(moves) == 1 else 'are'} "
        f"taken to be at it, as that of {last} is at {moves[last]}."
    ]
    rows = rows.with_columns(moved_to=pl.col("date").replace(moves))
    too_new = (pl.col("moved_to") < pl.col("date")) & (pl.col("report_date") > pl.col("moved_to"))
    if len(early := rows.filter(too_new)):
        warnings.append(
            f"{counted(len(early), 'row')} of runs taken just after a month end, with claims reported since, "
            "are left to the next run."
        )
        rows = rows.filter(~too_new).with_columns(claim=pl.col("claim").rle_id())
    return rows.with_columns(date="moved_to").drop("moved_to"), warnings
