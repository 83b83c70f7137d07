"""The flows, on a real Prefect server."""

import json
import os
import signal
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib import import_module
from pathlib import Path

import pytest
from operating import (
    Killed,
    apart,
    ask,
    background,
    claims_file,
    die,
    eventually,
    everything_shown,
    finished_tasks,
    latest_run,
    posix_only,
    run,
    skip_pictures,
    small_portfolio,
    tables,
)

import runoff
from runoff.errors import InputError, RunFailed
from runoff.flows import reserving
from runoff.replay import replay
from runoff.runs.home import home
from runoff.tasks.failure import Stopped
from runoff.tasks.shared_storage import SharedStorage, storage_in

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
    skip_pictures(monkeypatch)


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


@posix_only
@pytest.mark.parametrize(
    ("module", "function", "forecasts_resumed"),
    [
        ("runoff.runs.checkpoints", "read_ledger", 0),
        ("runoff.ledger.classify", "check_book", 0),
        ("runoff.stages", "fitter_for", 0),
        ("runoff.simulation.run", "gather", 0),
        ("runoff.stages", "tabulate", 2),
        ("runoff.report.workbook", "write_workbook", 2),
    ],
)
def test_a_run_killed_in_a_stage_resumes_to_the_same_bytes(
    server, settings, undisturbed, no_pictures, tmp_path, module, function, forecasts_resumed
):
    out, kept = tmp_path / "out", set(home("checkpoints").iterdir())

    def killed_run():
        setattr(import_module(module), function, die)
        reserving.reserve(AS_OF, str(out), settings=settings)

    with pytest.raises(Killed):
        apart(killed_run)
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


def test_two_workers_give_the_same_bytes_whatever_threads_the_libraries_have(undisturbed, settings, tmp_path):
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"], "5")
    flags = ["--models", "development-copula,mack", "--simulations", 400, "--seed", 3, "--workers", 2]
    done = run("reserve", *settings["claims"], "--as-of", AS_OF, "--out", tmp_path, *flags, env=os.environ | threads)
    assert done.returncode == 0, done.stderr
    assert tables(tmp_path) == undisturbed[0]


DIES_ONCE_WHILE_DRAWING = """
import os, signal
from runoff.ledger import classify
from runoff.simulation import run

def draw_batch(job, numbers, draw=run.draw_batch):
    if numbers.start > 0:
        try:
            os.mkdir(os.environ["DEATH"])
            os.kill(os.getpid(), signal.SIGKILL)
        except FileExistsError:
            pass
    return draw(job, numbers)

def check_book(*arguments, check=classify.check_book):
    os.makedirs(os.environ["CLASSIFIED"], exist_ok=True)
    return check(*arguments)

run.draw_batch, classify.check_book = draw_batch, check_book
"""


@posix_only
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_bytes(server, undisturbed, settings, no_pictures, tmp_path):
    pytest.importorskip("prefect_dask")
    (tmp_path / "dies.py").write_text(DIES_ONCE_WHILE_DRAWING)
    found = tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", found]
    worker = [*dask, "worker", *local, "--no-nanny", "--nthreads", 1, "--preload", tmp_path / "dies.py"]
    env = os.environ | {"DEATH": str(tmp_path / "death"), "CLASSIFIED": str(tmp_path / "classified")}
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
        assert not (tmp_path / "classified").exists()

        (shared := tmp_path / "shared").mkdir()
        claims, days = claims_file(tmp_path, "AB", "BI"), "2011-12-31,2012-12-31"
        chosen = {"models": ["selected", "chain-ladder"], "simulations": 300}
        on_cluster = chosen | {"claims": [claims], "dask_storage": str(shared)}
        reserving.backtest(days, str(tmp_path / "backtest"), settings=on_cluster, dask=address)
        assert tables(tmp_path / "backtest") == as_bytes(runoff.backtest(claims, days, **chosen))
        assert (tmp_path / "classified").exists() and not list(shared.iterdir())


def test_shared_storage_takes_each_table_once_and_sends_no_claim(tmp_path):
    ledger = runoff.load_claims(small_portfolio()).ledger
    with storage_in(str(tmp_path)) as here:
        worker = SharedStorage(here.folder)
        sent = here.pack([ledger, ledger.rows])
        assert ledger.rows["claim_id"][-1].encode() not in sent
        arrived, rows = worker.unpack(sent)
        assert arrived.rows is rows and rows.equals(ledger.rows) and rows.schema == ledger.rows.schema
        assert here.unpack(worker.pack(arrived)).rows is ledger.rows
        assert len(list(here.folder.iterdir())) == 1
    with pytest.raises(InputError, match="not a folder here"), storage_in(str(tmp_path / "unmounted")):
        pass


def test_a_dask_scheduler_that_is_not_there_is_named(server, settings, tmp_path, monkeypatch):
    pytest.importorskip("prefect_dask")
    monkeypatch.setattr("runoff.tasks.cluster.CONNECT_SECONDS", 1)
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as silent, pytest.raises(Stopped) as raised:
        reserving.reserve(AS_OF, str(tmp_path), settings=settings, dask=f"tcp://127.0.0.1:{silent.server_port}")
    assert raised.value.kind is RunFailed
    assert "No Dask scheduler" in str(raised.value)
