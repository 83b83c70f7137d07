"""The process behind `server.Server`: HOST PORT [temporary].

It prints its port as soon as it has one, then a line when it is ready, and it stops when its input closes. Prefect's
own temporary server starts only after the caller's imports, races others on a new database, and outlives a killed
parent.
"""

import asyncio
import gc
import os
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

LAST_EVENTS_SECONDS = 0.2
USED_BY_A_RUN = ("/admin", "/csrf-token", "/flows", "/flow_runs", "/task_runs", "/logs", "/artifacts", "/events")


def main(host: str, port: int, temporary: bool) -> None:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        print(os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror)
        return
    print(listener.getsockname()[1], flush=True)
    parent_gone = threading.Event()

    def watch_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        parent_gone.set()

    threading.Thread(target=watch_parent, daemon=True).start()
    gc.disable()  # a fifth of the start would go on searching the new modules for garbage
    asyncio.run(_serve(listener, temporary, parent_gone))


async def _serve(listener: socket.socket, temporary: bool, parent_gone: threading.Event) -> None:
    import uvicorn
    from prefect.server.api import server as api

    if temporary:  # FastAPI builds a router's routes when a request first passes it
        routers = sorted(api.API_ROUTERS, key=lambda router: router.prefix not in USED_BY_A_RUN)
        api.API_ROUTERS = tuple(routers)  # type: ignore[assignment]
    app = api.create_app(ephemeral=temporary)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=3))
    with _one_migration_at_a_time(Path(os.environ["PREFECT_HOME"])):
        serving = asyncio.create_task(server.serve([listener]))
        while not server.started:
            if (await asyncio.wait([serving], timeout=0.02))[0]:
                sys.exit(1)
    gc.freeze()
    gc.enable()
    with suppress(BrokenPipeError):
        print("ready", flush=True)
    while not (parent_gone.is_set() or serving.done()):
        await asyncio.sleep(0.05)
    await asyncio.sleep(LAST_EVENTS_SECONDS)
    server.should_exit = True
    await serving
    os._exit(0)  # everything is saved, and unloading Prefect takes half a second


@contextmanager
def _one_migration_at_a_time(home: Path) -> Iterator[None]:
    unfinished = home / "creating-database"
    with FileLock(home / "migration.lock"):
        if unfinished.exists():  # a first start was killed, and left half a schema
            for path in home.glob("prefect.db*"):
                path.replace(path.with_name(f"unfinished-{path.name}"))
        if not (home / "prefect.db").exists():
            unfinished.touch()
        yield
        unfinished.unlink(missing_ok=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), "temporary" in sys.argv[3:])
