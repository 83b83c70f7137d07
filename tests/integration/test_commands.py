"""The command as a user runs it."""

import json
import logging
import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date

import polars as pl
import pytest
from operating import RUNOFF, background, claims_file, eventually, is_gone, run, small_portfolio, tables, without_server

import runoff
from runoff.cli.printing import showing_progress
from runoff.tasks.environment import PRIVACY

QUICK = ["--models", "mack", "--simulations", 200]


def loaded_by(code, env=None):
    probe = f"import json, os, sys\n{code}\nprint(json.dumps([list(sys.modules), dict(os.environ)]))"
    output = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, env=env, check=True).stdout
    return json.loads(output.splitlines()[-1])


def test_help_loads_no_heavy_library():
    modules, _ = loaded_by("from runoff.cli.main import app\napp(['--help'], standalone_mode=False)")
    assert not {"prefect", "polars", "numpy", "pydantic", "rich"} & set(modules)


def test_privacy_is_set_before_prefect_is_imported(tmp_path):
    modules, environment = loaded_by("import runoff.flows.server", without_server(tmp_path))
    assert "prefect" not in modules
    assert PRIVACY.items() <= environment.items()


def test_two_first_runs_at_once_need_no_set_up_and_leave_no_server(tmp_path):
    env, claims = without_server(tmp_path / "home"), claims_file(tmp_path)
    for_serve = {"PREFECT_SERVER_API_AUTH_STRING": "me:secret"}  # left in the shell, it locks a temporary server too
    command = [*RUNOFF, "reserve", claims, "--as-of", "2012-12-31", *QUICK, "--out"]
    with (
        background([*command, tmp_path / "a"], tmp_path / "a.log", env=env) as first,
        background([*command, tmp_path / "b"], tmp_path / "b.log", env=env | for_serve) as second,
    ):
        servers = [*eventually(first.children), *eventually(second.children)]
        assert [first.wait(), second.wait()] == [0, 0]
    assert all(map(is_gone, servers))
    assert tables(tmp_path / "a") == tables(tmp_path / "b")
    with closing(sqlite3.connect(tmp_path / "home/prefect/prefect.db")) as database:
        assert database.execute("select state_type from flow_run").fetchall() == [("COMPLETED",)] * 2
        assert database.execute("select distinct state_type from task_run").fetchall() == [("COMPLETED",)]
        assert database.execute("select count(*) from task_run where name = 'report'").fetchall() == [(2,)]

    with background([*command, tmp_path / "c"], tmp_path / "c.log", env=env) as killed:
        eventually(lambda: "ingest" in (tmp_path / "c.log").read_text())
        servers = killed.children()
        killed.kill()
        assert servers
        eventually(lambda: all(map(is_gone, servers)), 60)


def test_results_go_to_standard_output_and_progress_to_standard_error(prefect_server, tmp_path):
    line = "[red]<b>/{x} 100% & é"
    small_portfolio().with_columns(line=pl.lit(line)).write_csv(tmp_path / "claims.csv")
    done = run("reserve", "claims.csv", "--as-of", "2012-12-31", "--out", "new/out", *QUICK, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    reserves = pl.read_csv(tmp_path / "new/out/reserves.csv", infer_schema=False).filter(line=line, origin="all")
    assert line in done.stdout and f"{float(reserves['mean'][0]):,.0f}" in done.stdout
    assert done.stderr.startswith("ingest\n") and "ingest" not in done.stdout

    (tmp_path / "claims.csv").unlink()
    replayed = run("replay", "new/out", "--out", "new/again", cwd=tmp_path)
    assert (replayed.returncode, "Every figure agrees" in replayed.stdout) == (0, True)
    listed = run("history", "new", "--csv", cwd=tmp_path).stdout
    assert pl.read_csv(listed.encode()).filter(line=line)["mean"].to_list() == [float(reserves["mean"][0])] * 2


@pytest.mark.parametrize("on_a_terminal", [True, False])
def test_progress_takes_one_line(on_a_terminal, capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(on_a_terminal)))
    monkeypatch.setattr("runoff.cli.printing.SECONDS_BETWEEN_LOG_LINES", 3600)
    with showing_progress():
        for number in range(30):
            logging.getLogger("runoff.progress").info(f"stage {number}")
    shown = capsys.readouterr()
    assert (shown.out, shown.err.count("\n")) == ("", 1)
    assert ("stage 29" if on_a_terminal else "stage 0") in shown.err


def test_bad_rows_exit_with_2_and_name_the_row(prefect_server, tmp_path):
    small_portfolio().with_columns(report_date=date(1999, 1, 1)).write_csv(tmp_path / "claims.csv")
    done = run("reserve", "claims.csv", "--as-of", "2012-12-31", "--out", "out", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "claims.csv, row 2" in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("reserve extract.csv --as-of yesterday --out out", "not a date"),
        ("reserve extract.csv --as-of 2012-12-31 --out out --models mak", "Did you mean mack?"),
        ("reserve extract.csv --as-of 2012-12-31 --out . ", "--overwrite"),
        ("reserve missing.csv --as-of 2012-12-31 --out out", "missing.csv does not exist"),
        ("backtest extract.csv --as-of 2012-12-31 --out out --year-end 13", "year_end"),
        ("backtest extract.csv --out out", "--as-of"),
        ("replay . --out out", "not a finished run"),
    ],
)
def test_bad_usage_exits_with_2_before_any_server_starts(tmp_path, arguments, message):
    claims_file(tmp_path)
    done = run(*arguments.split(), cwd=tmp_path, env=without_server(tmp_path / "home"))
    assert done.returncode == 2
    assert message in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "home" / "prefect").exists()


def test_a_server_that_is_down_exits_with_1_in_one_sentence(tmp_path):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{not_listening.getsockname()[1]}/api"
        env = os.environ | {"PREFECT_API_URL": url, "PREFECT_CLIENT_MAX_RETRIES": "0"}
        done = run("reserve", claims_file(tmp_path), "--as-of", "2012-12-31", "--out", tmp_path / "out", env=env)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert url in done.stderr


def test_the_demo_backtests_its_portfolio_and_the_papers_triangles(prefect_server, tmp_path):
    done = run("demo", "--claims", 1500, "--simulations", 100, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    booked, backtest, *_, last = filter(None, done.stdout.splitlines())
    total = runoff.open_run(tmp_path / "demo").summary().filter(line="all", model="selected")["mean"].item()
    assert "synthetic" in booked and f"{total:,.0f}" in booked and backtest.startswith("Backtest")
    assert "real triangles" in done.stdout and last.endswith("report.html")
    assert "development-copula on" not in "".join(line for line in done.stderr.splitlines() if "Warning" in line)
    assert [path.name for path in tmp_path.iterdir()] == ["demo"]
    assert pl.read_csv(tmp_path / "demo/portfolio.csv")["claim_id"].n_unique() == 1500
    for folder, models in [("demo", {"selected", "development-copula", "mack"}), ("demo/paper", {"mack"})]:
        scores = pl.read_csv(tmp_path / folder / "backtest.csv", infer_schema=False)
        assert models <= set(scores["model"])
        assert set(scores["period_end"]) == {"all", *(f"{year}-12-31" for year in range(2012, 2017))}
    assert "synthetic" in (tmp_path / "demo/report.html").read_text().lower()
    assert run("replay", "demo/paper", "--out", "again", cwd=tmp_path).returncode == 0
