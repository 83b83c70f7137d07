"""Finding each triangle in a table: in columns of its own, in rows under a label, or in a block below another."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.ledger.periods import is_prior
from runoff.reading.currencies import is_currency, refuse_mixed
from runoff.reading.labels import parse_labels
from runoff.reading.problems import listed, quoted
from runoff.reading.table import Table
from runoff.triangles.ages import is_calendar, numbered_ages
from runoff.triangles.layout import (
    TriangleLayout,
    are_numbers,
    below_banner,
    is_ignored,
    is_numeric,
    labels_of,
    layout_of,
    mostly_calendar,
    with_periods_joined,
)
from runoff.triangles.measures import AMOUNTS, COUNTS, FACTORS, VOLUMES, measure_named

FACTOR = r"^\s*(\d{1,2}[.,]\d+|\d|[\d.,]+ ?%)\s*$"
TOTAL = re.compile(r"(?i)\b(totals?|sum|summe|gesamt|all years|latest|diagonal)\b")
MEASURES = (*AMOUNTS, *COUNTS, *VOLUMES)


@dataclass(frozen=True, eq=False)
class FilePart:
    """Cells of one table that belong together."""

    table: Table
    layout: TriangleLayout
    rows: pl.Series
    """Their numbers."""
    headers: Sequence[str]
    names: tuple[str, ...] = ()
    """Its column, label, title and sheet, as far as it has them. The most telling is first."""
    is_side_column: bool = False
    """Whether it stands beside the ages of a wide table, with one figure for each origin."""

    @property
    def name(self) -> str:
        return self.names[0] if self.names else f"the rows from {self.rows[0]}"

    @property
    def measure(self) -> str | None:
        found = [measure for name in self.names if (measure := measure_named(name))]
        return next((measure for measure in found if measure in (*MEASURES, FACTORS)), next(iter(found), None))

    def is_called(self, name: str) -> bool:
        return name.strip().casefold() in [each.casefold() for each in (self.name, *self.names)]


@dataclass
class Block:
    """Rows of a wide table, in which no origin comes again after an interruption."""

    titles: list[str]
    rows: list[int] = field(default_factory=list)


def parts_of(table: Table, sheet: str | None, config: Config) -> list[FilePart]:
    table = with_periods_joined(below_banner(table, config))
    layout = layout_of(table, config)
    if not len(table):
        raise InputError(f"{table.name} has no amounts.")
    for header in (header for header in table.headers if header not in layout.across):
        if not is_ignored(header, config) and all(map(is_currency, codes := labels_of(table, header))):
            refuse_mixed(
                {code: f"{table.name}, the column {quoted(header)}" for code in codes if not is_ignored(code, config)}
            )
    parts = _wide_parts(table, layout, config) if layout.across else _long_parts(table, layout)
    if "measure" in layout.keys:
        parts = [each for part in parts for each in _by_label(part, layout.keys["measure"])]
    # A sheet's name says more than a header that was copied from another sheet.
    is_alone = sum(part.measure not in VOLUMES and not part.is_side_column for part in parts) == 1
    if sheet:
        parts = [
            replace(part, names=(sheet, *part.names) if is_alone else (*part.names, sheet))
            if part.measure not in VOLUMES and not part.is_side_column
            else part
            for part in parts
        ]
    return [part for part in parts if not any(is_ignored(name, config) for name in (part.name, *part.names))]


def _long_parts(table: Table, layout: TriangleLayout) -> list[FilePart]:
    amounts = [header for header in layout.rest if is_numeric(table, header)]
    amounts = [header for header in amounts if measure_named(header) or not mostly_calendar(table, header)] or amounts
    # With a bad cell or two, a short column of amounts may not look like one.
    amounts = amounts or [header for header in layout.rest if measure_named(header)]
    return [FilePart(table, layout, table.rows, [header], (header,)) for header in amounts]


def _by_label(part: FilePart, header: str) -> Iterator[FilePart]:
    if part.is_side_column or part.measure in VOLUMES:
        yield part
        return
    rows = pl.DataFrame({"row": part.table.rows, "label": parse_labels(part.table.cells.get_column(header))})
    # A merged cell gives its label to its first row alone.
    rows = rows.with_columns(pl.col("label").forward_fill().fill_null("")).filter(
        pl.col("row").is_in(part.rows.implode())
    )
    for (label,), labelled in rows.group_by("label", maintain_order=True):
        yield replace(part, rows=labelled["row"], names=(label,) if label else ())


def _wide_parts(table: Table, layout: TriangleLayout, config: Config) -> list[FilePart]:
    blocks, volume_rows, skipped = _blocks(table, layout, config)
    if skipped:
        left_out = f"{table.name}: these rows are not origins, and are left out: {listed(dict.fromkeys(skipped))}."
        table = replace(table, warnings=(*table.warnings, left_out))
    # Headers such as "Paid 12" and "Incurred 12" set two triangles side by side.
    stems = {header: re.sub(r"[\W_]*\d.*", "", header) for header in layout.across}
    groups = {stem: [each for each in stems if stems[each] == stem] for stem in stems.values()}
    if len(groups) < 2 or not all(measure_named(stem) in MEASURES for stem in groups):
        groups = {"": list(layout.across)}
    parts = [
        FilePart(table, layout, pl.Series(block.rows, dtype=pl.Int64), headers, (*filter(None, [stem]), *block.titles))
        for block in blocks
        for stem, headers in groups.items()
        if block.rows
    ]
    parts = [
        replace(part, names=(*part.names, "factors")) if len(blocks) > 1 and _holds_factors(part) else part
        for part in parts
    ]
    if not parts:
        raise InputError(f"{table.name} has no amounts.")
    sides = [
        header for header in layout.rest if is_numeric(table.only(table.rows.is_in(parts[0].rows.implode())), header)
    ]
    parts += [FilePart(table, layout, parts[0].rows, [header], (header,), is_side_column=True) for header in sides]
    return parts + [FilePart(table, layout, pl.Series([row]), layout.across, (label,)) for row, label in volume_rows]


def _blocks(
    table: Table, layout: TriangleLayout, config: Config
) -> tuple[list[Block], list[tuple[int, str]], list[str]]:
    """Also the rows of premium or exposure under a transposed triangle, and the labels of those that are left out."""
    labels = parse_labels(table.cells.get_column(layout.down))
    distinct = labels.drop_nulls().unique(maintain_order=True).to_list()
    ages = numbered_ages(distinct, config.triangle_file.ages)
    periods = [label for label in distinct if is_calendar(label) or is_prior(label)]
    of_axis = {label for label in max(periods, list(ages), key=len) if measure_named(label) != FACTORS}
    groups = [parse_labels(table.cells[layout.keys[key]]) for key in ("line", "measure") if key in layout.keys]
    cells = table.cells[list(layout.across)].cast(pl.String)
    n_numbers = np.sum([are_numbers(column).to_numpy() for column in cells], axis=0)
    n_factors = np.sum([column.str.contains(FACTOR).fill_null(False).to_numpy() for column in cells], axis=0)

    corner = [layout.down] * (measure_named(layout.down) in MEASURES and not _names_a_period(layout.down))
    blocks, volume_rows, skipped = [Block([*corner, *reversed(table.titles)])], [], []
    titles: list[str] = []
    seen: set[tuple[object, ...]] = set()
    for position, (row, label, *group) in enumerate(zip(table.rows, labels, *groups, strict=True)):
        if label in of_axis or not of_axis:
            follows_on = blocks[-1].rows[-1:] == [row - 1]
            if (label, *group) in seen and not follows_on:
                blocks.append(Block(titles[::-1]))
                seen.clear()
            seen.add((label, *group))
            blocks[-1].rows.append(row)
            blocks[-1].titles[:0] = titles[::-1] if len(blocks) == len(seen) == 1 else []
            titles = []
        elif not n_numbers[position] or _repeats_header(cells.row(position), layout.across):
            titles += [text for text in (label, *cells.row(position)[:1]) if text and not text[0].isdigit()]
        elif label and measure_named(label) in VOLUMES and "origin" not in layout.keys:
            volume_rows.append((row, label))
        elif _is_summary(label, n_factors[position] == n_numbers[position]):
            titles += [label] if label and not n_factors[position] else []
            skipped.append(label or f"row {row}")
        else:
            blocks[-1].rows.append(row)  # It will be named as a bad origin, unless the user leaves it out.
    return blocks, volume_rows, skipped


def _names_a_period(header: str) -> bool:
    """As "Incurred month" is, which names no measure."""
    return bool(re.search(r"(?i)year|quarter|month|period|date", header))


def _repeats_header(cells: Sequence[str | None], headers: Sequence[str]) -> bool:
    return [cell and cell.strip() for cell in cells] == list(headers)


def _is_summary(label: str | None, all_factors: bool) -> bool:
    """A row of totals or of factors. A label that starts like a year is a mistyped origin."""
    if label and (TOTAL.search(label) or measure_named(label) == FACTORS):
        return True
    return all_factors and not re.match(r"\d\w{3}", label or "")


def _holds_factors(part: FilePart) -> bool:
    cells = part.table.only(part.table.rows.is_in(part.rows.implode())).cells[list(part.headers)]
    numbers = pl.concat(cells.cast(pl.String).get_columns())
    numbers = numbers.filter(are_numbers(numbers))
    return part.measure is None and bool(numbers.str.contains(FACTOR).all())
