"""The stages for a ready-made triangle, called directly."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from runoff import pipeline
from runoff.chainladder_package import from_chainladder, is_chainladder
from runoff.config import Config
from runoff.config.load import load_config
from runoff.errors import InputError
from runoff.grid import GRAIN_MONTHS, month_end
from runoff.ledger.exposure import exposure_recogniser, parse_exposure
from runoff.models.interface import LineData
from runoff.models.registry import TRIANGLE_MODELS, model_names
from runoff.reading.table import read_table
from runoff.results.results import Results
from runoff.results.tables import tabulate
from runoff.scoring.diagonals import score
from runoff.scoring.held_out import held_out
from runoff.scoring.ranking import over_dates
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
    config: Config | str | Path | None = None,
    **settings: Any,
) -> Results:
    """Reserves a triangle of payments: a path, a Polars or pandas frame, or a `chainladder.Triangle`.

    `cumulative` says whether its amounts are cumulative or incremental, and those of `incurred` and `counts` (of
    reported claims) with it. Cells after `as_of`, a year or a date, are held out and scored. `settings` are keys of
    the configuration, and win over `config`.
    """
    config = with_default_models(load_config(config, **settings), as_of)
    return reserve_triangles(read_input(source, cumulative, config, incurred, counts), as_of, config)


def with_default_models(config: Config, as_of: object) -> Config:
    """Holding cells out is for comparing methods, so it runs every one of them unless the user has named some."""
    if as_of is None or "models" in config.model_fields_set:
        return config
    return config.model_copy(update={"models": ("selected", *TRIANGLE_MODELS)})


def read_input(
    source: Any, cumulative: bool | None, config: Config, incurred: Any = None, counts: Any = None
) -> ReadyMade:
    model_names(config.models)
    sources = {"paid": source, "incurred": incurred, "reported_count": counts}
    sources = {measure: given for measure, given in sources.items() if given is not None or measure == "paid"}
    stated = {given.is_cumulative for given in sources.values() if is_chainladder(given)} | {cumulative}
    if len(stated - {None}) != 1 or not stated <= {True, False, None}:
        raise InputError(
            "Say what the amounts are, with cumulative=True or cumulative=False, for all of the triangles."
        )
    sources = {name: from_chainladder(given) if is_chainladder(given) else given for name, given in sources.items()}
    triangles = read_triangles(sources, True in stated, config)
    return _with_exposure(triangles, config) if config.exposure else triangles


def reserve_triangles(triangles: ReadyMade, as_of: int | str | date | None, config: Config) -> Results:
    month, warnings = valuation_month(triangles, as_of)
    # The report and the manifest describe the calendar by the configuration.
    grains = {months: name for name, months in GRAIN_MONTHS.items()}
    calendar = {"grain": grains.get(triangles.period_months, config.grain), "year_end": triangles.origins.year_end}
    config = config.model_copy(update=calendar)
    lines = [_line_data(triangles, line, month) for line in triangles.lines_at(month)]
    with threadpool_limits(1, user_api="blas"):
        valuation = pipeline.value(lines, config)
        tables = tabulate(valuation, config)
        if realised := held_out(triangles, lines, config.horizon):
            tables |= over_dates([score(valuation, realised)])
        elif month < triangles.last_month:
            warnings.append(f"Nothing is scored: the diagonal after {month_end(month)} is not whole, or has no cell.")
    return Results(tables, valuation.as_of, config, (*triangles.warnings, *warnings, *valuation.warnings))


def _with_exposure(triangles: ReadyMade, config: Config) -> ReadyMade:
    if triangles.exposure is not None:
        raise InputError("The triangle has a column of premium or exposure, so leave out either that or --exposure.")
    table = read_table(config.exposure, config.input, exposure_recogniser(config), sheet_setting="exposure_sheet")
    exposure = parse_exposure(table, triangles.lines_at(triangles.last_month), config)
    return replace(
        triangles,
        exposure=exposure.rows,
        sources={**triangles.sources, table.name: table.sha256},
        warnings=(*triangles.warnings, *exposure.warnings),
    )


def _line_data(triangles: ReadyMade, line: str, month: int) -> LineData:
    grid = triangles.grid(line, month)
    exposure, premium = (by_origin(triangles.exposure, column, line, grid) for column in ("exposure", "premium"))
    return LineData(line, grid, triangles.triangles(line, grid), exposure=exposure, premium=premium)
