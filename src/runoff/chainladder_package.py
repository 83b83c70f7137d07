"""To and from the triangles of the `chainladder` package, which runoff does not otherwise need."""

from typing import Any

import numpy as np
import polars as pl

from runoff.errors import InputError
from runoff.grid import month_end
from runoff.reading.problems import listed
from runoff.results.results import RunTables
from runoff.triangles.origins import read_origins


def is_chainladder(source: object) -> bool:
    return type(source).__module__.partition(".")[0] == "chainladder"


def from_chainladder(triangle: Any, column: str | None = None) -> pl.DataFrame:
    """One column of a `chainladder.Triangle` in the long layout, as cumulative or incremental as it was.

    Each row of its index becomes a line. `chainladder` stores a zero as missing, so a missing increment becomes zero
    here, and a missing cumulative amount stays unobserved, as that package treats it.

    Parameters
    ----------
    triangle : chainladder.Triangle
        Of data, not of factors or projections.
    column : str, optional
        Which of its columns, where it has several.

    Returns
    -------
    polars.DataFrame
        ``line``, ``origin``, ``development`` and ``value``, as `triangle` reads them.

    Examples
    --------
    >>> import chainladder
    >>> import runoff
    >>> runoff.from_chainladder(chainladder.load_sample("raa")).shape
    (55, 4)
    """
    names = [str(name) for name in triangle.columns]
    if column not in names and (column is not None or len(names) > 1):
        raise InputError(f"Choose one of the triangle's columns: {listed(names)}.")
    if triangle.is_pattern or triangle.is_ultimate:
        raise InputError("This chainladder triangle holds factors or projections. Pass the one with the data.")
    triangle = triangle.val_to_dev().set_backend("numpy")
    values = np.asarray(triangle.values, dtype=float)[:, names.index(column) if column else 0]
    valuations = triangle.valuation.to_numpy().reshape(values.shape[1:], order="F")
    if not triangle.is_cumulative:
        values = np.nan_to_num(values)
    line, origin, age = np.nonzero(~np.isnan(values) & (valuations <= triangle.valuation_date.to_datetime64()))
    keys = [" / ".join(map(str, key)) for key in triangle.index.itertuples(index=False)]
    return pl.DataFrame(
        {
            "line": pl.Series(["main"] if keys == ["Total"] else keys).gather(line),
            "origin": pl.Series(triangle.origin.to_timestamp(how="start").to_numpy()[origin]).cast(pl.Date),
            "development": pl.Series(valuations[origin, age]).cast(pl.Date),
            "value": values[line, origin, age],
        }
    )


def to_chainladder(results: RunTables) -> Any:
    """A run's triangles as one cumulative `chainladder.Triangle`, with lines as its index and measures as columns.

    Parameters
    ----------
    results : Results
        Of `reserve`, `backtest`, `triangle` or `open_run`.

    Returns
    -------
    chainladder.Triangle

    Examples
    --------
    >>> import chainladder
    >>> import runoff
    >>> results = runoff.triangle(chainladder.load_sample("raa"), models="chain-ladder")
    >>> runoff.to_chainladder(results).shape
    (1, 1, 10, 10)
    """
    try:
        import chainladder
    except ImportError:
        raise InputError("This needs the chainladder package: pip install chainladder") from None

    cells = results["triangles"].drop_nulls("cumulative")
    _, starts = read_origins("The results", dict.fromkeys(cells["origin"], 0), results.config)
    start = pl.col("origin").replace_strict(starts, return_dtype=pl.Int64)
    cells = cells.with_columns(start=start, end=start + pl.col("age_months") - 1)
    dated = cells.with_columns(
        origin=pl.date(pl.col("start") // 12, pl.col("start") % 12 + 1, 1),
        development=pl.Series([month_end(month) for month in cells["end"]]),
    )
    return chainladder.Triangle(
        dated.pivot("measure", index=["line", "origin", "development"], values="cumulative").to_pandas(),
        origin="origin",
        development="development",
        columns=cells["measure"].unique(maintain_order=True).to_list(),
        index="line",
        cumulative=True,
    )
