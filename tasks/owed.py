"""Seeing that every month that falls due gets a run, and raising the alarm when one does not."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Self
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Scheduled

from runoff.config.load import load_config
from runoff.config.schedule import ScheduleSettings
from runoff.errors import InputError, SourceUnavailable
from runoff.runs.chain import Chain, mark_out_of_date, read_chain
from runoff.runs.due import Timetable, is_overdue
from runoff.runs.manifest import UNSENT
from runoff.tasks.notices import REPORTED, Notice, report_failure, require_block, send_once, send_unsent
from runoff.tasks.watch import MONTHLY

OF_MONTHLY = FlowFilter.model_validate({"name": {"any_": [MONTHLY]}})
ENDED_BADLY = (StateType.FAILED, StateType.CRASHED, StateType.CANCELLED)
RESTARTS = 3
"""After so many, what kills a month's run is taken to be the run itself, as when memory is short."""
FAILURES_LOOKED_BACK = timedelta(days=7)


@dataclass(frozen=True)
class Schedule:
    """A schedule and what Prefect remembers of it."""

    timetable: Timetable
    attempts: dict[date, list[FlowRun]]
    """The scheduled runs whose time has come, by the month that they value, in the order of their last change."""
    began: datetime | None = None
    paused: bool = False

    @classmethod
    def of(cls, deployment_id: UUID | str | None, config: str, settings: ScheduleSettings) -> Self:
        """A deployment's own cron line and zone win, since prefect.yaml or the UI may have set them."""
        if deployment_id is None:
            return cls(Timetable(settings.cron, settings.timezone), {})
        due = {"deployment_id": {"any_": [deployment_id]}, "expected_start_time": {"before_": datetime.now(UTC)}}
        with get_client(sync_client=True) as client:
            deployment = client.read_deployment(deployment_id)
            runs = client.read_flow_runs(
                flow_run_filter=FlowRunFilter.model_validate(due), sort=FlowRunSort.EXPECTED_START_TIME_DESC
            )
        first = max(deployment.schedules, key=lambda each: each.active, default=None)
        rule = first.schedule if first else None
        timetable = Timetable(getattr(rule, "cron", None), getattr(rule, "timezone", None) or settings.timezone)
        attempts = defaultdict(list)
        for run in sorted(runs, key=_last_change):
            if run.expected_start_time and not run.parameters.get("as_of") and run.parameters.get("config") == config:
                attempts[timetable.month_valued(run.expected_start_time)].append(run)
        return cls(timetable, dict(attempts), deployment.created, deployment.paused or not (first and first.active))

    def owed(self, chain: Chain, now: datetime) -> dict[date, datetime]:
        """The months that were due by `now` and have no run, oldest first, with the time at which each fell due."""
        # A month that finished is not owed again because its folder has been archived.
        done = [day for day, runs in self.attempts.items() if any(_state(run) == StateType.COMPLETED for run in runs)]
        reached = max(filter(None, [chain.reached, *done]), default=None)
        times = {
            day: min(filter(None, (run.expected_start_time for run in runs))) for day, runs in self.attempts.items()
        }
        tried = {day: time for day, time in times.items() if time <= now and (reached is None or day > reached)}
        return dict(sorted((self.timetable.owed(reached, now, self.began) | tried).items()))


def look_after_all() -> None:
    with get_client(sync_client=True) as client:
        deployments = client.read_deployments(flow_filter=OF_MONTHLY)
    for deployment in deployments:
        if config := deployment.parameters.get("config"):
            look_after(deployment.id, config)


def look_after(deployment_id: UUID, config: str, starting: bool = False) -> None:
    """One round of the watch. When `runoff serve` is `starting`, every month owed gets another try."""
    _report_failures(deployment_id)
    try:
        settings = load_config(config).schedule
        chain = read_chain(settings.runs)
        if any((run.folder / UNSENT).exists() for run in chain.runs):
            send_unsent(config, mark_out_of_date(chain.folder))
        schedule, now = Schedule.of(deployment_id, config, settings), datetime.now(UTC)
        for day, due in schedule.owed(chain, now).items():
            attempts = schedule.attempts.get(day, [])
            restarting = not schedule.paused and _deserves_a_try(attempts, config, starting)
            if restarting:
                _start(deployment_id, day, due, len(attempts))
            if is_overdue(due, now, settings.alarm_after_hours):
                alarm = _alarm(day, due, attempts, restarting, schedule.paused)
                send_once(config, f"overdue {day}, told to {settings.notify}", alarm)
        require_block(config, settings.notify)
    except (InputError, OSError) as error:
        problem = str(error).partition("\n")[0]
        about = "storage" if isinstance(error, SourceUnavailable) else problem  # an outage changes its words
        send_once(config, f"{about} {date.today()}", Notice(subject="runoff: the schedule cannot run", body=problem))


def _report_failures(deployment_id: UUID) -> None:
    """A run's own hooks do this, unless they were killed with it or the notification did not get through."""
    failed = {"deployment_id": {"any_": [deployment_id]}, "state": {"type": {"any_": ENDED_BADLY}}}
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(failed), sort=FlowRunSort.EXPECTED_START_TIME_DESC
        )
    for run in sorted(runs, key=_last_change):
        if run.state and REPORTED not in run.tags and _last_change(run) > datetime.now(UTC) - FAILURES_LOOKED_BACK:
            report_failure(run.id, run.state)


def _deserves_a_try(attempts: Sequence[FlowRun], config: str, starting: bool) -> bool:
    states = [_state(run) for run in attempts]
    if any(state not in ENDED_BADLY for state in states):
        return False
    if starting or not attempts:
        return True
    if states[-1] == StateType.CRASHED:
        return states.count(StateType.CRASHED) <= RESTARTS
    # Bad data or settings would only fail again, until someone has changed something.
    return states[-1] == StateType.FAILED and Path(config).stat().st_mtime > _last_change(attempts[-1]).timestamp()


def _start(deployment_id: UUID, day: date, due: datetime, attempts: int) -> None:
    with get_client(sync_client=True) as client:
        client.create_flow_run_from_deployment(
            deployment_id,
            name=f"monthly-{day}",
            state=Scheduled(scheduled_time=due),  # the time tells the run which month to value
            idempotency_key=f"{deployment_id}-{day}-{attempts}",
        )


def _alarm(day: date, due: datetime, attempts: Sequence[FlowRun], restarting: bool, paused: bool) -> Notice:
    if paused:
        now = "The schedule is paused."
    elif restarting:
        now = "It is being started now."
    else:
        now = f"The state of its last run is {attempts[-1].state_name}."
    return Notice(
        subject=f"runoff: there is no run for {day}", body=f"It fell due on {due:%Y-%m-%d at %H:%M %Z}. {now}"
    )


def _state(run: FlowRun) -> StateType | None:
    return run.state.type if run.state else None


def _last_change(run: FlowRun) -> datetime:
    return run.state.timestamp if run.state else datetime.min.replace(tzinfo=UTC)
