"""The stages as tasks. Each logs the rows and amounts that go in and come out, and never a claim."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import cache
from typing import Any, TypeVar

import numpy as np
import polars as pl
from prefect import get_run_logger

from runoff import stages
from runoff.booking.valuation import Valuation
from runoff.config import Config
from runoff.ledger import classify as classifying
from runoff.ledger.book import Book
from runoff.ledger.ledger import Ledger
from runoff.models.interface import Fit, LineData, Margins
from runoff.results.results import RunTables
from runoff.runs.checkpoints import Checkpoints
from runoff.runs.folder import Record, write_run
from runoff.runs.stored import Previous
from runoff.simulation import run as simulation
from runoff.simulation.forecast import Forecast, Skipped
from runoff.stages import Tables
from runoff.storage import Location
from runoff.tasks import artifacts
from runoff.tasks.stage import Stage, stage

Outcome = TypeVar("Outcome")


@stage
def ingest(
    config: Config, days: Sequence[date], checkpoints: Checkpoints, check: Callable[[Ledger], None] | None = None
) -> Ledger:
    """Reads and validates the claims. A stale extract fails here, or in `check`, so that a retry reads it afresh."""
    ledger, resumed = checkpoints.ledger(config)
    _log(f"{'Resumed from a checkpoint. ' * resumed}Out: {_rows(ledger.rows)}, to {ledger.last_activity}.")
    for day in days:
        classifying.check_valuation_date(ledger, day, config)
    if check:
        check(ledger)
    return ledger


@stage
def check_quality(ledger: Ledger, books: Sequence[Book], config: Config, previous: Previous | None) -> Tables:
    """Judges whether the data is believable."""

    def show(found: Tables) -> None:
        outcomes = found["quality"]["outcome"].value_counts().sort("outcome").iter_rows()
        _log(f"In: {_rows(ledger.rows)}. Out: {', '.join(f'{n} {name}' for name, n in outcomes) or 'no checks'}.")
        artifacts.show_quality(found["quality"])

    return stages.check_quality(ledger, books, config, previous, show)


@stage
def classify(ledger: Ledger, line: str, as_of: date, config: Config) -> Book:
    """Cuts a line at the valuation date and gives each claim its status."""
    book = classifying.classify(ledger, line, as_of, config)
    statuses = ", ".join(f"{(book.claims['status'] == name).sum():,} {name}" for name in ["rbnp", "rbns", "closed"])
    _log(f"In: {_rows(ledger.of_line(line))}. Out: {_claims(book)} ({statuses}).")
    return book


@stage
def build_triangles(book: Book, books: Sequence[Book], exposure: pl.DataFrame | None) -> LineData:
    """Aggregates a line's triangles and reconciles them to its claims."""
    data = stages.build_triangles(book, books, exposure)
    latest = data.triangles["paid"].cumulative[np.arange(data.grid.n_origins), data.grid.latest_age].sum()
    _log(f"In: {_claims(book)}. Out: {data.grid.n_origins} origins, {latest:,.2f} paid on the latest diagonal.")
    return data


@stage
def fit(data: LineData, model: str, config: Config) -> Fit | Margins | Skipped:
    """Fits a model or, for a copula model, its margins."""
    _log(f"In: {_claims(data.book)}." if data.book else "In: triangles alone.")
    return _logged(stages.fit_model(data, model, config))


@stage
def fit_copulas(data: LineData, model: str, margins: Margins) -> Fit | Skipped:
    """Joins the margins."""
    return _logged(stages.fit_copulas(data, model, margins))


@stage
def simulate(job: simulation.Job, workers: int | None, subject: str) -> Forecast:
    """Draws the scenarios on this machine's cores."""
    return _logged(simulation.simulate(job, workers, artifacts.progress_of(subject)))


@stage
def draw(job: simulation.Job, batches: Sequence[range]) -> list[simulation.Batch]:
    """Draws some of the scenarios on a cluster. Doing it twice gives the same."""
    return [simulation.draw_batch(job, numbers) for numbers in batches]


@stage
def gather(job: simulation.Job, batches: Sequence[simulation.Batch]) -> Forecast:
    """Joins the scenarios that a cluster drew."""
    return _logged(simulation.gather(job, batches))


@stage
def resume(saved: Forecast | Skipped) -> Forecast | Skipped:
    """Takes up a forecast that an interrupted run had finished."""
    return _logged(saved)


@stage
def score(ledger: Ledger, valuation: Valuation, config: Config, books: Sequence[Book]) -> Tables:
    """Scores the forecasts against what was later paid."""
    scored = stages.score_valuation(ledger, valuation, config, books)
    _log(f"In: {len(valuation.forecasts)} forecasts. Out: {len(scored['backtest']):,} scores.")
    return scored


@stage
def tabulate(
    ledger: Ledger, valuation: Valuation, config: Config, scored: Sequence[Tables], judged: Tables
) -> RunTables:
    """Makes and checks the result tables."""
    results = stages.assemble(ledger, valuation, config, scored, judged)
    _log(f"In: {len(valuation.forecasts)} forecasts. Out: {_tables(results)}.")
    return results


@stage
def report(results: RunTables, out: Location, record: Record, overwrite: bool) -> None:
    """Writes the run folder, and shows its totals in the UI."""
    write_run(results, out, record, overwrite)
    _log(f"Out: {_tables(results)} in {out}, with {len(results.warnings)} warnings.")
    artifacts.show_results(results)


TELLING: dict[str, Stage[..., Any]] = {
    "classify": classify,
    "check_quality": check_quality,
    "build_triangles": build_triangles,
    "fit_model": fit,
    "fit_copulas": fit_copulas,
    "score_valuation": score,
    "assemble": tabulate,
}
"""The tasks that log their amounts, by the function that each one wraps."""


@cache
def task_of(function: Callable[..., Any]) -> Stage[..., Any]:
    """The task for one of the pipeline's stages."""
    return TELLING.get(function.__name__) or stage(function)


def _log(message: str) -> None:
    get_run_logger().info(message)


def _logged(outcome: Outcome) -> Outcome:
    if isinstance(outcome, Skipped):
        _log(f"Skipped: {outcome.reason}")
    elif isinstance(outcome, Forecast) and outcome.headline:
        _log(f"Out: a reserve of {outcome.headline.mean.sum():,.2f}.")
    return outcome


def _rows(rows: pl.DataFrame) -> str:
    return f"{len(rows):,} rows, {rows['paid'].sum():,.2f} paid"


def _claims(book: Book) -> str:
    return f"{len(book.claims):,} claims, {book.claims['paid_to_date'].sum():,.2f} paid"


def _tables(tables: Mapping[str, pl.DataFrame]) -> str:
    return f"{len(tables)} tables of {sum(map(len, tables.values())):,} rows"
