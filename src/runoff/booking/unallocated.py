"""The reserve for unallocated expenses, by the classical paid-to-paid method or Kittel's refinement of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.booking.discounting import Discounting
from runoff.booking.frames import Rows, with_total
from runoff.booking.rows import by_origin
from runoff.booking.scenarios import payment_pattern
from runoff.booking.to_date import case_reserves
from runoff.config.booking import Unallocated
from runoff.errors import InputError
from runoff.grid import month_number, month_of
from runoff.models.interface import LineData
from runoff.simulation.forecast import Draws, Forecast
from runoff.simulation.total import ALL


@dataclass(frozen=True)
class Loading:
    ratio: float = 0.0
    share_on_opening: float = 0.0
    method: str | None = None


def loadings(lines: Sequence[LineData], entries: Sequence[Unallocated]) -> dict[str, Loading]:
    """By line. A line that no entry covers has a ratio of zero."""
    found = {data.line: Loading() for data in lines}
    named = {entry.line for entry in entries}
    for entry in entries:
        covered = [data for data in lines if data.line == entry.line or (entry.line is None and data.line not in named)]
        if covered:
            ratio = _measured_ratio(entry, covered) if entry.ratio is None else entry.ratio
            loading = Loading(ratio, entry.share_on_opening, entry.method if entry.paid else "given")
            found |= {data.line: loading for data in covered}
    return found


def with_unallocated(forecast: Forecast, data: LineData, loading: Loading) -> Forecast:
    """Adds the extra `unallocated`: ratio x (unreported + (1 - share on opening) x reported), timed like the claims."""
    if ALL not in forecast.paid:
        return forecast
    payments = forecast.paid[ALL].mean
    reserve = np.maximum(payments.sum(axis=1), 0)
    reported = np.clip(_on_reported_claims(forecast, data), 0, reserve)
    expense = loading.ratio * (reserve - loading.share_on_opening * reported)
    cells = expense[:, None] * payment_pattern(payments)
    return replace(forecast, extras={**forecast.extras, "unallocated": Draws(cells)})


def unallocated(forecast: Forecast, discounting: Discounting, loading: Loading | None) -> Iterator[Rows]:
    """`loading` is None for a total of lines whose loadings differ."""
    if (draws := forecast.extras.get("unallocated")) is not None:
        columns = {"expense": with_total(draws.mean.sum(axis=1)), **discounting.column(draws)}
        yield by_origin(forecast, columns, ratio=loading and loading.ratio, method=loading and loading.method)


def _on_reported_claims(forecast: Forecast, data: LineData) -> Floats:
    """By origin: all but pure IBNR where the model has it, or else the case reserves, or else nothing."""
    if "ibnr" in forecast.paid:
        return np.asarray(forecast.paid[ALL].mean.sum(axis=1) - forecast.paid["ibnr"].mean.sum(axis=1))
    held = case_reserves(data)
    return np.zeros(data.grid.n_origins) if held is None else held


def _measured_ratio(entry: Unallocated, lines: Sequence[LineData]) -> float:
    grid, where = lines[0].grid, f"[[unallocated]] for {entry.line or 'all lines'}"
    last_months = {year: 12 * year + grid.year_end - 1 for year in entry.paid}
    years = [year for year, month in last_months.items() if month <= grid.as_of_month]
    if not years:
        raise InputError(f"{where} has no year that is over at {grid.as_of}. Give an earlier year, or a ratio.")
    measures = ["paid", "incurred"] if entry.method == "kittel" else ["paid"]
    base = 0.0
    for data in lines:
        if not set(measures) <= data.triangles.keys():
            raise InputError(f"{where}: Kittel's method needs case reserves, and {data.line} has none.")
        for year in years:
            amounts = [_in_year(data, measure, last_months[year]) for measure in measures]
            if np.isnan(amounts).any():
                raise InputError(f"{where}: the data of {data.line} does not show all of {year}. Leave that year out.")
            base += float(np.mean(amounts))
    if base <= 0:
        raise InputError(f"{where}: no claims were paid in {', '.join(map(str, years))}, so there is no ratio.")
    return sum(entry.paid[year] for year in years) / base


def _in_year(data: LineData, measure: str, last_month: int) -> float:
    """What was paid, or incurred, over all origins in the twelve months to `last_month`. NaN if that is not seen."""
    if (book := data.book) is None:
        grid = data.grid
        months_ago = (grid.latest_age[:, None] - np.arange(grid.n_ages)) * grid.period_months
        cell_end = grid.as_of_month - months_ago
        in_year = (cell_end > last_month - 12) & (cell_end <= last_month)
        return float(data.triangles[measure].incremental[in_year].sum()) if in_year.any() else np.nan
    if book.loss_runs and month_number(book.loss_runs[0]) > last_month - 12 >= book.grid.first_month:
        return np.nan

    def by_end_of(month: int) -> float:
        rows = book.movements.filter(month_of(pl.col("date")) <= month)
        held = rows.group_by("claim").agg(pl.col("case_reserve").last())["case_reserve"].sum()
        return float(rows["paid"].sum()) + (float(held) if measure == "incurred" else 0.0)

    return by_end_of(last_month) - by_end_of(last_month - 12)
