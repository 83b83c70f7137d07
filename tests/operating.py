"""Running the command, the flows and real processes in the tests of operations."""

import os
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import polars as pl
import psutil
import pytest

from benchmarks.operations.site import PATIENCE_SECONDS, RUNOFF, api_of, eventually
from runoff.demo.portfolio import portfolio

posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals or file modes")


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
