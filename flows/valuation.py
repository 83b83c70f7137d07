"""What every flow shares: its checkpoints and workers, and the runner that makes tasks of the pipeline's stages."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from runoff.config import Config
from runoff.errors import InputError
from runoff.ledger.ledger import Ledger
from runoff.pipeline import Item, P, Result, Runner
from runoff.runs.checkpoints import Checkpoints, content_of
from runoff.simulation.forecast import Forecast, Skipped
from runoff.simulation.run import Batch, Job
from runoff.tasks import stages
from runoff.tasks.cluster import Workers, workers_at
from runoff.tasks.failure import Stopped


@dataclass(frozen=True)
class Run:
    config: Config
    checkpoints: Checkpoints
    workers: Workers


@contextmanager
def started(config: Config, dask: str | None) -> Iterator[Run]:
    """The checkpoints are kept only if the same run could get further another time."""
    checkpoints = Checkpoints(config)
    try:
        with workers_at(dask, config.dask_storage) as workers:
            yield Run(config, checkpoints, workers)
    except (Stopped, InputError) as failure:
        if isinstance(failure, InputError) or issubclass(failure.kind, InputError):
            checkpoints.discard()
        raise
    checkpoints.discard()


class TaskRunner(Runner):
    """Runs each of the pipeline's stages as a Prefect task, here or on the cluster, and keeps each forecast."""

    def __init__(self, run: Run, ledger: Ledger) -> None:
        self._checkpoints, self._workers, self._content = run.checkpoints, run.workers, content_of(ledger)

    def stage(self, function: Callable[P, Result], subject: object = "") -> Callable[P, Result]:
        return stages.task_of(function).of(subject)

    def line_stage(self, function: Callable[P, Result], subject: object) -> Callable[P, Result]:
        return (self.model_stage if self._workers.storage else self.stage)(function, subject)

    def model_stage(self, function: Callable[P, Result], subject: object) -> Callable[P, Result]:
        return stages.task_of(function).of(subject, self._workers)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return self._workers.map(function, items)

    def resumed(self, make: Callable[[], Forecast | Skipped], subject: str) -> Forecast | Skipped:
        if (saved := self._checkpoints.load(self._content, subject)) is not None:
            return stages.resume.of(subject)(saved)
        outcome = make()
        self._checkpoints.save(outcome, self._content, subject)
        return outcome

    def simulate(self, job: Job, workers: int | None, subject: str) -> Forecast:
        if self._workers.cluster is None or not job.batches:
            return stages.simulate.of(subject)(job, workers, subject)
        # One share for each of the cluster's threads, since the fit is sent along with every share.
        size = -(-len(job.batches) // self._workers.threads)
        shares = [job.batches[start : start + size] for start in range(0, len(job.batches), size)]

        def draw(share: list[range]) -> list[Batch]:
            return stages.draw.of(f"{subject}, from scenario {share[0].start + 1}", self._workers)(job, share)

        drawn = self.map(draw, shares)
        return stages.gather.of(subject)(job, [batch for share in drawn for batch in share])
