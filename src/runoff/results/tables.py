"""The result tables of one valuation."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from runoff.booking.figures import booking_tables
from runoff.booking.frames import LEVELS, Rows, spread, table, table_of, with_total
from runoff.booking.judgement import Judged
from runoff.booking.one_year import one_year_std
from runoff.booking.rows import by_origin, rows
from runoff.booking.valuation import Valuation
from runoff.config import Config
from runoff.models.interface import LineData
from runoff.results.attention import attention
from runoff.results.exhibits import exhibits
from runoff.results.ultimates import ultimates
from runoff.simulation.forecast import Draws, Forecast


def tabulate(valuation: Valuation, config: Config) -> dict[str, pl.DataFrame]:
    """Every table that has rows, by the name of its file."""
    lines, everything = valuation.forecasts, valuation.with_totals
    # Sorting every line's scenarios is most of the work, and NumPy does it without the interpreter's lock.
    with ThreadPoolExecutor(config.workers or os.cpu_count()) as pool:
        reserves = [pool.submit(_reserves, forecast) for forecast in everything]
        ranges = [pool.submit(_by_period, each, each.headline) for each in everything if each.headline]
        further = exhibits(valuation.lines, config) | _fits(valuation) | booking_tables(valuation, config)
    parts: dict[str, list[Rows]] = {
        "reserves": [part for found in reserves for part in found.result()],
        "counts": [_by_origin(each, each.counts, ["p05", "p95"]) for each in everything if each.counts],
        "cashflows": [_by_cell(each, each.headline) for each in lines if each.headline],
        "cashflow_ranges": [found.result() for found in ranges],
        "counts_by_period": [_by_cell(each, each.counts) for each in lines if each.counts],
        "triangles": [part for data in valuation.lines for part in _triangles(data)],
        "variants": [_variants(each) for each in lines if each.variants],
    }
    always = ["reserves", "cashflows"] + ["counts"] * (valuation.lines[0].book is not None)
    tables = {name: table_of(name, found) for name, found in parts.items() if found or name in always}
    claims = [part for data in valuation.lines for part in _claims(data, valuation.claim_level(data.line))]
    tables |= {"claims": table("claims", claims, is_sorted=True), "notes": table("notes", [_notes(valuation)])}
    tables["ultimates"] = ultimates(valuation)
    tables["attention"] = attention(tables["ultimates"], valuation)
    return {name: frame for name, frame in (tables | further).items() if len(frame) or name in always}


def _by_origin(forecast: Forecast, draws: Draws, levels: Iterable[str]) -> Rows:
    ranges = spread(None if draws.by_origin is None else with_total(draws.by_origin), levels)
    return by_origin(forecast, {"mean": with_total(draws.mean.sum(axis=1)), **ranges})


def _reserves(forecast: Forecast) -> list[Rows]:
    parts: list[Rows] = []
    for component, draws in forecast.paid.items():
        tail = None if draws.tail is None else with_total(draws.tail.sum(axis=1))
        errors = {**forecast.errors, "one_year_std": one_year_std(forecast)} if draws is forecast.headline else {}
        parts.append({**_by_origin(forecast, draws, LEVELS), "component": component, "tail": tail, **errors})
    return parts


def _by_cell(forecast: Forecast, draws: Draws) -> Rows:
    grid, n_periods = forecast.grid, draws.mean.shape[1]
    origin, period = np.nonzero(grid.inside(n_periods) | (draws.mean != 0))
    period_ends = np.array(grid.period_ends(n_periods))
    return rows(
        forecast, origin=np.array(grid.origins)[origin], period_end=period_ends[period], mean=draws.mean[origin, period]
    )


def _by_period(forecast: Forecast, draws: Draws) -> Rows:
    ends = forecast.grid.period_ends(draws.mean.shape[1])
    return rows(forecast, period_end=ends, mean=draws.mean.sum(axis=0), **spread(draws.by_period, ["p05", "p95"]))


def _claims(data: LineData, forecast: Forecast | None) -> Iterator[pl.DataFrame]:
    if data.book is None:
        return
    figures = {"reserve": forecast.claim_reserves if forecast else None}
    if forecast and forecast.claim_ranges is not None:
        figures["p05"], figures["p95"] = forecast.claim_ranges.T
    if isinstance(forecast, Judged):
        figures["model_reserve"] = forecast.default_claim_reserves
    yield data.book.claims.select(
        "claim_id",
        "status",
        pl.col("paid_to_date", "case_reserve").cast(pl.Float64),
        *(pl.Series(name, values, pl.Float64) for name, values in figures.items() if values is not None),
        line=pl.lit(data.line),
        origin=pl.lit(pl.Series(data.grid.origins)).gather(data.grid.origin_of(pl.col("origin_date"))),
    )


def _triangles(data: LineData) -> Iterator[Rows]:
    grid = data.grid
    origin, age = np.nonzero(np.arange(grid.n_ages) <= grid.latest_age[:, None])
    for measure, triangle in data.triangles.items():
        yield {
            "line": data.line,
            "measure": measure,
            "origin": np.array(grid.origins)[origin],
            "age_months": grid.age_months[age],
            # Money has six decimals, and subtracting floats adds noise after them.
            "incremental": triangle.incremental[origin, age].round(6),
            "cumulative": triangle.cumulative[origin, age],
        }


def _variants(forecast: Forecast) -> Rows:
    topics, cases = map(list, zip(*forecast.variants, strict=True))
    totals = np.column_stack(list(forecast.variants.values()))
    return rows(forecast, topic=topics, case=cases, mean=totals.mean(axis=0), **spread(totals, ["p05", "p95"]))


def _notes(valuation: Valuation) -> pl.DataFrame:
    found = [(skipped.line, skipped.model, "skipped", skipped.reason) for skipped in valuation.skipped]
    for each in valuation.forecasts:
        found += [(each.line, each.model, "note", note) for note in each.notes]
        found += [(each.line, each.model, "warning", warning) for warning in each.warnings]
    frame = pl.DataFrame(found, schema=dict.fromkeys(["line", "model", "kind", "text"], pl.String), orient="row")
    return frame.with_columns(number=pl.int_range(1, pl.len() + 1).over("line", "model"))


def _fits(valuation: Valuation) -> dict[str, pl.DataFrame]:
    frames: dict[str, list[pl.DataFrame]] = defaultdict(list)
    lines: dict[str, list[str]] = defaultdict(list)
    for forecast in valuation.forecasts:
        for name, frame in forecast.tables.items():
            frames[f"fits/{forecast.model}/{name}"].append(frame)
            lines[f"fits/{forecast.model}/{name}"] += [forecast.line] * len(frame)
    return {
        name: pl.concat(parts, how="diagonal_relaxed").select(
            pl.Series("line", lines[name], pl.String), pl.exclude("line")
        )
        for name, parts in sorted(frames.items())
    }
