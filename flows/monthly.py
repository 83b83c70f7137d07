"""The unattended flows: one month on a schedule, a range of past months, and the watch over both."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

from prefect import flow, get_client, get_run_logger
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import deployment, flow_run

from runoff.config import Config
from runoff.config.load import load_config
from runoff.dates import valuation_date
from runoff.errors import InputError, SourceUnavailable
from runoff.flows.reserving import reserved
from runoff.flows.valuation import Run, started
from runoff.ledger.ledger import Ledger
from runoff.quality.completeness import require_complete
from runoff.quality.judge import quality_warnings
from runoff.results.results import RunTables
from runoff.runs import months
from runoff.runs.chain import Chain, mark_out_of_date, read_chain
from runoff.runs.destination import check_writable
from runoff.runs.due import Timetable
from runoff.runs.home import lock
from runoff.runs.movement import breaches
from runoff.runs.stored import OPENING, read_previous
from runoff.simulation.total import ALL
from runoff.storage import Location, located
from runoff.tasks import stages
from runoff.tasks.failure import Stopped, claim_free
from runoff.tasks.notices import Notice, report_failure, require_block, send_unsent
from runoff.tasks.owed import Schedule, look_after_all
from runoff.tasks.watch import MONTHLY, mark_killed_runs, watched


def _report(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    report_failure(flow_run.id, state)


@flow(name=MONTHLY, persist_result=False, on_failure=[_report], on_crashed=[_report], on_cancellation=[_report])
def monthly(config: str, as_of: str | None = None, dask: str | None = None) -> str:
    """Reserves the month end before the scheduled time, or `as_of`, and explains the change from the run before."""
    with watched():
        settings = load_config(config)
        runs, is_scheduled = located(settings.schedule.runs), not as_of
        schedule = Schedule.of(deployment.id, config, settings.schedule)
        day = valuation_date(as_of) if as_of else schedule.timetable.month_valued(flow_run.scheduled_start_time)
        with get_client(sync_client=True) as client:
            client.update_flow_run(flow_run.id, name=f"monthly-{day}")
        trouble = _trouble_with_block(config, settings)
        with suppress(SourceUnavailable):  # the wait for the data is a wait for the storage too
            if is_scheduled and (settled := _settled(read_chain(runs), day)):
                return str(settled)
        with started(settings, dask) as run:
            ledger = _awaited(run, day, is_scheduled)
            # Each month starts from the one before, so they take turns. Hours of waiting for data are not a turn.
            with lock(runs):
                if is_scheduled:
                    if settled := _settled(read_chain(runs), day):
                        return str(settled)
                    trouble += _catch_up(run, config, schedule, ledger, day)
                return str(_month(run, config, schedule.timetable, ledger, day, trouble))


@flow(name="runoff-backfill", flow_run_name="backfill-{first}-to-{last}", persist_result=False)
def backfill(config: str, first: str, last: str, dask: str | None = None) -> list[str]:
    """Runs each month from `first` to `last` in turn, and returns their folders."""
    with watched():
        days = months.month_ends(valuation_date(first), valuation_date(last))
        return [monthly(config, str(day), dask) for day in days]


@flow(name="runoff-watch", persist_result=False)
def watch() -> None:
    """Marks killed runs as crashed, starts the months that are owed, and sends the notices that are."""
    get_run_logger().info(f"{len(mark_killed_runs())} killed runs were marked as crashed.")
    look_after_all()


def _awaited(run: Run, day: date, is_scheduled: bool) -> Ledger:
    """A scheduled run reads again while its data or its storage may yet come. A run by hand takes what there is."""
    config = run.config

    def check(ledger: Ledger) -> None:
        check_writable(located(config.schedule.runs))
        if is_scheduled:
            require_complete(ledger, day, config)

    ingest = stages.ingest.retrying(config.schedule.retries * is_scheduled, config.schedule.retry_delay_seconds)
    return ingest(config, [day], run.checkpoints, check)


def _trouble_with_block(config: str, settings: Config) -> list[str]:
    """The reserve is still wanted, so this is a warning and not a failure."""
    try:
        require_block(config, settings.schedule.notify)
    except InputError as error:
        return [str(error)]
    return []


def _settled(chain: Chain, day: date) -> Location | None:
    """The clock never restates a month that is booked, or from which another has opened. A person may."""
    standing = chain.at(day)
    if standing is None or standing.kind == "by hand" or not (standing.booking or chain.reached != day):
        return None
    get_run_logger().info(f"{standing.folder} already stands for {day}.")
    return standing.folder


def _catch_up(run: Run, config: str, schedule: Schedule, ledger: Ledger, day: date) -> list[str]:
    """Runs the earlier months that are owed, so that overdue runs may start in any order. Returns what went wrong."""
    trouble = []
    for earlier in schedule.owed(read_chain(run.config.schedule.runs), flow_run.scheduled_start_time):
        if earlier >= day:
            break
        try:
            with claim_free(f"the run for {earlier}"):
                _month(run, config, schedule.timetable, ledger, earlier, [])
        except Stopped as failure:
            if not issubclass(failure.kind, InputError):
                raise
            # One month of bad data must not stop every month after it.
            trouble.append(f"The run for {earlier} could not be made. {failure}")
    return trouble


def _month(run: Run, config: str, timetable: Timetable, ledger: Ledger, day: date, trouble: list[str]) -> Location:
    chain = read_chain(run.config.schedule.runs)
    before = chain.before(day)
    previous = read_previous(before.folder, day) if before else None
    warnings = [*trouble, *months.chain_warnings(chain, day, timetable.month_before(day))]
    record = months.scheduled_record(day, ledger, previous, warnings)
    if finished := months.repeat_of(chain, day, run.config, record):
        out = finished.folder
        get_run_logger().info(f"{out} already holds this run: the input, the settings and the code are the same.")
    else:
        results, out = reserved(run, ledger, day, previous), months.unused_folder(chain.folder, str(day))
        results = replace(results, warnings=(*warnings, *results.warnings))
        notice = _notice(results, out, [*warnings, *months.consequences(chain, day)])
        stages.report(results, out, replace(record, notice=notice.model_dump_json() if notice else None), False)
    send_unsent(config, mark_out_of_date(chain.folder))
    return out


def _notice(results: RunTables, out: Location, about_the_chain: list[str]) -> Notice | None:
    schedule = results.config.schedule
    found = [*about_the_chain, *quality_warnings(results)]
    if schedule.change_threshold is not None and "movement" in results:
        found += breaches(results["movement"], schedule.change_threshold)
    for sentence in found:
        get_run_logger().warning(sentence)
    if not (found or schedule.notify_success):
        return None
    outcome = "needs attention" if found else "has finished"
    body = "\n".join([*found, _summary(results, out)])
    return Notice(subject=f"runoff: the run at {results.as_of} {outcome}", body=body)


def _summary(results: RunTables, out: Location) -> str:
    totals = dict(results["reserves"].filter(line=ALL, origin=ALL, component=ALL).select("model", "mean").iter_rows())
    sentences = [f"The results are in {out}."]
    if model := next((name for name in ("selected", *results.config.models, *totals) if name in totals), None):
        sentences.insert(0, f"The reserve by {model} is {totals[model]:,.0f}.")
    if OPENING in results:
        sentences.append("It opened from {run} ({kind}).".format(**results[OPENING].row(0, named=True)))
    return " ".join(sentences)
