"""The flows, on a real Prefect server."""

import json
import os
import signal
import subprocess
import sys
import threading
from datetime import date, timedelta
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import pairwise
from pathlib import Path

import polars as pl
import pytest
from operating import (
    ask,
    background,
    claims_file,
    config_file,
    eventually,
    everything_shown,
    finished_tasks,
    latest_run,
    run,
    small_portfolio,
    tables,
    task_runs,
)
from prefect import get_client
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.states import Running

import runoff
from runoff.errors import InputError, RunFailed, SourceUnavailable
from runoff.flows import monthly, reserving
from runoff.replay import replay
from runoff.runs.history import history
from runoff.runs.home import home, lock
from runoff.tasks import stages
from runoff.tasks.failure import Stopped
from runoff.tasks.watch import KILLED, mark_killed_runs

AS_OF = "2012-12-31"
SETTINGS = {"models": ["development-copula", "mack"], "simulations": 400, "seed": 3}


@pytest.fixture(scope="module")
def server(prefect_server):
    return prefect_server.address


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    return SETTINGS | {"claims": [claims_file(tmp_path_factory.mktemp("claims"))]}


@pytest.fixture(scope="module")
def undisturbed(server, settings, tmp_path_factory):
    """The tables of a run with one worker, and its id."""
    out = tmp_path_factory.mktemp("undisturbed")
    reserving.reserve(AS_OF, str(out), settings=settings | {"workers": 1})
    return tables(out), latest_run(server)["id"]


@pytest.fixture
def no_pictures(monkeypatch):
    """The report, the workbook and the chart are half of a small run's time, and no result table comes from them."""
    monkeypatch.setattr("runoff.report.html.write_report", lambda results, path: path.write_text("report"))
    monkeypatch.setattr("runoff.report.workbook.write_workbook", lambda results, path: path.write_text("workbook"))
    monkeypatch.setattr("runoff.tasks.artifacts.chart_png", lambda *_: None)


def as_bytes(results):
    return {f"{name}.csv": table.write_csv().encode() for name, table in results.items()}


def test_the_reserve_flow_agrees_with_the_api(undisturbed, settings):
    assert undisturbed[0] == as_bytes(runoff.reserve(settings["claims"], AS_OF, **SETTINGS))


def test_the_backtest_flow_agrees_with_the_api_and_replays(server, tmp_path):
    claims, days = claims_file(tmp_path, "AB", "BI"), "2012-05-31,2011-05-31"
    chosen = {"models": ["mack"], "simulations": 200, "horizon": 2}
    reserving.backtest(days, str(tmp_path / "out"), settings=chosen | {"claims": [claims]})
    assert tables(tmp_path / "out") == as_bytes(runoff.backtest(claims, days, **chosen))
    assert "backtest" in replay(tmp_path / "out", tmp_path / "again").same


def test_prefect_shows_each_stage_and_its_amounts_and_no_claim(server, undisturbed):
    run_id, subject = undisturbed[1], f"development-copula on AB at {AS_OF}"
    names = ["ingest", "check quality", f"classify: AB at {AS_OF}", f"build triangles: AB at {AS_OF}"]
    names += [f"fit: {subject}", f"fit copulas: {subject}", f"simulate: {subject}", "tabulate", "report"]
    assert set(names) <= set(finished_tasks(server, run_id))
    shown, rows = everything_shown(server, run_id), small_portfolio()
    assert f"{len(rows):,} rows, {rows['paid'].sum():,.2f} paid" in shown
    assert not [claim for claim in rows["claim_id"].unique() if claim in shown]
    artifacts = ask(server, "artifacts/filter", artifacts={"flow_run_id": {"any_": [run_id]}})
    assert {"quality", "reserves", "reserves-chart"} <= {artifact["key"] for artifact in artifacts}
    assert [artifact["data"] for artifact in artifacts if artifact["type"] == "progress"] == [100, 100]


def test_a_defect_reaches_prefect_without_its_message(server, settings, tmp_path, monkeypatch):
    def fails(book):
        raise KeyError(book.claims["claim_id"][0])

    monkeypatch.setattr("runoff.stages.aggregate", fails)
    with pytest.raises(Stopped, match=r"unexpected KeyError .* stopped the stage 'build triangles: AB") as raised:
        reserving.reserve(AS_OF, str(tmp_path / "out"), settings=settings | {"seed": 99})
    claim = raised.value.in_full().args[0].encode()
    assert claim not in everything_shown(server, latest_run(server)["id"]).encode()
    assert not [path for path in Path(os.environ["PREFECT_HOME"]).glob("storage/*") if claim in path.read_bytes()]
    assert not (tmp_path / "out").exists()


KILLED_RUNS = """
import json, os, signal, sys
from importlib import import_module
from runoff.flows import reserving
import great_expectations, runoff.models.development_copula.model

for request in sys.stdin:
    module, function, out, settings = json.loads(request)
    if not (child := os.fork()):
        os.dup2(2, 1)
        signal.alarm(300)
        setattr(import_module(module), function, lambda *arguments, **keywords: os.kill(os.getpid(), signal.SIGKILL))
        reserving.reserve("2012-12-31", out, settings=settings)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


@pytest.fixture(scope="module")
def run_until_killed(server):
    """Gives the exit status. The runs are forked from one process, since imports would be most of each one's time."""
    command = [sys.executable, "-c", KILLED_RUNS]
    env = os.environ | {"no_proxy": "*"}  # macOS aborts a forked process that asks it for the proxy
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=env) as parent:

        def status(*request):
            print(json.dumps(request), file=parent.stdin, flush=True)
            return int(parent.stdout.readline())

        yield status


@pytest.mark.parametrize(
    ("module", "function", "forecasts_resumed"),
    [
        ("runoff.runs.checkpoints", "read_ledger", 0),
        ("runoff.tasks.stages", "judge", 0),
        ("runoff.ledger.classify", "classify", 0),
        ("runoff.stages", "build_triangles", 0),
        ("runoff.stages", "fit_model", 0),
        ("runoff.stages", "fit_copulas", 0),
        ("runoff.simulation.run", "gather", 0),
        ("runoff.stages", "assemble", 2),
        ("runoff.report.workbook", "write_workbook", 2),
    ],
)
def test_a_run_killed_in_a_stage_resumes_to_the_same_bytes(
    server, settings, undisturbed, run_until_killed, no_pictures, tmp_path, module, function, forecasts_resumed
):
    out, kept = tmp_path / "out", set(home("checkpoints").iterdir())
    assert run_until_killed(module, function, str(out), settings) == -signal.SIGKILL
    assert not out.exists()
    left_running = latest_run(server)
    assert left_running["state_type"] == "RUNNING"

    reserving.reserve(AS_OF, str(out), settings=settings)

    assert tables(out) == undisturbed[0]
    assert list(tmp_path.iterdir()) == [out]
    assert set(home("checkpoints").iterdir()) == kept
    repeat = latest_run(server)["id"]
    assert sum(name.startswith("resume") for name in finished_tasks(server, repeat)) == forecasts_resumed
    assert ("Resumed from a checkpoint" in everything_shown(server, repeat)) == (function != "read_ledger")
    assert (
        ask(server, "flow_runs/filter", flow_runs={"id": {"any_": [left_running["id"]]}})[0]["state_type"] == "CRASHED"
    )


def test_a_run_on_a_lost_machine_is_crashed_with_its_stages_and_notifies(server, notifications, tmp_path):
    with get_client(sync_client=True) as client:
        parameters = {"config": config_file(tmp_path, PATIENT)}
        lost = client.create_flow_run(monthly.monthly, "monthly-lost", parameters, state=Running()).id
        stage = client.create_task_run(stages.ingest.task, lost, "0", state=Running()).id
        assert lost not in mark_killed_runs()
        eventually(lambda: lost in mark_killed_runs(silence=timedelta(seconds=1)))
        assert client.read_flow_run(lost).state.is_crashed()
        assert client.read_task_run(stage).state.is_crashed()
    assert notifications == [{"subject": "runoff: monthly-lost failed", "body": KILLED}]


def test_two_workers_give_the_same_bytes_whatever_threads_the_libraries_have(undisturbed, settings, tmp_path):
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"], "5")
    flags = ["--models", "development-copula,mack", "--simulations", 400, "--seed", 3, "--workers", 2]
    done = run("reserve", *settings["claims"], "--as-of", AS_OF, "--out", tmp_path, *flags, env=os.environ | threads)
    assert done.returncode == 0, done.stderr
    assert tables(tmp_path) == undisturbed[0]


DIES_ONCE_WHILE_DRAWING = """
import os, signal
from runoff.simulation import run

def draw_batch(job, numbers, draw=run.draw_batch):
    if numbers.start > 0:
        try:
            os.mkdir(os.environ["DEATH"])
            os.kill(os.getpid(), signal.SIGKILL)
        except FileExistsError:
            pass
    return draw(job, numbers)

run.draw_batch = draw_batch
"""


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_bytes(server, undisturbed, settings, no_pictures, tmp_path):
    pytest.importorskip("prefect_dask")
    (tmp_path / "dies.py").write_text(DIES_ONCE_WHILE_DRAWING)
    found = tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", found]
    worker = [*dask, "worker", *local, "--no-nanny", "--nthreads", 1, "--preload", tmp_path / "dies.py"]
    env = os.environ | {"DEATH": str(tmp_path / "death")}
    with (
        background([*dask, "scheduler", *local, "--port", 0], tmp_path / "scheduler.log"),
        background(worker, tmp_path / "first.log", env=env) as first,
        background(worker, tmp_path / "second.log", env=env) as second,
    ):
        eventually(lambda: all("Registered to" in (tmp_path / f"{n}.log").read_text() for n in ("first", "second")))
        address = json.loads(found.read_text())["address"]
        reserving.reserve(AS_OF, str(tmp_path / "out"), settings=settings, dask=address)
        assert {first.poll(), second.poll()} == {-signal.SIGKILL, None}
        assert tables(tmp_path / "out") == undisturbed[0]

        days, chosen = "2011-12-31,2012-12-31", {"models": ["selected", "chain-ladder"], "simulations": 300}
        reserving.backtest(days, str(tmp_path / "backtest"), settings=settings | chosen, dask=address)
        assert tables(tmp_path / "backtest") == as_bytes(runoff.backtest(settings["claims"], days, **SETTINGS | chosen))


def test_twelve_backfilled_months_reconcile_from_each_to_the_next(server, no_pictures, tmp_path):
    claims = claims_file(tmp_path)
    folders = list(map(Path, monthly.backfill(config_file(tmp_path), "2012-02-29", "2013-01-31")))
    assert len(folders) == 12
    reserves = history(tmp_path / "runs").filter(line="all")
    assert reserves["run"].to_list() == [folder.name for folder in folders]
    last_closing = None
    for folder, (before, now) in zip(folders[1:], pairwise(reserves.iter_rows(named=True)), strict=True):
        written = pl.read_csv(folder / "movement.csv", infer_schema=False).filter(line="all")
        steps = {step: Decimal(amount) for step, amount in written.select("step", "amount").iter_rows()}
        closing = steps.pop("closing")
        assert sum(steps.values()) == closing
        assert last_closing in (None, steps["opening"])
        assert [float(steps["opening"]), float(closing)] == pytest.approx([before["mean"], now["mean"]], abs=0.005)
        paid = small_portfolio().filter(pl.col("date").is_between(before["as_of"], now["as_of"], "right"))["paid"].sum()
        assert float(steps["payments"]) == pytest.approx(-paid, abs=0.005)
        last_closing = closing

    assert monthly.monthly(config_file(tmp_path), "2013-01-31") == str(folders[-1])
    finished = tables(folders[-1])
    small_portfolio().with_columns(pl.col("paid") * 2).write_csv(claims)
    assert Path(monthly.monthly(config_file(tmp_path), "2013-01-31")).name == "2013-01-31_2"
    assert tables(folders[-1]) == finished

    Path(claims).unlink()
    (folders[-2] / "manifest.json").unlink()
    replayed = replay(folders[-1], tmp_path / "again")
    assert {"movement", "movement_claims", "quality"} <= set(replayed.same)
    assert tables(tmp_path / "again") == finished


@pytest.fixture
def notifications(server):
    """What a webhook on loopback is sent through the block custom-webhook/test."""
    received = []

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Webhook) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        url, message = f"http://127.0.0.1:{listener.server_port}/", {"subject": "{{subject}}", "body": "{{body}}"}
        CustomWebhookNotificationBlock(name="test", url=url, json_data=message).save("test", overwrite=True)
        yield received
        listener.shutdown()


PATIENT = 'notify = "custom-webhook/test"\nretries = 2\nretry_delay_seconds = 0.1'


def test_bad_data_fails_at_once_and_notifies_with_no_claim(server, notifications, tmp_path):
    rows = small_portfolio()
    rows.with_columns(report_date=date(1999, 1, 1)).write_csv(tmp_path / "extract.csv")
    with pytest.raises(Stopped) as raised:
        monthly.monthly(config_file(tmp_path, PATIENT))
    assert raised.value.kind is InputError
    assert "row 2" in str(raised.value.in_full())
    failed = latest_run(server)
    assert finished_tasks(server, failed["id"], "ingest") == {"ingest": "FAILED"}
    assert task_runs(server, failed["id"])[0]["run_count"] == 1
    assert "bad rows" in failed["state"]["message"] and "\n" not in failed["state"]["message"]
    assert [each["body"] for each in notifications] == [str(raised.value)]
    assert "row 2" not in everything_shown(server, failed["id"])


def test_a_stale_extract_is_retried_and_then_fails(server, notifications, tmp_path):
    claims_file(tmp_path)
    with pytest.raises(Stopped, match="stale") as raised:
        monthly.monthly(config_file(tmp_path, PATIENT))
    assert raised.value.kind is SourceUnavailable
    run_id = latest_run(server)["id"]
    finished_tasks(server, run_id, "ingest")
    assert task_runs(server, run_id)[0]["run_count"] == 3
    (sent,) = notifications
    assert sent["subject"] == f"runoff: {latest_run(server)['name']} failed" and "monthly-" in sent["subject"]


def test_a_quality_check_that_stops_the_run_gives_prefect_one_line(server, tmp_path):
    pl.concat([small_portfolio(), small_portfolio().head(5)]).write_csv(tmp_path / "extract.csv")
    config = config_file(tmp_path, settings='[quality.duplicates]\naction = "stop"')
    with pytest.raises(Stopped) as raised:
        monthly.monthly(config, AS_OF)
    message = latest_run(server)["state"]["message"]
    assert "The duplicates check failed on AB" in message and "\n" not in message
    assert "Mend the data" in str(raised.value.in_full())


def test_a_late_extract_is_awaited_and_a_large_change_notifies(server, notifications, tmp_path, monkeypatch):
    claims = claims_file(tmp_path)
    config = config_file(tmp_path, PATIENT + "\nchange_threshold = 0.0")
    monthly.monthly(config, "2012-11-30")
    small_portfolio().filter(pl.col("date") <= date(2012, 11, 30)).write_csv(claims)

    def arrives_after_the_first_try(ledger, day, config, check=runoff.ledger.classify.check_valuation_date):
        claims_file(tmp_path)
        with lock(tmp_path / "runs").acquire(timeout=0):  # the wait holds up no other month
            check(ledger, day, config)

    monkeypatch.setattr("runoff.ledger.classify.check_valuation_date", arrives_after_the_first_try)
    monkeypatch.setattr(monthly, "month_end_before", lambda *_: date(2012, 12, 31))
    assert monthly.monthly(config).endswith(AS_OF)
    assert "Retry 1/2" in everything_shown(server, latest_run(server)["id"])
    assert AS_OF in notifications[-1]["subject"]
    assert "The estimate for AB moved by" in notifications[-1]["body"]


def test_a_dask_scheduler_that_is_not_there_is_named(server, settings, tmp_path, monkeypatch):
    pytest.importorskip("prefect_dask")
    monkeypatch.setattr("runoff.tasks.cluster.CONNECT_SECONDS", 1)
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as silent, pytest.raises(Stopped) as raised:
        reserving.reserve(AS_OF, str(tmp_path), settings=settings, dask=f"tcp://127.0.0.1:{silent.server_port}")
    assert raised.value.kind is RunFailed
    assert "No Dask scheduler" in str(raised.value)
