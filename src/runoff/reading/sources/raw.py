"""What every kind of source gives: a header, and the cells below it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from runoff.errors import InputError
from runoff.limits import MAX_COLUMNS, MAX_ROWS
from runoff.reading.headers import distinct

Recognise = Callable[[str], bool]
HEADER_SEARCH_ROWS = 100


@dataclass(frozen=True)
class Raw:
    name: str
    header: Sequence[str]
    body: pl.DataFrame
    """One column for each cell of the header, under any name."""
    first_row: int
    """The number by which the user knows the body's first row."""
    how: tuple[str, ...]
    stored_numbers: Mapping[int, pl.Series] = field(default_factory=dict)
    """By position of a text column: which cells the source held as numbers, so that their point is a decimal point."""
    field_counts: pl.Series | None = None
    """How many fields each row had, where not all have the header's."""
    overflows: pl.Series | None = None
    """With `field_counts`: whether a row has text beyond the header's last field."""
    warnings: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    """The cells above the header that are not blank, from the top."""


def headers_of(raw: Raw) -> list[str]:
    return distinct([cell.encode(errors="replace").decode() for cell in raw.header])


def titles_in(rows: Iterable[Iterable[str | None]]) -> tuple[str, ...]:
    return tuple(cell.strip() for row in rows for cell in row if cell and cell.strip())


def locate_header(rows: Sequence[Sequence[str]], recognise: Recognise) -> tuple[int, tuple[int, int]]:
    """The first row with the most known headers and then the greatest width: its position, and those two figures."""
    scores = [(sum(map(recognise, filter(None, row[:MAX_COLUMNS]))), filled_width(row)) for row in rows] or [(0, 0)]
    best = max(scores)
    return scores.index(best), best


def filled_width(row: Sequence[str]) -> int:
    return next((position for position in range(len(row), 0, -1) if row[position - 1].strip()), 0)


def check_shape(name: str, n_rows: int, n_columns: int) -> None:
    if n_columns > MAX_COLUMNS:
        raise InputError(f"{name} has {n_columns:,} columns, and the limit is {MAX_COLUMNS:,}.")
    if n_rows > MAX_ROWS:
        raise InputError(f"{name} has {n_rows:,} rows, and the limit is {MAX_ROWS:,}.")
