"""Fixtures shared by the tests."""

import os
import shutil
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from runoff.flows.server import Server, send_what_is_queued
from runoff.tasks.environment import set_defaults

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def pytest_configure(config):
    """Keeps the tests away from the user's own folders and server. Prefect reads these when it is imported."""
    folder = tempfile.TemporaryDirectory(prefix="runoff-tests-", ignore_cleanup_errors=True)
    config.add_cleanup(folder.cleanup)
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ |= {"RUNOFF_HOME": folder.name, "PREFECT_HOME": str(Path(folder.name, "prefect"))}
    set_defaults()


@pytest.fixture(scope="session")
def prefect_server():
    """One server with its UI, for the flows called in this process and for commands started from it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS", "5")
        server = Server(temporary=False)
        try:
            from prefect.settings import PREFECT_API_URL, temporary_settings

            patch.setenv("PREFECT_API_URL", f"{server.address}/api")
            server.wait_until_ready()
            with temporary_settings({PREFECT_API_URL: f"{server.address}/api"}):
                yield server
                send_what_is_queued()
        finally:
            server.stop()


@pytest.fixture
def page():
    """A page in headless Chromium, the size of a laptop's screen, that can reach files and loopback only."""
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("Chromium is not on PATH")
    # Playwright keeps an event loop running while it is open, which would disturb Prefect in later tests.
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        context = browser.new_context(viewport={"width": 1366, "height": 768}, locale="en-GB")
        context.route(lambda url: urlsplit(url).hostname not in (None, "127.0.0.1"), lambda route: route.abort())
        yield context.new_page()
        browser.close()
