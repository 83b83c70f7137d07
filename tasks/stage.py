"""Making a Prefect task of a function whose arguments and result Prefect must not look into."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, ParamSpec, Self, TypeVar
from uuid import uuid4

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.task_runners import TaskRunner

from runoff.errors import SourceUnavailable
from runoff.runs.threads import one_blas_thread
from runoff.tasks.failure import Stopped, claim_free

P = ParamSpec("P")
R = TypeVar("R")

progress_log = logging.getLogger("runoff.progress")


class Sealed:
    """Prefect and Dask search and hash every collection and dataclass that they pass on. This is neither."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __dask_tokenize__(self) -> str:
        return uuid4().hex


@dataclass(frozen=True)
class Stage(Generic[P, R]):
    task: Task[[str, Sealed], Sealed]
    subject: str = ""
    cluster: TaskRunner[Any] | None = None

    def of(self, subject: object, cluster: TaskRunner[Any] | None = None) -> Self:
        """Named in the UI for what it works on, and run on the cluster if there is one."""
        return replace(self, subject=str(subject), cluster=cluster)

    def retrying(self, retries: int, delay_seconds: float) -> Self:
        """Tries again while the source is unavailable. Bad data fails at once."""
        patient = self.task.with_options(
            retries=retries, retry_delay_seconds=delay_seconds, retry_condition_fn=_is_transient
        )
        return replace(self, task=patient)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        label = f"{self.task.name}: {self.subject}" if self.subject else self.task.name
        progress_log.info(label)
        arguments = Sealed((args, kwargs))
        if self.cluster is None:
            sealed = self.task(label, arguments)
        else:
            sealed = self.cluster.submit(self.task, {"label": label, "arguments": arguments}).result()
        result: R = sealed.value
        return result


def stage(function: Callable[P, R]) -> Stage[P, R]:
    """Prefect's own cache and result store stay off: they would pickle claims, and go stale when a file changes."""

    def run(label: str, arguments: Sealed) -> Sealed:
        args, kwargs = arguments.value
        with claim_free(f"the stage '{label}'"):
            one_blas_thread()  # and never undone, as a worker's other threads may be in a stage too
            return Sealed(function(*args, **kwargs))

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
