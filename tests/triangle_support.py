"""Helpers for the tests of the triangle methods."""

from datetime import date
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl

from runoff.config.load import load_config
from runoff.demo.paper import INCREMENTAL_PAID
from runoff.grid import Grid
from runoff.models.interface import LineData
from runoff.models.registry import fitter
from runoff.triangles.triangle import Triangle

SAMPLES = Path(find_spec("chainladder").origin).parent / "utils" / "data"
NA = np.nan


@cache
def sample(name):
    """The cumulative rows of one of the `chainladder` package's yearly triangles."""
    cells = pl.read_csv(SAMPLES / f"{name}.csv").sort("origin", "development")
    return tuple(tuple(row["values"]) for row in cells.partition_by("origin", maintain_order=True))


def rows_of(triangle):
    """The observed cells of a yearly `chainladder.Triangle` with one line and one column."""
    square = triangle.values[0, 0]
    return [row[: len(square) - origin] for origin, row in enumerate(square)]


def canadian(line):
    """Turcotte, Cossette and Pigeon's triangle at 2011, cumulative."""
    return [np.cumsum(row[: 8 - origin]) for origin, row in enumerate(INCREMENTAL_PAID[line])]


def padded(rows):
    width = max(map(len, rows))
    return np.array([[*row, *[NA] * (width - len(row))] for row in rows], dtype=float)


def line_of(rows, premium=None, **measures):
    """Yearly origins from 2001, valued at the latest diagonal."""
    paid = padded(rows)
    years = max(origin + len(row) for origin, row in enumerate(rows))
    grid = Grid(date(2000 + years, 12, 31), 2001 * 12, *paid.shape)
    triangles = {name: Triangle(grid, padded(cells)) for name, cells in {"paid": rows, **measures}.items()}
    return LineData("main", grid, triangles, premium=None if premium is None else np.array(premium, dtype=float))


def fit(model, data, sigma="mack", **settings):
    data = data if isinstance(data, LineData) else line_of(data)
    return fitter(model)(data, load_config(sigma=sigma, triangle=settings))


def reserves(fitted):
    """By origin."""
    return fitted.exact.paid.sum(axis=(0, 2))


def totals(fitted, size=4000):
    return fitted.draw(np.random.default_rng(1), range(size)).paid.sum(axis=(1, 2, 3))


def factors(fitted):
    return fitted.tables["factors"]["factor"].to_numpy()
