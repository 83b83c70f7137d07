"""Reading a ready-made triangle, wide or long, from a file or a frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import accumulate
from typing import Any

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.limits import MAX_ORIGINS, MAX_SPAN_YEARS
from runoff.reading.cells import UNKNOWN_WORDS
from runoff.reading.currencies import refuse_mixed
from runoff.reading.headers import distinct, is_unnamed, match_headers, recogniser
from runoff.reading.labels import parse_labels
from runoff.reading.numbers import parse_numbers
from runoff.reading.problems import counted, listed, no_problems, stop_on_problems
from runoff.reading.table import Table, read_table
from runoff.schemas.triangle_file import CELLS
from runoff.triangles.axes import ORIGIN_ZERO, Origins, is_development, read_ages, read_origins
from runoff.triangles.ready_made import ReadyMade

SYNONYMS = {
    "origin": ["origin year, origin period, accident year, accident period, accident quarter, accident month, AY"],
    "development": [
        "dev, development lag, dev lag, lag, age, age months, development period, dev period, development months",
        "development year, dev year, valuation, valuation date, calendar year",
    ],
    "value": ["values", "amount", "paid"],
    "line": ["LOB, line of business"],
    "premium": ["earned premium"],
    "exposure": [],
}
VOLUMES = ("exposure", "premium")
DEFAULT_LINE = "main"


def read_triangles(sources: Mapping[str, Any], cumulative: bool, config: Config) -> ReadyMade:
    """`sources` has a path or a frame for `paid`, and perhaps for `incurred` and `reported_count`."""
    paid, *others = [_read(source, measure, cumulative, config) for measure, source in sources.items()]
    for other in others:
        if other.calendar != paid.calendar:
            raise InputError(f"{', '.join(other.sources)} must have the same origins and ages as the paid triangle.")
        if unknown := set(other.cells["line"]) - set(paid.cells["line"]):
            raise InputError(
                f"{', '.join(other.sources)} has lines that the paid triangle lacks: {listed(sorted(unknown))}."
            )
        paid = replace(
            paid,
            cells=pl.concat([paid.cells, other.cells]),
            sources={**paid.sources, **other.sources},
            how=paid.how + other.how,
            warnings=paid.warnings + other.warnings,
        )
    CELLS.validate(paid.cells)
    return paid


@dataclass(frozen=True)
class _Layout:
    columns: Mapping[str, str]
    """The header of each named column."""
    ages: Sequence[str]
    """The headers of a wide table's cells. Empty for a long one."""

    @property
    def values(self) -> Sequence[str]:
        return self.ages or [self.columns["value"]]


def _read(source: Any, measure: str, cumulative: bool, config: Config) -> ReadyMade:
    table = read_table(source, config.input, recogniser(SYNONYMS), frame_name=f"the {measure} data frame")
    table = _below_banner(table)
    layout = _layout(table, config)
    rows, cells = _cells(table, layout, config)
    origins = read_origins(
        table.name, dict(rows.unique("origin", keep="first", maintain_order=True)["origin", "row"].rows()), config
    )
    start = pl.col("origin").replace_strict(dict(origins.starts), return_dtype=pl.Int64)
    cells = cells.with_columns(start=start)
    ages = read_ages(table.name, cells, origins, config)
    cells = _checked(table.name, cells.with_columns(age_months=ages.months), origins)
    gaps = _gaps(cells, ages.period_months)
    if not cumulative:
        cause = "an increment before development {} is missing, so the amount to date is unknown. Write 0 for nothing"
        stop_on_problems(table.name, [gaps.select("row", cause=pl.format(cause, "development"))])
        cells = _accumulated(cells)

    warnings = list(table.warnings)
    if unused := [header for header in table.headers if header not in [*layout.columns.values(), *layout.ages]]:
        warnings.append(f"{table.name}: these columns are not used: {listed(unused)}.")
    if len(gaps):
        warnings.append(
            f"{table.name} has {counted(len(gaps), 'gap')}, the first in row {gaps['row'].min()!s}. A blank cell is "
            "unobserved, not zero, so the increment after it is unknown."
        )
    if origins.numbered:
        warnings.append(f"The origins are numbers, so dates in the results count origin 1 from {ORIGIN_ZERO + 1}.")
    kind = f"{'wide' if layout.ages else 'long'}, {'cumulative' if cumulative else 'incremental'}"
    return ReadyMade(
        cells.select(
            "line",
            measure=pl.lit(measure),
            origin_start=pl.date(pl.col("start") // 12, pl.col("start") % 12 + 1, 1),
            age_months="age_months",
            cumulative="value",
        ),
        replace(origins, starts={}),
        ages.period_months,
        _volumes(table.name, rows.with_columns(start=start), origins),
        {table.name: table.sha256},
        (f"{table.name}: {', '.join([kind, ages.how, *table.how])}.",),
        tuple(warnings),
    )


def _below_banner(table: Table) -> Table:
    """Where a banner such as "Development year" was taken for the header, the ages are in the row below it."""
    if len(table) < 2 or any(map(is_development, table.headers)):
        return table
    first = [parse_labels(column[:1])[0] for column in table.cells]
    filled = [cell for cell in first if cell]
    if first[0] or len(filled) < 2 or not all(map(is_development, filled)) or not any(map(is_unnamed, table.headers)):
        return table
    names = dict(
        zip(table.headers, distinct([new or old for old, new in zip(table.headers, first, strict=True)]), strict=True)
    )
    below = table.only(table.rows > table.rows[0])
    return replace(
        below,
        cells=below.cells.rename(names),
        stored_numbers={names[header]: stored for header, stored in below.stored_numbers.items() if header in names},
        how=(*table.how, f"ages in row {table.rows[0]}"),
    )


def _layout(table: Table, config: Config) -> _Layout:
    given = {"origin": config.input.columns.origin, "line": config.input.columns.line}
    mapping = {column: [names] if isinstance(names, str) else names for column, names in given.items() if names}
    columns = match_headers(table.name, table.headers, SYNONYMS, mapping)
    if {"origin", "development", "value"} <= set(columns):
        return _Layout(columns, [])
    rest = [header for header in table.headers if header not in columns.values()]
    ages = [header for header in rest if is_development(header)]
    if "origin" not in columns and ages and rest[0] != ages[0]:
        columns["origin"] = rest[0]
    if "origin" not in columns or not ages or "development" in columns:
        raise InputError(
            f"{table.name} is not a triangle. It needs `origin` and then a column for each age, or else `origin`, "
            f"`development` and `value`. Its columns are {listed(table.headers)}."
        )
    among_ages = table.headers[table.headers.index(columns["origin"]) : table.headers.index(ages[-1])]
    spare = [header for header in rest if header not in [*ages, columns["origin"]]]
    if odd := [header for header in spare if header[0].isdigit() or (header in among_ages and _is_lost(header))]:
        raise InputError(f"{table.name}: the header {listed(odd)} is not an age in lags or months, nor a date.")
    return _Layout({name: header for name, header in columns.items() if name != "value"}, ages)


def _is_lost(header: str) -> bool:
    """Blank, or what a failed formula leaves."""
    return is_unnamed(header) or header.startswith("#") or header.lower() in [*UNKNOWN_WORDS, "inf", "infinity"]


def _cells(table: Table, layout: _Layout, config: Config) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One row for each of the table's, with its labels and volumes; and one for each cell, blank or not."""
    volumes = {name: layout.columns[name] for name in VOLUMES if name in layout.columns}
    numbers = parse_numbers(table, [*layout.values, *volumes.values()], config.input.decimal_mark, money=False)
    refuse_mixed({sign: place for each in numbers.values() for sign, place in each.currencies.items()})
    keys = {name: layout.columns[name] for name in ("line", "origin", "development") if name in layout.columns}
    labels = {name: parse_labels(table.cells.get_column(header)) for name, header in keys.items()}
    problems = [table.problems, *(each.problems for each in numbers.values())]
    problems += [table.blame(keys[name], column.is_null(), "is blank") for name, column in labels.items()]
    problems += [table.blame(header, numbers[header].values < 0, "is negative") for header in volumes.values()]
    if "line" in labels:
        problems.append(table.blame(keys["line"], labels["line"] == "all", "is the name of the total: rename it"))
    stop_on_problems(table.name, problems)

    rows = pl.DataFrame({"row": table.rows, "line": DEFAULT_LINE, **labels})
    parts = [
        rows.with_columns(value=numbers[header].values, **{"development": pl.lit(header)} if layout.ages else {})
        for header in layout.values
    ]
    cells = pl.concat(parts)
    if cells["value"].is_null().all():
        raise InputError(f"{table.name} has no amounts.")
    return rows.with_columns(**{name: numbers[header].values for name, header in volumes.items()}), cells


def _checked(source: str, cells: pl.DataFrame, origins: Origins) -> pl.DataFrame:
    """In order, and without the blanks that a calendar layout has before each origin begins."""
    first, last = min(origins.starts.values()), max(origins.starts.values())
    if (last - first) // origins.months >= MAX_ORIGINS or last - first > 12 * MAX_SPAN_YEARS:
        raise InputError(
            f"{source}: the origins run from {origins.label(first)} to {origins.label(last)}, and the limit is "
            f"{MAX_ORIGINS} origins or {MAX_SPAN_YEARS} years."
        )
    filled = cells.drop_nulls("value").sort("row", "age_months")
    place = pl.format("origin {} at development {}", "origin", "development")
    key = ["line", "start", "age_months"]
    rules = {
        "{} lies before the origin begins": (pl.col("age_months") < 1) & (pl.col("value") != 0),
        f"{{}} is more than {MAX_SPAN_YEARS} years old": pl.col("age_months") > 12 * MAX_SPAN_YEARS,
        "{} is given more than once": pl.len().over(key) > 1,
    }
    stop_on_problems(
        source, [filled.filter(bad).select("row", cause=pl.format(text, place)) for text, bad in rules.items()]
    )
    in_order = cells.filter(pl.col("age_months") >= 1).sort(*key, "value", nulls_last=True)
    return in_order.unique(key, keep="first", maintain_order=True)


def _gaps(cells: pl.DataFrame, period_months: int) -> pl.DataFrame:
    """The observed cells whose age before is not."""
    before = pl.col("age_months").shift(1, fill_value=0).over("line", "start")
    return cells.drop_nulls("value").filter(pl.col("age_months") - before > period_months)


def _accumulated(cells: pl.DataFrame) -> pl.DataFrame:
    """Summed as decimals, so that a file gives the same figures whether it is incremental or cumulative."""
    sums: list[float | None] = []
    for origin in cells.partition_by("line", "start", maintain_order=True):
        totals = accumulate(Decimal(repr(value or 0)) for value in origin["value"])
        sums += [None if value is None else float(total) for value, total in zip(origin["value"], totals, strict=True)]
    return cells.with_columns(value=pl.Series(sums, dtype=pl.Float64))


def _volumes(source: str, rows: pl.DataFrame, origins: Origins) -> pl.DataFrame | None:
    """Exposure and premium that stand in the triangle's own file, in the layout of an exposure file."""
    given = [name for name in VOLUMES if name in rows]
    if not given:
        return None
    problems = [no_problems()]
    for name in given:
        varies = rows.filter(pl.col(name).drop_nulls().n_unique().over("line", "start") > 1)
        problems.append(varies.select("row", cause=pl.lit(f"{name} differs between the rows of one origin")))
    stop_on_problems(source, problems)
    volumes = rows.group_by("line", "start", maintain_order=True).agg(pl.col(given).max())
    return volumes.select(
        "line",
        origin=pl.Series(map(origins.label, volumes["start"])),
        **{name: pl.col(name) if name in given else pl.lit(None, pl.Float64) for name in VOLUMES},
    )
