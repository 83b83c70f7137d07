"""The unattended flows: one month on a schedule, a range of past months, and the watch over killed runs."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import flow, get_client, get_run_logger
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import deployment, flow_run

from runoff.config.load import load_config
from runoff.config.schedule import ScheduleSettings
from runoff.dates import valuation_date
from runoff.flows.reserving import reserved
from runoff.flows.valuation import Run, started
from runoff.ledger.ledger import Ledger
from runoff.quality.judge import quality_warnings
from runoff.results.results import Results
from runoff.runs.home import lock
from runoff.runs.months import latest_before, month_end_before, month_ends, repeat_of, unused_folder
from runoff.runs.movement import breaches
from runoff.runs.stored import read_previous, record_of
from runoff.tasks import stages
from runoff.tasks.watch import MONTHLY, mark_killed_runs, notify, notify_failure, watched


def _notify_failure(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    notify_failure(flow_run.id, (state.message or "").split("Stopped: ")[-1])


@flow(name=MONTHLY, persist_result=False, on_failure=[_notify_failure], on_crashed=[_notify_failure])
def monthly(config: str, as_of: str | None = None, dask: str | None = None) -> str:
    """Reserves the month end before the scheduled time, or `as_of`, and explains the change from the run before."""
    with watched():
        settings = load_config(config)
        schedule, runs = settings.schedule, Path(settings.schedule.runs)
        day = valuation_date(as_of) if as_of else _scheduled_month(schedule)
        with get_client(sync_client=True) as client:
            client.update_flow_run(flow_run.id, name=f"monthly-{day}")
        with started(settings, dask) as run:
            ingest = stages.ingest.retrying(0 if as_of else schedule.retries, schedule.retry_delay_seconds)
            ledger = ingest(settings, [day], run.checkpoints)
            # Each month starts from the one before, so they take turns. Hours of waiting for data are not a turn.
            with lock(runs):
                return str(_month(run, runs, ledger, day))


@flow(name="runoff-backfill", flow_run_name="backfill-{first}-to-{last}", persist_result=False)
def backfill(config: str, first: str, last: str, dask: str | None = None) -> list[str]:
    """Runs each month from `first` to `last` in turn, and returns their folders."""
    with watched():
        return [monthly(config, str(day), dask) for day in month_ends(valuation_date(first), valuation_date(last))]


@flow(name="runoff-watch", persist_result=False)
def watch() -> None:
    """Marks as crashed the runs whose process has gone."""
    get_run_logger().info(f"{len(mark_killed_runs())} killed runs were marked as crashed.")


def _scheduled_month(settings: ScheduleSettings) -> date:
    """The zone is that of the deployment's own schedule, since prefect.yaml or the UI may have set it."""
    zones = []
    if deployment.id:
        with get_client(sync_client=True) as client:
            schedules = client.read_deployment(deployment.id).schedules
        zones = [getattr(each.schedule, "timezone", None) for each in schedules]
    return month_end_before(flow_run.scheduled_start_time, next(filter(None, zones), settings.timezone))


def _month(run: Run, runs: Path, ledger: Ledger, day: date) -> Path:
    before = latest_before(runs, day)
    previous = read_previous(before, day) if before else None
    record = record_of("reserve", [day], ledger, previous)
    record = replace(record, arguments={**record.arguments, "previous_run": before and before.name})
    if finished := repeat_of(runs, day, run.config, record):
        get_run_logger().info(f"{finished} already holds this run: the input, the settings and the code are the same.")
        return finished
    results, out = reserved(run, ledger, day, previous), unused_folder(runs, str(day))
    stages.report(results, out, record, False)
    _notify_breaches(results, run.config.schedule)
    return out


def _notify_breaches(results: Results, schedule: ScheduleSettings) -> None:
    found = quality_warnings(results)
    if schedule.change_threshold is not None and "movement" in results:
        found += breaches(results["movement"], schedule.change_threshold)
    for sentence in found:
        get_run_logger().warning(sentence)
    if found:
        subject = f"runoff: the run at {results.as_of} needs attention"
        notify(UUID(flow_run.id), schedule.notify, subject, "\n".join(found))
