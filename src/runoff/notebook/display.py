"""Tables for people, as text for a terminal and as HTML for a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from html import escape

import polars as pl
from rich.cells import cell_len

WHOLE_UNITS_FROM = 10_000
"""Where a table has an amount this large, cents would be noise."""


@dataclass(frozen=True)
class Listing:
    title: str
    headers: Sequence[str]
    rows: pl.DataFrame
    text_columns: int
    """How many columns, from the left, hold names. The rest hold figures."""
    totals: Collection[int] = ()
    """The numbers of the rows that are totals of those above them."""
    decimals: int | None = None

    def text(self) -> str:
        """As wide as it needs to be, so that no figure is ever cut short to fit."""
        rows = [[printable(header) for header in self.headers], *self._cells()]
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

        def padded(cell: str, column: int) -> str:
            padding = " " * (widths[column] - cell_len(cell))
            return cell + padding if column < self.text_columns else padding + cell

        header, *body = ["   ".join(map(padded, row, range(len(row)))).rstrip() for row in rows]
        return "\n".join([printable(self.title), header, "─" * (sum(widths) + 3 * (len(widths) - 1)), *body])

    def html(self) -> str:
        def row(cells: Iterable[str], tag: str, is_bold: bool) -> str:
            weight = ";font-weight:bold" if is_bold else ""
            sides = ["left"] * self.text_columns + ["right"] * len(self.headers)
            tags = (
                f'<{tag} style="text-align:{side}{weight}">{escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=False)
            )
            return f"<tr>{''.join(tags)}</tr>"

        body = "".join(row(cells, "td", number in self.totals) for number, cells in enumerate(self._cells()))
        head = row(self.headers, "th", True)
        return f"<p><b>{escape(self.title)}</b></p><table><thead>{head}</thead><tbody>{body}</tbody></table>"

    def _cells(self) -> list[list[str]]:
        rows, decimals = self.rows.rows(), self.decimals
        if decimals is None:
            largest = max((abs(value) for row in rows for value in row if isinstance(value, float)), default=0)
            decimals = decimals_for(largest)
        return [[_cell(value, decimals) for value in row] for row in rows]


Part = str | Listing
"""A paragraph or a table."""


class Displayed(ABC):
    """Shows the same parts in a terminal and in a notebook."""

    @abstractmethod
    def _parts(self) -> Iterable[Part]: ...

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        parts = (f"<p>{escape(part)}</p>" if isinstance(part, str) else part.html() for part in self._parts())
        # Jupyter would typeset what stands between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def as_text(parts: Iterable[Part]) -> str:
    return "\n\n".join(printable(part) if isinstance(part, str) else part.text() for part in parts)


def printable(text: str) -> str:
    """Users' text, without the control characters that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def decimals_for(amount: float) -> int:
    return 0 if abs(amount) >= WHOLE_UNITS_FROM else 2


def _cell(value: object, decimals: int) -> str:
    if isinstance(value, float):
        return f"{value:z,.{decimals}f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "" if value is None else printable(str(value))
