"""The monthly flow and the watch over it, on a real Prefect server and a real webhook.

As under a worker, each run is a process of its own, so that it knows only what the last one left behind.
"""

import os
import shutil
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import polars as pl
import pytest
from operating import (
    Killed,
    apart,
    config_file,
    die,
    eventually,
    everything_shown,
    finished_tasks,
    latest_run,
    posix_only,
    run,
    skip_pictures,
    tables,
    task_runs,
)
from prefect import get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.schedules import CronSchedule
from prefect.flow_engine import run_flow
from prefect.states import Crashed, Pending, Running, Scheduled
from support import ROOT

import runoff
from benchmarks.operations.site import BLOCK, Webhook, api_of, busy_book, take_extract
from runoff.errors import InputError, SourceUnavailable
from runoff.flows import monthly
from runoff.replay import replay
from runoff.runs.chain import book, read_chain
from runoff.runs.folder import write_run
from runoff.runs.history import history
from runoff.runs.home import lock
from runoff.runs.stored import StoredRun, record_of
from runoff.tasks import stages
from runoff.tasks.failure import Stopped
from runoff.tasks.owed import RESTARTS, look_after
from runoff.tasks.watch import KILLED, mark_killed_runs

BOOK = busy_book(2013)
NOTIFY = f'notify = "{BLOCK}"\nretries = 2\nretry_delay_seconds = 0.1\n'


@pytest.fixture(scope="module")
def server(prefect_server):
    return prefect_server.address


@pytest.fixture(autouse=True)
def extract(server, tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    BOOK.write_csv(path := tmp_path / "extract.csv")
    return path


@pytest.fixture
def webhook(server):
    with Webhook() as webhook, api_of(server) as api:
        webhook.register(api)
        yield webhook


class Deployment:
    """The monthly deployment, with this test in the place of its scheduler and its worker."""

    def __init__(self, client, config):
        self.client, self.config = client, config
        self.id = client.create_deployment(
            client.create_flow(monthly.monthly),
            Path(config).parent.name,
            schedules=[DeploymentScheduleCreate(schedule=CronSchedule(cron="0 6 3 * *"))],
            parameters={"config": config},
        )

    def fall_due(self, year, month):
        state = Scheduled(scheduled_time=datetime(year, month, 3, 6, tzinfo=UTC))
        return self.client.create_flow_run_from_deployment(self.id, state=state)

    def waiting(self):
        runs = self.client.get_scheduled_flow_runs_for_deployments([self.id], datetime.now(UTC))
        return [self.client.read_flow_run(run.id) for run in runs]

    def work(self, run, first=lambda: None):
        """`first` is called in the run's process."""
        self.client.set_flow_run_state(run.id, Pending())
        pending = self.client.read_flow_run(run.id)

        def work():
            first()
            return run_flow(monthly.monthly, pending, pending.parameters)

        return apart(work)

    def look_after(self):
        look_after(self.id, self.config)


@pytest.fixture
def deployment(server, tmp_path):
    with get_client(sync_client=True) as client:
        yield (made := Deployment(client, config_file(tmp_path, NOTIFY)))
        client.delete_deployment(made.id)


def month(config, day=None):
    return apart(lambda: monthly.monthly(config, day))


def steps_of(folder):
    written = pl.read_csv(Path(folder, "movement.csv"), infer_schema=False).filter(line="all")
    return {step: Decimal(amount) for step, amount in written.select("step", "amount").iter_rows()}


def opening_of(folder):
    return runoff.open_run(folder, ["opening"])["opening"].select("run", "kind").row(0)


def test_backfilled_months_reconcile_and_a_restatement_outdates_the_later_ones(webhook, extract, tmp_path):
    config = config_file(tmp_path, NOTIFY)
    folders = list(map(Path, apart(lambda: monthly.backfill(config, "2012-11-30", "2013-01-31"))))
    reserves = history(tmp_path / "runs").filter(line="all")
    assert reserves["run"].to_list() == [folder.name for folder in folders]
    for folder, (before, now) in zip(folders[1:], pairwise(reserves.iter_rows(named=True)), strict=True):
        steps = steps_of(folder)
        closing = steps.pop("closing")
        assert sum(steps.values()) == closing
        assert [float(steps["opening"]), float(closing)] == pytest.approx([before["mean"], now["mean"]], abs=0.005)
        paid = BOOK.filter(pl.col("date").is_between(before["as_of"], now["as_of"], "right"))["paid"].sum()
        assert float(steps["payments"]) == pytest.approx(-paid, abs=0.005)

    book(folders[0])
    assert month(config, "2012-12-31") == str(folders[1])
    assert webhook.notices == []
    finished = [tables(folder) for folder in folders]
    BOOK.with_columns(pl.col("case_reserve") * 2).write_csv(extract)
    assert Path(month(config, "2012-12-31")).name == "2012-12-31_2"
    assert [tables(folder) for folder in folders] == finished
    assert webhook.about("The runs from 2013-01-31 on are now out of date")
    assert [path.parent for path in tmp_path.glob("runs/*/out-of-date.txt")] == folders[-1:]

    extract.unlink()
    (folders[1] / "manifest.json").unlink()
    replayed = replay(folders[-1], tmp_path / "again")
    assert replayed.agrees and {"movement", "movement_claims", "quality", "opening"} <= set(replayed.same)


def test_a_month_opens_from_the_booked_run_past_what_ifs_and_damage(webhook, extract, tmp_path):
    config, runs = config_file(tmp_path, NOTIFY), tmp_path / "runs"
    november = StoredRun.at(month(config, "2012-11-30"))
    what_if = runoff.reserve(extract, "2012-11-30", models="mack", simulations=50, triangle={"tail": 1.1})
    write_run(what_if, runs / "what-if", record_of("reserve", [november.as_of], november.ledger()))
    (runs / "2012-01-31").mkdir()
    (runs / "2012-01-31/manifest.json").write_text('{"format_ver')

    first = month(config, "2012-12-31")
    assert opening_of(first) == ("2012-11-30", "scheduled")
    assert len(webhook.about("The folder 2012-01-31 was passed over")) == 1
    assert run("book", runs / "what-if", "--reason", "Tail").returncode == 0
    second = month(config, "2012-12-31")
    assert opening_of(second) == ("what-if", "booked")
    booked = what_if["reserves"].filter(line="all", origin="all")["mean"].item()
    assert steps_of(first)["opening"] < float(steps_of(second)["opening"]) == pytest.approx(booked, abs=0.005)


def test_a_month_opens_from_a_folder_of_the_first_release(tmp_path):
    released = shutil.copytree(ROOT / "tests/fixtures/run-format-1", tmp_path / "runs/2012-12-31")
    january = month(config_file(tmp_path), "2013-01-31")
    closing = runoff.open_run(released)["reserves"].filter(line="all", model="mack", origin="all")["mean"].item()
    assert opening_of(january)[0] == "2012-12-31"
    assert float(steps_of(january)["opening"]) == pytest.approx(closing, abs=0.005)


def test_overdue_months_run_in_order_whichever_starts_first(deployment, webhook, extract, tmp_path):
    september, october, november = (deployment.fall_due(2012, month) for month in (10, 11, 12))
    deployment.work(november)
    take_extract(BOOK, date(2013, 6, 30), extract)  # a late run must not restate its month from newer data
    deployment.work(september)
    deployment.work(october)
    chain = read_chain(tmp_path / "runs")
    assert [run.name for run in chain.runs] == ["2012-09-30", "2012-10-31", "2012-11-30"]
    assert [opening_of(run.folder)[0] for run in chain.runs[1:]] == ["2012-09-30", "2012-10-31"]
    assert not chain.out_of_date and webhook.notices == []


def test_a_partial_extract_is_awaited_by_the_schedule_and_is_a_warning_by_hand(
    server, deployment, webhook, extract, tmp_path
):
    take_extract(BOOK, date(2012, 11, 20), extract)
    by_hand = StoredRun.at(month(deployment.config, "2012-11-30"))
    assert any("2012-11-20" in warning for warning in by_hand.manifest.warnings)

    november = BOOK.filter(pl.col("date") <= date(2012, 11, 30))
    mistyped = november.filter(status="open").tail(1).with_columns(date=date(2013, 11, 5), paid=10.0)
    pl.concat([november, mistyped]).write_csv(extract)
    arrivals = iter([date(2012, 12, 20), date(2013, 1, 2)])

    def arrives_meanwhile(ledger, day, config, check=monthly.require_complete):
        if arrived := next(arrivals, None):
            take_extract(BOOK, arrived, extract)
        with lock(tmp_path / "runs").acquire(timeout=0):  # the wait holds up no other month
            check(ledger, day, config)

    due = deployment.fall_due(2013, 1)
    december = StoredRun.at(deployment.work(due, lambda: setattr(monthly, "require_complete", arrives_meanwhile)))
    assert december.ledger().last_activity == date(2013, 1, 2)
    assert "Retry 2/2" in everything_shown(server, str(due.id))


def test_bad_data_fails_at_once_and_notifies_with_no_claim(server, webhook, extract, tmp_path):
    BOOK.with_columns(report_date=date(1999, 1, 1)).write_csv(extract)
    with pytest.raises(Stopped) as raised:
        monthly.monthly(config_file(tmp_path, NOTIFY))
    assert raised.value.kind is InputError
    assert "row 2" in str(raised.value.in_full())
    failed = latest_run(server)
    assert finished_tasks(server, failed["id"], "ingest") == {"ingest": "FAILED"}
    assert task_runs(server, failed["id"])[0]["run_count"] == 1
    assert "bad rows" in failed["state"]["message"] and "\n" not in failed["state"]["message"]
    assert [each["body"] for each in webhook.notices] == [str(raised.value)]
    assert "row 2" not in everything_shown(server, failed["id"])


def test_a_quality_check_that_stops_the_run_gives_prefect_one_line(server, extract, tmp_path):
    pl.concat([BOOK, BOOK.head(50)]).write_csv(extract)
    config = config_file(tmp_path, settings='[quality.duplicates]\naction = "stop"')
    with pytest.raises(Stopped) as raised:
        monthly.monthly(config, "2012-12-31")
    message = latest_run(server)["state"]["message"]
    assert "The duplicates check failed on motor" in message and "\n" not in message
    assert "Mend the data" in str(raised.value.in_full())


def test_an_extract_that_never_comes_fails_and_its_month_is_made_before_the_next(
    server, deployment, webhook, extract, tmp_path
):
    take_extract(BOOK, date(2012, 10, 31), extract)
    webhook.is_down = True
    with pytest.raises(Stopped, match="stale") as raised:
        deployment.work(due := deployment.fall_due(2012, 12))
    assert raised.value.kind is SourceUnavailable
    finished_tasks(server, str(due.id), "ingest")
    assert task_runs(server, str(due.id))[0]["run_count"] == 3

    webhook.is_down = False
    deployment.look_after()
    deployment.look_after()
    subjects = [notice["subject"] for notice in webhook.notices]
    assert subjects == ["runoff: monthly-2012-11-30 failed", "runoff: there is no run for 2012-11-30"]
    assert deployment.waiting() == []
    take_extract(BOOK, date(2013, 1, 2), extract)
    assert opening_of(deployment.work(deployment.fall_due(2013, 1))) == ("2012-11-30", "scheduled")


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [("retries =", "retires =", "retires"), ("notify =", "notfy =", "notfy"), ("[schedule]", "[schedule", "TOML")],
)
def test_a_typo_in_the_configuration_notifies_and_mending_it_starts_the_month(deployment, webhook, right, wrong, words):
    config = Path(deployment.config)
    sound = config.read_text()
    if right == "notify =":  # the one typo that needs a memory of the block
        deployment.look_after()
    config.write_text(sound.replace(right, wrong))
    with pytest.raises(Stopped):
        deployment.work(deployment.fall_due(2012, 12))
    (notice,) = webhook.notices
    assert "failed" in notice["subject"] and words in notice["body"]
    config.write_text(sound)
    os.utime(config, (datetime.now(UTC).timestamp() + 1,) * 2)  # a file's clock is coarser than the server's
    deployment.look_after()
    assert [run.name for run in deployment.waiting()] == ["monthly-2012-11-30"]


def test_a_block_that_goes_missing_is_reported_through_the_last_that_worked(deployment, webhook):
    deployment.look_after()
    Path(deployment.config).write_text(Path(deployment.config).read_text().replace(BLOCK, "slack-webhook/absent"))
    deployment.look_after()
    assert len(webhook.about("slack-webhook/absent, and Prefect has no such block")) == 1


def test_a_month_that_keeps_crashing_is_restarted_only_so_often(deployment, webhook):
    deployment.fall_due(2012, 12)
    for _ in range(RESTARTS + 1):
        (run,) = deployment.waiting()
        deployment.client.set_flow_run_state(run.id, Crashed(message="Out of memory."), force=True)
        deployment.look_after()
    assert deployment.waiting() == []
    assert len(webhook.about("Out of memory.")) == RESTARTS + 1


@posix_only
def test_a_kill_just_after_publishing_does_not_lose_the_alert(deployment, webhook, tmp_path):
    config = config_file(tmp_path, NOTIFY + "change_threshold = 0.0\nnotify_success = true")
    month(config, "2012-11-30")
    (success,) = webhook.notices
    assert success["subject"] == "runoff: the run at 2012-11-30 has finished" and "reserve by mack" in success["body"]

    def killed_on_publishing():
        stages.write_run = lambda *arguments: die(write_run(*arguments))
        monthly.monthly(config, "2012-12-31")

    with pytest.raises(Killed):
        apart(killed_on_publishing, pictures=True)
    assert webhook.notices == [success]
    assert "Opens from the run “2012-11-30”" in (tmp_path / "runs/2012-12-31/report.html").read_text(encoding="utf-8")
    mark_killed_runs()
    deployment.look_after()
    deployment.look_after()
    assert len(webhook.about("The estimate for motor moved by")) == len(webhook.about(KILLED)) == 1
    assert not webhook.about("CLAIM-")


def test_a_run_on_a_lost_machine_is_crashed_with_its_stages_and_notifies(webhook, tmp_path):
    with get_client(sync_client=True) as client:
        parameters = {"config": config_file(tmp_path, NOTIFY)}
        lost = client.create_flow_run(monthly.monthly, "monthly-lost", parameters, state=Running()).id
        stage = client.create_task_run(stages.ingest.task, lost, "0", state=Running()).id
        assert lost not in mark_killed_runs()
        eventually(lambda: lost in mark_killed_runs(silence=timedelta(seconds=1)))
        assert client.read_flow_run(lost).state.is_crashed()
        assert client.read_task_run(stage).state.is_crashed()
    assert webhook.notices == [{"subject": "runoff: monthly-lost failed", "body": KILLED}]
