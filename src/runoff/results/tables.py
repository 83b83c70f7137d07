"""The result tables of one valuation."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from runoff.booking.figures import booking_tables
from runoff.booking.frames import LEVELS, spread, table, with_total
from runoff.booking.valuation import Valuation
from runoff.config import Config
from runoff.models.interface import LineData
from runoff.simulation.forecast import Draws, Forecast
from runoff.simulation.total import ALL


def tabulate(valuation: Valuation, config: Config) -> dict[str, pl.DataFrame]:
    """Every table that has rows, by the name of its file."""
    lines, everything = valuation.forecasts, valuation.with_totals
    parts = {
        "reserves": [part for forecast in everything for part in _reserves(forecast)],
        "counts": [_by_origin(each, each.counts, ["p05", "p95"]) for each in everything if each.counts],
        "cashflows": [_by_cell(each, each.headline) for each in lines if each.headline],
        "cashflow_ranges": [_by_period(each, each.headline) for each in everything if each.headline],
        "counts_by_period": [_by_cell(each, each.counts) for each in lines if each.counts],
        "claims": [part for data in valuation.lines for part in _claims(data, valuation.claim_level(data.line))],
        "triangles": [part for data in valuation.lines for part in _triangles(data)],
        "variants": [_variants(each) for each in lines if each.variants],
        "notes": [_notes(valuation)],
    }
    tables = {name: table(name, found) for name, found in parts.items()} | _fits(valuation)
    tables.pop("fits/selected/judgement", None)  # It is among the booking tables, with a total.
    tables |= booking_tables(valuation, config)
    always = ["reserves", "cashflows"] + ["counts"] * (valuation.lines[0].book is not None)
    return {name: frame for name, frame in tables.items() if len(frame) or name in always}


def _named(forecast: Forecast, columns: dict[str, object]) -> pl.DataFrame:
    return pl.DataFrame(columns).with_columns(line=pl.lit(forecast.line), model=pl.lit(forecast.model))


def _by_origin(forecast: Forecast, draws: Draws, levels: list[str]) -> pl.DataFrame:
    totalled = None if draws.by_origin is None else with_total(draws.by_origin)
    origins = [*forecast.grid.origins, ALL]
    return _named(forecast, {"origin": origins, "mean": with_total(draws.mean.sum(axis=1)), **spread(totalled, levels)})


def _reserves(forecast: Forecast) -> Iterator[pl.DataFrame]:
    for component, draws in forecast.paid.items():
        rows = _by_origin(forecast, draws, list(LEVELS)).with_columns(component=pl.lit(component))
        if draws.tail is not None:
            rows = rows.with_columns(tail=with_total(draws.tail.sum(axis=1)))
        yield rows.with_columns(**forecast.errors) if draws is forecast.headline else rows


def _by_cell(forecast: Forecast, draws: Draws) -> pl.DataFrame:
    n_periods = draws.mean.shape[1]
    origin, period = np.nonzero(forecast.grid.inside(n_periods) | (draws.mean != 0))
    return _named(
        forecast,
        {
            "origin": pl.Series(forecast.grid.origins, dtype=pl.String).gather(origin),
            "period_end": pl.Series(forecast.grid.period_ends(n_periods), dtype=pl.Date).gather(period),
            "mean": draws.mean[origin, period],
        },
    )


def _by_period(forecast: Forecast, draws: Draws) -> pl.DataFrame:
    ends = pl.Series(forecast.grid.period_ends(draws.mean.shape[1]), dtype=pl.Date)
    return _named(
        forecast, {"period_end": ends, "mean": draws.mean.sum(axis=0), **spread(draws.by_period, ["p05", "p95"])}
    )


def _claims(data: LineData, forecast: Forecast | None) -> Iterator[pl.DataFrame]:
    if data.book is not None:
        yield data.book.claims.select(
            "claim_id",
            "status",
            pl.col("paid_to_date", "case_reserve").cast(pl.Float64),
            line=pl.lit(data.line),
            reserve=pl.Series(forecast.claim_reserves) if forecast else pl.lit(None, pl.Float64),
            origin=pl.lit(pl.Series(data.grid.origins)).gather(data.grid.origin_of(pl.col("accident_date"))),
        )


def _triangles(data: LineData) -> Iterator[pl.DataFrame]:
    grid = data.grid
    origin, age = np.nonzero(np.arange(grid.n_ages) <= grid.latest_age[:, None])
    for measure, triangle in data.triangles.items():
        yield pl.DataFrame(
            {
                "origin": pl.Series(grid.origins).gather(origin),
                "age_months": grid.age_months[age],
                # Money has six decimals, and subtracting floats adds noise after them.
                "incremental": triangle.incremental[origin, age].round(6),
                "cumulative": triangle.cumulative[origin, age],
            }
        ).with_columns(line=pl.lit(data.line), measure=pl.lit(measure))


def _variants(forecast: Forecast) -> pl.DataFrame:
    topics, cases = zip(*forecast.variants, strict=True)
    totals = np.column_stack(list(forecast.variants.values()))
    return _named(
        forecast, {"topic": topics, "case": cases, "mean": totals.mean(axis=0), **spread(totals, ["p05", "p95"])}
    )


def _notes(valuation: Valuation) -> pl.DataFrame:
    rows = [(skipped.line, skipped.model, "skipped", skipped.reason) for skipped in valuation.skipped]
    for each in valuation.forecasts:
        rows += [(each.line, each.model, "note", note) for note in each.notes]
        rows += [(each.line, each.model, "warning", warning) for warning in each.warnings]
    frame = pl.DataFrame(rows, schema=dict.fromkeys(["line", "model", "kind", "text"], pl.String), orient="row")
    return frame.with_columns(number=pl.int_range(1, pl.len() + 1).over("line", "model"))


def _fits(valuation: Valuation) -> dict[str, pl.DataFrame]:
    parts = defaultdict(list)
    for forecast in valuation.forecasts:
        for name, frame in forecast.tables.items():
            parts[f"fits/{forecast.model}/{name}"].append(frame.with_columns(line=pl.lit(forecast.line)))
    return {
        name: pl.concat(frames, how="diagonal_relaxed").select("line", pl.exclude("line"))
        for name, frames in sorted(parts.items())
    }
