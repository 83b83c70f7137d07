"""What a page of the report is made of. Text stays plain here, and the template escapes it."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import polars as pl

from runoff.report.formats import Format, figure, total_or_name, words
from runoff.report.vega import HALF, WIDE, Spec
from runoff.report.view import Record
from runoff.simulation.total import ALL

Columns = dict[str, tuple[str, Format]]
"""The header and the format of each key that a table shows."""
MOST_ROWS = 200
LONGEST_UNBROKEN = 24
"""Characters. Longer text may wrap."""
CHARACTER_PIXELS, PADDING_PIXELS = 7.6, 14
"""Enough for bold digits in the widest font that the style sheet names."""


@dataclass(frozen=True)
class ShownTable:
    kind: ClassVar[str] = "table"
    headers: Sequence[str]
    formats: Sequence[Format]
    values: Sequence[Sequence[Any]]
    is_strong: Sequence[bool]
    caption: str = ""
    note: str = ""
    fills_page: bool = False
    marks: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """Classes of the style sheet, by row and column."""
    ruled: Collection[int] = ()
    """The rows that start a new group."""

    @cached_property
    def rows(self) -> list[list[str]]:
        return [
            ["" if value is None else form(value) for value, form in zip(row, self.formats, strict=True)]
            for row in self.values
        ]

    @property
    def is_wide(self) -> bool:
        """Whether it leaves no room for a neighbour."""
        return self.fills_page or sum(self._widths(longest=60)) > 0.64 * WIDE

    @property
    def parts(self) -> list[list[int]]:
        """The columns of each piece of a table too wide for the page. Every piece repeats the first column."""
        key, *widths = self._widths(LONGEST_UNBROKEN)
        room = WIDE - key
        even_share = sum(widths) / max(math.ceil(sum(widths) / room), 1)
        parts, used = [[0]], 0.0
        for column, width in enumerate(widths, start=1):
            if used and (used + width > room or used >= even_share + 1):
                parts, used = [*parts, [0]], 0.0
            parts[-1].append(column)
            used += width
        return parts

    def body(self, part: Sequence[int]) -> Iterator[tuple[str, list[tuple[str, str]]]]:
        """Each row's classes, with the classes and the text of its cells in these columns."""
        for number, row in enumerate(self.rows):
            cells = [(self._classes(number, column), row[column]) for column in part]
            yield f"{'strong' * self.is_strong[number]} {'ruled' * (number in self.ruled)}".strip(), cells

    def _classes(self, row: int, column: int) -> str:
        if self.formats[column].is_numeric:
            return self.marks.get((row, column), "")
        return "w long" if len(self.rows[row][column]) > LONGEST_UNBROKEN else "w"

    def _widths(self, longest: int) -> list[float]:
        """In pixels. A header wraps at its spaces and hyphens."""
        lengths = [
            max(*map(len, header.replace("-", "- ").split()), 1, *(len(row[column]) for row in self.rows))
            for column, header in enumerate(self.headers)
        ]
        return [min(length, longest) * CHARACTER_PIXELS + PADDING_PIXELS for length in lengths]


@dataclass(frozen=True)
class Chart:
    kind: ClassVar[str] = "chart"
    spec: Spec
    caption: str

    @property
    def is_wide(self) -> bool:
        return bool(self.spec["width"] > HALF)


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    sentences: Sequence[str]
    is_caution: bool = False
    is_wide: bool = True


@dataclass(frozen=True)
class Folded:
    kind: ClassVar[str] = "folded"
    summary: str
    blocks: Sequence["Block"]
    is_printed: bool = False
    """Whether it is printed even when it is closed."""
    is_wide: bool = True


Block = ShownTable | Chart | Text | Folded


@dataclass(frozen=True)
class Topic:
    title: str
    blocks: Sequence[Block]

    @property
    def is_wide(self) -> bool:
        """Two narrow topics stand side by side."""
        return len(self.blocks) != 1 or self.blocks[0].is_wide


@dataclass(frozen=True)
class Chapter:
    anchor: str
    title: str
    topics: Sequence[Topic]
    lead: str = ""


def topic(title: str, *blocks: Block | None) -> list[Topic]:
    """The topic, or nothing if it has no block to show."""
    present = [block for block in blocks if block is not None]
    return [Topic(title, present)] if present else []


def text(*sentences: str, is_caution: bool = False) -> Text | None:
    present = [sentence for sentence in sentences if sentence]
    return Text(present, is_caution) if present else None


def folded(summary: str, *blocks: Block | None, is_printed: bool = False) -> Folded | None:
    present = [block for block in blocks if block is not None]
    return Folded(summary, present, is_printed) if present else None


def table(
    rows: Iterable[Record],
    columns: Mapping[str, tuple[str, Format]],
    caption: str = "",
    note: str = "",
    strong: Callable[[Record], bool] | None = None,
    fills_page: bool = False,
    most_rows: int = MOST_ROWS,
) -> ShownTable | None:
    """A column with no value is left out, and a total is bold.

    A row may also have `starts_group`, and `marks` with a class of the style sheet for some of its keys.
    """
    rows = list(rows)
    if len(rows) > most_rows:
        note = f"{note} Of {len(rows):,} rows, {most_rows} are shown. The CSV file has them all.".strip()
        rows = rows[: most_rows - 1] + rows[-1:]
    shown = {key: column for key, column in columns.items() if any(row.get(key) is not None for row in rows)}
    if not shown:
        return None
    places = {key: place for place, key in enumerate(shown)}
    marks = {
        (number, places[key]): mark
        for number, row in enumerate(rows)
        for key, mark in row.get("marks", {}).items()
        if key in places
    }
    return ShownTable(
        headers=[header for header, _ in shown.values()],
        formats=[form for _, form in shown.values()],
        values=[[row.get(key) for key in shown] for row in rows],
        is_strong=[strong(row) if strong else _is_total(row, columns) for row in rows],
        caption=caption,
        note=note,
        fills_page=fills_page,
        marks=marks,
        ruled={number for number, row in enumerate(rows) if row.get("starts_group")},
    )


def as_it_is(frame: pl.DataFrame, caption: str = "") -> ShownTable | None:
    """A table whose columns the report does not know."""
    columns: Columns = {}
    for name, kind in frame.schema.items():
        columns[name] = (name.replace("_", " ").capitalize(), figure if kind.is_numeric() else words)
    cut = f"The first {MOST_ROWS} of {len(frame):,} rows. The CSV file has them all." * (len(frame) > MOST_ROWS)
    return table(frame.head(MOST_ROWS).to_dicts(), columns, caption, cut)


def _is_total(row: Record, columns: Mapping[str, tuple[str, Format]]) -> bool:
    return any(form is total_or_name and row.get(key) == ALL for key, (_, form) in columns.items())
