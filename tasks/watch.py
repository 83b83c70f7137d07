"""Marking killed runs as crashed."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from uuid import UUID

from filelock import FileLock, Timeout
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import SetStateStatus
from prefect.runtime import deployment, flow_run
from prefect.states import Crashed

from runoff.runs.home import home
from runoff.tasks.failure import Stopped, claim_free
from runoff.tasks.notices import report_failure

MONTHLY = "runoff-monthly"
OURS = FlowFilter.model_validate({"name": {"any_": [MONTHLY, "runoff-reserve", "runoff-backtest", "runoff-backfill"]}})
KILLED = "Its process was killed. Run it again, and it resumes from its finished stages."
SILENCE = timedelta(minutes=10)
"""A running flow sends Prefect a heartbeat every three minutes."""


@contextmanager
def watched() -> Iterator[None]:
    """Around the body of each flow."""
    sign = home("running") / str(flow_run.id)
    try:
        with FileLock(sign.with_suffix(".lock")), claim_free("the run"):
            sign.touch()
            try:
                mark_killed_runs()
                yield
            finally:
                sign.unlink(missing_ok=True)
    except Stopped as failure:
        if deployment.id and failure.original:
            # No one is at a terminal. The worker's own output gets the whole error, which Prefect's logs do not.
            traceback.print_exception(failure.original)
        raise
    finally:
        with suppress(OSError):
            sign.with_suffix(".lock").unlink()


def mark_killed_runs(silence: timedelta = SILENCE) -> list[UUID]:
    """A killed process cannot report its own end. On this machine its lock tells at once; elsewhere, its silence."""
    with get_client(sync_client=True) as client:
        running = client.read_flow_runs(flow_filter=OURS, flow_run_filter=FlowRunFilter.model_validate(_in("RUNNING")))
        killed = [run for run in running if _is_dead(client, run, silence)]
        for run in killed:
            status = client.set_flow_run_state(run.id, Crashed(message=KILLED)).status
            for path in home("running").glob(f"{run.id}*"):
                path.unlink(missing_ok=True)
            # A flow's hooks run in its own process or its worker's, so a state set from here calls none.
            if status is SetStateStatus.ACCEPT and client.read_flow(run.flow_id).name == MONTHLY:
                report_failure(run.id, Crashed(message=KILLED))
        _crash_abandoned_stages(client)
    return [run.id for run in killed]


def crash_unstarted_runs(deployment_id: UUID) -> None:
    """For the start of `runoff serve`: a run that an earlier one was starting or stopping is left so for ever."""
    stranded = _in("PENDING", "CANCELLING") | {"deployment_id": {"any_": [deployment_id]}}
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(stranded)):
            client.set_flow_run_state(run.id, Crashed(message=KILLED), force=True)


def _in(*states: str) -> dict[str, object]:
    return {"state": {"type": {"any_": states}}}


def _crash_abandoned_stages(client: SyncPrefectClient) -> None:
    """Prefect leaves the tasks of a dead flow as they were, whether it was marked here or by its worker."""
    for task in client.read_task_runs(
        flow_filter=OURS,
        flow_run_filter=FlowRunFilter.model_validate(_in("CRASHED", "CANCELLED")),
        task_run_filter=TaskRunFilter.model_validate(_in("PENDING", "RUNNING", "SCHEDULED")),
    ):
        client.set_task_run_state(task.id, Crashed(message="Its run ended before it did."), force=True)


def _is_dead(client: SyncPrefectClient, run: FlowRun, silence: timedelta) -> bool:
    sign = home("running") / str(run.id)
    if sign.exists():
        try:
            with FileLock(sign.with_suffix(".lock"), timeout=0):
                return sign.exists()  # a run that ends by itself removes its sign before it lets go
        except Timeout:
            return False
    since = datetime.now(UTC) - silence
    if run.state is None or run.state.timestamp > since:
        return False
    heartbeats = {"occurred": {"since": since.isoformat()}, "resource": {"id": [f"prefect.flow-run.{run.id}"]}}
    return not client.request("POST", "/events/filter", json={"filter": heartbeats, "limit": 1}).json()["events"]
