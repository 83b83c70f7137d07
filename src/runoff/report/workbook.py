"""reserves.xlsx: a sheet for each result table, with its header in the first row."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from runoff.report.glossary import SHARE_COLUMNS, SYNTHETIC, describe, reading_order
from runoff.results.results import Results

MOST_ROWS = 100_000
"""A tenth of what Excel allows: writing a full sheet would take longer than the rest of the run."""
LONGEST_NAME = 31
WIDEST_COLUMN = 70
FORMATS: dict[str, dict[str, object]] = {
    "header": {"bold": True, "font_color": "white", "bg_color": "#1F3A56", "num_format": "0"},
    "text": {"num_format": "@"},
    "date": {"num_format": "yyyy-mm-dd"},
    "count": {"num_format": "#,##0"},
    "amount": {"num_format": "#,##0.00"},
    "share": {"num_format": "0.00%"},
    "number": {},
}


@dataclass(frozen=True)
class Sheet:
    frame: pl.DataFrame
    about: str
    is_triangle: bool = False


def write_workbook(results: Results, path: str | Path) -> None:
    sheets = dict(_sheets(results))
    with xlsxwriter.Workbook(str(path), {"constant_memory": True, "remove_timezone": True}) as workbook:
        # Dated by the valuation and not by the clock, so that the same results give the same file.
        workbook.set_properties({"title": _title(results), "created": datetime.combine(results.as_of, time())})
        formats = {name: workbook.add_format(style) for name, style in FORMATS.items()}
        for name, sheet in ({"contents": _contents(results, sheets)} | sheets).items():
            page = workbook.add_worksheet(name)
            page.set_footer(f"&L{_title(results)}&C&A&R&P")
            _write(page, sheet, formats)


def _title(results: Results) -> str:
    return f"Reserves at {results.as_of}" + " (synthetic data)" * results.config.synthetic


def _contents(results: Results, sheets: Mapping[str, Sheet]) -> Sheet:
    about = f"{_title(results)}. Amounts are in the currency unit of the input."
    rows = [("contents", None, f"{about} {SYNTHETIC}" if results.config.synthetic else about)]
    listed = [(name, len(sheet.frame), sheet.about) for name, sheet in sheets.items()]
    schema = {"sheet": pl.String(), "rows": pl.Int64(), "holds": pl.String()}
    return Sheet(pl.DataFrame([*rows, *listed], schema=schema, orient="row"), "")


def _sheets(results: Results) -> Iterator[tuple[str, Sheet]]:
    taken = {"contents", "history"}  # Excel keeps the second for itself.
    for name in reading_order(results):
        if name == "triangles":
            for title, value in {"triangles": "cumulative", "triangles_incremental": "incremental"}.items():
                about = f"{value.capitalize()} triangles by line and measure. The columns are ages in months."
                yield title, Sheet(_as_triangles(results[name], value), about, is_triangle=True)
        else:
            yield _sheet_name(name, taken), _shortened(name, results[name])
    if results.warnings:
        yield _sheet_name("warnings", taken), Sheet(pl.DataFrame({"warning": results.warnings}), "The run's warnings.")


def _sheet_name(table: str, taken: set[str]) -> str:
    stem = re.sub(r"[^\w-]+", " ", table.removeprefix("fits/"))
    name, number = (stem if len(stem) <= LONGEST_NAME else stem.replace("-copula", ""))[:LONGEST_NAME], 1
    while name.lower() in taken:
        number += 1
        name = f"{stem[: LONGEST_NAME - 4]} {number}"
    taken.add(name.lower())
    return name


def _shortened(name: str, frame: pl.DataFrame) -> Sheet:
    about = f"{describe(name)} ({name}.csv)"
    if len(frame) <= MOST_ROWS:
        return Sheet(frame, about)
    which = f"the first {MOST_ROWS:,}"
    if name == "claims":
        which = f"the {MOST_ROWS:,} with the largest reserves"
        frame = frame.sort("reserve", "case_reserve", descending=True, nulls_last=True, maintain_order=True)
    cut = f"INCOMPLETE: of {len(frame):,} rows the sheet holds {which}. The CSV file has them all."
    return Sheet(frame.head(MOST_ROWS), f"{about} {cut}")


def _as_triangles(cells: pl.DataFrame, value: str) -> pl.DataFrame:
    key = ["line", "measure", "origin"]
    ages = [str(age) for age in cells["age_months"].unique().sort()]
    return cells.pivot("age_months", index=key, values=value).select(*key, *ages)


def _kind(column: pl.Series, is_triangle: bool) -> str:
    if column.dtype in (pl.Date, pl.Datetime):
        return "date"
    if column.dtype.is_integer():
        return "count"
    if not column.dtype.is_numeric():
        return "text"
    if is_triangle or (column.abs() >= 100).any():
        return "amount"
    # Parameters and ratios need their digits.
    return "share" if column.name in SHARE_COLUMNS else "number"


def _width(column: pl.Series, kind: str) -> int:
    if kind == "text" and not column.dtype.is_nested():
        longest = column.cast(pl.String).str.len_chars().max()
        return min(max(longest if isinstance(longest, int) else 0, len(column.name) + 2) + 2, WIDEST_COLUMN)
    return max(18 if kind == "amount" else 12, len(column.name) + 4)


def _write(page: Any, sheet: Sheet, formats: Mapping[str, Any]) -> None:
    frame = sheet.frame.with_columns(pl.col(pl.Decimal).cast(pl.Float64))
    kinds = [_kind(column, sheet.is_triangle) for column in frame]
    for index, (column, kind) in enumerate(zip(frame, kinds, strict=True)):
        page.set_column(index, index, _width(column, kind))
        is_age = sheet.is_triangle and column.name.isdigit()
        _write_cell(page, 0, index, int(column.name) if is_age else column.name, formats["header"])
    page.freeze_panes(1, 3 * sheet.is_triangle)
    page.autofilter(0, 0, len(frame), max(frame.width - 1, 0))
    page.repeat_rows(0)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    styles = [formats[kind] for kind in kinds]
    # A backtest's period is a date or the word `all`, and so is held as text.
    period = frame.columns.index("period_end") if frame.schema.get("period_end") == pl.String else None
    for row, values in enumerate(frame.iter_rows(), start=1):
        for index, value in enumerate(values):
            if value is None:
                continue
            if type(value) is float and math.isfinite(value):  # Most cells, so they come first.
                page.write_number(row, index, value, styles[index])
            elif index == period and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
                page.write_datetime(row, index, datetime.fromisoformat(value), formats["date"])
            elif kinds[index] == "date":
                page.write_datetime(row, index, value, styles[index])
            else:
                _write_cell(page, row, index, value, styles[index])


def _write_cell(page: Any, row: int, column: int, value: object, style: Any) -> None:
    """Never XlsxWriter's `write`, which would turn text such as =1+1 into a formula."""
    if isinstance(value, bool):
        page.write_boolean(row, column, value)
    elif isinstance(value, float | int) and math.isfinite(value):
        page.write_number(row, column, value, style)
    elif (text := str(value)).startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for markup of its own and write it unescaped.
        page.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        page.write_string(row, column, text, style)
