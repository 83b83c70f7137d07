"""Matching a table's headers to the columns that a reader wants."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache

from runoff.errors import InputError
from runoff.reading.currencies import split_currency
from runoff.reading.problems import listed

Synonyms = Mapping[str, Sequence[str]]
"""For each column, its other names in order of trust. Names that are trusted alike share one text, between commas."""


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Without case, spacing or punctuation, so that `Claim No.`, `claim_no` and `CLAIM #` are one."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold().replace("#", "no"))


def plain_header(header: str) -> str:
    """`plain`, and without a currency: `Paid (USD)` is `paid`."""
    return plain(split_currency(header)[0])


def recogniser(synonyms: Synonyms, further: Iterable[str] = ()) -> Callable[[str], bool]:
    """Whether a cell is one of these headers. `read_table` finds the header row with it."""
    known = {name for column in synonyms for names in _tiers(column, synonyms) for name in names}
    known |= {plain_header(name) for name in further}
    known.discard("")
    return lambda cell: plain_header(cell) in known


def match_headers(
    source: str, headers: Sequence[str], synonyms: Synonyms, mapping: Mapping[str, Sequence[str]] | None = None
) -> dict[str, str]:
    """The header of each column that the table has. `mapping` is the user's, and wins; "" in it ignores a column."""
    mapping = mapping or {}
    found = {}
    for column in synonyms:
        if header := find_header(source, headers, mapping.get(column, ())):
            found[column] = header
    free = {header: plain_header(_as_written(header)) for header in headers if header not in found.values()}
    for column in synonyms:
        if column in found or "" in mapping.get(column, ()):
            continue
        for names in _tiers(column, synonyms):
            matches = [header for header, name in free.items() if name in names]
            if len(matches) > 1:
                raise InputError(
                    f"{source}: the columns {listed(matches)} could each be {column}. Remove or rename one, "
                    f"or choose with {column} = {listed(matches[:1])} under [input.columns]."
                )
            if matches:
                found[column] = matches[0]
                del free[matches[0]]
                break
    return {column: found[column] for column in synonyms if column in found}


def find_header(source: str, headers: Sequence[str], names: Iterable[str]) -> str | None:
    """The header that the user means by the first of `names` that the table has."""
    for name in filter(None, names):
        if name in headers:
            return name
        matches = [header for header in headers if plain(header) == plain(name) != ""]
        if len(matches) > 1:
            raise InputError(f"{source}: the columns {listed(matches)} could each be {name!r}. Write it exactly.")
        if matches:
            return matches[0]
    return None


def distinct(cells: Sequence[str]) -> list[str]:
    """A name for every column: a blank header becomes `(column 3)`, and a repeated one `paid (column 7)`."""
    names: dict[str, None] = {}
    for position, cell in enumerate(cells, 1):
        name = " ".join(cell.split())
        while not name or name in names:
            name = f"{name} (column {position})".strip()
        names[name] = None
    return list(names)


def is_unnamed(header: str) -> bool:
    return not _as_written(header)


def _as_written(header: str) -> str:
    return re.sub(r" ?\(column \d+\)$", "", header)


def _tiers(column: str, synonyms: Synonyms) -> list[set[str]]:
    return [{plain(name) for name in names.split(",")} for names in [column, *synonyms[column]]]
