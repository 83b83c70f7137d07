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


def rows_xml(frame: pl.DataFrame, styles: Sequence[int], date_style: int) -> bytes:
    """The rows below a header. `styles` are the columns' numbers in the workbook's list of styles."""
    row = pl.int_range(2, pl.len() + 2).cast(pl.String)
    cells = [
        pl.concat_str(pl.lit(f'<c r="{xl_col_to_name(index)}'), row, _content(column, style, date_style))
        for index, (column, style) in enumerate(zip(frame, styles, strict=True))
    ]
    rows = pl.concat_str(pl.lit('<row r="'), row, pl.lit('">'), *cells, pl.lit("</row>"), ignore_nulls=True)
    return str(frame.select(rows.str.join("")).item()).encode() if len(frame) else b""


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
            target.writestr(part, content, zipfile.ZIP_DEFLATED, compresslevel=2)


def _content(column: pl.Series, style: int, date_style: int) -> pl.Expr:
    """What follows a cell's address. It is null for an empty cell, which leaves the cell out."""
    values = pl.col(column.name)
    if column.dtype == pl.Boolean:
        return pl.concat_str(pl.lit('" t="b"><v>'), values.cast(pl.Int8), pl.lit("</v></c>"))
    if column.dtype == pl.Date:
        return _number(_days(values), style)
    if column.dtype == pl.Datetime:
        return _number(values.dt.epoch("ms") / 86_400_000 + EXCEL_DAYS_AT_1970, style)
    if column.dtype.is_numeric():
        values = values.cast(pl.Float64)
        return pl.when(values.is_finite()).then(_number(values, style)).otherwise(_text(values, style))
    if column.name == "period_end":  # A backtest's period is a date or the word `all`, and so is held as text.
        return pl.coalesce(_number(_days(values.str.to_date("%F", strict=False)), date_style), _text(values, style))
    if column.dtype.is_nested():
        values = pl.lit(pl.Series([None if each is None else str(each) for each in column.to_list()], dtype=pl.String))
    return _text(values, style)


def _days(dates: pl.Expr) -> pl.Expr:
    return dates.cast(pl.Int32) + EXCEL_DAYS_AT_1970


def _number(values: pl.Expr, style: int) -> pl.Expr:
    return pl.concat_str(
        pl.lit(f'" s="{style}"><v>'), values.cast(pl.String).str.strip_suffix(".0"), pl.lit("</v></c>")
    )


def _text(values: pl.Expr, style: int) -> pl.Expr:
    """An inline string, which a spreadsheet never takes for a formula."""
    text = values.cast(pl.String).str.head(LONGEST_TEXT).str.replace_all("(_x[0-9a-fA-F]{4}_)", "_x005F${1}")
    opening = f'" s="{style}" t="inlineStr"><is><t xml:space="preserve">'
    return pl.concat_str(pl.lit(opening), text.str.replace_many(ESCAPES), pl.lit("</t></is></c>"))
