"""A file or frame as a table of named columns, whatever its encoding, delimiter, title rows or workbook."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import polars as pl

from runoff.errors import InputError
from runoff.limits import MAX_FIELD_CHARACTERS
from runoff.reading.headers import is_unnamed
from runoff.reading.problems import counted, no_problems, quoted_cells
from runoff.reading.settings import FileSettings, each_of
from runoff.reading.sources.delimited import read_delimited
from runoff.reading.sources.files import find_files, gunzip, printable_name, read_bytes
from runoff.reading.sources.frames import PARQUET, content_hash, is_frame, read_frame, read_parquet
from runoff.reading.sources.raw import Raw, Recognise, check_shape, headers_of
from runoff.reading.sources.workbook import OLD_EXCEL, ZIP, read_workbook
from runoff.reading.spill import release
from runoff.storage import Location

TOTAL = re.compile(r"(?i)\W*(\w+ )?(totals?|sum|summe|gesamt|gesamtsumme|totaal|totale|totaux|somme|suma)\b(?!.?\d+$)")
DATE_LIKE = re.compile(r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}(?![\d,.])")
NOTE = re.compile(r"(?i)^#|[^\W\d]{2}.* .*[^\W\d]{2}|: |^\(?[\d,.]+ (rows?|records?)\b|^[^\W\d]{4,} \d+[-/.]\w+[-/.]\d")
FOOT_ROWS = 10
GZIP = b"\x1f\x8b"


class Written(NamedTuple):
    """What the text of a column of amounts showed, before it was parsed."""

    mark: str | None
    rounded: int


@dataclass(frozen=True)
class Table:
    name: str
    """For messages: the file, and its sheet."""
    cells: pl.DataFrame
    """Under the source's own headers. Each column is text as written, or the numbers or dates of a typed source."""
    rows: pl.Series
    """The number of each row as a spreadsheet would show it. In a frame, Parquet or a query the first is 1."""
    sha256: str
    how: tuple[str, ...]
    """How it was read, in phrases."""
    problems: pl.DataFrame
    """`row` and `cause` of the rows that have the wrong number of fields. They are in `cells` too."""
    stored_numbers: Mapping[str, pl.Series]
    """For a text column: which cells the source held as numbers."""
    total: "Table | None" = None
    """The totals row at the foot, which is not in `cells`."""
    warnings: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    """As `Raw.titles`."""
    written: Mapping[str, Written] = field(default_factory=dict)
    """For each column of a large file that was parsed as it was read."""

    @property
    def headers(self) -> list[str]:
        return self.cells.columns

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, keep: pl.Series) -> "Table":
        rows = self.rows.filter(keep)
        return replace(
            self,
            cells=self.cells.filter(keep),
            rows=rows,
            problems=self.problems.filter(pl.col("row").is_in(rows.implode())) if len(self.problems) else self.problems,
            stored_numbers={header: stored.filter(keep) for header, stored in self.stored_numbers.items()},
        )

    def blame(self, header: str, bad: pl.Series, complaint: str) -> pl.DataFrame:
        """Problems of the form "paid 'abc' is not a number", for the rows where `bad` is true."""
        if not bad.any():
            return no_problems()
        cells = pl.DataFrame({"row": self.rows, "cell": self.cells.get_column(header)}).filter(bad)
        label = header if header.isprintable() else repr(header)
        cell = quoted_cells(pl.col("cell")).fill_null("''")
        return cells.select("row", cause=pl.concat_str(pl.lit(label), cell, pl.lit(complaint), separator=" "))


def read_table(
    source: Any,
    settings: FileSettings,
    recognise: Recognise = lambda cell: False,
    *,
    sheet_setting: str = "sheet",
    frame_name: str = "the data frame",
) -> Table:
    """The one table in a file or frame. `recognise` tells a header from other text: see `headers.recogniser`."""
    if is_frame(source):
        return table_of(read_frame(frame_name, source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a path or a Polars or pandas frame, not a {type(source).__name__}.")
    paths = find_files([source])
    tables = read_file(paths[0], settings, recognise, sheet_setting=sheet_setting)
    if len(paths) > 1 or len(tables) > 1:
        raise InputError(f"{source} gives several files or sheets, where one table is wanted.")
    return tables[0]


def read_file(
    path: Location,
    settings: FileSettings,
    recognise: Recognise,
    *,
    sheet_setting: str = "sheet",
    short_rows: bool = True,
) -> list[Table]:
    """One table, or one for each sheet that the settings name. The content tells the format, not the file's name."""
    name, data = printable_name(path), read_bytes(path)
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(hashlib.sha256, data)
        packed = data.startswith(GZIP)
        content = gunzip(name, data) if packed else data
        if content.startswith(PARQUET):
            raws = [read_parquet(name, content)]
        elif content.startswith((ZIP, OLD_EXCEL)):
            raws = read_workbook(name, content, each_of(getattr(settings, sheet_setting)), recognise, sheet_setting)
        elif content[8:12] == b"DUCK" and b"\0" in content[:64]:
            raise InputError(f"{name} is a DuckDB file. Name it, with a query, under [input.database] in --config.")
        else:
            raws = [read_delimited(name, content, settings, recognise)]
        raws = [replace(raw, how=("gzip",) * packed + raw.how) for raw in raws]
        return [table_of(raw, digest.result().hexdigest(), short_rows) for raw in raws]


def table_of(raw: Raw, sha256: str | None = None, short_rows: bool = True) -> Table:
    """Names the columns, and leaves out what is not data. With `short_rows`, a row may stop before the last column."""
    check_shape(raw.name, len(raw.body), len(raw.header))
    headers = headers_of(raw)
    rows = pl.int_range(raw.first_row, raw.first_row + len(raw.body), eager=True).alias("row")
    table = Table(
        raw.name,
        pl.DataFrame([column.alias(header) for column, header in zip(raw.body, headers, strict=True)]),
        rows,
        sha256 or content_hash(raw),
        raw.how + (f"header in row {raw.first_row - 1}",) * (raw.first_row > 2),
        _miscounted(raw, rows, headers, short_rows),
        {headers[position]: stored for position, stored in raw.stored_numbers.items()},
        warnings=raw.warnings,
        titles=raw.titles,
    )
    _check_field_lengths(table)
    release()
    table = _without_foot(_without_filler(table, raw))
    spare = [header for header in headers if is_unnamed(header) and _is_filler(table.cells.get_column(header)).all()]
    return replace(table, cells=pl.DataFrame([column for column in table.cells if column.name not in spare]))


def _miscounted(raw: Raw, rows: pl.Series, headers: Sequence[str], short_rows: bool) -> pl.DataFrame:
    if raw.field_counts is None or not len(rows):
        return no_problems()
    count, width = pl.col("count"), len(headers)
    named = max((position for position, header in enumerate(headers, 1) if not is_unnamed(header)), default=0)
    # A spare delimiter at the end of every row is harmless. On one row alone it means that the fields have shifted.
    usual = count.filter(count >= named).mode().min()
    wrong = pl.col("overflows") | ((count > width) & (count != usual) & (not short_rows))
    if not short_rows:
        wrong |= count < named
    fields = pl.when(count == 1).then(pl.lit("field")).otherwise(pl.lit("fields"))
    cause = pl.format("it has {} {} where the header has {}", count, fields, pl.lit(width))
    hint = pl.when(count > width).then(pl.lit(" (a value that holds the delimiter needs quotes)")).otherwise(pl.lit(""))
    counts = pl.DataFrame({"row": rows, "count": raw.field_counts, "overflows": raw.overflows})
    return counts.filter(wrong).select("row", cause=cause + hint)


def _check_field_lengths(table: Table) -> None:
    for column in table.cells:
        release()
        if column.dtype == pl.String and (column.str.len_bytes() > MAX_FIELD_CHARACTERS).any():
            rows = table.rows.filter(column.str.len_chars() > MAX_FIELD_CHARACTERS)
            if len(rows):
                raise InputError(
                    f"{table.name}, row {rows[0]}: a field is longer than the limit of "
                    f"{MAX_FIELD_CHARACTERS:,} characters."
                )


def _is_filler(column: pl.Series) -> pl.Series:
    """Blank, or part of a line drawn across the page."""
    if column.dtype != pl.String:
        return column.is_null()
    return column.str.strip_chars(" \t\r\n\u00a0-=_").str.len_bytes().fill_null(0) == 0


def _may_be_filler(column: pl.Series) -> pl.Series:
    """A far quicker test, which rules out text that starts with a digit or a plain letter."""
    if column.dtype != pl.String:
        return column.is_null()
    ranges = [("0", ":"), ("A", "["), ("a", "{")]
    digit, capital, small = ((column >= first) & (column < past) for first, past in ranges)
    return ~(digit | capital | small).fill_null(False)


def _without_filler(table: Table, raw: Raw) -> Table:
    """Leaves out blank rows, and the header where it is repeated, as when files are joined end to end."""
    # Each column narrows the candidates, so a clean table costs one look at one column. Text is the slowest to look at.
    blank = repeated = None
    columns = zip(table.cells, raw.header, strict=True)
    for column, header in sorted(columns, key=lambda pair: pair[0].dtype == pl.String):
        blank = _may_be_filler(column).arg_true() if blank is None else blank
        blank = blank.filter(_is_filler(column.gather(blank)))
        if header.strip():
            text = column if repeated is None else column.gather(repeated)
            same = (text == header) if column.dtype == pl.String else text.is_null() & False
            repeated = same.arg_true() if repeated is None else repeated.filter(same)
    for positions, noun in [(blank, "blank row"), (repeated, "repeated header")]:
        if positions is not None and len(positions):
            numbers = positions.cast(pl.Int64) + raw.first_row
            if raw.overflows is not None:
                numbers = numbers.filter(~raw.overflows.gather(positions))
            table = table.only(~table.rows.is_in(numbers.implode()))
            table = replace(table, how=(*table.how, f"{counted(len(numbers), noun)} skipped"))
    return table


def _without_foot(table: Table) -> Table:
    """Takes off the totals row, and notes such as "End of report", from below the last row of data."""
    total, skipped, first_of_foot = None, list[str](), None
    for position in range(len(table) - 1, max(len(table) - FOOT_ROWS, 0) - 1, -1):
        filled = [text for cell in table.cells.row(position) if cell is not None and (text := str(cell).strip())]
        if not filled or any(DATE_LIKE.match(text) for text in filled):
            break
        row = table.rows[position]
        is_note = len(filled) == 1 and table.cells.width > 2 and NOTE.search(filled[0][:200])
        if TOTAL.match(filled[0]) and not is_note and not _stands_above(table, position):
            total = table.only(table.rows == row) if total is None else total
            skipped.append(f"totals in row {row} skipped")
        elif is_note:
            skipped.append(f"note in row {row} skipped")
        else:
            break
        first_of_foot = row
    if first_of_foot is None:
        return table
    return replace(table.only(table.rows < first_of_foot), total=total, how=(*table.how, *reversed(skipped)))


def _stands_above(table: Table, position: int) -> bool:
    """Whether the row's label is on earlier rows too, as that of a line called "Total loss" would be."""
    column = next(column for column in table.cells if not _is_filler(column[position : position + 1]).item())
    return bool((column[:position] == column[position]).any())
