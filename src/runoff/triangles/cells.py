"""The cells of a triangle file as they are written: one row for each, with its labels."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from runoff.config import Config
from runoff.reading.currencies import refuse_mixed
from runoff.reading.labels import parse_labels
from runoff.reading.numbers import parse_numbers
from runoff.reading.problems import stop_on_problems
from runoff.reading.table import Table
from runoff.triangles.layout import is_ignored
from runoff.triangles.parts import FilePart

DEFAULT_LINE = "main"
DASH = r"^\s*\p{Sc}?\s*[-–—]{1,2}\s*\p{Sc}?\s*$"
NOT_APPLICABLE = r"(?i)^\s*(#N/A|#NV|#N/D|#N/B|x+|\.+|\*+|…)\s*$"
"""Excel's #N/A in several languages, Schedule P's XXX, and their like."""
FAILED_FORMULA = r"^\s*#\p{Lu}"


def written_cells(parts: Sequence[FilePart], config: Config) -> list[pl.DataFrame]:
    """For each part: `row`, `line`, `origin` and `development` as text, `value`, `is_dash` and `failed`.

    A failed formula is a bad cell only where an amount is due, so its text is kept in `failed` until that is known.
    The parts are of one table, whose columns settle each other's decimal mark.
    """
    table, keys = parts[0].table, parts[0].layout.keys
    table = table.only(table.rows.is_in(pl.concat(part.rows for part in parts).implode()))
    labels = {key: parse_labels(table.cells[keys[key]]) for key in ("line", "origin", "development") if key in keys}
    if config.triangle_file.ignore:
        left_out = [
            text for column in labels.values() for text in column.drop_nulls().unique() if is_ignored(text, config)
        ]
        kept = ~pl.DataFrame(labels).select(pl.any_horizontal(pl.all().is_in(left_out))).to_series().fill_null(False)
        table, labels = table.only(kept), {key: column.filter(kept) for key, column in labels.items()}

    headers = list(dict.fromkeys(header for part in parts for header in part.headers))
    numbers = parse_numbers(_without_marks(table, headers), headers, config.input.decimal_mark, money=False)
    refuse_mixed({sign: place for each in numbers.values() for sign, place in each.currencies.items()})
    problems = [table.problems, *(each.problems for each in numbers.values())]
    problems += [table.blame(keys[key], column.is_null(), "is blank") for key, column in labels.items()]
    if "line" in labels:
        problems.append(table.blame(keys["line"], labels["line"] == "all", "is the name of the total: rename it"))
    stop_on_problems(table.name, problems)

    rows = pl.DataFrame({"row": table.rows, "line": DEFAULT_LINE, **labels})

    def column(header: str) -> pl.DataFrame:
        text = table.cells.get_column(header).cast(pl.String)
        return rows.with_columns(
            *(pl.lit(header).alias(key) for key in ("origin", "development") if key not in keys),
            value=numbers[header].values,
            is_dash=text.str.contains(DASH).fill_null(False),
            failed=pl.when(text.str.contains(FAILED_FORMULA) & ~text.str.contains(NOT_APPLICABLE)).then(text),
        )

    return [pl.concat(map(column, part.headers)).filter(pl.col("row").is_in(part.rows.implode())) for part in parts]


def _without_marks(table: Table, headers: Sequence[str]) -> Table:
    texts = [table.cells.get_column(header) for header in headers if table.cells.schema[header] == pl.String]
    is_mark = "|".join(f"(?:{mark})" for mark in (DASH, NOT_APPLICABLE, FAILED_FORMULA))
    blanked = [text.set(text.str.contains(is_mark).fill_null(False), None) for text in texts]
    return replace(table, cells=table.cells.with_columns(blanked))
