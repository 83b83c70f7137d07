"""Finding or starting the Prefect server that a flow reports to. This runs before Prefect is imported."""

import os
import subprocess
import sys
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from runoff.errors import InputError, RunFailed
from runoff.runs.home import home
from runoff.tasks.environment import set_defaults

LOOPBACK = "127.0.0.1"
STOP_SECONDS = 20

SERVER_SETTINGS = {
    # Written one at a time, the last task records are still queued when a short-lived server stops. The interval is
    # cut to whole seconds, so anything under 1 would spin a core.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_UI_API_URL": "/api",
    # By default any web page that the user has open may call the server.
    "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{LOOPBACK}",
}
TEMPORARY_SETTINGS = {
    "PREFECT_UI_ENABLED": "false",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    # Or it would note the blocks as registered, and `runoff serve` would then offer none.
    "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
}


class Server:
    """A Prefect server in a process of its own. It stops when this process does, even if this one is killed."""

    def __init__(self, host: str = LOOPBACK, port: int = 0, temporary: bool = True) -> None:
        folder = prefect_home()
        self._log = folder / "server.log"
        settings = SERVER_SETTINGS | {"PREFECT_UI_STATIC_DIRECTORY": str(folder / "ui")}
        if temporary:
            settings |= TEMPORARY_SETTINGS
        command = [sys.executable, "-P", "-m", "runoff.flows.server_process", host, str(port)]
        with self._log.open("a") as log:
            self._process = subprocess.Popen(
                command + ["temporary"] * temporary,
                env=settings | dict(os.environ),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,  # so that Ctrl-C leaves it up to record how the run ended
            )
        answer = self._next_line()
        if not answer.isdigit():
            self.stop()
            raise InputError(f"The server cannot listen on {host}, port {port}: {answer}. Choose another port.")
        reachable = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
        self.address = f"http://[{reachable}]:{answer}" if ":" in reachable else f"http://{reachable}:{answer}"

    def wait_until_ready(self) -> None:
        self._next_line()

    def check(self) -> None:
        if self._process.poll() is not None:
            raise RunFailed(f"The Prefect server has stopped. Its log is {self._log}.")

    def stop(self) -> None:
        try:
            self._process.communicate(timeout=STOP_SECONDS)  # closing its input is the signal
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _next_line(self) -> str:
        assert self._process.stdout is not None
        if line := self._process.stdout.readline().strip():
            return str(line)
        reason = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
        raise RunFailed(f"The Prefect server did not start: {reason} (Its log is {self._log}.)")


def prefect_home() -> Path:
    """$PREFECT_HOME, or else a home of runoff's own, so that no other Prefect's database is ever migrated."""
    folder = Path(os.environ.get("PREFECT_HOME") or home("prefect")).expanduser().absolute()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    os.environ["PREFECT_HOME"] = str(folder)
    return folder


def report_to(address: str) -> None:
    """For a server that runoff started. It takes its password from the same environment as this process."""
    os.environ["PREFECT_API_URL"] = f"{address}/api"
    if secret := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        os.environ["PREFECT_API_AUTH_STRING"] = secret
    for name in ("NO_PROXY", "no_proxy"):  # a company's proxy cannot reach this machine's loopback
        others = os.environ.get(name) or os.environ.get(name.swapcase())
        os.environ[name] = ",".join(filter(None, [others, urlsplit(address).hostname]))


@contextmanager
def announced(server: Server) -> Iterator[None]:
    """While `runoff serve` is up, the other commands use its server and start none."""
    with _serving_lock():
        (prefect_home() / "serving.txt").write_text(server.address, encoding="utf-8")
        try:
            yield
        finally:
            (prefect_home() / "serving.txt").unlink(missing_ok=True)


def served_address() -> str | None:
    try:
        with _serving_lock(wait_seconds=0.2):
            (prefect_home() / "serving.txt").unlink(missing_ok=True)  # left by one that was killed
    except Timeout:
        with suppress(OSError):
            return (prefect_home() / "serving.txt").read_text(encoding="utf-8")
    return None


@contextmanager
def prefect_server() -> Iterator[Callable[[], None]]:
    """The user's own server, or that of `runoff serve`, or else a temporary one.

    Yields at once, so that the caller's imports overlap the server's. Call what it yields before running a flow.
    """
    # The command prints its own progress, and a failure once.
    set_defaults({"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"})
    if _has_own_server():
        yield _check_reachable
    elif address := served_address():
        report_to(address)
        yield _check_reachable
    else:
        server = Server()
        report_to(server.address)
        try:
            yield server.wait_until_ready
        finally:
            try:
                send_what_is_queued()
            finally:
                server.stop()


def _serving_lock(wait_seconds: float = -1) -> FileLock:
    return FileLock(prefect_home() / "serving.lock", timeout=wait_seconds)


def _has_own_server() -> bool:
    """Whether the environment or the active Prefect profile names a server."""
    if os.environ.get("PREFECT_API_URL"):
        return True
    default = Path(os.environ.get("PREFECT_HOME") or "~/.prefect", "profiles.toml")
    try:
        path = Path(os.environ.get("PREFECT_PROFILES_PATH") or default).expanduser()
        profiles = tomllib.loads(path.read_text(encoding="utf-8"))
        return bool(profiles["profiles"][os.environ.get("PREFECT_PROFILE") or profiles["active"]]["PREFECT_API_URL"])
    except (OSError, RuntimeError, KeyError, ValueError):
        return False


def _check_reachable() -> None:
    import httpx
    from prefect import get_client

    with get_client(sync_client=True) as client:
        url = client.api_url.copy_with(userinfo=b"")
        try:
            client.hello()
        except httpx.HTTPStatusError as error:
            hint = " Set PREFECT_API_AUTH_STRING." * (error.response.status_code == httpx.codes.UNAUTHORIZED)
            raise RunFailed(f"The Prefect server at {url} answers {error.response.reason_phrase}.{hint}") from None
        except httpx.HTTPError:
            raise RunFailed(f"No Prefect server answers at {url}. Start it, or unset PREFECT_API_URL.") from None


def send_what_is_queued() -> None:
    if "prefect.flow_engine" in sys.modules:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        EventsWorker.drain_all(timeout=STOP_SECONDS)
        APILogWorker.drain_all(timeout=STOP_SECONDS)
