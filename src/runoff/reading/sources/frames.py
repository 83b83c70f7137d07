"""Tables whose columns have types already: Polars and pandas frames, and Parquet."""

import hashlib
import io
from datetime import date
from typing import Any

import polars as pl

from runoff.errors import InputError
from runoff.limits import FREELY_PACKED_BYTES, MAX_FILE_BYTES
from runoff.reading.sources.files import check_unpacked_size
from runoff.reading.sources.raw import Raw, check_shape

PARQUET = b"PAR1"
TICKS_IN_A_DAY = {"ms": 86_400_000, "us": 86_400_000_000}


def is_frame(source: Any) -> bool:
    return isinstance(source, pl.DataFrame | pl.LazyFrame) or (hasattr(source, "iloc") and hasattr(source, "columns"))


def read_frame(name: str, frame: Any, how: str = "a data frame") -> Raw:
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    check_shape(name, *frame.shape)
    if isinstance(frame, pl.DataFrame):
        header, columns = frame.columns, frame.get_columns()
    else:
        if any(level is not None and level not in frame.columns for level in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        header = [str(column) for column in frame.columns]
        columns = [_from_pandas(frame.iloc[:, position]) for position in range(len(header))]
    if not columns:
        raise InputError(f"{name} has no columns.")
    body = pl.DataFrame([_simple(column).alias(str(position)) for position, column in enumerate(columns)])
    return Raw(name, header, body, 1, (how,))


def read_parquet(name: str, data: bytes) -> Raw:
    import pyarrow.parquet

    try:
        about = pyarrow.parquet.read_metadata(io.BytesIO(data))
        check_shape(name, about.num_rows, about.num_columns)
        # Parquet stores a repeated value in no space at all, so each cell counts as a byte.
        stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        unpacked = max(stored, about.num_rows * about.num_columns - FREELY_PACKED_BYTES)
        check_unpacked_size(name, len(data), unpacked, MAX_FILE_BYTES)
        # Arrow's reader, since Polars' can abort the process on a damaged file.
        table = pyarrow.parquet.ParquetFile(io.BytesIO(data)).read()
        table.validate(full=True)
        return read_frame(name, pl.DataFrame(table), "Parquet")
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        raise InputError(f"{name} is a damaged or incomplete Parquet file. Write it again.") from error


def content_hash(raw: Raw) -> str:
    """For a table that is no file: the SHA-256 of its header and its rows as CSV."""
    digest = hashlib.sha256("\n".join(raw.header).encode(errors="replace"))
    for rows in raw.body.iter_slices(500_000):
        digest.update(rows.write_csv(include_header=False).encode())
    return digest.hexdigest()


def _from_pandas(column: Any) -> pl.Series:
    if not str(column.dtype).startswith(("period", "interval")):
        try:
            return pl.Series(pl.from_pandas(column.rename("cells")))
        except (TypeError, ValueError, OverflowError, NotImplementedError, pl.exceptions.PolarsError):
            pass  # A column of mixed types is read as the text that it would be in a file.
    return pl.Series(
        [None if blank else str(cell) for cell, blank in zip(column, column.isna(), strict=True)], dtype=pl.String
    )


def _simple(column: pl.Series) -> pl.Series:
    """As text, a number or a date."""
    kind = column.dtype
    if kind.is_numeric() or kind == pl.String:
        return column
    if kind == pl.Date:
        return _on_the_calendar(column, 1)
    if isinstance(kind, pl.Datetime):
        # Nanoseconds cannot count beyond it.
        bounded = column if kind.time_unit == "ns" else _on_the_calendar(column, TICKS_IN_A_DAY[kind.time_unit])
        return bounded.dt.date()
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        # Harmless in a spare column, and refused by every parser in a wanted one.
        return pl.Series([None if blank else f"\0{kind}" for blank in column.is_null()], dtype=pl.String)


def _on_the_calendar(column: pl.Series, ticks_in_a_day: int) -> pl.Series:
    """A database's `infinity` as the year 9999, and `-infinity` as the year 1. Polars panics at printing either."""
    first, last = ((day - date(1970, 1, 1)).days * ticks_in_a_day for day in (date(1, 1, 2), date(9999, 12, 31)))
    ticks = column.to_physical()
    return column if ticks.is_between(first, last).all() else ticks.clip(first, last).cast(column.dtype)
