"""Running the command, the flows and real processes in the tests of operations."""

import multiprocessing
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import cloudpickle
import polars as pl
import psutil
import pytest

from benchmarks.operations.site import PATIENCE_SECONDS, RUNOFF, api_of, eventually
from runoff.demo.portfolio import portfolio

posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals or file modes")
PRELOADED = [
    "fastapi.encoders",
    "great_expectations",
    "pytest",
    "runoff.api",
    "runoff.flows.monthly",
    "runoff.models.development_copula.model",
    "runoff.models.triangle_methods.mack_kernel",
    "runoff.report.html",
    "runoff.report.workbook",
]


@cache
def small_portfolio(*lines):
    """About 400 synthetic claims a line, from 2008."""
    return portfolio(2500).filter(pl.col("line").is_in(lines or ["AB"]) & (pl.col("accident_date").dt.year() >= 2008))


def claims_file(folder, *lines):
    small_portfolio(*lines).write_csv(path := folder / "extract.csv")
    return str(path)


def config_file(folder, schedule="", settings='models = ["mack"]'):
    """A configuration of the monthly run, which reads extract.csv beside it."""
    path = folder / "runoff.toml"
    path.write_text(f"claims = ['{folder / 'extract.csv'}']\nsimulations = 200\n{settings}\n[schedule]\n{schedule}\n")
    return str(path)


def skip_pictures(monkeypatch):
    """The report, the workbook and the chart are half of a small run's time, and no result table comes from them."""
    monkeypatch.setattr("runoff.report.html.write_report", lambda results, path: path.write_text("report"))
    monkeypatch.setattr("runoff.report.workbook.write_workbook", lambda results, path: path.write_text("workbook"))
    if "runoff.tasks.artifacts" in sys.modules:
        monkeypatch.setattr("runoff.tasks.artifacts.chart_png", lambda *_: None)


def run(*arguments, env=None, cwd=None):
    command = [*RUNOFF, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=env, cwd=cwd, timeout=PATIENCE_SECONDS)


class Killed(Exception):
    """The process of `apart` was ended by SIGKILL."""


def die(*_, **__):
    os.kill(os.getpid(), signal.SIGKILL)


def apart(work, pictures=False):
    """Calls `work` in a process of its own, as a worker runs a flow, and returns or raises what it does.

    The process is forked from one that has loaded the libraries, since imports would be most of its time. That one
    reads Prefect's settings when it starts, so a test must ask for `prefect_server` first.
    """
    context = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")
    if os.name == "posix":
        context.set_forkserver_preload(PRELOADED)
    ours, theirs = context.Pipe(duplex=False)
    environment = os.environ | {"no_proxy": "*"}  # macOS aborts a forked process that asks it for the proxy
    process = context.Process(target=_call, args=(cloudpickle.dumps(work), pictures, environment, theirs))
    process.start()
    theirs.close()
    try:
        assert ours.poll(PATIENCE_SECONDS)
        result, error = ours.recv()
    except EOFError:
        process.join()
        assert process.exitcode == -signal.SIGKILL
        raise Killed from None
    finally:
        process.kill()
        process.join()
    if error:
        raise error
    return result


def _call(work, pictures, environment, pipe):
    from runoff.flows.server import send_what_is_queued

    os.environ.clear()
    os.environ.update(environment)
    if not pictures:
        skip_pictures(pytest.MonkeyPatch())
    try:
        outcome = cloudpickle.loads(work)(), None
    except Exception as error:
        outcome = None, error
    send_what_is_queued()
    pipe.send(outcome)


def without_server(home, **more):
    """The environment of a machine that has never run Prefect."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "DO_NOT_TRACK"))}
    return kept | {"RUNOFF_HOME": str(home)} | more


def tables(folder):
    """The bytes of each result table."""
    found = {path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*.csv")}
    assert "reserves.csv" in found
    return found


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def background(command, log, **options):
    """A process that writes to `log`. It and its children are ended on the way out."""
    with log.open("w") as output:
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=subprocess.STDOUT, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            for each in [*process.children(recursive=True), process]:
                if not is_gone(each):
                    each.kill()
            process.wait()
        print(log.read_text())


def ask(server, path, **body):
    with api_of(server) as api:
        return api.post(path, json=body).raise_for_status().json()


def latest_run(server):
    started = {"start_time": {"is_null_": False}}
    return ask(server, "flow_runs/filter", flow_runs=started, sort="START_TIME_DESC", limit=1)[0]


def task_runs(server, run_id):
    return ask(server, "task_runs/filter", flow_runs={"id": {"any_": [run_id]}})


def finished_tasks(server, run_id, last="report"):
    """The names of a run's tasks, once the server has recorded the last."""

    def recorded():
        states = {task["name"]: task["state_type"] for task in task_runs(server, run_id)}
        return states if states.get(last) in ("COMPLETED", "FAILED") else None

    return eventually(recorded)


def everything_shown(server, run_id):
    """All that Prefect holds of a run, as one text."""
    from runoff.flows.server import send_what_is_queued

    send_what_is_queued()
    of_run = {"flow_run_id": {"any_": [run_id]}}
    return str(
        [
            ask(server, "flow_runs/filter", flow_runs={"id": {"any_": [run_id]}}),
            task_runs(server, run_id),
            ask(server, "logs/filter", logs=of_run),
            ask(server, "artifacts/filter", artifacts=of_run),
        ]
    )
