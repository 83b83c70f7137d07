"""The stages between the ledger and the result tables, as plain functions. `pipeline.py` puts them in order."""

from collections.abc import Callable, Mapping, Sequence

import polars as pl

from runoff.booking.settings import check_early
from runoff.booking.valuation import Valuation
from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.ledger.book import Book
from runoff.ledger.ledger import Ledger
from runoff.models.interface import Fit, LineData, Margins
from runoff.models.policy_years import fitter_for
from runoff.models.registry import fitter, model_names
from runoff.models.selected import CLAIM_MODEL
from runoff.models.unused_settings import unused_settings
from runoff.quality.judge import enforce, judge, quality_warnings
from runoff.results.results import RunTables
from runoff.results.tables import tabulate
from runoff.results.ultimates import ultimate_history
from runoff.runs.movement import with_movement
from runoff.runs.stored import Previous, with_opening
from runoff.scoring.diagonals import score
from runoff.scoring.outcome import realised, scored_periods
from runoff.scoring.ranking import over_dates
from runoff.simulation.forecast import Forecast, Skipped
from runoff.simulation.run import Job, Progress, simulate
from runoff.startup import collector_paused
from runoff.triangles.aggregate import aggregate, loss_run_warnings
from runoff.triangles.exposure import by_origin

Tables = dict[str, pl.DataFrame]


def check_quality(
    ledger: Ledger,
    books: Sequence[Book],
    config: Config,
    previous: Previous | None,
    show: Callable[[Tables], None] = lambda tables: None,
) -> Tables:
    """Judges whether the data is believable. `show` sees the findings before any of them stops the run."""
    as_of = books[0].as_of
    earlier, earlier_date = (previous.ledger, previous.as_of) if previous else (None, None)
    check_early(ledger, as_of, config)
    found = judge(ledger, as_of, config, earlier, earlier_date, books=books)
    show(found)
    enforce(found)
    return found


def build_triangles(book: Book, books: Sequence[Book], exposure: pl.DataFrame | None) -> LineData:
    """What the models are given of `book`. `books` holds every line at the same date."""
    linked = [
        other.claims.with_columns(line=pl.lit(other.line))
        for other in books
        if other.line != book.line and other.claims["policy_id"].is_not_null().any()
    ]
    return LineData(
        book.line,
        book.grid,
        aggregate(book),
        book if book.has_claims else None,
        by_origin(exposure, "exposure", book.line, book.grid),
        by_origin(exposure, "premium", book.line, book.grid),
        pl.concat(linked) if linked else None,
    )


def load_models(names: Sequence[str]) -> None:
    """Imports their libraries in one go, which is quicker than on first use."""
    with collector_paused():
        for name in model_names(names):
            fitter(CLAIM_MODEL if name == "selected" else name)


def fit_model(data: LineData, model: str, config: Config) -> Fit | Margins | Skipped:
    """The whole fit or, for a copula model, its margins."""
    try:
        return fitter_for(data, model)(data, config)
    except Unsuitable as reason:
        return Skipped(data.line, model, str(reason))


def fit_copulas(data: LineData, model: str, margins: Margins) -> Fit | Skipped:
    try:
        return margins.fit_copulas()
    except Unsuitable as reason:
        return Skipped(data.line, model, str(reason))


def forecast(data: LineData, model: str, config: Config, progress: Progress | None = None) -> Forecast | Skipped:
    """One model alone, fitted and simulated in one go."""
    fit = fit_model(data, model, config)
    if isinstance(fit, Margins):
        fit = fit_copulas(data, model, fit)
    return fit if isinstance(fit, Skipped) else simulate(Job.of(data, model, fit, config), config.workers, progress)


def score_valuation(ledger: Ledger, valuation: Valuation, config: Config, books: Sequence[Book] = ()) -> Tables:
    """The backtest tables of one date. `books` are needed where the models were given no claims."""
    books = books or [data.require_book() for data in valuation.lines]
    n_periods = scored_periods(ledger, valuation.lines[0].grid, config.horizon)
    scores = score(valuation, [realised(ledger, book, n_periods) for book in books])
    return scores | {"ultimate_history": ultimate_history(valuation)}


def assemble(
    ledger: Ledger,
    valuation: Valuation,
    config: Config,
    scored: Sequence[Mapping[str, pl.DataFrame]] = (),
    judged: Mapping[str, pl.DataFrame] | None = None,
) -> RunTables:
    """The results of a run: the tables of its (latest) valuation, and the backtests of each of its dates."""
    tables = tabulate(valuation, config) | (over_dates(scored) if scored else {}) | ledger.tables
    warnings = (*ledger.warnings, *(quality_warnings(judged) if judged else ()), *valuation.warnings)
    warnings += tuple(loss_run_warnings(data.book for data in valuation.lines))
    warnings += tuple(unused_settings(config, valuation.forecasts))
    return RunTables(tables | dict(judged or {}), valuation.as_of, config, warnings)


def explain_change(tables: RunTables, valuation: Valuation, previous: Previous) -> RunTables:
    """Rolls the previous reserve forward to this one."""
    return with_opening(with_movement(tables, valuation, previous), previous)
