"""The schedule on real processes: a work pool deployed from prefect.yaml, and `runoff serve`."""

import json
import os
import re
import signal
import socket
import sys
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import httpx
import polars as pl
import pytest
from operating import (
    RUNOFF,
    ask,
    background,
    claims_file,
    config_file,
    eventually,
    finished_tasks,
    is_gone,
    run,
    small_portfolio,
    without_server,
)
from support import ROOT

from runoff.cli.schedule import require_authentication
from runoff.config.schedule import ScheduleSettings
from runoff.errors import InputError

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


def test_serve_runs_its_schedule_asks_for_its_password_and_stops_cleanly(tmp_path):
    shift = f"{date.today().year - 2014}y"
    small_portfolio().with_columns(pl.col(pl.Date).dt.offset_by(shift)).write_csv(tmp_path / "extract.csv")
    config = config_file(tmp_path, 'cron = "* * * * *"')
    quickly = {"PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "3", "PREFECT_RUNNER_POLL_FREQUENCY": "2"}
    env = without_server(tmp_path / "home", PREFECT_SERVER_API_AUTH_STRING="me:secret", **quickly)
    log = tmp_path / "serve.log"
    with background([*RUNOFF, "serve", "--config", config, "--port", 0], log, env=env) as serve:
        address = eventually(lambda: re.search(r"UI is at (\S+)", log.read_text()))[1]
        assert address.startswith("http://127.0.0.1:")
        assert httpx.get(address, trust_env=False, follow_redirects=True).status_code == 200
        assert httpx.post(f"{address}/api/flow_runs/filter", trust_env=False).status_code == 401
        second = run("serve", "--config", config, "--port", 0, env=env)
        assert (second.returncode, "already serving" in second.stderr) == (2, True)

        manifest = eventually(lambda: next((tmp_path / "runs").glob("2*/manifest.json"), None))
        assert manifest.parent.name == str(datetime.now(UTC).date().replace(day=1) - timedelta(days=1))
        children = serve.children(recursive=True)
        serve.send_signal(signal.SIGINT)
        assert serve.wait(120) == 0
        eventually(lambda: all(map(is_gone, children)), 30)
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
