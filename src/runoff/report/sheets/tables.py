"""A sheet for each result table, with the names of its columns in the first row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from runoff.report.glossary import SHARE_COLUMNS, SYNTHETIC, describe, reading_order
from runoff.report.sheets.sheet import LONGEST_NAME, Names, Sheet, Style
from runoff.results.results import RunTables

MOST_ROWS = 100_000
"""A tenth of what Excel allows: a full sheet takes it minutes to open."""
LISTS_OF_CLAIMS = ("claims", "open_claims")
WIDEST_COLUMN = 70
TABLE_HEADER = Style("0", bold=True, font_color="#FFFFFF", bg_color="#1F3A56")
TEXT, DATE, COUNT, AMOUNT = Style("@"), Style("yyyy-mm-dd"), Style("#,##0"), Style("#,##0.00")
SHARE, NUMBER = Style("0.00%"), Style()


@dataclass(frozen=True)
class TableSheet:
    name: str
    frame: pl.DataFrame
    about: str
    is_triangle: bool = False

    @cached_property
    def styles(self) -> list[Style]:
        return [_style(column, self.is_triangle) for column in self.frame]

    @property
    def widths(self) -> list[int]:
        return [_width(column, style) for column, style in zip(self.frame, self.styles, strict=True)]


def title(results: RunTables) -> str:
    return f"Reserves at {results.as_of}" + " (synthetic data)" * results.config.synthetic


def table_sheets(results: RunTables, before: Sequence[Sheet], names: Names) -> list[TableSheet]:
    """The first is `contents`, which lists the rest and then the sheets `before` it."""
    tables = list(_tables(results, names))
    about = f"{title(results)}. Amounts are in the currency unit of the input."
    rows: list[tuple[str, int | None, str]]
    rows = [("contents", None, f"{about} {SYNTHETIC}" if results.config.synthetic else about)]
    rows += [(table.name, len(table.frame), table.about) for table in tables]
    rows += [(sheet.name, None, sheet.about) for sheet in before]
    schema = {"sheet": pl.String(), "rows": pl.Int64(), "holds": pl.String()}
    return [TableSheet("contents", pl.DataFrame(rows, schema=schema, orient="row"), ""), *tables]


def _tables(results: RunTables, names: Names) -> Iterator[TableSheet]:
    for name in reading_order(results):
        if name == "triangles":
            for sheet, value in {"triangles": "cumulative", "triangles_incremental": "incremental"}.items():
                about = f"{value.capitalize()} triangles by line and measure. The columns are ages in months."
                yield TableSheet(names.new(sheet), _as_triangles(results[name], value), about, is_triangle=True)
        elif results.config.report.claim_numbers or name.rpartition("/")[2] not in LISTS_OF_CLAIMS:
            stem = name.removeprefix("fits/")
            sheet = names.new(stem if len(stem) <= LONGEST_NAME else stem.replace("-copula", ""))
            yield _shortened(sheet, name, results[name].with_columns(pl.col(pl.Decimal).cast(pl.Float64)))
    if results.warnings:
        yield TableSheet(names.new("warnings"), pl.DataFrame({"warning": results.warnings}), "The run's warnings.")


def _shortened(sheet: str, name: str, frame: pl.DataFrame) -> TableSheet:
    about = f"{describe(name)} ({name}.csv)"
    if len(frame) <= MOST_ROWS:
        return TableSheet(sheet, frame, about)
    which, shown = f"the first {MOST_ROWS:,}", frame.head(MOST_ROWS)
    if name == "claims":
        which = f"the {MOST_ROWS:,} with the largest reserves"
        largest = pl.arg_sort_by("reserve", "case_reserve", descending=True, nulls_last=True, maintain_order=True)
        shown = frame[frame.select(largest.head(MOST_ROWS)).to_series()]
    cut = f"INCOMPLETE: of {len(frame):,} rows the sheet holds {which}. The CSV file has them all."
    return TableSheet(sheet, shown, f"{about} {cut}")


def _as_triangles(cells: pl.DataFrame, value: str) -> pl.DataFrame:
    key = ["line", "measure", "origin"]
    ages = [str(age) for age in cells["age_months"].unique().sort()]
    return cells.pivot("age_months", index=key, values=value).select(*key, *ages)


def _style(column: pl.Series, is_triangle: bool) -> Style:
    if column.dtype in (pl.Date, pl.Datetime):
        return DATE
    if column.dtype.is_integer():
        return COUNT
    if not column.dtype.is_numeric():
        return NUMBER if column.dtype == pl.Boolean else TEXT
    if is_triangle or (column.abs() >= 100).any():
        return AMOUNT
    # Parameters and ratios need their digits.
    return SHARE if column.name in SHARE_COLUMNS else NUMBER


def _width(column: pl.Series, style: Style) -> int:
    if style == TEXT and not column.dtype.is_nested():
        longest = column.cast(pl.String).str.len_chars().max()
        return min(max(longest if isinstance(longest, int) else 0, len(column.name) + 2) + 2, WIDEST_COLUMN)
    return max(18 if style == AMOUNT else 12, len(column.name) + 4)
