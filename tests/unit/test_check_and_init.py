"""`runoff check` and `runoff init`."""

import json
import subprocess
import sys

import pytest
from extracts import CLEAN, PAID, Form, saved, typed_rows
from support import public_file

from runoff.cli.main import main


@pytest.fixture
def runoff(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder. Gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["runoff", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_check_gives_the_published_totals_of_the_loss_runs(runoff):
    status, out, _ = runoff("check", public_file("workers_comp.csv"), "--as-of", "2015-12-31", "--json")
    totals = json.loads(out)
    assert (status, totals["claims"], totals["paid"]) == (0, 1888, 14_029_330.50)
    assert totals["status"] == {"rbnp": 26, "rbns": 204, "closed": 1658}


def test_check_says_how_it_read_and_flags_identical_rows(runoff, tmp_path):
    rows = typed_rows()
    form = Form("day first", "euros", "synonyms", delimiter=";", clutter=["title", "spare columns"])
    status, out, errors = runoff("check", form.write(tmp_path / "claims.csv", [*rows, rows[0]]))
    assert status == 0
    for phrase in [
        "semicolons",
        "header in row 4",
        "day-first",
        "decimal comma",
        "'loss_date'",
        "'Notes'",
        "1,235,843.99",
    ]:
        assert phrase in out
    assert "1 duplicate row" in errors


def test_check_uses_the_last_date_even_in_mid_month(runoff, tmp_path):
    path = saved(tmp_path, CLEAN.replace("2019-12-31", "2019-12-05"))
    assert json.loads(runoff("check", path, "--json")[1])["as_of"] == "2019-12-05"
    status, out, errors = runoff("check", path, "--as-of", "2020-01-31")
    assert (status, out) == (2, "")
    assert "stale" in errors


def test_check_stops_where_a_run_would(runoff, tmp_path):
    config = saved(tmp_path, "claims = 'claims.csv'\nquality.freshness.action = 'stop'", "runoff.toml")
    saved(tmp_path, CLEAN)
    status, _, errors = runoff("check", "--config", config)
    assert status == 2
    assert "The freshness check failed on Dégâts" in errors


def test_check_imports_nothing_slow(tmp_path):
    script = "import sys; from runoff.cli.check import check; check(sys.argv[1:]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, saved(tmp_path, CLEAN)], capture_output=True, check=True)
    assert not {b"prefect", b"great_expectations", b"numba", b"scipy.stats"} & set(done.stdout.split())


def test_init_writes_what_check_can_use(runoff, tmp_path):
    Form("month first", "euros", "synonyms", clutter=["spare columns"]).write(tmp_path / "my claims.csv", typed_rows())
    assert runoff("init", "my claims.csv", "--out", "settings/runoff.toml")[0] == 0
    text = (tmp_path / "settings/runoff.toml").read_text()
    for line in ['date_order = "month-first"', 'decimal_mark = ","', 'accident_date = "loss_date"']:
        assert f"\n{line}" in text
    assert json.loads(runoff("check", "--config", "settings/runoff.toml", "--json")[1])["paid"] == float(PAID)
    assert runoff("init", "my claims.csv", "--out", "settings/runoff.toml")[0] == 2
    assert runoff("init", "my claims.csv", "--out", "my claims.csv", "--overwrite")[0] == 2


def test_init_leaves_open_what_the_file_does_not_settle(runoff, tmp_path):
    saved(tmp_path, "claim_id;Schadentag;report_date;date;paid\n1;01/02/2019;03/04/2019;05/06/2019;1.234\n")
    status, _, errors = runoff("init", "claims.csv")
    assert (status, errors.count("To settle")) == (0, 3)
    assert runoff("check", "--config", "runoff.toml")[0] == 2
    text = (tmp_path / "runoff.toml").read_text().replace('# accident_date = ""', 'accident_date = "Schadentag"')
    for answer in ['date_order = "day-first"', 'decimal_mark = ","']:
        text = text.replace(f"# {answer}", answer)
    totals = json.loads(runoff("check", "--config", saved(tmp_path, text, "runoff.toml"), "--json")[1])
    assert (totals["as_of"], totals["paid"]) == ("2019-06-05", 1234)


@pytest.mark.parametrize(
    ("headers", "cells", "status", "doubt"),
    [("date,Type,Amount", "Reserve,5", 2, "added up as paid"), ("As Of,Type,Paid", "A,5", 0, "read as paid to date")],
)
def test_init_confirms_no_guess_for_the_user(runoff, tmp_path, headers, cells, status, doubt):
    saved(tmp_path, f"claim_id,accident_date,report_date,{headers}\n1,2019-01-01,2019-01-02,2019-01-31,{cells}\n")
    assert runoff("init", "claims.csv")[0] == 0
    checked, _, errors = runoff("check", "--config", "runoff.toml")
    assert (checked, doubt in errors) == (status, True)
