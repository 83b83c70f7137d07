"""Exposure and premium, aligned with a line's origins."""

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.errors import InputError
from runoff.grid import Grid


def by_origin(exposure: pl.DataFrame | None, column: str, line: str, grid: Grid) -> Floats | None:
    """`column` for each origin of the grid, or None where the file gives none for the line."""
    if exposure is None:
        return None
    given = dict(exposure.filter(pl.col("line") == line).select("origin", column).drop_nulls().iter_rows())
    if not given:
        return None
    if missing := [origin for origin in grid.origins if origin not in given]:
        raise InputError(
            f"The exposure file has no {column} for line {line}, origin {', '.join(missing[:5])}. It has figures for "
            f"{min(given)} to {max(given)}. Each origin needs its own, or one for each of its months or quarters. "
            "A year is named for the one in which it ends."
        )
    return np.array([given[origin] for origin in grid.origins], dtype=float)
