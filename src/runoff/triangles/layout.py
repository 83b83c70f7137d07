"""Which of a table's columns hold a triangle's origins, its development and its amounts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from runoff.config import Config
from runoff.config.input import each_of
from runoff.errors import InputError
from runoff.ledger.periods import is_prior, spacing
from runoff.reading.headers import distinct, find_header, is_unnamed, plain, plain_header, recogniser
from runoff.reading.labels import parse_labels
from runoff.reading.problems import listed, quoted
from runoff.reading.sources.raw import Recognise
from runoff.reading.table import Table
from runoff.triangles.advice import paste
from runoff.triangles.ages import is_calendar, numbered_ages
from runoff.triangles.measures import AMOUNTS, COUNTS, UNNAMED, measure_named


def _each(kinds: str, units: str = "year, quarter, month, period, date") -> str:
    return ", ".join(f"{kind} {unit}" for kind in kinds.split(",") for unit in units.split(","))


SYNONYMS = {
    "origin": [
        _each("origin, accident", "month"),
        _each("origin, accident", "quarter"),
        _each("origin, accident") + ", AY",
        _each("loss, incurred, occurrence, service, underwriting, UW, policy, report") + ", UWY, date of service",
    ],
    "development": [
        "dev, development lag, dev lag, lag, age, age months, development period, dev period, development months",
        "development year, dev year, valuation, valuation date, calendar year",
        _each("development, dev, lag, valuation, evaluation, calendar, paid, payment, transaction") + ", maturity",
    ],
    "line": ["LOB, line of business"],
}
NUMBER = r"^[^\p{L}\d]*(?:[A-Z]{3} ?)?\d[\d.,'’\s]*(?:[eE][+-]?\d+)?[^\p{L}\d]*(?:[A-Z]{2,3})?$"
MOST_LABELS = 2_000
"""Of a column's distinct labels, enough to tell its kind."""


@dataclass(frozen=True)
class TriangleLayout:
    keys: Mapping[str, str]
    """The columns of `origin` and `development` (a wide table has only one), and any of `line` and `measure`."""
    across: Sequence[str]
    """The headers of a wide table's cells. Empty for a long one."""
    rest: Sequence[str]
    """The other columns, but for those that the user leaves out."""

    @property
    def down(self) -> str:
        """The column that labels a wide table's rows."""
        return self.keys.get("origin") or self.keys["development"]

    @property
    def shape(self) -> str:
        return "long" if not self.across else "wide" if "origin" in self.keys else "wide with origins across the top"


def header_recogniser(config: Config) -> Recognise:
    """Measures are left out of it, since they stand in titles and in rows as well as in the header."""
    return recogniser(SYNONYMS, [name for key in SYNONYMS for name in _given(key, config)])


def is_ignored(name: str, config: Config) -> bool:
    return any(name == each or plain(name) == plain(each) != "" for each in config.triangle_file.ignore)


def labels_of(table: Table, header: str) -> list[str]:
    return parse_labels(table.cells.get_column(header).unique(maintain_order=True)[:MOST_LABELS]).drop_nulls().to_list()


def are_numbers(cells: pl.Series) -> pl.Series:
    """By the look of each cell, whatever its decimal mark."""
    return cells.cast(pl.String).str.contains(NUMBER).fill_null(False)


def is_numeric(table: Table, header: str) -> bool:
    """Whether most of its cells that hold a digit or a word are numbers."""
    cells = table.cells.get_column(header).cast(pl.String)
    placeholder = cells.str.contains(r"(?i)^\s*(\W*|#.*|n/?a|nan|null|none|x+)\s*$")
    return bool(2 * are_numbers(cells).sum() > (~placeholder).sum())


def below_banner(table: Table, config: Config) -> Table:
    """Where a banner such as "Development year" was taken for the header, the ages are in the row below it."""
    if len(table) < 2 or _axis(table.headers, config) or not any(map(is_unnamed, table.headers)):
        return table
    first = [parse_labels(column[:1])[0] for column in table.cells]
    filled = [cell for cell in first[1:] if cell]
    if len(filled) < 2 or len(_axis(filled, config)) < len(filled) or (first[0] and _axis(first[:1], config)):
        return table
    banners = pl.Series([None if is_unnamed(header) else header for header in table.headers]).forward_fill()
    if len(set(filled)) < len(filled):  # Triangles side by side, each under a banner of its own.
        first[1:] = [age and f"{banner} {age}" for banner, age in zip(banners[1:], first[1:], strict=True)]
    new_names = distinct([new or old for old, new in zip(table.headers, first, strict=True)])
    names = dict(zip(table.headers, new_names, strict=True))
    below = table.only(table.rows > table.rows[0])
    return replace(
        below,
        cells=below.cells.rename(names),
        stored_numbers={names[header]: stored for header, stored in below.stored_numbers.items() if header in names},
        how=(*table.how, f"ages in row {table.rows[0]}"),
        titles=(*table.titles, *(old for old, new in names.items() if old != new and not is_unnamed(old))),
    )


def with_periods_joined(table: Table) -> Table:
    """Where an Accident Year of 2020 stands beside an Accident Quarter of 3, the two become one label."""
    by_name = {plain(header): header for header in table.headers}
    for name, header in by_name.items():
        found = re.fullmatch("(.*)(quarter|month)", name)
        years = found and by_name.get(f"{found[1]}year")
        if found and years and mostly_calendar(table, years) and not mostly_calendar(table, header):
            parts = parse_labels(table.cells.get_column(header))
            # Development in months since the origin is no month of the year.
            if "dev" not in name and parts.str.contains(r"^(?:[Qq]?0?[1-9]|1[0-2]|\p{L}{3,9})$").all():
                parts = parts.str.replace(r"^[Qq]?0?", "Q") if found[2] == "quarter" else parts
                joined = (parse_labels(table.cells.get_column(years)) + "-" + parts).alias(header)
                table = replace(table, cells=table.cells.with_columns(joined).drop(years))
    return table


def layout_of(table: Table, config: Config) -> TriangleLayout:
    headers = [header for header in table.headers if not is_ignored(header, config)]
    keys = _named_keys(table, headers, config)
    rest = [header for header in headers if header not in keys.values()]
    across = _axis(rest, config)
    has_values = any(measure_named(header) in (UNNAMED, *AMOUNTS, *COUNTS) for header in rest if header not in across)
    is_named_long = {"origin", "development"} <= set(keys) and (has_values or len(across) < 2)
    if (is_named_long or len(across) < 2) and (long_keys := _long_keys(table, keys, rest)):
        keys, across = long_keys, []
    elif across and (wide_keys := _wide_keys(table, keys, headers, across)):
        keys = wide_keys
    else:
        raise InputError(
            f"{table.name} is not a triangle. It needs `origin` and then a column for each age, or else `origin`, "
            f"`development` and `value`. Its columns are {listed(table.headers)}. To use them as they are, name them "
            "with origin, development and paid under [triangle_file] in the configuration."
        )
    if "origin" not in keys:
        across = [header for header in headers if header in across or is_prior(header)]
    rest = [header for header in headers if header not in [*keys.values(), *across]]
    if "measure" not in keys and (of_measures := [header for header in rest if _names_measures(table, header)]):
        keys["measure"] = of_measures[0]
        rest.remove(of_measures[0])
    return TriangleLayout(keys, across, rest)


def _given(key: str, config: Config) -> tuple[str, ...]:
    return each_of(getattr(config.triangle_file, key) or getattr(config.input.columns, key, None))


def _named_keys(table: Table, headers: Sequence[str], config: Config) -> dict[str, str]:
    """The user's names win. One that a table lacks may be meant for another file, so the usual names still count."""
    given = {key: find_header(table.name, headers, _given(key, config)) for key in (*SYNONYMS, "measure")}
    keys = {key: header for key, header in given.items() if header}
    for key, tiers in SYNONYMS.items():
        if key in keys or "" in _given(key, config):
            continue
        for names in [key, *tiers]:
            known = {plain(name) for name in names.split(",")}
            matches = [header for header in headers if plain_header(header) in known and header not in keys.values()]
            if len(matches) > 1:
                raise InputError(
                    f"{table.name}: the columns {listed(matches)} could each be {key}. To choose "
                    f"{quoted(matches[0])}, {paste(config, **{key: matches[0]})}"
                )
            if matches:
                keys[key] = matches[0]
                break
    return keys


def _axis(headers: Sequence[str], config: Config) -> list[str]:
    """Those that are ages or else, if they are more, those that are calendar periods."""
    ages = numbered_ages(headers, config.triangle_file.ages)
    return max([header for header in headers if header in ages], list(filter(is_calendar, headers)), key=len)


def mostly_calendar(table: Table, header: str) -> bool:
    labels = [label for label in labels_of(table, header) if not re.fullmatch(r"\d{5}(\.0+)?", label)]
    return 2 * sum(map(is_calendar, labels)) > len(labels)


def _long_keys(table: Table, named: Mapping[str, str], rest: Sequence[str]) -> dict[str, str] | None:
    """A column with an unknown header is told by its labels, which repeat: periods, or ages in even steps."""
    keys = dict(named)

    def repeats(header: str) -> bool:
        return header not in keys.values() and table.cells.get_column(header).n_unique() < len(table)

    def has_even_ages(header: str) -> bool:
        ages = numbered_ages(labels := labels_of(table, header), {})
        return len(ages) == len(labels) > 1 and len(set(np.diff(sorted(ages.values())))) == 1

    if "origin" not in keys:
        keys["origin"] = next((header for header in rest if repeats(header) and mostly_calendar(table, header)), "")
    if keys["origin"] and "development" not in keys:
        fitting = (each for each in rest if repeats(each) and (has_even_ages(each) or mostly_calendar(table, each)))
        keys["development"] = next(fitting, "") if table.cells.get_column(keys["origin"]).is_duplicated().any() else ""
    return keys if keys["origin"] and keys["development"] and set(rest) - set(keys.values()) else None


def _wide_keys(
    table: Table, named: Mapping[str, str], headers: Sequence[str], across: Sequence[str]
) -> dict[str, str] | None:
    keys = {key: header for key, header in named.items() if key not in ("origin", "development")}
    left = [header for header in headers[: headers.index(across[0])] if header not in keys.values()]
    of_periods = [header for header in left if mostly_calendar(table, header)]
    down = named.get("origin") or next(iter(of_periods), named.get("development") or next(iter(left), None))
    if down is None:
        return None
    labels = labels_of(table, down)
    ages = sorted(numbered_ages(labels, {}).values())
    # Numbered origins may start anywhere. Ages start at the first, or go in steps of months.
    has_ages_down = 2 * len(ages) > len(labels) and (ages[0] <= 1 or spacing(ages, 1) > 1)
    is_transposed = has_ages_down and (is_calendar(across[0]) or down == named.get("development"))
    return keys | {"development" if is_transposed else "origin": down}


def _names_measures(table: Table, header: str) -> bool:
    """Gross and net count too, since they must not be added up as lines would be."""
    labels = [] if is_numeric(table, header) else labels_of(table, header)[:20]
    bases = {"gross", "net", "ceded"} & set(map(plain, labels))
    return len(set(map(measure_named, labels)) & {*AMOUNTS, *COUNTS, "premium"}) > 1 or len(bases) > 1
