"""A large text file, read a block at a time into typed columns on disk.

Each block goes through the same parsers as a small file. If anything in any block is not plainly right, this gives
up, and the file is read whole as text, where the fault can be named.
"""

import hashlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import polars as pl

from runoff.errors import InputError
from runoff.limits import MAX_FILE_BYTES
from runoff.reading.dates import plain_dates
from runoff.reading.numbers import parse_numbers
from runoff.reading.problems import no_problems
from runoff.reading.settings import DecimalMark, FileSettings
from runoff.reading.sources.delimited import Blocks, Irregular
from runoff.reading.sources.files import printable_name
from runoff.reading.sources.frames import PARQUET
from runoff.reading.sources.raw import Recognise
from runoff.reading.sources.workbook import OLD_EXCEL, ZIP
from runoff.reading.spill import in_turn, release, spilled
from runoff.reading.table import GZIP, Table, Written, table_of
from runoff.storage import Location, local_copy

LARGE_BYTES = 32 * 2**20
SPILLED_BYTES = 128 * 2**20
BLOCK_BYTES = 8 * 2**20
Money = Callable[[Table], Collection[str]]
"""Says, from the top of a table, which of its columns will be read as amounts."""


def read_large(
    file: Location, settings: FileSettings, recognise: Recognise, money: Money, mark: DecimalMark | None
) -> Table | None:
    """None if the file is small, is not regular text, or has a fault."""
    try:
        size = file.stat().st_size if isinstance(file, Path) else file.size()
        if not LARGE_BYTES <= size <= MAX_FILE_BYTES:
            return None
        with local_copy(file) as path, path.open("rb") as stream:
            return _read(printable_name(file), stream, settings, recognise, money, mark, size >= SPILLED_BYTES)
    except (Irregular, InputError, OSError):
        return None


def _read(
    name: str,
    stream: BinaryIO,
    settings: FileSettings,
    recognise: Recognise,
    money: Money,
    mark: DecimalMark | None,
    spill: bool,
) -> Table:
    digest = hashlib.sha256()

    def pieces() -> Iterator[bytes]:
        while piece := stream.read(_to_a_line_end(stream)):
            if not piece.endswith(b"\n") and stream.read(1):
                raise Irregular
            digest.update(piece)
            yield piece

    data = pieces()
    if (start := next(data)).startswith((GZIP, PARQUET, ZIP, OLD_EXCEL)):
        raise Irregular
    blocks = Blocks(name, start, settings, recognise)
    typing = _Typing(table_of(blocks.raw, "unknown"), blocks.raw.body, blocks.headers, money, mark)

    later = in_turn(lambda piece: typing.typed(blocks.body(piece)), data)
    frames = chain([typing.typed(blocks.raw.body)], later)
    body = spilled(frames) if spill else pl.concat(frames)
    table = replace(table_of(blocks.whole(body), digest.hexdigest(), short_rows=False), written=typing.written())
    release()
    return table


def _to_a_line_end(stream: BinaryIO) -> int:
    """The size of the next block. Looking ahead spares copying it to add the rest of its last line."""
    start = stream.tell()
    stream.seek(start + BLOCK_BYTES)
    size = BLOCK_BYTES + len(stream.readline(BLOCK_BYTES))
    stream.seek(start)
    return size


class _Typing:
    """Turns each block's columns into what they were in the first: dates, amounts or text."""

    def __init__(self, top: Table, body: pl.DataFrame, headers: list[str], money: Money, mark: DecimalMark | None):
        self._name, self._headers, self._mark = top.name, headers, mark
        columns = zip(headers, body, strict=True)
        self._dates = [name for name, cells in columns if cells.count() and plain_dates(cells) is not None]
        numbers = parse_numbers(top, list(money(top)), mark, dash_is_zero=True)
        # A sign of a currency and a word for "unknown" must be told of by row, so those columns stay text.
        self._amounts = [name for name, each in numbers.items() if not each.currencies and not each.unknown.any()]
        if (shown := {numbers[name].mark for name in self._amounts}) in ({"."}, {","}):
            self._mark = "," if "," in shown else "."
        self._seen: list[dict[str, Written]] = []

    def typed(self, body: pl.DataFrame) -> pl.DataFrame:
        cells = dict(zip(self._headers, body, strict=True))
        amounts = pl.DataFrame({name: cells[name] for name in self._amounts})
        block = Table(self._name, amounts, pl.int_range(len(amounts), eager=True), "", (), no_problems(), {})
        numbers = parse_numbers(block, self._amounts, self._mark, dash_is_zero=True)
        if any(len(each.problems) or each.currencies or each.unknown.any() for each in numbers.values()):
            raise Irregular
        self._seen.append({name: Written(each.mark, each.rounded) for name, each in numbers.items()})
        cells |= {name: each.values for name, each in numbers.items()}
        for name in self._dates:
            if (days := plain_dates(cells[name])) is None:
                raise Irregular
            cells[name] = days
        return pl.DataFrame(dict(zip(body.columns, cells.values(), strict=True)))

    def written(self) -> dict[str, Written]:
        found = {}
        for name in self._amounts:
            if len(marks := {each[name].mark for each in self._seen} - {None}) > 1:
                raise Irregular
            found[name] = Written(next(iter(marks), None), sum(each[name].rounded for each in self._seen))
        return found
