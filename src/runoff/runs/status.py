"""What is wrong with a chain of months, judged from its folder alone."""

from datetime import datetime
from itertools import pairwise

from runoff.config.schedule import ScheduleSettings
from runoff.runs.chain import Chain
from runoff.runs.due import Timetable, is_overdue
from runoff.runs.manifest import UNSENT


def faults(chain: Chain, schedule: ScheduleSettings, now: datetime) -> list[str]:
    timetable = Timetable(schedule.cron, schedule.timezone)
    late = [due for due in timetable.fell_due(now).values() if is_overdue(due, now, schedule.alarm_after_hours)]
    # With no recent chain to go by, only the last month is known to have been wanted.
    owed = timetable.owed(chain.reached, now, began=max(late, default=None))
    found = [
        f"There is no run for {day}, which fell due on {due:%Y-%m-%d}." for day, due in owed.items() if due in late
    ]
    for before, run in pairwise(chain.months):
        if (expected := timetable.month_before(run.as_of)) and before.as_of < expected:
            found.append(f"There is no run for {expected}, the month before {run.name}.")
    found += [f"{name} is out of date: {why}." for name, why in chain.out_of_date.items()]
    found += chain.damaged.values()
    for run in chain.months:
        found += [f"{run.folder / name} {how} since the run wrote it." for name, how in run.altered().items()]
    found += [f"The notice of {run.name} has not been sent." for run in chain.runs if (run.folder / UNSENT).exists()]
    return found
