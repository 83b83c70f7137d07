"""Spreading the work over an existing Dask cluster."""

import asyncio
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from prefect.task_runners import TaskRunner

from runoff.errors import InputError, RunFailed
from runoff.runs.fingerprint import versions
from runoff.tasks.shared_storage import SharedStorage, storage_in

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_SECONDS = 15
WORKER_SECONDS = 300


@dataclass(frozen=True)
class Workers:
    """Where the fits and the scenarios run: by default here, one task at a time."""

    cluster: TaskRunner[Any] | None = None
    threads: int = 1
    storage: SharedStorage | None = None
    """With it, the cluster also runs the stages that work on a line's claims."""

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """In the order of `items`. With a cluster the calls run side by side, as each mostly waits for it."""
        if self.cluster is None:
            return [function(item) for item in items]
        pool = ThreadPoolExecutor(self.threads)
        try:
            futures = [pool.submit(copy_context().run, function, item) for item in items]
            return [future.result() for future in futures]
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def workers_at(address: str | None, shared: str | None = None) -> Iterator[Workers]:
    if address is None:
        yield Workers()
        return
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError("--dask needs the dask extra. Install it with: pip install prefect-dask") from None
    with ExitStack() as stack:
        storage = stack.enter_context(storage_in(shared)) if shared else None
        runner = stack.enter_context(DaskTaskRunner(address=address, client_kwargs={"timeout": CONNECT_SECONDS}))
        try:
            asyncio.run(_greet(address))
            runner.client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except ValueError as error:
            raise InputError(f"{address!r} is not the address of a Dask scheduler: {error}.") from None
        except OSError:
            raise RunFailed(f"No Dask scheduler with a worker answers at {address}.") from None
        _check_versions(runner.client)
        if storage:
            _check_storage(runner.client, storage.folder)
        yield Workers(runner, max(2, sum(runner.client.nthreads().values())), storage)


async def _greet(address: str) -> None:
    """Dask's own timeout does not cover its handshake, so a port that is open but is not Dask's would hang it."""
    from distributed.comm.core import connect
    from distributed.security import Security

    connecting = connect(address, **Security().get_connection_args("client"))
    await (await asyncio.wait_for(connecting, CONNECT_SECONDS)).close()


def _check_versions(client: Any) -> None:
    """A worker with other code would give other figures, under this machine's versions in the manifest."""
    for worker, found in client.run(lambda: versions(), on_error="return").items():
        if isinstance(found, ImportError):
            raise RunFailed(f"The Dask worker at {worker} does not have runoff installed.")
        if isinstance(found, dict) and (other := [name for name in found if found[name] != versions().get(name)]):
            raise RunFailed(f"The Dask worker at {worker} has another version of {', '.join(other)}.")


def _check_storage(client: Any, folder: Path) -> None:
    for worker, is_usable in client.run(os.access, str(folder), os.R_OK | os.W_OK | os.X_OK).items():
        if not is_usable:
            raise InputError(
                f"The Dask worker at {worker} cannot write in the folder that this run made in {folder.parent}. "
                "dask_storage must be mounted at that path on every worker, and they must run as this user."
            )
