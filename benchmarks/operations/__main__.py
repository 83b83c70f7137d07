"""Twelve months of `runoff serve` on synthetic claims, with a seeded fault in most of them.

    python -m benchmarks.operations [--seed N] [--keep DIR]

The months are those of 2012, so the benchmark stands in for the clock: it puts each month's run in Prefect's queue as
the scheduler would. The server, the runs, the kills and the webhook are real. It exits with 1 unless every month ends
with a run, every opening is the closing before it, and every failure was notified.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import polars as pl
import psutil

from benchmarks.operations.site import BLOCK, RUNOFF, Serve, Webhook, busy_book, eventually, serving, take_extract
from runoff.runs.chain import read_chain
from runoff.runs.months import month_ends
from runoff.runs.stored import StoredRun

MONTHS = month_ends(date(2012, 1, 31), date(2012, 12, 31))
ACTIVE = ("PENDING", "RUNNING", "CANCELLING")
ENDED_BADLY = ("FAILED", "CRASHED", "CANCELLED")
# With two months that are overdue together, they are shuffled over the months after the first.
FAULTS = [
    "killed_run",
    "killed_serve",
    "restart",
    "late",
    "partial",
    "typo",
    "restatement",
    "what_if",
    "booked_what_if",
]
SETTINGS = """claims = ["extract.csv"]
models = ["mack"]
simulations = 200
[schedule]
retries = 1000
retry_delay_seconds = 5
notify_success = true
"""


class Year:
    """Each of `FAULTS` is a method that makes a month fall due, and does its worst."""

    def __init__(self, folder: Path, seed: int, webhook: Webhook, stack: ExitStack) -> None:
        self.folder, self.webhook, self.stack, self.random = folder, webhook, stack, random.Random(seed)
        self.claims, self.config, self.runs = busy_book(2013, seed), folder / "runoff.toml", folder / "runs"
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        self.environment |= {"RUNOFF_HOME": str(folder / "home"), "PREFECT_RUNNER_POLL_FREQUENCY": "2"}
        self.starts = 0
        self.config.write_text(SETTINGS)
        self.serve = self._start()
        webhook.register(self.serve.api)
        self.config.write_text(f'{SETTINGS}notify = "{BLOCK}"\n')

    def ordinary(self, month: date) -> str:
        self._extract(month + timedelta(days=2))
        return self._fall_due(month)

    def killed_run(self, month: date) -> None:
        self._kill(self._at_some_stage(self.ordinary(month)))

    def killed_serve(self, month: date) -> None:
        self._kill([self.serve.process, *self._at_some_stage(self.ordinary(month))])
        self.serve = self._start()

    def restart(self, month: date) -> None:
        """While the run waits for its extract."""
        self._waits(self._fall_due(month))
        self.serve.stop()
        self._extract(month + timedelta(days=2))
        self.serve = self._start()

    def late(self, month: date) -> None:
        self._waits(self._fall_due(month))
        self._extract(month + timedelta(days=3))

    def partial(self, month: date) -> None:
        self._extract(month.replace(day=self.random.randint(10, 20)))
        self.late(month)

    def typo(self, month: date) -> None:
        sound = self.config.read_text()
        self.config.write_text(sound.replace("simulations", "simulatoins"))
        run_id = self.ordinary(month)
        eventually(lambda: any(run["id"] == run_id for run in self.serve.runs("FAILED")))
        time.sleep(1)
        self.config.write_text(sound)

    def restatement(self, month: date) -> None:
        """A payment of the month before is corrected. That month is run again, and then the one that it outdates."""
        self.ordinary(month)
        self.finish(month)
        before = month.replace(day=1) - timedelta(days=1)
        corrected = pl.col("date").is_between(before.replace(day=1), before)
        self.claims = self.claims.with_columns(paid=pl.when(corrected).then(pl.col("paid") + 500).otherwise("paid"))
        self._extract(month + timedelta(days=9))
        self._command("backfill", "--from", before, "--to", before)
        if (standing := read_chain(self.runs).at(before)) and standing.booking:
            self._book(max(self.runs.glob(f"{before}_*")))
        if not list(self.runs.glob(f"{month}*/out-of-date.txt")):
            raise RuntimeError(f"{month} was not marked out of date.")
        self._command("backfill", "--from", month, "--to", month)

    def what_if(self, month: date) -> None:
        self.ordinary(month)
        self.finish(month)
        self._command("reserve", "--as-of", month, "--out", self.runs / f"what-if-{month}", "--grain", "quarter")

    def booked_what_if(self, month: date) -> None:
        self.ordinary(month)
        self.finish(month)
        before, out = read_chain(self.runs).before(month), self.runs / f"booked-{month}"
        assert before is not None
        self._command("reserve", "--as-of", month, "--out", out, "--grain", "quarter", "--previous", before.folder)
        self._book(out)

    def overdue(self, months: list[date]) -> None:
        """They start together, the latest first."""
        self._extract(months[-1] + timedelta(days=2))
        for month in reversed(months):
            self._fall_due(month)

    def finish(self, month: date) -> None:
        eventually(lambda: read_chain(self.runs).at(month) and not self.serve.runs(*ACTIVE))

    def _start(self) -> Serve:
        self.starts += 1
        return self.stack.enter_context(
            serving(self.config, self.environment, self.folder / f"serve-{self.starts}.log")
        )

    def _extract(self, day: date) -> None:
        take_extract(self.claims, day, self.folder / "extract.csv")

    def _fall_due(self, month: date) -> str:
        return self.serve.fall_due(f"{month + timedelta(days=3)}T06:00:00Z")

    def _waits(self, run_id: str) -> None:
        eventually(lambda: self.serve.logged(run_id, "Retry 1/"))

    def _at_some_stage(self, run_id: str) -> list[psutil.Process]:
        """The run's processes, at a random moment of its work."""
        eventually(lambda: (self.folder / "home" / "running" / run_id).exists())
        time.sleep(self.random.uniform(0, 3))
        return [child for child in self.serve.process.children(recursive=True) if _works_on(child, run_id)]

    def _kill(self, processes: list[psutil.Process]) -> None:
        everything = self.serve.process.children(recursive=True)
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        if self.serve.process in processes:
            psutil.wait_procs([self.serve.process, *everything], timeout=30)  # its server stops by itself

    def _book(self, folder: Path) -> None:
        subprocess.run([*RUNOFF, "book", str(folder)], env=self.environment, check=True, capture_output=True)

    def _command(self, *words: object) -> None:
        command = [*RUNOFF, *map(str, words), "--config", str(self.config)]
        if (done := subprocess.run(command, env=self.environment, capture_output=True, text=True)).returncode:
            raise RuntimeError(done.stderr)


def _works_on(process: psutil.Process, run_id: str) -> bool:
    with suppress(psutil.Error):
        return run_id in (process.environ().get("PREFECT__FLOW_RUN_ID"), *process.cmdline())
    return False


def _step(run: StoredRun, step: str) -> float:
    return float(run.table("movement").filter(line="all", step=step)["amount"].item())


def _reserve(run: StoredRun) -> float:
    return float(run.table("reserves").filter(line="all", model="mack", origin="all")["mean"].item())


def judge(year: Year) -> bool:
    chain = read_chain(year.runs)
    failures = Counter(run["name"] for run in year.serve.runs(*ENDED_BADLY))

    def notified() -> int:
        return sum(min(count, len(year.webhook.about(f"runoff: {name} "))) for name, count in failures.items())

    with suppress(TimeoutError):
        eventually(lambda: notified() == failures.total(), 120)
    whole = [run for run in chain.months if run.as_of in MONTHS and not run.altered()]
    complete = [run for run in whole if run.ledger().last_activity > run.as_of]
    joined = [run for before, run in pairwise(chain.months) if abs(_step(run, "opening") - _reserve(before)) < 0.01]
    scores = {
        "Months with a whole run": (len(whole), len(MONTHS)),
        "Months valued on a complete extract": (len(complete), len(MONTHS)),
        "Openings equal to the closing before": (len(joined), len(MONTHS) - 1),
        "Months that are up to date": (len(chain.months) - len(chain.out_of_date), len(MONTHS)),
        "Unbooked what-ifs passed over": (sum(not run.name.startswith("what-if") for run in chain.months), len(MONTHS)),
        "Months notified": (sum(bool(year.webhook.about(f"the run at {day}")) for day in MONTHS), len(MONTHS)),
        "Failures notified": (notified(), failures.total()),
    }
    for name, (found, wanted) in scores.items():
        print(f"{name}: {found} of {wanted}")
    return failures.total() > 0 and all(found == wanted for found, wanted in scores.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="A new folder in which to leave the runs and the logs.")
    arguments = parser.parse_args()
    with ExitStack() as stack:
        folder = (arguments.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()), "year")).absolute()
        folder.mkdir()
        year = Year(folder, arguments.seed, stack.enter_context(Webhook()), stack)
        months = iter(MONTHS)
        for fault in ["ordinary", *year.random.sample([*FAULTS, "overdue"], len(FAULTS) + 1)]:
            due = [next(months) for _ in range(2 if fault == "overdue" else 1)]
            print(f"{' and '.join(map(str, due))}: {fault.replace('_', ' ')}", flush=True)
            getattr(year, fault)(due if fault == "overdue" else due[0])
            year.finish(due[-1])
        passed = judge(year)
        year.serve.stop()
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
