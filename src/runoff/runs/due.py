"""Which months the schedule owes."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

from croniter import croniter

from runoff.errors import InputError
from runoff.grid import month_end, month_number

CATCH_UP_MONTHS = 12
"""A chain that stopped longer ago than this was left on purpose, and is not filled in."""


@dataclass(frozen=True)
class Timetable:
    cron: str | None
    """None for a schedule of another kind, of which only Prefect knows the times."""
    timezone: str

    def month_valued(self, scheduled: datetime) -> date:
        """The month end before the time, in the schedule's zone."""
        return month_end(month_number(scheduled.astimezone(self._zone).date()) - 1)

    def due_at(self, month: date) -> datetime | None:
        """When the first run that values `month` is due. None if none is, as between a quarterly schedule's runs."""
        if self.cron is None:
            return None
        last_second = datetime(month.year, month.month, month.day, 23, 59, 59, tzinfo=self._zone)
        try:
            first: datetime = croniter(self.cron, last_second).get_next(datetime)
        except (ValueError, KeyError):
            raise InputError(f"schedule.cron is {self.cron!r}, which is not a cron line such as '0 6 3 * *'.") from None
        return first if self.month_valued(first) == month else None

    def fell_due(self, now: datetime) -> dict[date, datetime]:
        """The months whose time has come, with that time, oldest first, as far back as the schedule catches up."""
        latest = month_number(self.month_valued(now))
        times = {day: self.due_at(day) for day in map(month_end, range(latest - CATCH_UP_MONTHS, latest + 1))}
        return {day: time for day, time in times.items() if time is not None and time <= now}

    def owed(self, reached: date | None, now: datetime, began: datetime | None = None) -> dict[date, datetime]:
        """Those that fell due after the chain's last month or, with no recent chain, after the schedule `began`."""
        due = {day: time for day, time in self.fell_due(now).items() if reached is None or day > reached}
        if reached is not None and month_number(self.month_valued(now)) - month_number(reached) <= CATCH_UP_MONTHS + 1:
            return due
        return {day: time for day, time in due.items() if began is not None and time >= began}

    def month_before(self, month: date) -> date | None:
        """The month from which `month` should open."""
        earlier = (month_end(month_number(month) - back) for back in range(1, CATCH_UP_MONTHS + 1))
        return next((day for day in earlier if self.due_at(day)), None)

    @property
    def _zone(self) -> tzinfo:
        return UTC if self.timezone == "UTC" else ZoneInfo(self.timezone)


def is_overdue(due: datetime, now: datetime, alarm_after_hours: float) -> bool:
    return now - due >= timedelta(hours=alarm_after_hours)
