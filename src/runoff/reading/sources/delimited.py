"""CSV and its kin. Polars reads a regular file; Python's slower reader takes one with uneven rows or quotes."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import polars as pl

from runoff.errors import InputError
from runoff.limits import MAX_FIELD_CHARACTERS
from runoff.reading.settings import FileSettings
from runoff.reading.sources.encoding import Decoded, decode
from runoff.reading.sources.raw import (
    HEADER_SEARCH_ROWS,
    Raw,
    Recognise,
    check_shape,
    headers_of,
    locate_header,
    titles_in,
)

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
SAMPLE_BYTES = 2**20
BATCH_ROWS = 50_000


@dataclass(frozen=True)
class _Start:
    """The top of the file, as one delimiter would have it."""

    delimiter: str
    header: list[str]
    header_row: int
    lines: int
    """To the end of the header, whose cells may hold line ends."""
    score: tuple[int, int]
    titles: tuple[str, ...] = ()


def read_delimited(name: str, data: bytes, settings: FileSettings, recognise: Recognise) -> Raw:
    text = decode(name, data, settings.encoding)
    raw, start, body = _from_the_top(name, text, settings, recognise)
    return _irregular(raw, text.utf8, start) if body is None else replace(raw, body=body)


class Irregular(Exception):
    """A file cannot be read a block at a time."""


class Blocks:
    """Reads a regular file in blocks of whole lines, of which the first holds the header."""

    def __init__(self, name: str, first: bytes, settings: FileSettings, recognise: Recognise) -> None:
        self._name, self._stated = name, settings.encoding
        text = decode(name, first, self._stated)
        raw, start, body = _from_the_top(name, text, settings, recognise)
        if body is None or b"\0" in first:
            raise Irregular
        self.raw, self._start = replace(raw, body=body), replace(start, lines=0)
        self.headers = headers_of(raw)
        # Plain ASCII fits any encoding, unless a mark has named one.
        self._encodings = set() if first.isascii() and not self._stated else {(text.encoding, text.assumed)}

    def body(self, block: bytes) -> pl.DataFrame:
        text = decode(self._name, block, self._stated)
        if not block.isascii():
            self._encodings.add((text.encoding, text.assumed))
        # Polars would skip a blank line at the top, and so miscount the rows.
        if text.utf8.startswith((b"\r", b"\n")) or (body := _regular(text.utf8, self._start)) is None:
            raise Irregular
        return body

    def whole(self, body: pl.DataFrame) -> Raw:
        if len(self._encodings) > 1:
            raise Irregular
        return _told(replace(self.raw, body=body), self._start, *next(iter(self._encodings), ("utf-8", False)))


def _told(raw: Raw, start: _Start, encoding: str, assumed: bool) -> Raw:
    """With how it was read."""
    how = (f"text in {encoding}", f"separated by {DELIMITERS[start.delimiter]}")
    advice = "If letters look wrong, set encoding under [input]."
    return replace(
        raw, how=how, warnings=(f"{raw.name} is not UTF-8, and was read as Windows-1252. {advice}",) * assumed
    )


def _from_the_top(
    name: str, text: Decoded, settings: FileSettings, recognise: Recognise
) -> tuple[Raw, _Start, pl.DataFrame | None]:
    """The table without its body, how it starts, and the body if that is regular."""
    sample = text.utf8[:SAMPLE_BYTES].decode(errors="ignore")
    delimiters = [settings.delimiter] if settings.delimiter else list(DELIMITERS)
    start = max((_start(sample, delimiter, recognise) for delimiter in delimiters), key=lambda each: each.score)
    if not start.score[0] and "\0" in sample:
        raise InputError(f"{name} is not a CSV, Excel or Parquet file.")
    if not start.score[1]:
        raise _too_long(name, 1) if len(sample.strip()) > MAX_FIELD_CHARACTERS else InputError(f"{name} is empty.")
    check_shape(name, 0, len(start.header))
    raw = Raw(name, start.header, pl.DataFrame(), start.header_row + 1, (), titles=start.titles)
    padded_quotes = f'{start.delimiter} "' in sample
    return _told(raw, start, text.encoding, text.assumed), start, None if padded_quotes else _regular(text.utf8, start)


def _start(sample: str, delimiter: str, recognise: Recognise) -> _Start:
    reader = csv.reader(io.StringIO(sample, newline="\n"), delimiter=delimiter, skipinitialspace=True)
    rows, lines = [], []
    try:
        for row in islice(reader, HEADER_SEARCH_ROWS):
            rows.append(row)
            lines.append(reader.line_num)
    except csv.Error:
        pass  # Reading the body meets the same fault, and names its row.
    if not rows:
        return _Start(delimiter, [], 0, 0, (0, 0))
    position, score = locate_header(rows, recognise)
    return _Start(delimiter, rows[position], position + 1, lines[position], score, titles_in(rows[:position]))


def _after_lines(data: bytes, n_lines: int) -> int:
    offset = 0
    for _ in range(n_lines):
        offset = data.find(b"\n", offset) + 1 or len(data)
    return offset


def _schema(start: _Start) -> dict[str, pl.DataType]:
    return {str(position): pl.String() for position in range(len(start.header))}


def _regular(data: bytes, start: _Start) -> pl.DataFrame | None:
    """The body, if every row has the header's number of fields."""
    offset = _after_lines(data, start.lines)
    has_quotes = data.find(b'"', offset) >= 0
    try:
        body = pl.read_csv(
            data,
            has_header=False,
            separator=start.delimiter,
            quote_char='"' if has_quotes else None,  # looking for quotes takes a fifth of the time
            skip_lines=start.lines,
            schema=_schema(start),
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    if has_quotes and body.select(pl.any_horizontal(pl.all().str.contains("\n", literal=True).any())).item():
        return None  # A line end in a cell may be the work of two stray quotes, which Polars lets pass.
    if not body.to_series(-1).has_nulls():
        return body
    # Polars pads a short row in silence, so count the delimiters.
    empty_lines_at_end = max(data[-200:].count(b"\n", len(data[-200:].rstrip(b"\r\n"))) - 1, 0)
    expected = (len(body) - empty_lines_at_end) * (body.width - 1)
    if has_quotes:
        in_cells = pl.all().str.count_matches(start.delimiter, literal=True).cast(pl.Int64).sum()
        expected += sum(body.select(in_cells).row(0))
    return body if data.count(start.delimiter.encode(), offset) == expected else None


def _irregular(raw: Raw, data: bytes, start: _Start) -> Raw:
    schema, width = _schema(start), len(start.header)
    batches, counts, overflows = [pl.DataFrame(schema=schema)], list[int](), list[bool]()
    rows = _rows(raw, data[_after_lines(data, start.lines) :], start.delimiter)
    while batch := list(islice(rows, BATCH_ROWS)):
        counts += map(len, batch)
        overflows += (len(row) > width and any(map(str.strip, row[width:])) for row in batch)
        columns = zip(*(row if len(row) == width else (row + [""] * width)[:width] for row in batch), strict=True)
        batches.append(pl.DataFrame(dict(zip(schema, columns, strict=True)), schema=schema))
    return replace(
        raw,
        body=pl.concat(batches).select(pl.all().replace("", None)),
        field_counts=pl.Series(counts, dtype=pl.Int64),
        overflows=pl.Series(overflows, dtype=pl.Boolean),
    )


def _rows(raw: Raw, body: bytes, delimiter: str) -> Iterator[list[str]]:
    # A strict reader finds a quote that is never closed, but would also refuse spaces after a closing one.
    body = re.sub(rb'" +(?=[%s\r\n]|\Z)' % re.escape(delimiter.encode()), b'"', body)
    lines = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="\n")
    number = raw.first_row
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
            yield row
            number += 1
    except csv.Error as error:
        if "field limit" in str(error):
            raise _too_long(raw.name, number) from None
        raise InputError(
            f'{raw.name}, row {number}: a quote (") is not closed where its field ends. '
            'Close it, and write a quote inside a field as "".'
        ) from None


def _too_long(name: str, row: int) -> InputError:
    return InputError(
        f"{name}, row {row}: a field is longer than the limit of {MAX_FIELD_CHARACTERS:,} characters, "
        "or a quote is not closed."
    )
