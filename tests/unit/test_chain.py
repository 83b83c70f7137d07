"""The chain of months: booking, which run stands, what is out of date, and which months are owed."""

import json
import os
import shutil
import stat
from dataclasses import replace
from datetime import UTC, date, datetime

import pytest
from operating import claims_file, config_file, posix_only, run, skip_pictures
from support import ROOT

import runoff
from runoff.config.load import load_config
from runoff.config.schedule import ScheduleSettings
from runoff.errors import InputError
from runoff.ledger.read import read_ledger
from runoff.replay import replay
from runoff.runs.chain import book, mark_out_of_date, read_chain
from runoff.runs.due import Timetable
from runoff.runs.fingerprint import file_hash
from runoff.runs.folder import write_run
from runoff.runs.history import history
from runoff.runs.months import chain_warnings, scheduled_record
from runoff.runs.status import faults
from runoff.runs.stored import StoredRun, read_previous, record_of

SEPTEMBER, OCTOBER, NOVEMBER, DECEMBER = (date(2012, 9, 30), date(2012, 10, 31), date(2012, 11, 30), date(2012, 12, 31))
FIRST_RELEASE = ROOT / "tests" / "fixtures" / "run-format-1"
MONTHLY = Timetable("0 6 3 * *", "UTC")


@pytest.fixture(scope="module")
def reserved(tmp_path_factory):
    config = load_config(claims=[claims_file(tmp_path_factory.mktemp("claims"))], models="mack", simulations=50)
    ledger = read_ledger(None, config)
    return ledger, runoff.reserve(ledger, SEPTEMBER, config=config)


@pytest.fixture
def runs(tmp_path):
    return tmp_path / "runs"


@pytest.fixture
def make(reserved, runs, monkeypatch):
    """Writes a run that opens where a month would. All have the same figures, on which the chain does not depend."""
    skip_pictures(monkeypatch)
    ledger, results = reserved

    def make(day, name=None, by_hand=False, overwrite=False, **settings):
        before = read_chain(runs).before(day)
        previous = before and read_previous(before.folder, day)
        record = record_of("reserve", [day], ledger) if by_hand else scheduled_record(day, ledger, previous, [])
        dated = replace(results, as_of=day, config=load_config(results.config, **settings))
        write_run(dated, folder := runs / (name or str(day)), record, overwrite)
        return folder

    return make


def standing(runs):
    return [run.name for run in read_chain(runs).months]


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def as_the_first_release_wrote(folder):
    def strip(manifest):
        del manifest["made_by"], manifest["commit"]
        for name in ("run", "manifest_sha256"):
            manifest["arguments"].get("previous", {}).pop(name, None)

    edit_manifest(folder, strip)


def test_a_what_if_or_a_replay_stands_only_once_it_is_booked(make, runs):
    scheduled, what_if = make(SEPTEMBER), make(SEPTEMBER, "what-if", by_hand=True)
    make(OCTOBER, by_hand=True)
    replay(scheduled, runs / "2012-09-30_2")
    shutil.copytree(scheduled, runs / "copy")
    assert standing(runs) == ["2012-09-30"]
    assert chain_warnings(read_chain(runs), NOVEMBER, OCTOBER) == [
        "There is no run for 2012-10-31, so this month opens from 2012-09-30.",
        "This month does not open from 2012-10-31, which was made by hand and was never booked.",
    ]
    book(what_if)
    make(SEPTEMBER, "2012-09-30_3")
    assert standing(runs) == ["what-if"]
    book(scheduled)
    assert standing(runs) == ["2012-09-30"]
    assert dict(history(runs).select("run", "status").iter_rows())["what-if"] == "superseded"


def test_the_command_books_a_run_outside_its_hashes_and_no_one_replaces_it(make, runs):
    folder = make(SEPTEMBER)
    make(OCTOBER)
    what_if = make(SEPTEMBER, "what-if", by_hand=True)
    manifest, began = file_hash(what_if / "manifest.json"), datetime.now(UTC)
    done = run("book", what_if, "--by", "Chief actuary", "--reason", "Large loss")
    assert done.returncode == 0 and "2012-10-31 is out of date" in done.stderr, done.stderr
    booked = StoredRun.at(what_if)
    assert (booked.booking.by, booked.booking.reason) == ("Chief actuary", "Large loss")
    assert began <= booked.booking.at <= datetime.now(UTC)
    assert booked.manifest_sha256 == manifest and not booked.altered()
    with pytest.raises(InputError, match="booked run"):
        make(SEPTEMBER, "what-if", overwrite=True)
    make(SEPTEMBER, folder.name, overwrite=True)
    book(what_if, "Auditor")
    entries = json.loads((what_if / "booked.json").read_text())["bookings"]
    assert [entry["by"] for entry in entries] == ["Chief actuary", "Auditor"]


def test_an_edit_cannot_be_booked_and_cannot_be_hidden_after_booking(make):
    folder, edited = make(SEPTEMBER), make(OCTOBER)
    (edited / "report.html").write_text("better")
    with pytest.raises(InputError, match=r"report\.html has changed"):
        book(edited)
    book(folder)
    (folder / "reserves.csv").write_text("better")
    edit_manifest(folder, lambda found: found["files"].update({"reserves.csv": file_hash(folder / "reserves.csv")}))
    with pytest.raises(InputError, match="has changed since the run was booked"):
        runoff.open_run(folder)


def test_restating_a_month_marks_the_later_ones_until_they_are_run_again(make, runs):
    for day in (SEPTEMBER, OCTOBER, NOVEMBER, DECEMBER):
        make(day)
    assert not mark_out_of_date(runs).out_of_date
    make(SEPTEMBER, "2012-09-30_2")
    assert list(mark_out_of_date(runs).out_of_date) == ["2012-10-31", "2012-11-30", "2012-12-31"]
    assert "2012-09-30_2" in (runs / "2012-10-31/out-of-date.txt").read_text()
    assert "--from 2012-10-31 --to 2012-12-31" in chain_warnings(read_chain(runs), date(2013, 1, 31), DECEMBER)[0]
    make(OCTOBER, "2012-10-31_2")
    book(runs / "2012-11-30")
    assert list(mark_out_of_date(runs).out_of_date) == ["2012-11-30"]
    assert not (runs / "2012-12-31/out-of-date.txt").exists()
    assert set(history(runs).filter("out_of_date")["run"]) == {"2012-11-30"}


def test_an_edit_that_mends_its_own_hash_shows_in_the_next_month(make, runs):
    folder = make(SEPTEMBER)
    make(OCTOBER)
    (folder / "reserves.csv").write_text("better")
    edit_manifest(folder, lambda found: found["files"].update({"reserves.csv": file_hash(folder / "reserves.csv")}))
    assert "2012-09-30 has been replaced or edited" in read_chain(runs).out_of_date["2012-10-31"]


def test_archiving_old_months_outdates_nothing(make, runs):
    for day in (SEPTEMBER, OCTOBER, NOVEMBER):
        make(day)
    shutil.rmtree(runs / "2012-10-31")
    assert not read_chain(runs).out_of_date


def test_folders_of_the_first_release_keep_chaining(make, runs):
    folders = [make(SEPTEMBER), make(OCTOBER), make(OCTOBER, "what-if", by_hand=True)]
    folders.append(shutil.copytree(folders[1], runs / "replay"))
    for folder in folders:
        as_the_first_release_wrote(folder)
    shutil.copytree(FIRST_RELEASE, runs / "december")
    assert standing(runs) == ["2012-09-30", "2012-10-31", "december"]
    assert "2012-10-31" not in read_chain(runs).out_of_date
    assert book(runs / "december").kind == "booked"


def test_replay_and_history_notice_edited_files(make, runs, tmp_path):
    folder, other, damaged = make(SEPTEMBER), make(OCTOBER), make(NOVEMBER)
    (folder / "report.html").write_text("edited")
    (folder / "reserves.xlsx").unlink()
    done = run("replay", folder, "--out", tmp_path / "again")
    assert done.returncode == 1 and "Every figure agrees" not in done.stdout
    assert "report.html has changed" in done.stdout and "reserves.xlsx is missing" in done.stdout

    (other / "reserves.csv").write_text((other / "reserves.csv").read_text().replace("1", "2"))
    (damaged / "manifest.json").write_text("{")
    done = run("history", runs)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "2012-09-30" in done.stdout and "2012-10-31" not in done.stdout
    assert str(other / "reserves.csv") in done.stderr and str(damaged / "manifest.json") in done.stderr


def test_a_replay_of_an_older_run_says_what_to_install(make, tmp_path):
    folder = make(SEPTEMBER)
    if (ROOT / ".git").exists() and shutil.which("git"):
        assert len(StoredRun.at(folder).manifest.commit.removesuffix("+edits")) == 40
    assert replay(folder, tmp_path / "same").to_install is None
    as_the_first_release_wrote(folder)
    then = {"runoff": "0.1.0", "runoff-code": "7262f3dbd33abd26", "statsmodels": "0.15.0"}
    edit_manifest(folder, lambda manifest: manifest["versions"].update(then))
    advice = run("replay", folder, "--out", tmp_path / "older").stdout
    assert "runoff 0.1.0 at commit 74b8b12" in advice and "statsmodels==0.15.0" in advice


@posix_only
@pytest.mark.parametrize("folder_exists", [False, True])
def test_a_group_may_read_a_run_if_it_is_let(make, runs, folder_exists):
    runs.mkdir()
    runs.chmod(0o2770)
    if folder_exists:
        (runs / "2012-09-30").mkdir()
    folder = make(SEPTEMBER, output={"group_readable": True})
    book(folder)
    modes = {(path.is_dir(), path.stat().st_mode & 0o777) for path in [folder, *folder.rglob("*")]}
    assert modes == {(True, 0o750), (False, 0o640)}
    if os.uname().sysname == "Linux":
        assert (folder / "input").stat().st_mode & stat.S_ISGID


def test_the_months_owed_follow_the_cron_line():
    now = datetime(2013, 1, 3, 7, tzinfo=UTC)
    assert list(MONTHLY.owed(SEPTEMBER, now)) == [OCTOBER, NOVEMBER, DECEMBER]
    assert list(MONTHLY.owed(SEPTEMBER, now.replace(hour=5))) == [OCTOBER, NOVEMBER]
    quarterly = Timetable("0 6 3 1,4,7,10 *", "UTC")
    assert list(quarterly.owed(date(2012, 6, 30), now)) == [SEPTEMBER, DECEMBER]
    assert quarterly.month_before(DECEMBER) == SEPTEMBER
    assert Timetable("0 0 1 * *", "Asia/Tokyo").due_at(NOVEMBER) == datetime(2012, 11, 30, 15, tzinfo=UTC)
    for reached in (None, date(2005, 1, 31)):
        assert MONTHLY.owed(reached, now) == {}
        assert list(MONTHLY.owed(reached, now, began=datetime(2012, 11, 20, tzinfo=UTC))) == [NOVEMBER, DECEMBER]


def test_status_finds_a_month_that_never_ran_with_no_server(make, runs, tmp_path):
    make(SEPTEMBER)
    chain, settings = read_chain(runs), ScheduleSettings()
    assert faults(chain, settings, datetime(2012, 11, 4, 5, tzinfo=UTC)) == []
    assert faults(chain, settings, datetime(2012, 11, 4, 7, tzinfo=UTC)) == [
        "There is no run for 2012-10-31, which fell due on 2012-11-03."
    ]
    done = run("status", "--config", config_file(tmp_path))
    assert done.returncode == 1 and "There is no run for" in done.stdout, done.stderr
