"""What a page of the report is made of. Text stays plain here, and the template escapes it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar

import polars as pl

from runoff.report.vega import Spec
from runoff.report.view import Record
from runoff.simulation.total import ALL

Format = Callable[[Any], str]
Columns = dict[str, tuple[str, Format]]
"""The header and the format of each key that a table shows."""
MOST_ROWS = 200
MOST_UNSCROLLED_ROWS = 22


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    headers: Sequence[str]
    is_numeric: Sequence[bool]
    rows: Sequence[Sequence[str]]
    is_strong: Sequence[bool]
    caption: str = ""
    note: str = ""
    fills_page: bool = False

    @property
    def is_wide(self) -> bool:
        """Whether it needs more than half of the page."""
        longest = [max(len(row[index]) for row in self.rows) for index in range(len(self.headers))]
        return self.fills_page or sum(max(size, 6) + 2 for size in longest) > 84

    @property
    def is_long(self) -> bool:
        return len(self.rows) > MOST_UNSCROLLED_ROWS


@dataclass(frozen=True)
class Chart:
    kind: ClassVar[str] = "chart"
    spec: Spec
    caption: str

    @property
    def is_wide(self) -> bool:
        return bool(self.spec["width"] > 600)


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
    is_wide: bool = True


Block = Table | Chart | Text | Folded


@dataclass(frozen=True)
class Topic:
    title: str
    blocks: Sequence[Block]

    @property
    def is_wide(self) -> bool:
        """Two narrow topics stand side by side."""
        shown = [block for block in self.blocks if not isinstance(block, Folded)]
        return len(shown) != 1 or shown[0].is_wide or shown[0] is not self.blocks[0]


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    topics: Sequence[Topic]
    lead: str = ""
    is_folded: bool = False


def topic(title: str, *blocks: Block | None) -> list[Topic]:
    """The topic, or nothing if it has no block to show."""
    present = [block for block in blocks if block is not None]
    return [Topic(title, present)] if present else []


def text(*sentences: str, is_caution: bool = False) -> Text | None:
    present = [sentence for sentence in sentences if sentence]
    return Text(present, is_caution) if present else None


def folded(summary: str, *blocks: Block | None) -> Folded | None:
    present = [block for block in blocks if block is not None]
    return Folded(summary, present) if present else None


def table(
    rows: Iterable[Record],
    columns: Mapping[str, tuple[str, Format]],
    caption: str = "",
    note: str = "",
    strong: Callable[[Record], bool] | None = None,
    fills_page: bool = False,
) -> Table | None:
    """A column with no value is left out, and a total is bold."""
    rows = list(rows)
    if not rows:
        return None
    if len(rows) > MOST_ROWS:
        note = f"{note} Of {len(rows):,} rows, {MOST_ROWS} are shown. The CSV file has them all.".strip()
        rows = rows[: MOST_ROWS - 1] + rows[-1:]
    shown = {key: column for key, column in columns.items() if any(row.get(key) is not None for row in rows)}
    return Table(
        [header for header, _ in shown.values()],
        [form not in (words, total_or_name) for _, form in shown.values()],
        [["" if row.get(key) is None else form(row[key]) for key, (_, form) in shown.items()] for row in rows],
        [strong(row) if strong else _is_total(row, columns) for row in rows],
        caption,
        note,
        fills_page,
    )


def as_it_is(frame: pl.DataFrame, caption: str = "") -> Table | None:
    """A table whose columns the report does not know."""
    columns: Columns = {}
    for name, kind in frame.schema.items():
        columns[name] = (name.replace("_", " ").capitalize(), figure if kind.is_numeric() else words)
    cut = f"The first {MOST_ROWS} of {len(frame):,} rows. The CSV file has them all." * (len(frame) > MOST_ROWS)
    return table(frame.head(MOST_ROWS).to_dicts(), columns, caption, cut)


def _is_total(row: Record, columns: Mapping[str, tuple[str, Format]]) -> bool:
    return any(form is total_or_name and row.get(key) == ALL for key, (_, form) in columns.items())


def words(value: Any) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def total_or_name(value: Any) -> str:
    return "Total" if value == ALL else str(value)


def fixed(digits: int, sign: str = "") -> Format:
    def formatted(value: float) -> str:
        rounded = round(value, digits) + 0.0  # Adding zero turns a negative zero into zero.
        return f"{rounded:{sign if rounded else ''},.{digits}f}"

    return formatted


def figure(value: float) -> str:
    """Five significant digits, or every digit before the point."""
    if isinstance(value, int):
        return f"{value:,}" if abs(value) >= 10_000 else str(value)
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{float(value):.5g}"


def percent(value: float) -> str:
    return f"{fixed(1)(100 * value)}%"


def signed_percent(value: float) -> str:
    return f"{fixed(1, '+')(100 * value)}%"


def level(value: float) -> str:
    return f"{100 * value:g}%"


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def share_of(part: float | None, whole: float | None) -> float | None:
    return part / abs(whole) if part is not None and whole else None
