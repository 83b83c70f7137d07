"""The order of the stages. The Python functions, replay and the Prefect flows all run this one statement of it.

They differ only in their `Runner`, which decides where and how a stage is called.
"""

from collections.abc import Callable, Sequence
from datetime import date
from typing import ParamSpec, TypeVar

from runoff import stages
from runoff.booking.judgement import apply_judgement, models_for
from runoff.booking.valuation import Valuation
from runoff.config import Config
from runoff.ledger.book import Book
from runoff.ledger.classify import check_valuation_date, classify, lines_at
from runoff.ledger.ledger import Ledger
from runoff.models.interface import Fit, LineData, Margins
from runoff.models.registry import with_default_models
from runoff.reading.spill import release
from runoff.results.results import RunTables
from runoff.runs.stored import Previous
from runoff.simulation.forecast import Forecast, Skipped
from runoff.simulation.run import Job, simulate

P = ParamSpec("P")
Item = TypeVar("Item")
Result = TypeVar("Result")


class Runner:
    """Calls each stage directly, one after another. `flows/` has the runner that makes Prefect tasks of them."""

    def stage(self, function: Callable[P, Result], subject: object = "") -> Callable[P, Result]:
        """A stage of the whole run. `subject` names what it works on."""

        def called(*args: P.args, **kwargs: P.kwargs) -> Result:
            result = function(*args, **kwargs)
            release()
            return result

        return called

    def line_stage(self, function: Callable[P, Result], subject: object) -> Callable[P, Result]:
        """A stage that works on one line's claims, and so could run wherever they can be read."""
        return self.stage(function, subject)

    def model_stage(self, function: Callable[P, Result], subject: object) -> Callable[P, Result]:
        """A stage of one model on one line, which is worth sending to another machine."""
        return self.stage(function, subject)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """For work that could run side by side. The results are in the order of `items`."""
        return [function(item) for item in items]

    def fit(self, data: LineData, model: str, config: Config, subject: str) -> Fit | Margins | Skipped:
        return self.model_stage(stages.fit_model, subject)(data, model, config)

    def simulate(self, job: Job, workers: int | None, subject: str) -> Forecast:
        return simulate(job, workers)

    def resumed(self, make: Callable[[], Forecast | Skipped], subject: str) -> Forecast | Skipped:
        """A forecast, which an interrupted run may already have made."""
        return make()


DIRECT = Runner()


def reserve(
    ledger: Ledger, as_of: date, config: Config, previous: Previous | None = None, runner: Runner = DIRECT
) -> RunTables:
    books = classified(ledger, as_of, config, runner)
    config = _suited_to(books, config)
    quality = runner.stage(stages.check_quality)(ledger, books, config, previous)
    valuation = value(with_triangles(ledger, books, runner), config, runner)
    tables = runner.stage(stages.assemble)(ledger, valuation, config, [], quality)
    return runner.stage(stages.explain_change)(tables, valuation, previous) if previous else tables


def backtest(ledger: Ledger, days: Sequence[date], config: Config, runner: Runner = DIRECT) -> RunTables:
    """`days` are in order. The reserve tables and the quality checks are those of the last."""
    for day in days:
        check_valuation_date(ledger, day, config)
    latest_books = classified(ledger, days[-1], config, runner)
    config = _suited_to(latest_books, config)
    quality = runner.stage(stages.check_quality)(ledger, latest_books, config, None)
    latest: list[Valuation] = []  # only the last date's scenarios stay in memory

    def scored_at(day: date) -> stages.Tables:
        books = latest_books if day == days[-1] else classified(ledger, day, config, runner)
        valuation = value(with_triangles(ledger, books, runner), config, runner)
        if day == days[-1]:
            latest.append(valuation)
        return runner.stage(stages.score_valuation, day)(ledger, valuation, config, books)

    scored = runner.map(scored_at, days)
    return runner.stage(stages.assemble)(ledger, latest[0], config, scored, quality)


def classified(ledger: Ledger, as_of: date, config: Config, runner: Runner = DIRECT) -> list[Book]:
    """Each line as it was known at the date."""
    check_valuation_date(ledger, as_of, config)

    def book_of(line: str) -> Book:
        return runner.line_stage(classify, f"{line} at {as_of}")(ledger, line, as_of, config)

    return runner.map(book_of, lines_at(ledger, as_of))


def with_triangles(ledger: Ledger, books: Sequence[Book], runner: Runner = DIRECT) -> list[LineData]:
    def data_of(book: Book) -> LineData:
        return runner.line_stage(stages.build_triangles, f"{book.line} at {book.as_of}")(book, books, ledger.exposure)

    return runner.map(data_of, books)


def value(lines: Sequence[LineData], config: Config, runner: Runner = DIRECT) -> Valuation:
    """Every model on every line, then judgement, then the totals. A ready-made triangle joins the pipeline here."""

    def judged(data: LineData) -> Sequence[Forecast | Skipped]:
        outcomes = runner.map(lambda model: forecast(data, model, config, runner), models_for(data.line, config))
        return runner.line_stage(apply_judgement, f"{data.line} at {data.grid.as_of}")(data, outcomes, config)

    return Valuation.of(lines, [outcome for line in runner.map(judged, lines) for outcome in line], config)


def forecast(data: LineData, model: str, config: Config, runner: Runner = DIRECT) -> Forecast | Skipped:
    subject = f"{model} on {data.line} at {data.grid.as_of}"

    def made() -> Forecast | Skipped:
        fit = runner.fit(data, model, config, subject)
        if isinstance(fit, Margins):
            fit = runner.model_stage(stages.fit_copulas, subject)(data, model, fit)
        if isinstance(fit, Skipped):
            return fit
        return runner.simulate(Job.of(data, model, fit, config), config.workers, subject)

    return runner.resumed(made, subject)


def _suited_to(books: Sequence[Book], config: Config) -> Config:
    """Unless the user has named the models, data with case reserves gets a method on incurred amounts too."""
    return with_default_models(config, ["incurred"] if any(book.has_case_reserves for book in books) else [])
