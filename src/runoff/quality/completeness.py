"""Whether an extract reaches the valuation date, judged by the book's own activity from day to day."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from runoff.arrays import Floats, Ints
from runoff.config import Config
from runoff.errors import SourceUnavailable
from runoff.grid import month_number
from runoff.ledger.ledger import Ledger
from runoff.ledger.status import FIRST_OF_CLAIM
from runoff.quality.measures import Finding
from runoff.reading.problems import counted
from runoff.reading.spill import release

WHOLE_EXTRACT = "all"
ADVICE = "The extract looks incomplete: take a newer one."
MONTHS_COMPARED = 12
RECENT_DAYS = 91
STRAY_SHARE = 0.1
"""Of the usual activity. Less than this is mistyped and post-dated entries."""
CHANCE = 1e-4
"""A silence that a Poisson count would give more often than this is no evidence. The new claims in a loss run
also vary with the backlog of those not yet entered, and are held to its square."""
LINE_DAYS = 62
"""A single line that fell silent longer ago has ended, which is for the freshness check to say."""
HOLIDAY_BREAKS = 2
"""The longest silences of a year, which are not the book's rhythm."""

Days = NDArray[np.datetime64]


@dataclass(frozen=True)
class Silence:
    """The end of ordinary activity, before the valuation date."""

    what: str
    last_day: date
    working_days: int
    seen: int
    usual: float

    def __str__(self) -> str:
        return (
            f"Ordinary {self.what} ends on {self.last_day}, "
            f"{counted(self.working_days, 'working day')} before the valuation date. The days since have "
            f"{self.seen:,} entries, where at least {self.usual:,.0f} would be usual."
        )


def completeness(ledger: Ledger, as_of: date) -> dict[str, Finding]:
    """For each line and, where there are several, for `all` of them together. Nothing after `as_of` is looked at."""
    ordinary = Finding(0, "No unusual silence comes before the valuation date.")
    return {
        line: Finding(silence.working_days, str(silence), ADVICE) if silence else ordinary
        for line, silence in _silences(_activity(ledger), as_of, ledger.valuation_dates).items()
    }


def require_complete(ledger: Ledger, as_of: date, config: Config) -> None:
    """Raises `SourceUnavailable` if a later extract may hold more of the days up to `as_of`."""
    check = config.quality.completeness
    if check.action == "off" or config.allow_stale:
        return
    activity = _activity(ledger)
    for line, silence in _silences(activity, as_of, ledger.valuation_dates).items():
        if silence and silence.working_days > check.max_days and not _resumes(_of(activity, line), as_of, silence):
            raise SourceUnavailable(f"Line {line}: " * (line != WHOLE_EXTRACT) + f"{silence} {ADVICE}")


def _resumes(activity: pl.DataFrame, as_of: date, silence: Silence) -> bool:
    """Whether work goes on just after the date. The silence was then real, and no newer extract will fill it."""
    column = "payments" if silence.what == "paying" else "entries"
    soon_after = activity.filter((pl.col("day") - as_of).dt.total_days().is_between(1, 31), pl.col(column) > 0)
    return soon_after["day"].n_unique() >= 3 and soon_after[column].sum() > STRAY_SHARE * silence.usual


def _activity(ledger: Ledger) -> pl.DataFrame:
    """By `line` and `day`: the claims that have any `entries`, and the `payments`."""
    runs, parts = pl.Series(ledger.valuation_dates, dtype=pl.Date), []
    for line in ledger.lines:
        rows = ledger.of_line(line)
        daily = _new_claims(rows, runs) if len(runs) else _transactions(rows)
        parts.append(daily.select("day", pl.col("entries", "payments").cast(pl.Int64), line=pl.lit(line)))
        release()
    return pl.concat(parts)


def _transactions(rows: pl.DataFrame) -> pl.DataFrame:
    day, reported = pl.col("date"), pl.col("report_date")
    is_new_day = FIRST_OF_CLAIM | (day != day.shift(1))
    reports = rows.lazy().filter(FIRST_OF_CLAIM).group_by(day=reported).agg(entries=pl.len())
    later = rows.lazy().select(day=day, entries=is_new_day & (day > reported), payments=pl.col("paid") != 0)
    return pl.concat([reports, later.group_by("day").sum()], how="diagonal_relaxed").group_by("day").sum().collect()


def _new_claims(rows: pl.DataFrame, runs: pl.Series) -> pl.DataFrame:
    """A loss run dates only its new claims. Those entered in a later run would make old days look the busier."""
    firsts = rows.lazy().filter(FIRST_OF_CLAIM, pl.col("later_report_date").is_null())
    reported, first_listed = firsts.select(day="report_date", run="date").collect()
    on_time = reported.filter(runs.search_sorted(reported) == runs.search_sorted(first_listed))
    return on_time.value_counts(name="entries").with_columns(payments=0)


def _of(activity: pl.DataFrame, line: str) -> pl.DataFrame:
    return activity if line == WHOLE_EXTRACT else activity.filter(line=line)


def _silences(activity: pl.DataFrame, as_of: date, runs: list[date]) -> Mapping[str, Silence | None]:
    known = activity.filter(pl.col("day") <= as_of)
    lines = {str(line): part for (line,), part in known.sort("line").partition_by("line", as_dict=True).items()}
    parts = {WHOLE_EXTRACT: known} | lines if len(lines) > 1 else lines
    earlier_runs = [month_number(as_of) - month_number(run) for run in reversed(runs) if run < as_of]
    months_back = np.array(earlier_runs[:MONTHS_COMPARED] if runs else range(1, MONTHS_COMPARED + 1), dtype=int)
    found = {}
    for line, part in parts.items():
        is_whole = not runs and (line == WHOLE_EXTRACT or len(parts) == 1)
        daily = part.group_by("day").agg(pl.col("entries", "payments").sum()).sort("day")
        # Payments may come from a table of their own, and stop while claims go on being reported.
        series = {"reporting": "entries"} if runs else {"activity": "entries", "paying": "payments"}
        silences = (
            _silence(what, daily["day"].to_numpy(), daily[column].to_numpy().astype(int), as_of, months_back, is_whole)
            for what, column in series.items()
        )
        found[line] = next(filter(None, silences), None)
    return found


def _silence(what: str, days: Days, counts: Ints, as_of: date, months_back: Ints, any_age: bool) -> Silence | None:
    """Tries each active day as the last, and keeps the one after which the silence is least likely by chance."""
    days, counts, end = days[counts > 0], counts[counts > 0], np.datetime64(as_of)
    if len(days) < 2 or len(months_back) < 2:
        return None
    chance = CHANCE**2 if what == "reporting" else CHANCE
    running = np.concatenate([[0], counts.cumsum()])

    def between(after: Days, up_to: Days) -> Floats:
        return np.asarray(
            running[days.searchsorted(up_to, "right")] - running[days.searchsorted(after, "right")], float
        )

    last = days[(days < end) & (days > days[0]) & (any_age | (days >= end - LINE_DAYS))]
    seen = between(last, np.full(len(last), end))
    # The yardstick is a month at most, so that a book in run-off is not held to what it did years ago.
    until = np.minimum(_months_later(last, np.array(1)), end)
    starts = _months_later(last[:, None], -months_back)
    # By candidate and earlier month: the activity on the same days of that month.
    is_seen = starts >= days[0]
    earlier = np.where(is_seen, between(starts, _months_later(until[:, None], -months_back)), np.nan)
    recent_days = np.minimum((last - days[0]).astype(int) + 1, RECENT_DAYS)
    at_recent_pace = between(last - RECENT_DAYS, last) / recent_days * (until - last).astype(int)
    usual = np.minimum(np.nanmedian(np.where(is_seen.any(axis=1, keepdims=True), earlier, 0), axis=1), at_recent_pace)
    never_so_quiet = (is_seen.sum(axis=1) >= 2) & (seen < earlier.min(axis=1, where=is_seen, initial=np.inf) / 2)
    candidates = np.flatnonzero(
        never_so_quiet & (seen < STRAY_SHARE * usual) & (_surprise(seen, usual) > -np.log(chance))
    )
    if not len(candidates):
        return None
    expected = usual * (end - last).astype(int) / (until - last).astype(int)
    best = candidates[np.argmax(_surprise(seen, expected)[candidates])]
    year = (days <= last[best]) & (days > last[best] - 365)
    if until[best] == end and _is_in_rhythm(days[year], int((end - last[best]).astype(int))):
        return None
    working_days = np.busday_count(last[best] + 1, end + 1, weekmask=_working_week(days[year], counts[year]))
    return Silence(what, last[best].item(), int(working_days), int(seen[best]), float(usual[best]))


def _surprise(seen: Floats, expected: Floats) -> Floats:
    """The log likelihood ratio of a Poisson count's own rate against the expected one.

    A count this low has a chance of at most exp(-surprise), by Chernoff's bound.
    """
    return np.asarray(expected - seen - seen * np.log(np.maximum(expected, 1) / np.maximum(seen, 1)))


def _months_later(days: Days, months: Ints) -> Days:
    """The day as far from its month's end, so that month ends stay month ends."""
    month = days.astype("datetime64[M]")
    before_next = (month + 1).astype("datetime64[D]") - days
    later: Days = np.maximum((month + months + 1).astype("datetime64[D]") - before_next, month + months)
    return later


def _is_in_rhythm(days: Days, silent_days: int) -> bool:
    """Whether the book often waits this long, as between fortnightly payment runs."""
    waits = np.diff(days).astype(int)
    return silent_days < 28 and int((waits > silent_days).sum()) > HOLIDAY_BREAKS


def _working_week(days: Days, counts: Ints) -> list[bool]:
    """From Monday: all but the book's weekend, which is its two quietest days if they are far below the rest."""
    monday = np.datetime64("2001-01-01")
    by_weekday = np.bincount((days - monday).astype(int) % 7, counts, minlength=7)
    quietest = by_weekday.argsort(kind="stable").argsort() < 2
    return list(~(quietest & (by_weekday < by_weekday.mean() / 4)))
