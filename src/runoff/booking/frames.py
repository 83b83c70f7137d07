"""Assembling a result table from its parts."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.schemas.results import TABLES, check_table
from runoff.simulation.total import ALL

LEVELS = {"p05": 0.05, "p50": 0.5, "p75": 0.75, "p95": 0.95, "p99": 0.99, "p995": 0.995}

Rows = Mapping[str, object]
"""Some rows of a table, by column. A list or an array has a value for each row, and anything else is for all."""


def table(name: str, parts: Iterable[pl.DataFrame], *, is_sorted: bool = False) -> pl.DataFrame:
    """The parts in the table's columns, sorted by its key with totals last, and checked. Further columns follow."""
    layout = TABLES[name]
    rows = pl.concat([pl.LazyFrame(schema=layout.columns), *(part.lazy() for part in parts)], how="diagonal_relaxed")
    rows = rows.with_columns(pl.col(pl.Float64).fill_nan(None))
    if not is_sorted:
        rows = rows.sort((_totals_last(column, layout.columns[column]) for column in layout.key), nulls_last=True)
    frame = rows.collect(engine="in-memory")
    check_table(name, frame)
    return frame


def gathered(name: str, parts: Iterable[Rows]) -> pl.DataFrame:
    """One frame in the table's columns, as yet unchecked. A frame for each part would be slow over many lines."""
    types = TABLES[name].columns
    columns: dict[str, list[object]] = {column: [] for column in types}
    n_rows = 0
    for part in parts:
        given = {column: each.tolist() if isinstance(each, np.ndarray) else each for column, each in part.items()}
        size = next((len(each) for each in given.values() if isinstance(each, list)), 1)
        columns |= {column: [None] * n_rows for column in given if column not in columns}
        for column, values in columns.items():
            each = given.get(column)
            values += each if isinstance(each, list) else [each] * size
        n_rows += size
    return pl.DataFrame(columns, schema={column: types.get(column, pl.Float64()) for column in columns})


def table_of(name: str, parts: Iterable[Rows]) -> pl.DataFrame:
    return table(name, [gathered(name, parts)])


def spread(draws: Floats | None, levels: Iterable[str] = LEVELS) -> Mapping[str, Floats]:
    """The standard deviation and the named quantiles of each column of `draws`."""
    if draws is None:
        return {}
    ordered = np.array(draws.T, np.float64, order="C")
    ordered.sort()
    quantiles = {name: quantile(ordered, LEVELS[name]) for name in levels}
    return {"std": ordered.std(axis=-1, ddof=1), **quantiles}


def quantile(ordered: Floats, level: float) -> Floats:
    """NumPy's default quantile along a last axis that is already sorted, which spares sorting for each level."""
    last = ordered.shape[-1] - 1
    rank, fraction = divmod(last * level, 1)
    below, above = ordered[..., int(rank)], ordered[..., min(int(rank) + 1, last)]
    return np.asarray(below + (above - below) * fraction)


def with_total(values: Floats) -> Floats:
    """Appends the sum over the last axis."""
    return np.concatenate([values, values.sum(axis=-1, keepdims=True, dtype=np.float64)], axis=-1)


def _totals_last(column: str, kind: pl.DataType) -> pl.Expr:
    return pl.when(pl.col(column) != ALL).then(column) if kind == pl.String else pl.col(column)
