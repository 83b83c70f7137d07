"""reserves.xlsx: the summary, sheets to work in for each line, and then a sheet for each result table."""

import io
import math
from dataclasses import asdict
from datetime import datetime, time
from functools import cache
from pathlib import Path
from typing import Any

import xlsxwriter

from runoff.report.page import Page
from runoff.report.privacy import as_shown
from runoff.report.sheets import summary
from runoff.report.sheets.formulas import Term
from runoff.report.sheets.reserve import working
from runoff.report.sheets.rows import rows_xml, write_with_rows
from runoff.report.sheets.sheet import Content, Names, Sheet, Style
from runoff.report.sheets.tables import DATE, TABLE_HEADER, TableSheet, table_sheets, title
from runoff.report.view import View
from runoff.results.results import RunTables


def write_workbook(results: RunTables, path: str | Path) -> None:
    """Writes the workbook of a run, or of a stored one from `runoff.open_run`, to `path`."""
    view, names = View(as_shown(results)), Names()
    workings = {line: found for line in view.detailed_lines if (found := working(Page(view, line), names))}
    to_work_in = [sheet for each in workings.values() for sheet in each.sheets]
    laid_out = [
        summary.summary(view, workings),
        summary.accounts(view),
        *to_work_in,
        summary.settings(view, to_work_in),
    ]
    sheets = [sheet for sheet in laid_out if sheet]
    tables = table_sheets(view.results, sheets, names)

    draft = io.BytesIO()
    with xlsxwriter.Workbook(draft, {"in_memory": True}) as workbook:
        # Dated by the valuation and not by the clock, so that the same results give the same file.
        workbook.set_properties({"title": title(results), "created": datetime.combine(results.as_of, time())})
        formats = cache(
            lambda style: workbook.add_format({key: value for key, value in asdict(style).items() if value})
        )
        for sheet in sheets:
            _write_sheet(_new_page(workbook, sheet.name, title(results)), sheet, formats)
        for table in tables:
            _write_header(_new_page(workbook, table.name, title(results)), table, formats)
        # Any use gives a format its number, and dates in a column of text need this one's.
        workbook.get_worksheet_by_name("contents").write_blank(0, tables[0].frame.width, None, formats(DATE))
    rows = {}
    for number, table in enumerate(tables, start=len(sheets) + 1):
        styles = [formats(style).xf_index or 0 for style in table.styles]  # The plain one is given no number.
        rows[number] = rows_xml(table.frame, styles, formats(DATE).xf_index)
    write_with_rows(draft, rows, Path(path))


def _new_page(workbook: Any, name: str, footer: str) -> Any:
    page = workbook.add_worksheet(name)
    page.set_footer(f"&L{footer}&C&A&R&P")
    page.set_landscape()
    page.fit_to_pages(1, 0)
    return page


def _write_sheet(page: Any, sheet: Sheet, formats: Any) -> None:
    for column, width in enumerate(sheet.column_widths()):
        page.set_column(column, column, width)
    for row, height in sheet.heights.items():
        page.set_row(row, height)
    for (row, column), (content, style) in sheet.cells.items():
        _write_cell(page, sheet, row, column, content, formats(style))
    for method, cells, options in sheet.rules:
        getattr(page, method)(
            cells, {key: formats(each) if isinstance(each, Style) else each for key, each in options.items()}
        )
    page.freeze_panes(1, sheet.frozen_columns)
    page.hide_gridlines(2)


def _write_cell(page: Any, sheet: Sheet, row: int, column: int, content: Content, style: Any) -> None:
    """Never XlsxWriter's `write`, which would turn text such as =1+1 into a formula."""
    if isinstance(content, Term) and not content.is_constant:
        shown = content.value if math.isfinite(content.value) else "n/a"
        page.write_formula(row, column, sheet.local(content.text), style, shown)
    elif isinstance(content, str):
        _write_text(page, row, column, content, style)
    elif math.isfinite(number := sheet.value(row, column)):
        page.write_number(row, column, number, style)
    else:
        page.write_blank(row, column, None, style)


def _write_text(page: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for markup of its own and write it unescaped.
        page.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        page.write_string(row, column, text, style)


def _write_header(page: Any, table: TableSheet, formats: Any) -> None:
    for index, (name, width, style) in enumerate(zip(table.frame.columns, table.widths, table.styles, strict=True)):
        page.set_column(index, index, width, formats(style))
        if table.is_triangle and name.isdigit():
            page.write_number(0, index, int(name), formats(TABLE_HEADER))
        else:
            _write_text(page, 0, index, name, formats(TABLE_HEADER))
    page.freeze_panes(1, 3 * table.is_triangle)
    page.autofilter(0, 0, len(table.frame), max(table.frame.width - 1, 0))
    page.repeat_rows(0)
