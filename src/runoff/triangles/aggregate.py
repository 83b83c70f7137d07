"""From a book's movements to its triangles, in DuckDB."""

import os
from collections.abc import Iterable
from functools import cache

import duckdb
import numpy as np
import polars as pl

from runoff.grid import month_end, month_number, month_of
from runoff.ledger.book import Book
from runoff.ledger.status import FIRST_OF_CLAIM, blocks_of_claims, change_in
from runoff.reading.spill import in_turn, release
from runoff.schemas.triangles import check_cells
from runoff.sql import query
from runoff.triangles.triangle import Triangle

NONE = pl.lit(0, pl.Int8)


def aggregate(book: Book) -> dict[str, Triangle]:
    """The triangle of each measure that the book has, reconciled to its claims."""
    cells = _cells(book)
    release()
    check_cells(cells, book.claims, book.grid.n_origins)
    measures = ["paid"] + ["incurred"] * book.has_case_reserves + ["expense"] * book.has_expenses
    measures += ["recovery"] * book.has_recoveries + ["reported_count", "closed_count", "open_count"] * book.has_claims
    whole, cut = cells.filter(~pl.col("same_months_only")), cells.filter("same_months_only")
    # Policy years are cut to their earned part after the projection.
    has_part = book.grid.ends_in_part_origin and not book.by_policy
    return {
        measure: _triangle(book, whole, measure, _triangle(book, cut, measure) if has_part else None)
        for measure in measures
    }


def loss_run_warnings(books: Iterable[Book | None]) -> list[str]:
    """Says where a diagonal falls between two loss runs, so that it shows the earlier run and not its own date."""
    missed = {
        month_end(month)
        for book in books
        if book is not None and book.loss_runs
        for month in set(range(book.grid.as_of_month, month_number(book.loss_runs[0]), -book.grid.period_months))
        - set(map(month_number, book.loss_runs))
    }
    if not missed:
        return []
    return [
        f"{len(missed)} of the triangles' diagonals have no loss run, the latest on {max(missed)}. Each repeats the "
        "run before it, which shifts development to later ages. Supply those runs, or choose a grain and a valuation "
        "date that the runs fall on."
    ]


def _cells(book: Book) -> pl.DataFrame:
    grid = book.grid
    origin_months = book.claims.select(month_of(pl.col("origin_date")).cast(pl.Int32) - grid.first_month).to_series()

    def changes(movements: pl.DataFrame) -> pl.DataFrame:
        amounts = {
            "expense": pl.col("expense") if has_expenses else NONE,
            "recovery": pl.col("recovery") if "recovery" in movements.columns else NONE,
            "case_reserve_change": change_in(pl.col("case_reserve").fill_null(0)) if has_reserves else NONE,
        }
        release()
        return movements.select(
            "date",
            "paid",
            **amounts,
            accident_month=origin_months.gather(movements["claim"]),
            reported=FIRST_OF_CLAIM.cast(pl.Int8),
            opened=change_in(pl.col("is_open").cast(pl.Int8)),
        )

    has_expenses, has_reserves = book.has_expenses, book.has_case_reserves
    parameters = {
        "as_of_month": grid.as_of_month,
        "months": grid.origin_months,
        "n_origins": grid.n_origins,
        "latest_origin_months": grid.latest_origin_months,
    }
    with _database(os.getpid()).cursor() as connection:
        connection.register("changes", pl.concat(in_turn(changes, blocks_of_claims(book.movements))).to_arrow())
        return pl.DataFrame(connection.sql(query("triangle_cells"), params=parameters).to_arrow_table())


@cache
def _database(process: int) -> duckdb.DuckDBPyConnection:
    """Empty and in memory. Starting one takes as long as a small line's query, and a forked process needs its own."""
    return duckdb.connect()


def _triangle(book: Book, cells: pl.DataFrame, measure: str, same_months: Triangle | None = None) -> Triangle:
    grid = book.grid
    origin, age = cells["origin"].to_numpy(), cells["age"].to_numpy()
    values = cells[measure].cast(pl.Float64).to_numpy()
    if book.loss_runs:
        cell_ends = grid.as_of_month - (grid.latest_age[origin] - age) * grid.period_months
        values = np.where(cell_ends >= month_number(book.loss_runs[0]), values, np.nan)
    cumulative = np.full((grid.n_origins, grid.n_ages), np.nan)
    cumulative[origin, age] = values
    return Triangle(grid, cumulative, same_months)
