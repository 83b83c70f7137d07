"""The same claims give the same reserves, to the byte, from every kind of source."""

import glob
import os
import shutil
import socket
import subprocess
import tempfile
from datetime import date
from pathlib import Path

import duckdb
import polars as pl
import psycopg
import pytest
import tomli_w
from extracts import read, refusal
from operating import apart, latest_run
from polars.testing import assert_frame_equal
from support import public_file

import runoff
from runoff.config.load import load_config
from runoff.demo.portfolio import exposure, portfolio
from runoff.errors import InputError, SourceUnavailable
from runoff.ledger.read import read_ledger
from runoff.tasks.failure import Stopped

PASSWORD = "a p@ssword: 'of' this test"
SETTINGS = {"models": "selected,chain-ladder,mack,development-copula", "simulations": 50, "workers": 1}
SQL_TYPES = {pl.String: "text", pl.Date: "date", pl.Float64: "numeric"}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def reserves(claims, as_of="2011-12-31", **settings):
    results = runoff.reserve(claims, as_of, **SETTINGS, **settings)
    return [results[name].write_csv() for name in ("reserves", "cashflows", "claims", "triangles")]


@pytest.fixture(scope="module")
def claims():
    return portfolio(1500).filter(line="AB").with_row_index("entry").cast({"entry": pl.Float64})


@pytest.fixture(scope="module")
def from_csv(claims, tmp_path_factory):
    claims.write_csv(path := tmp_path_factory.mktemp("csv") / "claims.csv")
    return reserves(path)


@pytest.fixture(scope="module")
def postgres(claims):
    """The address of a throwaway PostgreSQL on loopback that holds the claims."""
    initdb = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default=None)  # noqa: PTH207
    if initdb is None:
        pytest.skip("PostgreSQL's initdb is not installed")
    # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
    user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="runoff-postgres-") as folder:

        def run(program, *arguments):
            command = [Path(initdb).with_name(program), "--pgdata", Path(folder, "data"), *arguments]
            subprocess.run(command, check=True, user=user, cwd=folder, stdout=subprocess.DEVNULL, timeout=120)

        Path(folder, "password").write_text(PASSWORD)
        if user:
            for path in (folder, Path(folder, "password")):
                shutil.chown(path, user)
        port = free_port()
        run(
            "initdb",
            "--username=actuary",
            "--pwfile=password",
            "--auth=scram-sha-256",
            "--no-locale",
            "--no-sync",
            "-EUTF8",
        )
        with Path(folder, "data", "postgresql.conf").open("a") as settings:
            settings.write(f"listen_addresses = '127.0.0.1'\nport = {port}\nunix_socket_directories = ''\n")
            settings.write("fsync = off\ndatestyle = 'SQL, DMY'\n")
        run("pg_ctl", "--wait", "--log=log", "start")
        try:
            address = f"postgresql://actuary@127.0.0.1:{port}/postgres"
            with psycopg.connect(address, password=PASSWORD) as connection:
                columns = ", ".join(f"{name} {SQL_TYPES[kind]}" for name, kind in claims.schema.items())
                connection.execute(f"create table claims ({columns})")
                with connection.cursor().copy("copy claims from stdin (format csv, header)") as copy:
                    copy.write(claims.write_csv())
            yield address
        finally:
            run("pg_ctl", "--wait", "--mode=immediate", "stop")


@pytest.fixture
def on_postgres(postgres, monkeypatch):
    monkeypatch.setenv("CLAIMS_PASSWORD", PASSWORD)
    return lambda query, **more: {
        "database": {"postgres": postgres, "password_env": "CLAIMS_PASSWORD", "query": query, **more}
    }


@pytest.fixture
def on_duckdb(claims, tmp_path):
    with duckdb.connect(tmp_path / "store.duckdb") as connection:
        connection.register("frame", claims.to_arrow())
        connection.execute("create table claims as from frame")
    return lambda query, **more: {"database": {"duckdb": str(tmp_path / "store.duckdb"), "query": query, **more}}


@pytest.fixture(params=["on_duckdb", "on_postgres"])
def on_database(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("write", ["write_excel", "write_parquet"])
def test_excel_and_parquet_give_the_reserves_of_the_csv(claims, from_csv, tmp_path, write):
    getattr(claims, write)(tmp_path / "claims.data")
    assert reserves(tmp_path / "claims.data") == from_csv


def test_a_database_gives_the_reserves_of_the_csv(from_csv, on_database):
    assert reserves(None, input=on_database("select * from claims where line like 'A%' order by entry;")) == from_csv


def test_a_database_gives_claims_payments_and_exposure_apart(claims, on_database):
    queries = [
        "select distinct claim_id, line, accident_date, report_date from claims -- one row a claim",
        "select claim_id, date, paid, case_reserve, status from claims order by entry",
    ]
    ledger = read(None, input=on_database(queries, exposure_query="select 2011 as origin, 1.234 as exposure"))
    whole = read(
        claims.select("claim_id", "line", "accident_date", "report_date", "date", "paid", "case_reserve", "status")
    )
    assert_frame_equal(ledger.rows, whole.rows)
    assert ledger.exposure.rows() == [("AB", "2011", 1.234, None)]


@pytest.mark.parametrize(
    "query", ["select * from absent", "delete from claims returning *", "select 1; drop table claims", "nonsense"]
)
def test_a_query_that_fails_or_writes_is_refused(claims, on_database, query):
    assert "the query on" in refusal(None, input=on_database(query))
    assert len(read(None, input=on_database("select * from claims")).rows) == len(claims)


@pytest.mark.parametrize("kind", ["date", "timestamp", "timestamptz"])
def test_an_infinite_close_date_and_a_spare_interval_are_harmless(claims, on_database, kind):
    columns = f"claim_id, accident_date, report_date, date, paid, 'infinity'::{kind} as close_date, interval '1 day'"
    rows = read_ledger(None, load_config(input=on_database(f"select {columns} from claims"))).rows
    assert (len(rows), rows["close_date"].count()) == (len(claims), 0)


def test_a_locked_table_fails_the_month_and_does_not_hold_it(prefect_server, postgres, on_postgres, tmp_path):
    from runoff.flows import monthly

    config = tmp_path / "runoff.toml"
    config.write_text(tomli_w.dumps({"input": on_postgres("table claims", lock_timeout_seconds=0.1)}))
    with psycopg.connect(postgres, password=PASSWORD) as holder:
        holder.execute("lock table claims in access exclusive mode")
        with pytest.raises(Stopped, match="locked") as raised:
            apart(lambda: monthly.monthly(str(config), "2011-12-31"))
    assert raised.value.kind is SourceUnavailable
    assert latest_run(prefect_server.address)["state_type"] == "FAILED"


def test_no_rows_is_a_message(on_database):
    assert "no rows" in refusal(None, input=on_database("select * from claims where false"))


def test_the_password_is_in_nothing_that_is_kept(on_postgres, monkeypatch):
    results = runoff.reserve(None, "2011-12-31", models="mack", simulations=2, input=on_postgres("table claims"))
    assert PASSWORD not in results.config.model_dump_json() + results["sources"].write_csv() + str(results.warnings)
    monkeypatch.setenv("CLAIMS_PASSWORD", "not-the-password")
    with pytest.raises(InputError, match="refused the connection") as caught:
        read(None, input=on_postgres("table claims"))
    assert "not-the-password" not in str(caught.value)
    assert not isinstance(caught.value, SourceUnavailable)


def test_a_database_that_is_not_there_is_unavailable(tmp_path):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"postgresql://actuary@127.0.0.1:{not_listening.getsockname()[1]}/claims"
        for place in [{"postgres": address}, {"duckdb": str(tmp_path / "absent.duckdb")}]:
            with pytest.raises(SourceUnavailable):
                read(None, input={"database": {"query": "select 1", **place}})


def test_exposure_may_be_a_frame(claims):
    results = runoff.reserve(claims, date(2011, 12, 31), models="cape-cod", simulations=2, exposure=exposure(1500))
    assert results["sources"]["kind"].to_list() == ["transactions", "exposure"]
    assert results["reserves"]["model"].unique().to_list() == ["cape-cod"]


def test_the_public_loss_runs_split_by_date_under_other_headers_give_the_same_reserves(tmp_path):
    whole = public_file("workers_comp.csv")
    styles = [
        (
            [
                "Claim No",
                "LOB",
                "loss_date",
                "Date Reported",
                "eval_date",
                "Total Paid",
                "Total Incurred",
                "Claim Status",
            ],
            {},
        ),
        (
            ["CLAIM #", "Line", "Date of Loss", "Reported", "As Of", "Paid To Date", "Incurred", "Status"],
            {"separator": ";", "decimal_comma": True, "date_format": "%d.%m.%Y"},
        ),
    ]
    for number, run in enumerate(pl.read_csv(whole, try_parse_dates=True).partition_by("valuation_date")):
        run.columns, options = styles[number % 2]
        run.write_csv(tmp_path / f"run {number}.csv", **options)
    assert reserves(tmp_path, "2015-12-31") == reserves(whole, "2015-12-31")
