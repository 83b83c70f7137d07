"""The rows of a long table as a worksheet's XML.

XlsxWriter takes about 10 microseconds a cell, which for a book of many lines or claims is longer than the rest of the
run. So it writes everything but these rows, and they are made a column at a time and put into its file.
"""

import io
import zipfile
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import polars as pl
from xlsxwriter.utility import xl_col_to_name

LONGEST_TEXT = 32_767
EXCEL_DAYS_AT_1970 = (date(1970, 1, 1) - date(1899, 12, 30)).days
ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {
    chr(code): f"_x{code:04X}_" for code in [*range(32), 0xFFFE, 0xFFFF] if chr(code) not in "\t\n"
}
"""XML cannot hold most control characters, so ECMA-376 (part 1, 22.9.2.19) spells them out."""
MAY_NEED_ESCAPES = r"[&<>\x00-\x1f\x{FFFE}\x{FFFF}]|_x"


def rows_xml(frame: pl.DataFrame, styles: Sequence[int], date_style: int) -> bytes:
    """The rows below a header. `styles` are the columns' numbers in the workbook's list of styles."""
    row = pl.lit(pl.int_range(2, len(frame) + 2, eager=True).cast(pl.String))
    cells = [
        _cells(column, pl.lit(f'<c r="{xl_col_to_name(index)}'), row, style, date_style)
        for index, (column, style) in enumerate(zip(frame, styles, strict=True))
    ]
    rows = pl.concat_str(pl.lit('<row r="'), row, pl.lit('">'), *cells, pl.lit("</row>"), ignore_nulls=True)
    return "".join(frame.select(rows).to_series().to_list()).encode() if len(frame) else b""


def write_with_rows(draft: io.BytesIO, rows: Mapping[int, bytes], path: Path) -> None:
    """Copies a workbook, with `rows` added to the sheets of those numbers, which count from 1."""
    added = {f"xl/worksheets/sheet{number}.xml": xml for number, xml in rows.items()}
    with zipfile.ZipFile(draft) as source, zipfile.ZipFile(path, "w") as target:
        for part in source.infolist():
            content = source.read(part)
            if part.filename in added:
                # The sheet's extent is optional, and would tell readers that it ends at its header.
                start = content.index(b"<dimension ")
                content = content[:start] + content[content.index(b">", start) + 1 :]
                content = content.replace(b"</sheetData>", added[part.filename] + b"</sheetData>")
            target.writestr(part, content, zipfile.ZIP_DEFLATED, compresslevel=1)


def _cells(column: pl.Series, start: pl.Expr, row: pl.Expr, style: int, date_style: int) -> pl.Expr:
    """Null for an empty cell, which leaves the cell out."""

    def cell(attributes: str, content: pl.Expr, end: str = "</v>") -> pl.Expr:
        return pl.concat_str(start, row, pl.lit(f'" {attributes}'), content, pl.lit(f"{end}</c>"))

    def number(values: pl.Expr, style: int = style) -> pl.Expr:
        return cell(f's="{style}"><v>', values.cast(pl.String).str.strip_suffix(".0"))

    def text(values: pl.Expr) -> pl.Expr:
        """An inline string, which a spreadsheet never takes for a formula."""
        return cell(f's="{style}" t="inlineStr"><is><t xml:space="preserve">', values, "</t></is>")

    values = pl.lit(column)
    if column.dtype == pl.Boolean:
        return cell('t="b"><v>', values.cast(pl.Int8))
    if column.dtype == pl.Date:
        return number(_days(values))
    if column.dtype == pl.Datetime:
        return number(values.dt.epoch("ms") / 86_400_000 + EXCEL_DAYS_AT_1970)
    if column.dtype.is_float() and not column.is_finite().all():
        return pl.when(values.is_finite()).then(number(values)).otherwise(text(values))
    if column.dtype.is_numeric():
        return number(values)
    if column.name == "period_end":  # A backtest's period is a date or the word `all`, and so is held as text.
        return pl.coalesce(number(_days(values.str.to_date("%F", strict=False)), date_style), text(_escaped(column)))
    return text(_escaped(column))


def _days(dates: pl.Expr) -> pl.Expr:
    return dates.cast(pl.Int32) + EXCEL_DAYS_AT_1970


def _escaped(column: pl.Series) -> pl.Expr:
    if column.dtype.is_nested():
        column = pl.Series([None if each is None else str(each) for each in column.to_list()], dtype=pl.String)
    column = column.cast(pl.String)
    text = pl.lit(column).str.head(LONGEST_TEXT)
    if column.str.contains(MAY_NEED_ESCAPES).any():
        return text.str.replace_all("(_x[0-9a-fA-F]{4}_)", "_x005F${1}").str.replace_many(ESCAPES)
    return text
