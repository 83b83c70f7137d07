"""What the parsers of numbers and of dates share: blanks, and choosing one reading for a whole column."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from runoff.reading.problems import BadData, quoted
from runoff.reading.table import Table

NULL_WORDS = ["", "null", "\\n", "(null)", "<null>"]
UNKNOWN_WORDS = ["na", "n/a", "n.a.", "nan", "nat", "none", "<na>"]
DASHES = ["-", "–", "—", "--"]
# A reading that this many times more cells need is the column's, and the cells that need another are bad rows.
OVERWHELMING = 20


def tidy(text: pl.Series) -> pl.Series:
    """Without padding, and with ordinary spaces, digits and minus signs."""
    return text.str.normalize("NFKC").str.replace_all("\u2212", "-", literal=True).str.strip_chars()


def beyond_limits(values: pl.Series, least: Any, most: Any) -> pl.Series:
    """Whether each is outside the range. Nearly always none is, which the two extremes show more quickly."""
    if not values.count() or (least <= values.min() and values.max() <= most):
        return pl.repeat(False, len(values), eager=True)
    return ~values.is_between(least, most).fill_null(True)


@dataclass(frozen=True)
class Witness:
    """The cells of a column that say something about its format: how many, and the first."""

    count: int
    row: int
    text: str

    def __str__(self) -> str:
        return f"{quoted(self.text)} in row {self.row}"


@dataclass(frozen=True)
class Evidence:
    needs: Mapping[str, Witness]
    """For each reading, the cells that fit no other."""
    open_to_doubt: Witness | None = None
    """The cells that mean different things under different readings."""


def choose_readings(table: Table, evidence: Mapping[str, Evidence], advice: str) -> dict[str, str | None]:
    """Each column's reading: the one that its cells need, or else the one that the other columns agree on.

    None where it makes no difference. `advice` names the setting that settles a doubt.
    """
    own = {header: _needed(table, header, each, advice) for header, each in evidence.items()}
    shown = set(own.values()) - {None}
    for header, each in evidence.items():
        if own[header] is None and each.open_to_doubt:
            if len(shown) != 1:
                raise BadData(
                    f"{table.name}: the column {quoted(header)} can be read in two ways, as with "
                    f"{each.open_to_doubt}, and nothing in it shows which is meant. {advice}",
                    f"A column of {table.name} can be read in two ways.",
                )
            own[header] = next(iter(shown))
    return own


def _needed(table: Table, header: str, evidence: Evidence, advice: str) -> str | None:
    ranked = sorted(evidence.needs.items(), key=lambda item: -item[1].count)
    if len(ranked) > 1 and ranked[0][1].count < OVERWHELMING * ranked[1][1].count:
        raise BadData(
            f"{table.name}: the column {quoted(header)} is written in two ways, as with {ranked[0][1]} and "
            f"{ranked[1][1]}. Write it in one. To have the rows that differ listed: {advice}",
            f"A column of {table.name} is written in two ways.",
        )
    return ranked[0][0] if ranked else None
