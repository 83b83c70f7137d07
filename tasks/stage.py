"""Making a Prefect task of a function whose arguments and result Prefect must not look into."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, ParamSpec, Self, TypeVar
from uuid import uuid4

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from runoff.errors import SourceUnavailable
from runoff.reading.spill import release
from runoff.runs.threads import one_blas_thread
from runoff.tasks.cluster import Workers
from runoff.tasks.failure import Stopped, claim_free
from runoff.tasks.shared_storage import SharedStorage

P = ParamSpec("P")
R = TypeVar("R")

HERE = Workers()

progress_log = logging.getLogger("runoff.progress")


class Sealed:
    """Prefect and Dask search and hash every collection and dataclass that they pass on. This is neither."""

    def __init__(self, value: Any, shared: Path | None = None) -> None:
        self.value = value
        self.shared = shared
        """If set, `value` was packed by the `SharedStorage` in this folder."""

    def __dask_tokenize__(self) -> str:
        return uuid4().hex


@dataclass(frozen=True)
class Stage(Generic[P, R]):
    task: Task[[str, Sealed], Sealed]
    subject: str = ""
    workers: Workers = HERE

    def of(self, subject: object, workers: Workers = HERE) -> Self:
        """Named in the UI for what it works on, and run on the cluster if there is one."""
        return replace(self, subject=str(subject), workers=workers)

    def retrying(self, retries: int, delay_seconds: float) -> Self:
        """Tries again while the source is unavailable. Bad data fails at once."""
        patient = self.task.with_options(
            retries=retries, retry_delay_seconds=delay_seconds, retry_condition_fn=_is_transient
        )
        return replace(self, task=patient)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        label = f"{self.task.name}: {self.subject}" if self.subject else self.task.name
        progress_log.info(label)
        cluster, storage = self.workers.cluster, self.workers.storage
        arguments = Sealed(storage.pack((args, kwargs)), storage.folder) if storage else Sealed((args, kwargs))
        if cluster is None:
            sealed = self.task(label, arguments)
        else:
            sealed = cluster.submit(self.task, {"label": label, "arguments": arguments}).result()
        result: R = storage.unpack(sealed.value) if storage else sealed.value
        return result


def stage(function: Callable[P, R]) -> Stage[P, R]:
    """Prefect's own cache and result store stay off: they would pickle claims, and go stale when a file changes."""

    def run(label: str, arguments: Sealed) -> Sealed:
        with claim_free(f"the stage '{label}'"):
            storage = SharedStorage(arguments.shared) if arguments.shared else None
            args, kwargs = storage.unpack(arguments.value) if storage else arguments.value
            one_blas_thread()  # and never undone, as a worker's other threads may be in a stage too
            result = function(*args, **kwargs)
            release()
            return Sealed(storage.pack(result) if storage else result)

    run.__name__ = run.__qualname__ = function.__name__
    wrap = task(
        name=function.__name__.replace("_", " "),
        description=function.__doc__,
        task_run_name="{label}",
        cache_policy=NO_CACHE,
        persist_result=False,
    )
    return Stage(wrap(run))


def _is_transient(task: object, run: object, state: State[Any]) -> bool:
    return isinstance(state.data, Stopped) and state.data.kind is SourceUnavailable
