"""Assembling a result table from its parts."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.schemas.results import TABLES, check_table
from runoff.simulation.total import ALL

LEVELS = {"p05": 0.05, "p50": 0.5, "p75": 0.75, "p95": 0.95, "p99": 0.99, "p995": 0.995}


def table(name: str, parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The parts in the table's columns, sorted by its key with totals last, and checked. Further columns follow."""
    layout = TABLES[name]
    frame = pl.concat([pl.DataFrame(schema=layout.columns), *parts], how="diagonal_relaxed")
    frame = _sorted(frame.with_columns(pl.col(pl.Float64).fill_nan(None)), layout.key)
    check_table(name, frame)
    return frame


def spread(draws: Floats | None, levels: Iterable[str] = LEVELS) -> Mapping[str, Floats]:
    """The standard deviation and the named quantiles of each column of `draws`."""
    if draws is None:
        return {}
    names, draws = list(levels), np.asarray(draws, np.float64)
    quantiles = np.quantile(draws, [LEVELS[name] for name in names], axis=0)
    return {"std": draws.std(axis=0, ddof=1)} | dict(zip(names, quantiles, strict=True))


def with_total(values: Floats) -> Floats:
    """Appends the sum over the last axis."""
    return np.concatenate([values, values.sum(axis=-1, keepdims=True, dtype=np.float64)], axis=-1)


def _sorted(frame: pl.DataFrame, key: Iterable[str]) -> pl.DataFrame:
    order = [
        pl.when(pl.col(name) != ALL).then(name) if frame.schema[name] == pl.String else pl.col(name) for name in key
    ]
    return frame.sort(order, nulls_last=True)
