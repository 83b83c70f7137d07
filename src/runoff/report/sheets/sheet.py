"""A worksheet that is laid out cell by cell before it is written, so that formulas can refer to any other."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from runoff.report.blocks import ShownTable
from runoff.report.sheets.formulas import Span, Term

LONGEST_NAME = 31
RESERVED_NAMES = ("contents", "history", "summary", "accounts", "settings")
"""Excel keeps `history` for itself."""


@dataclass(frozen=True)
class Style:
    """The fields are XlsxWriter's format properties."""

    num_format: str | None = None
    bold: bool = False
    font_size: int | None = None
    font_color: str | None = None
    font_strikeout: bool = False
    bg_color: str | None = None
    align: str | None = None
    valign: str | None = None
    text_wrap: bool = False
    top: int = 0
    border: int = 0
    border_color: str | None = None

    @property
    def as_total(self) -> "Style":
        return replace(self, bold=True, top=1)

    @property
    def as_input(self) -> "Style":
        return replace(self, font_color="#0000FF", bg_color="#FFF8DC", border=1, border_color="#E6DCAF")

    @property
    def as_held(self) -> "Style":
        return replace(self, font_color="#6B7683")


PLAIN = Style()
TITLE, HEADING = Style(bold=True, font_size=15), Style(bold=True, font_size=12, font_color="#08477B")
NOTE = PLAIN.as_held
KEY_HEADER = Style(bold=True, font_color="#FFFFFF", bg_color="#1F3A56", text_wrap=True, valign="vcenter")
HEADER = replace(KEY_HEADER, align="right")
FACTOR, SHARE, RATE = Style("0.0000", align="right"), Style("0.0%"), Style("#,##0.00###")
REASON = Style(text_wrap=True, valign="top")

Content = Term | str | float | None


@dataclass
class Sheet:
    name: str
    about: str
    widths: Sequence[float]
    """Of the first columns. The last of them holds for the rest."""
    cells: dict[tuple[int, int], tuple[Content, Style]] = field(default_factory=dict)
    heights: dict[int, float] = field(default_factory=dict)
    rules: list[tuple[str, str, dict[str, Any]]] = field(default_factory=list)
    """XlsxWriter's method (`data_validation` or `conditional_format`), a range of cells and the options."""
    frozen_columns: int = 1

    def put(self, row: int, column: int, content: Content, style: Style = PLAIN) -> Term:
        """Fills a cell, and returns a reference to it."""
        self.cells[row, column] = content, style
        return self.at(row, column)

    def put_row(self, row: int, contents: Iterable[Content], style: Style = PLAIN, start: int = 0) -> list[Term]:
        return [self.put(row, column, content, style) for column, content in enumerate(contents, start)]

    def put_header(self, row: int, headers: Sequence[str | float], keys: int = 1) -> None:
        self.put_row(row, headers[:keys], KEY_HEADER)
        self.put_row(row, headers[keys:], HEADER, start=keys)
        longest = max(len(str(header)) for header in headers[keys:] or [""])
        self.heights[row] = 15 * min(math.ceil(longest / (self.widths[-1] - 3)) or 1, 3) + 3

    def at(self, row: int, column: int) -> Term:
        return Term(f"{self._prefix}{xl_rowcol_to_cell(row, column)}", self.value(row, column))

    def down(self, column: int, rows: range) -> Span:
        text = xl_range(rows[0], column, rows[-1], column)
        return Span(self._prefix + text, [self.value(row, column) for row in rows])

    def across(self, row: int, columns: range) -> Span:
        text = xl_range(row, columns[0], row, columns[-1])
        return Span(self._prefix + text, [self.value(row, column) for column in columns])

    def allow(self, cells: Span, message: str, **criteria: Any) -> None:
        options = {"validate": "decimal", "error_message": message, **criteria}
        self.rules.append(("data_validation", self.local(cells.text), options))

    def colour(self, cells: Span, **options: Any) -> None:
        self.rules.append(("conditional_format", self.local(cells.text), options))

    def put_table(self, row: int, title: str, table: ShownTable) -> int:
        """A table of the report, as values. Returns the next free row."""
        self.put(row, 0, title, HEADING)
        self.put_header(row + 1, table.headers)
        for number, (values, shown) in enumerate(zip(table.values, table.rows, strict=True)):
            for column, form in enumerate(table.formats):
                style = Style(form.pattern).as_total if table.is_strong[number] else Style(form.pattern)
                self.put(row + 2 + number, column, values[column] if form.is_numeric else shown[column], style)
        end = row + 2 + len(table.values)
        self.put(end, 0, table.note or None, NOTE)
        return end + 1 + bool(table.note)

    def column_widths(self) -> list[float]:
        """Those given, widened where a number would otherwise show as ####."""
        widths = [
            self.widths[min(column, len(self.widths) - 1)] for column in range(max(at for _, at in self.cells) + 1)
        ]
        for row, column in self.cells:
            if 1e7 <= abs(value := self.value(row, column)) < 1e18:
                widths[column] = max(widths[column], len(f"{value:,.0f}") + 5)
        return widths

    def local(self, formula: str) -> str:
        return formula.replace(self._prefix, "")

    @property
    def _prefix(self) -> str:
        return f"'{self.name}'!"

    def value(self, row: int, column: int) -> float:
        content, _ = self.cells.get((row, column), (None, PLAIN))
        return content.value if isinstance(content, Term) else math.nan if isinstance(content, str | None) else content


class Names:
    """Sheet names that a spreadsheet accepts and that differ from each other, whatever the lines are called."""

    def __init__(self) -> None:
        self._taken = set(RESERVED_NAMES)

    def new(self, text: str, ending: str = "") -> str:
        stem = re.sub(r"[^\w-]+", " ", text).strip() or "Line"
        name, number = stem[: LONGEST_NAME - len(ending)].rstrip() + ending, 1
        while name.lower() in self._taken:
            number += 1
            name = f"{stem[: LONGEST_NAME - len(ending) - 4]} {number}{ending}"
        self._taken.add(name.lower())
        return name
