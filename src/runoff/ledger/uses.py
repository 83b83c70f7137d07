"""What the tables `[[input.use]]` of the configuration say about one source."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePath

from runoff.config.input import Use, code_key
from runoff.reading.headers import find_header
from runoff.reading.problems import BadData, listed, quoted
from runoff.reading.settings import each_of
from runoff.reading.table import Table

Codes = Mapping[str, frozenset[str]]
"""The meanings of each code of a column: one kind, and perhaps `reversed` too."""


@dataclass(frozen=True)
class Declared:
    """By header. Where two tables of the configuration disagree, the later one wins."""

    meanings: Mapping[str, str]
    lines: Mapping[str, str]
    codes: Mapping[str, Codes]
    negated: frozenset[str] = frozenset()

    def meaning(self, name: str) -> tuple[str, ...]:
        return tuple(header for header, meaning in self.meanings.items() if meaning == name)


def declared_for(table: Table, uses: Sequence[Use]) -> Declared:
    meanings, lines, codes = dict[str, str](), dict[str, str](), dict[str, dict[str, frozenset[str]]]()
    for use in uses:
        for header in _headers(table, use):
            if use.means:
                meanings[header] = use.means
                lines.pop(header, None)
            if use.line:
                lines[header] = use.line
            if use.codes:
                keys = {meaning: set(map(code_key, each)) for meaning, each in use.codes.items()}
                of_code = {key: frozenset(m for m in keys if key in keys[m]) for each in keys.values() for key in each}
                codes[header] = codes.get(header, {}) | of_code
    negated = frozenset(header for use in uses if use.negated for header in _headers(table, use))
    return Declared(meanings, lines, codes, negated)


def check_uses(tables: Sequence[Table], uses: Sequence[Use]) -> None:
    """A misspelt header would otherwise leave its amounts unread. One that is to be ignored may well be gone."""
    for use in (use for use in uses if use.means != "ignored"):
        chosen = [table for table in tables if _applies(use, table)]
        if not chosen:
            summary = f"[[input.use]] names the file {quoted(use.file)}, which is not among the sources."
            raise BadData(f"{summary} They are {listed(short_name(table) for table in tables)}.", summary)
        for name in each_of(use.column):
            if not any(find_header(table.name, table.headers, [name]) for table in chosen):
                summary = f"[[input.use]] names the column {quoted(name)}, which no source has."
                raise BadData(f"{summary} The headers of {chosen[0].name} are {listed(chosen[0].headers)}.", summary)


def stated(uses: Sequence[Use], setting: str) -> bool | None:
    """The last word on such a setting, which holds for the whole input."""
    return next((value for use in reversed(uses) if (value := getattr(use, setting)) is not None), None)


def short_name(table: Table) -> str:
    """What `file` calls it: its name without the folder, or the query without its database."""
    return table.name.partition(" on ")[0] if table.name.startswith("query ") else PurePath(table.name).name


def _applies(use: Use, table: Table) -> bool:
    if use.file is None:
        return True
    name = short_name(table)
    workbook, _, sheet = name.removesuffix("]").partition(" [")
    return any(each == use.file or fnmatchcase(each, use.file) for each in (table.name, name, workbook, sheet) if each)


def _headers(table: Table, use: Use) -> list[str]:
    names = each_of(use.column) if _applies(use, table) else ()
    return [header for name in names if (header := find_header(table.name, table.headers, [name]))]
