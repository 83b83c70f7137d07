"""Writing, reading and replaying run folders, and the checkpoints of an unfinished run."""

import errno
import json
import os
import shutil
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from operating import claims_file, posix_only, skip_pictures, small_portfolio, tables
from support import ROOT, line_data

import runoff
from runoff import stages
from runoff.config.load import load_config
from runoff.errors import InputError, RunFailed
from runoff.ledger.read import read_ledger
from runoff.replay import replay
from runoff.runs.checkpoints import Checkpoints, content_of
from runoff.runs.destination import publishing
from runoff.runs.due import Timetable
from runoff.runs.fingerprint import file_hash, versions
from runoff.runs.folder import write_run
from runoff.runs.history import history
from runoff.runs.large_frames import same_frames
from runoff.runs.stored import StoredRun, open_run, record_of

AS_OF = date(2012, 12, 31)
STORED_RUN = ROOT / "tests" / "fixtures" / "run-format-1"


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    skip_pictures(monkeypatch)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    config = load_config(claims=[claims_file(tmp_path_factory.mktemp("claims"))], models="mack", simulations=100)
    ledger = read_ledger(None, config)
    return runoff.reserve(ledger, AS_OF, config=config), record_of("reserve", [AS_OF], ledger)


@pytest.fixture
def write(finished):
    return lambda out, overwrite=False: write_run(finished[0], out, finished[1], overwrite)


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


@posix_only
def test_a_folder_holds_open_formats_that_only_its_owner_can_read(finished, write, tmp_path):
    write(out := tmp_path / "out")
    assert {path.suffix for path in out.rglob("*.*")} == {".csv", ".json", ".parquet", ".html", ".xlsx"}
    assert not [path for path in [out, *out.rglob("*")] if path.stat().st_mode & 0o077]
    manifest, source = json.loads((out / "manifest.json").read_text()), finished[0].config.claims[0]
    assert manifest["inputs"] == [{"name": source, "sha256": file_hash(Path(source))}]
    assert (manifest["format_version"], manifest["seed"], manifest["versions"]["numpy"]) == (1, 0, np.__version__)
    reopened = open_run(out)
    assert reopened.config == finished[0].config
    assert all(reopened[name].equals(finished[0][name]) for name in ["reserves", "claims", "cashflows", "triangles"])


def test_a_ledger_too_large_for_memory_is_stored_and_read_in_slices(finished, write, tmp_path, monkeypatch):
    monkeypatch.setattr("runoff.ledger.arrange.SPILLED_ROWS", 100)
    monkeypatch.setattr("runoff.runs.large_frames.SLICE_ROWS", 128)
    write(tmp_path)
    stored, rows = StoredRun.at(tmp_path).ledger().rows, finished[1].frames["ledger"]
    assert stored.n_chunks() > 1 and stored.schema == rows.schema and stored.equals(rows)
    assert same_frames(stored, rows) and not same_frames(stored, pl.concat([rows[:-1], rows[:1]]))


def test_overwriting_removes_the_old_run_and_nothing_else(finished, write, tmp_path):
    results, record = finished
    write_run(replace(results, tables={**results, "fits/old/stale": results["counts"]}), tmp_path, record)
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "input" / "mine.csv").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        write(tmp_path)
    write(tmp_path, overwrite=True)
    assert not (tmp_path / "fits" / "old").exists()
    assert (tmp_path / "notes.txt").read_text() == (tmp_path / "input" / "mine.csv").read_text() == "mine"


def test_overwriting_never_replaces_the_input(finished, tmp_path):
    (source := tmp_path / "claims.csv").write_text("the only copy")
    with pytest.raises(InputError, match="would replace your input"):
        write_run(finished[0], tmp_path, replace(finished[1], sources={str(source): "0"}), overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["the only copy"]


@pytest.mark.parametrize("holds_a_run", [False, True])
def test_a_full_disk_is_named_and_leaves_things_as_they_were(write, tmp_path, monkeypatch, holds_a_run):
    def full(frame, path):
        raise pl.exceptions.ComputeError(f"parquet: {os.strerror(errno.ENOSPC)} (os error 28)")

    if holds_a_run:
        write(tmp_path / "out")
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    monkeypatch.setattr(pl.DataFrame, "write_parquet", full)
    with pytest.raises(RunFailed, match="The disk is full"):
        write(tmp_path / "out", overwrite=True)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_runs_from_two_machines_to_one_folder_do_not_mix(write, tmp_path, monkeypatch):
    out = tmp_path / "runs" / "out"
    with pytest.raises(InputError, match="already holds files"), publishing(out, overwrite=False) as draft:
        (draft / "reserves.csv").write_text("the slower run")
        monkeypatch.setenv("RUNOFF_HOME", str(tmp_path / "another home"))
        write(out)
        assert (draft / "reserves.csv").read_text() == "the slower run"
    assert list(out.parent.iterdir()) == [out]
    assert len(open_run(out)["reserves"])


def test_a_draft_that_another_machine_abandoned_is_removed(write, tmp_path):
    (old := tmp_path / ".out [1].runoff-unfinished-elsewhere").mkdir()
    os.utime(old, (0, 0))
    write(tmp_path / "out [1]")
    assert not old.exists()


def test_a_replay_names_each_version_and_each_table_that_differs(write, tmp_path):
    write(out := tmp_path / "out")
    edit_manifest(out, lambda manifest: manifest["versions"].update(numpy="1.0"))
    same = replay(out, tmp_path / "same")
    assert (same.different, same.versions) == ({}, {"numpy": ("1.0", np.__version__)})
    assert tables(out) == tables(tmp_path / "same")

    edit_manifest(out, lambda manifest: manifest["config"].update(seed=1))
    (out / "triangles.csv").write_text("edited")
    other = replay(out, tmp_path / "other")
    assert "p95" in other.different["reserves"] and "mean" not in other.different["reserves"]
    assert "has changed since" in other.different["triangles"]
    assert "cashflows" in other.same


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda out: (out / "input/ledger.parquet").write_bytes(b"x"), "has changed since"),
        (lambda out: (out / "manifest.json").write_text("{"), "not a manifest"),
        (lambda out: edit_manifest(out, lambda found: found.update(format_version=2, files=[])), "Upgrade"),
        (lambda out: edit_manifest(out, lambda found: found["files"].update({"../other": "0"})), "outside"),
        (lambda out: edit_manifest(out, lambda found: found["config"].update(unknown=1)), "configuration"),
    ],
)
def test_a_damaged_run_is_refused(write, tmp_path, damage, message):
    write(tmp_path / "out")
    damage(tmp_path / "out")
    with pytest.raises(InputError, match=message):
        replay(tmp_path / "out", tmp_path / "again")


def test_a_replay_cannot_replace_its_original(write, tmp_path):
    write(tmp_path)
    with pytest.raises(InputError, match="never changed"):
        replay(tmp_path, tmp_path, overwrite=True)


def test_a_run_stored_by_the_first_release_opens_and_its_replay_is_reported_truly(tmp_path):
    """Models may improve, so the figures may differ. What may not is the replay's account of them."""
    old = open_run(STORED_RUN)
    assert old.as_of == AS_OF and old["movement"]["step"][0] == "opening"
    found = replay(STORED_RUN, tmp_path / "again")
    then, now = tables(STORED_RUN), tables(tmp_path / "again")
    assert {f"{name}.csv" for name in found.different} == {name for name in then if then[name] != now.get(name)}
    assert "triangles" in found.same
    stored = json.loads((STORED_RUN / "manifest.json").read_text())["versions"]
    assert set(found.versions) == {name for name in stored if stored[name] != versions().get(name)}


def test_history_reads_folders_of_any_name_and_ignores_drafts(finished, write, tmp_path):
    runs = tmp_path / "line=x [1]"
    write(runs / "it's *")
    write(runs / "it's second")
    shutil.copytree(runs / "it's *", runs / ".draft")
    total = finished[0]["reserves"].filter(line="AB", origin="all")["mean"].item()
    assert history(runs).filter(line="AB").select("run", "mean").rows() == [("it's *", total), ("it's second", total)]


@pytest.mark.parametrize(
    ("zone", "expected"), [("UTC", "2024-02-29"), ("America/Toronto", "2024-01-31"), ("Asia/Tokyo", "2024-02-29")]
)
def test_the_month_is_taken_in_the_schedules_zone(zone, expected):
    assert str(Timetable(None, zone).month_valued(datetime(2024, 3, 1, 2, tzinfo=UTC))) == expected


def test_a_checkpoint_serves_only_the_same_content_settings_and_code(tmp_path, monkeypatch):
    config = load_config(claims=[claims := claims_file(tmp_path)])
    first, resumed = Checkpoints(config).ledger(config)
    assert not resumed
    again, resumed = Checkpoints(load_config(config, workers=7)).ledger(config)
    assert resumed and again.rows.equals(first.rows) and content_of(again) == content_of(first)
    assert not Checkpoints(load_config(config, seed=1)).ledger(config)[1]

    stamp = Path(claims).stat()
    Path(claims).write_text(Path(claims).read_text().replace(",AB,", ",XY,"))
    os.utime(claims, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    changed, resumed = Checkpoints(config).ledger(config)
    assert not resumed and content_of(changed) != content_of(first)

    monkeypatch.setattr("runoff.runs.checkpoints.versions", lambda: versions() | {"runoff-code": "edited"})
    assert not Checkpoints(config).ledger(config)[1]


def test_a_forecast_comes_back_from_its_checkpoint_unless_that_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNOFF_HOME", str(tmp_path))
    config = load_config(simulations=500)
    forecast = stages.forecast(line_data(small_portfolio(), AS_OF), "mack", config)
    Checkpoints(config).save(forecast, "key")
    loaded = Checkpoints(config).load("key")
    assert loaded.grid == forecast.grid
    assert np.array_equal(loaded.paid["all"].by_origin, forecast.paid["all"].by_origin)

    (path,) = (tmp_path / "checkpoints").iterdir()
    damaged = bytearray(path.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    path.write_bytes(damaged)
    assert Checkpoints(config).load("key") is None
