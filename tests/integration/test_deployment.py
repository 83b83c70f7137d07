"""The schedule on real processes: a work pool deployed from prefect.yaml, and `runoff serve`."""

import json
import os
import shutil
import socket
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import httpx
import polars as pl
import pytest
from operating import (
    ask,
    background,
    claims_file,
    config_file,
    eventually,
    finished_tasks,
    is_gone,
    posix_only,
    run,
    without_server,
)
from support import ROOT

import runoff
from benchmarks.operations.site import BLOCK, RUNOFF, Webhook, busy_book, serving, take_extract
from runoff.cli.schedule import require_authentication
from runoff.config.load import load_config
from runoff.config.schedule import ScheduleSettings
from runoff.errors import InputError
from runoff.ledger.read import read_ledger
from runoff.runs.folder import write_run
from runoff.runs.months import scheduled_record

PREFECT = [sys.executable, "-m", "prefect"]


@pytest.fixture(scope="module")
def deployed(prefect_server, tmp_path_factory):
    """A worker has run the monthly deployment, years late. Gives the folder, the deployment and the run."""
    folder, server = tmp_path_factory.mktemp("deployed"), prefect_server.address
    claims_file(folder, "AB", "APD", "BI")
    env = os.environ | {
        "RUNOFF_CONFIG": config_file(folder, settings='models = ["mack"]\nsynthetic = true'),
        "PREFECT_WORKER_QUERY_SECONDS": "1",
    }
    in_toronto = (ROOT / "prefect.yaml").read_text().replace("timezone: UTC", "timezone: America/Toronto")
    (folder / "prefect.yaml").write_text(in_toronto)
    worker = [*PREFECT, "worker", "start", "--pool", "runoff", "--type", "process", "--install-policy", "never"]
    with background(worker, folder / "worker.log", env=env, cwd=folder):
        eventually(lambda: any(pool["base_job_template"] for pool in ask(server, "work_pools/filter")))
        with background([*PREFECT, "--no-prompt", "deploy", "--all"], folder / "log", env=env, cwd=folder) as deploy:
            assert deploy.wait() == 0
        deployments = {each["name"]: each for each in ask(server, "deployments/filter")}
        assert set(deployments) == {"monthly", "backfill", "backtest", "watch"}
        # It is January in UTC, but still December in the schedule's zone.
        due = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2013-01-01T03:00:00Z"}}
        run_id = ask(server, f"deployments/{deployments['monthly']['id']}/create_flow_run", state=due)["id"]
        over = {"id": {"any_": [run_id]}, "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
        (finished,) = eventually(lambda: ask(server, "flow_runs/filter", flow_runs=over))
    return folder, deployments["monthly"], finished


def test_a_late_scheduled_run_values_the_month_before_it_was_due(deployed):
    folder, _, finished = deployed
    assert (finished["state_type"], finished["name"]) == ("COMPLETED", "monthly-2012-11-30"), finished["state"]
    assert json.loads((folder / "runs/2012-11-30/manifest.json").read_text())["as_of"] == "2012-11-30"


def test_the_server_schedules_the_coming_months(prefect_server, deployed):
    assert deployed[1]["schedules"][0]["schedule"]["cron"] == ScheduleSettings().cron
    coming = {"deployment_id": {"any_": [deployed[1]["id"]]}, "state": {"type": {"any_": ["SCHEDULED"]}}}
    for scheduled in eventually(lambda: ask(prefect_server.address, "flow_runs/filter", flow_runs=coming)):
        local = datetime.fromisoformat(scheduled["expected_start_time"]).astimezone(ZoneInfo("America/Toronto"))
        assert (local.day, local.hour) == (3, 6)


def test_the_ui_shows_the_run_its_stages_and_its_artifacts(page, prefect_server, deployed):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    page.set_default_timeout(60_000)
    folder, _, finished = deployed
    finished_tasks(prefect_server.address, finished["id"])
    page.goto(f"{prefect_server.address}/v2/runs?start=2012-12-30T00:00:00Z&end=2013-01-03T00:00:00Z")
    page.get_by_role("link", name="monthly-2012-11-30").first.click()
    expect(page.get_by_role("tab", name="Artifacts")).to_be_visible()
    page.get_by_role("tab", name="Task Runs").click()
    expect(page.get_by_text("simulate: mack on BI at 2012-11-30").first).to_be_visible()
    page.get_by_role("tab", name="Artifacts").click()
    expect(page.get_by_text("reserves-chart").first).to_be_visible()
    if screenshot := os.environ.get("RUNOFF_SCREENSHOT"):
        page.set_viewport_size({"width": 1366, "height": 1100})
        page.wait_for_timeout(3000)  # the timeline is drawn on a canvas, which gives nothing to wait for
        page.screenshot(path=screenshot)

    of_run = {"flow_run_id": {"any_": [finished["id"]]}}
    ids = {each["key"]: each["id"] for each in ask(prefect_server.address, "artifacts/filter", artifacts=of_run)}
    page.goto(f"{prefect_server.address}/v2/artifacts/artifact/{ids['reserves']}")
    total = pl.read_csv(folder / "runs/2012-11-30/reserves.csv", infer_schema=False).filter(line="all", origin="all")
    expect(page.get_by_role("cell", name=f"{float(total['mean'][0]):,.2f}")).to_be_visible()
    page.goto(f"{prefect_server.address}/v2/artifacts/artifact/{ids['quality']}")
    expect(page.get_by_role("cell", name="freshness").first).to_be_visible()
    page.goto(f"{prefect_server.address}/v2/artifacts/artifact/{ids['reserves-chart']}")
    chart = page.get_by_alt_text("The reserve by origin")
    expect(chart).to_be_visible()
    assert chart.evaluate("image => image.naturalWidth") > 0


@posix_only
def test_serve_keeps_a_month_through_a_restart_and_is_never_silent(tmp_path):
    month = datetime.now(UTC).date().replace(day=1) - timedelta(days=1)
    before = month.replace(day=1) - timedelta(days=1)
    claims, config, log = busy_book(month.year), tmp_path / "runoff.toml", tmp_path / "serve.log"
    take_extract(claims, month.replace(day=12), tmp_path / "extract.csv")
    schedule = 'cron = "0 0 1 * *"\nretry_delay_seconds = 900\nalarm_after_hours = 0.001\nnotify_success = true\n'
    settings = load_config(config_file(tmp_path, schedule))
    ledger = read_ledger(None, settings)
    results = runoff.reserve(ledger, before, config=settings)
    write_run(results, tmp_path / "runs" / str(before), scheduled_record(before, ledger, None, []))
    env = without_server(
        tmp_path / "home", PREFECT_SERVER_API_AUTH_STRING="me:secret", PREFECT_RUNNER_POLL_FREQUENCY="1"
    )

    with Webhook() as webhook:
        with serving(config, env, log) as serve:
            assert serve.address.startswith("http://127.0.0.1:")
            assert httpx.get(serve.address, trust_env=False, follow_redirects=True).status_code == 200
            assert httpx.post(f"{serve.address}/api/flow_runs/filter", trust_env=False).status_code == 401
            second = run("serve", "--config", config, "--port", 0, env=env)
            assert (second.returncode, "already serving" in second.stderr) == (2, True)

            webhook.register(serve.api)
            config_file(tmp_path, f'{schedule}notify = "{BLOCK}"')
            eventually(lambda: webhook.about(f"there is no run for {month}"))
            (waiting,) = eventually(lambda: serve.runs("RUNNING"))
            eventually(lambda: serve.logged(waiting["id"], "looks incomplete"))
            children = serve.process.children(recursive=True)
            assert serve.stop() == 0
            eventually(lambda: all(map(is_gone, children)), 60)
        assert webhook.about(f"monthly-{month} was cancelled")

        config_file(tmp_path, f'{schedule}notify = "custom-webhook/tset"')
        refused = run("serve", "--config", config, "--port", 0, env=env)
        assert (refused.returncode, "no such block" in refused.stderr) == (2, True), refused.stderr

        config_file(tmp_path, f'{schedule}notify = "{BLOCK}"')
        take_extract(claims, month, tmp_path / "extract.csv")
        with serving(config, env, log) as serve:
            (finished,) = eventually(lambda: webhook.about(f"the run at {month}"))
            assert f"It opened from {before} (scheduled)" in finished["body"]
            eventually(lambda: serve.runs("COMPLETED") and serve.runs("SCHEDULED"))
            assert serve.stop() == 0
    assert len(webhook.about(f"monthly-{month}")) == len(webhook.about("there is no run")) == 1
    assert "Traceback" not in log.read_text()


def test_serve_refuses_to_leave_loopback_without_a_password():
    require_authentication("127.0.0.1")
    with pytest.raises(InputError, match="PREFECT_SERVER_API_AUTH_STRING"):
        require_authentication("0.0.0.0")


def test_serve_names_a_port_that_is_taken(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run("serve", "--config", config_file(tmp_path), "--port", port, env=without_server(tmp_path / "home"))
    assert done.returncode == 2
    assert f"port {port}" in done.stderr and "Traceback" not in done.stderr


@posix_only
def test_a_locked_down_install_runs_and_shares_its_results_without_claim_numbers(prefect_server, tmp_path):
    install, home = tmp_path / "install", tmp_path / "home"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "src/runoff", install / "runoff", ignore=ignore)
    for part in ("cli", "flows", "tasks", "schemas", "sql"):
        shutil.copytree(ROOT / part, install / "runoff" / part, ignore=ignore)
    home.mkdir()
    # File modes do not bind root until it gives up its power to override them.
    bound = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if bound and (not shutil.which("setpriv") or subprocess.run([*bound, "true"]).returncode):
        pytest.skip("root cannot be denied a folder without setpriv")
    unset = ("RUNOFF_", "NUMBA_", "XDG_", "PREFECT_HOME")
    env = {name: value for name, value in os.environ.items() if not name.startswith(unset)}
    env |= {"HOME": str(home), "PYTHONPATH": str(install), "TMPDIR": str(tmp_path)}
    claims_file(tmp_path)
    shared = 'models = ["mack"]\noutput.group_readable = true\nreport.claim_numbers = false'
    out, config = tmp_path / "out", config_file(tmp_path, settings=shared)
    command = [*bound, *RUNOFF, "reserve", "--config", config, "--as-of", "2012-12-31", "--out", out]
    folders = [home, *(path for path in install.rglob("*") if path.is_dir())]
    try:
        for folder in folders:
            folder.chmod(0o555)
        done = subprocess.run(command, env=env, capture_output=True, text=True, cwd=home)
    finally:
        for folder in folders:
            folder.chmod(0o755)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert json.loads((out / "manifest.json").read_text())["commit"] is None  # so the copy ran, and not the checkout
    assert {path.stat().st_mode & 0o777 for path in [out, *out.rglob("*")]} == {0o750, 0o640}
    assert [b"SYN-" in (out / name).read_bytes() for name in ("claims.csv", "report.html")] == [True, False]
