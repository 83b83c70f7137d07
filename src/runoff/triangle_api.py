"""runoff from Python for a ready-made triangle, and the stages that its command shares."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from typing import Any, Literal

from runoff import pipeline, stages
from runoff.booking.judgement import models_for
from runoff.chainladder_package import from_chainladder, is_chainladder
from runoff.config import Config
from runoff.config.load import Settings, load_config
from runoff.errors import InputError
from runoff.grid import GRAIN_MONTHS, month_end
from runoff.ledger.exposure import exposure_recogniser, parse_exposure
from runoff.models.interface import Fit, LineData, Margins
from runoff.models.registry import model_names, with_default_models
from runoff.models.unused_settings import unused_settings
from runoff.notebook.results import Results
from runoff.pipeline import Item, Result
from runoff.reading.sources.frames import is_frame
from runoff.reading.table import read_table
from runoff.results.results import RunTables
from runoff.results.tables import tabulate
from runoff.runs.threads import one_blas_thread
from runoff.runs.triangle_runs import triangle_record
from runoff.scoring.diagonals import score
from runoff.scoring.held_out import held_out
from runoff.scoring.ranking import over_dates
from runoff.simulation.forecast import Forecast, Skipped
from runoff.simulation.run import Job
from runoff.triangles.exposure import by_origin
from runoff.triangles.read import read_triangles
from runoff.triangles.ready_made import ReadyMade, valuation_month


def triangle(
    source: Any,
    *,
    cumulative: bool | None = None,
    as_of: int | str | date | None = None,
    incurred: Any = None,
    counts: Any = None,
    closed_counts: Any = None,
    open_counts: Any = None,
    exposure: Any = None,
    config: Settings | None = None,
    models: str | Sequence[str] | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    sigma: Literal["mack", "log-linear"] | None = None,
    horizon: int | None = None,
    **settings: Any,
) -> Results:
    """Reserves a ready-made triangle of payments.

    A keyword that is given wins over `config`. One that is left out takes its value from there, or else its default.

    Parameters
    ----------
    source : path, Polars or pandas frame, or chainladder.Triangle
        Wide or long. It may also hold incurred amounts, counts, premium and exposure.
    cumulative : bool
        Whether the cells of every triangle are amounts to date, or increments. A `chainladder.Triangle` says so itself.
    as_of : int, str or datetime.date, optional
        The year, quarter or month end of a diagonal. Later cells are held out and scored.
    incurred, counts, closed_counts, open_counts : like `source`, optional
        Matching triangles of incurred amounts, and of the numbers of claims reported, closed and open.
    exposure : path or frame, optional
        ``line``, ``origin``, and ``exposure`` or ``premium``.
    config : path, dict or Config, optional
        A TOML file of settings, or the same as a dictionary.
    models : str or list of str, default "selected,chain-ladder,mack"
        With `as_of`, the default is every triangle method that suits the data.
    simulations : int, default 10,000
        The number of scenarios.
    seed : int, default 0
        The same seed, triangle and settings give the same figures.
    sigma : {"mack", "log-linear"}, default "mack"
        How Mack's last variance is found.
    horizon : int, optional
        The years to score. By default all that the triangle allows.
    **settings
        Any other key of the configuration, with a dictionary for a table: ``triangle_file={"paid": "Net paid"}``.

    Returns
    -------
    Results
        The result tables as Polars frames. Nothing is written until `Results.save`.

    Raises
    ------
    InputError
        For a bad triangle or bad settings. The message says what to mend.

    Examples
    --------
    >>> import polars as pl
    >>> import runoff
    >>> paid = pl.DataFrame({"origin": [2022, 2023], "12": [100, 120], "24": [150, None]})
    >>> results = runoff.triangle(paid, cumulative=True, models="chain-ladder")
    >>> results.reserves.filter(line="all", origin="all")["mean"].item()
    60.0
    """
    settings |= {"models": models, "simulations": simulations, "seed": seed, "sigma": sigma, "horizon": horizon}
    frame = exposure if is_frame(exposure) else None
    chosen = load_config(config, exposure=exposure if frame is None else None, **settings)
    triangles = read_input(source, cumulative, chosen, incurred, counts, closed_counts, open_counts, frame)
    tables = reserve_triangles(triangles, as_of, chosen)
    return Results.of(tables, triangle_record(triangles, None if as_of is None else str(as_of)))


def read_input(
    source: Any,
    cumulative: bool | None,
    config: Config,
    incurred: Any = None,
    counts: Any = None,
    closed_counts: Any = None,
    open_counts: Any = None,
    exposure: Any = None,
) -> ReadyMade:
    model_names(config.models)
    further = {"incurred": incurred, "reported_count": counts, "closed_count": closed_counts, "open_count": open_counts}
    sources = {"paid": source} | {measure: given for measure, given in further.items() if given is not None}
    stated = {given.is_cumulative for given in sources.values() if is_chainladder(given)} | {cumulative}
    if len(stated - {None}) != 1 or not stated <= {True, False, None}:
        raise InputError(
            "Say what the amounts are, with cumulative=True or cumulative=False, for all of the triangles."
        )
    if is_chainladder(source):  # It says itself that it is cumulative, and that package has no objection to falls.
        config = load_config(config, triangle_file={"allow_falling": True})
    sources = {name: from_chainladder(given) if is_chainladder(given) else given for name, given in sources.items()}
    triangles = read_triangles(sources, True in stated, config)
    exposure = config.exposure if exposure is None else exposure
    return triangles if exposure is None else _with_exposure(triangles, exposure, config)


def reserve_triangles(triangles: ReadyMade, as_of: int | str | date | None, config: Config) -> RunTables:
    month, warnings = valuation_month(triangles, as_of)
    config = with_default_models(config, triangles.measures, compare=as_of is not None)
    # The report and the manifest describe the calendar by the configuration.
    grains = {months: name for name, months in GRAIN_MONTHS.items()}
    calendar = {"grain": grains.get(triangles.period_months, config.grain), "year_end": triangles.origins.year_end}
    config = config.model_copy(update=calendar)
    lines = [_line_data(triangles, line, month) for line in triangles.lines_at(month)]
    with one_blas_thread():
        valuation = pipeline.value(lines, config, _LinesSideBySide(lines, config))
        tables = tabulate(valuation, config)
        if month < triangles.last_month:
            if realised := held_out(triangles, lines, config.horizon):
                tables |= over_dates([score(valuation, realised)])
            else:
                warnings.append(
                    f"Nothing is scored: the diagonal after {month_end(month)} is not whole, or has no cell."
                )
    warnings += [*valuation.warnings, *unused_settings(config, valuation.forecasts)]
    return RunTables(tables, valuation.as_of, config, (*triangles.warnings, *warnings))


class _LinesSideBySide(pipeline.Runner):
    """A triangle's draws are too quick to share out, so where there are many lines each has a thread to itself.

    Those lines are all fitted first. A fit holds the interpreter's lock, and would keep the other threads waiting.
    """

    def __init__(self, lines: Sequence[LineData], config: Config) -> None:
        self.threads = config.workers or os.cpu_count() or 1
        self.lines = lines if len(lines) >= 2 * self.threads else ()
        self.fits = {
            (data.line, model): stages.fit_model(data, model, config)
            for data in self.lines
            for model in models_for(data.line, config)
        }

    def fit(self, data: LineData, model: str, config: Config, subject: str) -> Fit | Margins | Skipped:
        return self.fits.pop((data.line, model), None) or super().fit(data, model, config, subject)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        if items is not self.lines:
            return super().map(function, items)
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(function, items))

    def simulate(self, job: Job, workers: int | None, subject: str) -> Forecast:
        return super().simulate(job, 1 if self.lines else workers, subject)


def _with_exposure(triangles: ReadyMade, source: Any, config: Config) -> ReadyMade:
    table = read_table(
        source,
        config.input,
        exposure_recogniser(config),
        sheet_setting="exposure_sheet",
        frame_name="the exposure data frame",
    )
    exposure = parse_exposure(table, triangles.lines_at(triangles.last_month), config, triangles.origins)
    passed_over = f"The premium or exposure in the triangle's own file is not used, since {table.name} is given."
    return replace(
        triangles,
        exposure=exposure.rows,
        sources={**triangles.sources, table.name: table.sha256},
        warnings=(*triangles.warnings, *exposure.warnings, *[passed_over] * (triangles.exposure is not None)),
    )


def _line_data(triangles: ReadyMade, line: str, month: int) -> LineData:
    grid = triangles.grid(line, month)
    exposure, premium = (by_origin(triangles.exposure, column, line, grid) for column in ("exposure", "premium"))
    return LineData(line, grid, triangles.triangles(line, grid), exposure=exposure, premium=premium)
