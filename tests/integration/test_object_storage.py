"""Input and run folders in object storage, against an S3 server on loopback."""

import os
import re
import signal
import socket
import subprocess
import sys
from datetime import date

import pytest
from operating import background, eventually, posix_only, run, skip_pictures, without_server

import runoff
from benchmarks.operations.site import PATIENCE_SECONDS, busy_book
from runoff.config.load import load_config
from runoff.errors import InputError, SourceUnavailable
from runoff.ledger.read import read_ledger
from runoff.replay import replay
from runoff.runs.chain import book, read_chain
from runoff.runs.folder import write_run
from runoff.runs.history import history
from runoff.runs.months import unused_folder
from runoff.runs.stored import record_of
from runoff.storage import Remote, located

BOOK = busy_book(2012)
AS_OF = date(2012, 11, 30)


def talk_to(endpoint, patch):
    """Made-up credentials and an explicit endpoint, so that the client looks nowhere else for either."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        patch.delenv(name)
    settings = {"ENDPOINT_URL": endpoint, "ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test", "MAX_ATTEMPTS": "1"}
    settings |= {"DEFAULT_REGION": "us-east-1", "EC2_METADATA_DISABLED": "true", "CONFIG_FILE": os.devnull}
    for name, value in settings.items():
        patch.setenv(f"AWS_{name}", value)
    patch.setenv("no_proxy", "*")
    pytest.importorskip("s3fs").S3FileSystem.clear_instance_cache()


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    pytest.importorskip("moto")
    log = tmp_path_factory.mktemp("s3") / "log"
    with background([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", 0], log):
        yield eventually(lambda: re.search(r"Running on (http://127\.0\.0\.1:\d+)", log.read_text()))[1]


@pytest.fixture
def bucket(endpoint, monkeypatch, tmp_path):
    talk_to(endpoint, monkeypatch)
    monkeypatch.chdir(tmp_path)
    skip_pictures(monkeypatch)
    name = tmp_path.name.replace("_", "-")
    pytest.importorskip("fsspec").filesystem("s3").mkdir(name)
    return located(f"s3://{name}")


@pytest.fixture(scope="module")
def finished():
    config = load_config(models="mack", simulations=50)
    ledger = read_ledger(BOOK, config)
    return runoff.reserve(ledger, AS_OF, config=config), record_of("reserve", [AS_OF], ledger)


def test_months_chain_from_a_bucket_into_a_bucket(prefect_server, bucket, finished, tmp_path):
    from runoff.flows import monthly

    config = tmp_path / "runoff.toml"
    settings = f"claims = ['{bucket}/in/*.csv']\nmodels = ['mack']\nsimulations = 50\n"
    config.write_text(f"{settings}[schedule]\nruns = '{bucket}/runs'")
    with pytest.raises(SourceUnavailable, match="No file matches"):
        read_ledger(None, load_config(config))
    (bucket / "in/claims.csv").write_bytes(BOOK.write_csv().encode())
    done = run("backfill", "--config", config, "--from", "2012-11-30", "--to", "2012-12-31")
    folders = [f"{bucket}/runs/2012-11-30", f"{bucket}/runs/2012-12-31"]
    assert done.returncode == 0 and all(folder in done.stdout for folder in folders), done.stdout + done.stderr
    assert runoff.open_run(folders[0])["reserves"].equals(finished[0]["reserves"])
    assert runoff.open_run(folders[1])["opening"]["run"].item() == "2012-11-30"
    assert read_chain(bucket / "runs").runs[0].manifest.inputs[0].name == f"{bucket}/in/claims.csv"
    assert monthly.monthly(str(config), "2012-12-31") == folders[1]

    done = run("book", folders[1])
    assert done.returncode == 0 and folders[1] in done.stdout, done.stderr
    assert history(bucket / "runs").filter(line="all")["status"].to_list() == ["scheduled", "booked"]
    with pytest.raises(InputError, match="booked run"):
        replay(folders[0], folders[1], overwrite=True)
    (bucket / "runs/2012-12-31/report.html").write_bytes(b"edited")
    replayed = replay(folders[1], f"{bucket}/audit")
    assert (replayed.different, replayed.altered) == ({}, {"report.html": "has changed"})
    assert [path.name for path in tmp_path.iterdir()] == ["runoff.toml"]


KILLED_WHILE_UPLOADING = """
import os, signal, sys
from runoff.runs.destination import publishing
from runoff.storage import Remote

def upload(self, file, upload=Remote.upload):
    if self.name == "manifest.json":
        os.kill(os.getpid(), signal.SIGKILL)
    upload(self, file)

Remote.upload = upload
with publishing(sys.argv[1], overwrite=False) as draft:
    for name in ("a.csv", "manifest.json", "z.csv"):
        (draft / name).write_text("half a run")
"""


@posix_only
def test_the_manifest_goes_last_and_a_killed_upload_is_no_run(bucket, finished, tmp_path, monkeypatch):
    out, env = bucket / "runs/2012-11-30", os.environ | {"TMPDIR": str(tmp_path)}
    killed = subprocess.run([sys.executable, "-c", KILLED_WHILE_UPLOADING, str(out)], env=env, timeout=PATIENCE_SECONDS)
    assert killed.returncode == -signal.SIGKILL
    assert [path.name for path in out.iterdir()] == [".runoff-unfinished", "a.csv", "z.csv"]
    assert (read_chain(out.parent).runs, read_chain(out.parent).damaged) == ((), {})

    with monkeypatch.context() as elsewhere:  # which cannot know that the upload has died
        elsewhere.setenv("RUNOFF_HOME", str(tmp_path / "another home"))
        assert unused_folder(out.parent, out.name).name == "2012-11-30_2"
        with pytest.raises(InputError, match="another machine is writing"):
            write_run(finished[0], out, finished[1], overwrite=True)
    assert unused_folder(out.parent, out.name) == out
    write_run(finished[0], out, finished[1])
    assert not {".runoff-unfinished", "a.csv"} & {path.name for path in out.iterdir()}
    assert not book(out).altered()


def test_storage_that_is_missing_or_down_is_named(bucket, finished, monkeypatch):
    with pytest.raises(InputError, match="its bucket does not exist"):
        write_run(finished[0], "s3://no-such-bucket/run", finished[1])
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        talk_to(f"http://127.0.0.1:{not_listening.getsockname()[1]}", monkeypatch)
        monkeypatch.setattr("s3fs.S3FileSystem.retries", 1)
        with pytest.raises(SourceUnavailable, match="cannot be reached"):
            read_chain(bucket / "runs")


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("ftp://host/runs", "begins ftp://"),
        ("s3://key:secret@bucket/runs", "no password"),
        ("s3://bucket/runs?Signature=secret", "no password"),
        ("simplecache::s3://bucket/secret", "cannot be used"),
        ("s3://", "no bucket"),
    ],
)
def test_an_address_that_cannot_be_served_is_refused_and_not_repeated(address, message):
    with pytest.raises(InputError, match=message) as raised:
        located(address)
    assert "secret" not in str(raised.value)


def test_a_missing_driver_is_named(monkeypatch):
    monkeypatch.setattr("runoff.storage.find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install s3fs"):
        located("s3://bucket/runs")
    assert not isinstance(located("C:/runs"), Remote)


def test_serve_refuses_a_scheme_before_it_starts_a_server(tmp_path):
    (tmp_path / "runoff.toml").write_text("claims = ['claims.csv']\n[schedule]\nruns = 'ftp://host/runs'")
    done = run("serve", "--config", "runoff.toml", "--port", 0, cwd=tmp_path, env=without_server(tmp_path / "home"))
    assert done.returncode == 2 and "ftp://" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["runoff.toml"]
