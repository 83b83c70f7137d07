"""The stages of one valuation date, which every flow shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from runoff.booking.valuation import Valuation
from runoff.config import Config
from runoff.errors import InputError
from runoff.ledger.classify import lines_at
from runoff.ledger.ledger import Ledger
from runoff.models.interface import LineData, Margins
from runoff.models.registry import model_names
from runoff.runs.checkpoints import Checkpoints, content_of
from runoff.simulation.forecast import Forecast, Skipped
from runoff.simulation.run import Job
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
        with workers_at(dask) as workers:
            yield Run(config, checkpoints, workers)
    except (Stopped, InputError) as failure:
        if isinstance(failure, InputError) or issubclass(failure.kind, InputError):
            checkpoints.discard()
        raise
    checkpoints.discard()


def value(run: Run, ledger: Ledger, as_of: date) -> Valuation:
    config, content = run.config, content_of(ledger)
    books = [stages.classify.of(f"{line} at {as_of}")(ledger, line, as_of, config) for line in lines_at(ledger, as_of)]
    lines = [stages.build_triangles.of(f"{book.line} at {as_of}")(book, books, ledger.exposure) for book in books]

    def resumed_or_made(pair: tuple[LineData, str]) -> Forecast | Skipped:
        data, model = pair
        key, subject = (content, as_of, data.line, model), f"{model} on {data.line} at {as_of}"
        if (saved := run.checkpoints.load(*key)) is not None:
            return stages.resume.of(subject)(saved)
        outcome = _forecast(run, data, model, subject)
        run.checkpoints.save(outcome, *key)
        return outcome

    pairs = [(data, model) for data in lines for model in model_names(config.models)]
    return Valuation.of(lines, run.workers.map(resumed_or_made, pairs), config)


def _forecast(run: Run, data: LineData, model: str, subject: str) -> Forecast | Skipped:
    cluster = run.workers.cluster
    fit = stages.fit.of(subject, cluster)(data, model, run.config)
    if isinstance(fit, Margins):
        fit = stages.fit_copulas.of(subject, cluster)(data, model, fit)
    if isinstance(fit, Skipped):
        return fit
    job = Job.of(data, model, fit, run.config)
    if cluster is None or not job.batches:
        return stages.simulate.of(subject)(job, run.config.workers, subject)
    return _simulate_on_cluster(run.workers, job, subject)


def _simulate_on_cluster(workers: Workers, job: Job, subject: str) -> Forecast:
    # One share for each of the cluster's threads, since the fit is sent along with every share.
    size = -(-len(job.batches) // workers.threads)
    shares = [job.batches[start : start + size] for start in range(0, len(job.batches), size)]
    drawn = workers.map(
        lambda share: stages.draw.of(f"{subject}, from scenario {share[0].start + 1}", workers.cluster)(job, share),
        shares,
    )
    return stages.gather.of(subject)(job, [batch for share in drawn for batch in share])
