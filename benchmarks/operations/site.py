"""What surrounds an unattended runoff, all on loopback: a claims system, a webhook, and `runoff serve` itself."""

import json
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, TypeVar

import httpx
import numpy as np
import polars as pl
import psutil

Found = TypeVar("Found")

RUNOFF = [sys.executable, "-m", "runoff.cli.main"]
PATIENCE_SECONDS = 600
BLOCK = "custom-webhook/test"


def eventually(find: Callable[[], Found | None], seconds: float = PATIENCE_SECONDS) -> Found:
    deadline = time.monotonic() + seconds
    while not (found := find()):
        if time.monotonic() > deadline:
            raise TimeoutError("It did not happen in time.")
        time.sleep(0.5)
    return found


def busy_book(last_year: int, seed: int = 0) -> pl.DataFrame:
    """Five years of synthetic transactions, with enough on each day for a cut extract to show."""
    generator, first = np.random.default_rng(seed), np.datetime64(f"{last_year - 4}-01-01")
    n_claims = 2 * 5 * 365
    accident = first + generator.integers(0, 5 * 365, n_claims)
    reported = accident + generator.geometric(0.1, n_claims)
    opened = pl.DataFrame({"accident_date": accident, "report_date": reported}).with_columns(
        claim_id=pl.format("CLAIM-{}", pl.int_range(pl.len()) + 10_000), line=pl.lit("motor")
    )
    interim = reported + generator.geometric(1 / 40, n_claims)
    final = interim + generator.geometric(1 / 120, n_claims)
    size = generator.lognormal(7, 0.5, (3, n_claims)).round(2)
    steps = [(reported, 0 * size[0], 2 * size[2], "open"), (interim, size[0], size[2], "open")]
    rows = [
        opened.with_columns(date=day, paid=paid, case_reserve=reserve, status=pl.lit(status))
        for day, paid, reserve, status in [*steps, (final, size[1], 0 * size[2], "closed")]
    ]
    return pl.concat(rows).filter(pl.col("date").dt.year() <= last_year).sort("claim_id", "date")


def take_extract(book: pl.DataFrame, day: date, file: Path) -> None:
    """As the claims system would on that day. It appears whole."""
    book.filter(pl.col("date") <= day).write_csv(draft := file.with_name(f".{file.name}"))
    draft.replace(file)


class Webhook(ThreadingHTTPServer):
    """Keeps the notices that it is sent, unless it `is_down`."""

    def __init__(self) -> None:
        self.notices: list[dict[str, str]] = []
        self.is_down = False
        webhook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                webhook.notices += [notice] * (not webhook.is_down)
                self.send_response(500 if webhook.is_down else 204)
                self.end_headers()

            def log_message(self, format: str, *arguments: Any) -> None:
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def about(self, words: str) -> list[dict[str, str]]:
        return [notice for notice in self.notices if words in f"{notice['subject']}\n{notice['body']}"]

    def register(self, api: httpx.Client) -> None:
        """Creates the block `BLOCK`, as a person would in the UI."""
        kind, name = BLOCK.split("/")
        if (old := api.get(f"block_types/slug/{kind}/block_documents/name/{name}")).is_success:
            api.delete(f"block_documents/{old.json()['id']}").raise_for_status()
        type_id = api.get(f"block_types/slug/{kind}").raise_for_status().json()["id"]
        schemas = api.post("block_schemas/filter", json={"block_schemas": {"block_type_id": {"any_": [type_id]}}})
        message = {"subject": "{{subject}}", "body": "{{body}}"}
        data = {"name": name, "url": f"http://127.0.0.1:{self.server_port}/", "json_data": message, "timeout": 120}
        block = {"name": name, "data": data, "block_type_id": type_id, "block_schema_id": schemas.json()[0]["id"]}
        api.post("block_documents/", json=block).raise_for_status()

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()


class _Patient(httpx.HTTPTransport):
    """Prefect answers 503 while its SQLite database is busy, and its own client then asks again."""

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        for _ in range(20):
            if (response := super().handle_request(request)).status_code != httpx.codes.SERVICE_UNAVAILABLE:
                return response
            response.close()
            time.sleep(0.5)
        return super().handle_request(request)


def api_of(address: str, password: str | None = None) -> httpx.Client:
    transport = _Patient(verify=False)  # plain HTTP on loopback, and loading certificates is slow
    auth = httpx.BasicAuth(*password.split(":")) if password else None
    return httpx.Client(base_url=f"{address}/api/", auth=auth, timeout=120, trust_env=False, transport=transport)


class Serve:
    """A `runoff serve` that is up."""

    def __init__(self, process: psutil.Popen, address: str, password: str | None) -> None:
        self.process, self.address, self.api = process, address, api_of(address, password)
        self._deployment = self.api.get("deployments/name/runoff-monthly/local").raise_for_status().json()["id"]

    def fall_due(self, time: str) -> str:
        """Does what the scheduler does for a time on the cron line. Returns the id of the run."""
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": time}}
        made = self.api.post(f"deployments/{self._deployment}/create_flow_run", json={"state": state})
        return str(made.raise_for_status().json()["id"])

    def runs(self, *states: str) -> list[dict[str, Any]]:
        """The monthly runs that are in one of the states."""
        wanted = {"deployment_id": {"any_": [self._deployment]}, "state": {"type": {"any_": states}}}
        return list(self.api.post("flow_runs/filter", json={"flow_runs": wanted}).raise_for_status().json())

    def logged(self, run_id: str, words: str) -> bool:
        logs = self.api.post("logs/filter", json={"logs": {"flow_run_id": {"any_": [run_id]}}}).json()
        return any(words in line["message"] for line in logs)

    def stop(self) -> int:
        self.process.send_signal(signal.SIGINT)
        return int(self.process.wait(PATIENCE_SECONDS))


@contextmanager
def serving(config: Path, environment: Mapping[str, str], log: Path) -> Iterator[Serve]:
    """Whatever is left of it is killed on the way out."""
    command = [*RUNOFF, "serve", "--config", str(config), "--port", "0"]
    with log.open("w") as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT, env=dict(environment))
    try:
        eventually(lambda: "UI is at" in log.read_text() or process.poll() is not None)
        if not (found := re.search(r"UI is at (\S+)", log.read_text())):
            raise RuntimeError(f"runoff serve did not start:\n{log.read_text()}")
        serve = Serve(process, found[1], environment.get("PREFECT_SERVER_API_AUTH_STRING"))
        with closing(serve.api):
            yield serve
    finally:
        if process.poll() is None:
            for each in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            process.wait()
