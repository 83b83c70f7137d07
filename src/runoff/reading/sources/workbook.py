"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import fastexcel
import polars as pl

from runoff.errors import InputError
from runoff.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES
from runoff.reading.problems import listed
from runoff.reading.sources.files import check_unpacked_size, read_bytes
from runoff.reading.sources.raw import HEADER_SEARCH_ROWS, Raw, Recognise, check_shape, locate_header, titles_in
from runoff.storage import Location

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
FILLED_CELL = re.compile(rb"""[<:]c\s[^<>]*?\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]*(?<!/)>""")
HEADERS_OF_A_TABLE = 3


def read_workbook(name: str, data: bytes, sheets: Sequence[str], recognise: Recognise, setting: str) -> list[Raw]:
    """The sheets that are named, or else the one that holds the table. `setting` is the key that names them."""
    with _opened(name, data) as workbook:
        chosen = _named(name, workbook, sheets, setting) or [_only_table(name, workbook, recognise, setting)]
        return [_read_sheet(f"{name} [{sheet}]", workbook, sheet, recognise) for sheet in chosen]


def visible_sheets(path: Location) -> list[str]:
    """Those that hold anything. None if the file is no workbook."""
    if not (data := read_bytes(path)).startswith((ZIP, OLD_EXCEL)):
        return []
    with _opened(str(path), data) as workbook:
        return list(_tops(workbook))


@contextmanager
def _opened(name: str, data: bytes) -> Iterator[fastexcel.ExcelReader]:
    try:
        if data.startswith(ZIP):
            _check_size(name, data)
        yield fastexcel.read_excel(data)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged workbook fails in many ways, and a Rust panic is no Exception.
        raise InputError(
            f"{name} is not a workbook that can be read: it is damaged, has a password, or is another kind of "
            "archive. Save it again as .xlsx or CSV."
        ) from error


def _check_size(name: str, data: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one far cell in a small file could take all the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked_size(name, len(data), sum(part.file_size for part in archive.infolist()), MAX_WORKBOOK_BYTES)
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{name} is an archive, but not an .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
        for part in archive.infolist():
            n_rows, n_columns, rest = 0, 0, b""
            with archive.open(part) as file:
                while chunk := file.read(2**22):
                    cells = FILLED_CELL.findall(rest + chunk)
                    n_rows = max([n_rows, *map(int, {row for _, row in cells})])
                    n_columns = max([n_columns, *map(_column_number, {letters for letters, _ in cells})])
                    rest = chunk[-200:]
            check_shape(name, n_rows, n_columns)
            if n_rows * n_columns > MAX_SHEET_CELLS:
                raise InputError(f"{name} has a sheet that spans more than the limit of {MAX_SHEET_CELLS:,} cells.")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _named(name: str, workbook: fastexcel.ExcelReader, sheets: Sequence[str], setting: str) -> list[str]:
    known = {sheet.strip().casefold(): sheet for sheet in workbook.sheet_names}
    if missing := [sheet for sheet in sheets if sheet.strip().casefold() not in known]:
        raise InputError(
            f"{name} has no sheet {listed(missing)}, which {setting} under [input] asks for. "
            f"Its sheets are {listed(workbook.sheet_names)}."
        )
    return list(dict.fromkeys(known[sheet.strip().casefold()] for sheet in sheets))


def _tops(workbook: fastexcel.ExcelReader) -> dict[str, pl.DataFrame]:
    """The first rows of each visible sheet that has any."""
    tops = {}
    for sheet in workbook.sheet_names:
        top = workbook.load_sheet(sheet, header_row=None, n_rows=HEADER_SEARCH_ROWS, dtypes="string")
        if top.width and top.visible == "visible":
            tops[sheet] = top.to_polars().fill_null("")
    return tops


def _only_table(name: str, workbook: fastexcel.ExcelReader, recognise: Recognise, setting: str) -> str:
    if len(workbook.sheet_names) == 1:
        return workbook.sheet_names[0]
    scores = {sheet: locate_header(top.rows(), recognise)[1][0] for sheet, top in _tops(workbook).items()}
    if not scores:
        raise InputError(f"{name} is empty.")
    enough = min(max(scores.values()), HEADERS_OF_A_TABLE)
    tables = [sheet for sheet, score in scores.items() if score >= enough]
    if len(tables) > 1:
        raise InputError(
            f"{name} has several sheets that could be the table: {listed(tables)}. "
            f"Choose with {setting} = {listed(tables[:1])} under [input]."
        )
    return tables[0]


def _read_sheet(name: str, workbook: fastexcel.ExcelReader, sheet: str, recognise: Recognise) -> Raw:
    loaded = workbook.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
    if not loaded.width:
        raise InputError(f"{name} is empty.")
    batch, errors = loaded.to_arrow_with_errors()
    columns = pl.DataFrame(batch).get_columns()
    # A failed formula must not pass for a blank.
    failed: dict[tuple[int, str], list[int]] = {}
    for error in errors.errors if errors else ():
        row, position = error.offset_position
        failed.setdefault((position, "#N/A" if "Error(NA)" in error.detail else "#ERROR"), []).append(row)
    for (position, shown), rows in failed.items():
        columns[position] = columns[position].scatter(sorted(rows), shown)
    # Only numbers and truth values can be read as truth values, which tells the number 1.234 from the text.
    truths = workbook.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
    stored = [
        truth.is_not_null() & text.cast(pl.Float64, strict=False).is_not_null()
        for truth, text in zip(truths, columns, strict=True)
    ]
    cells = pl.DataFrame([_shortest(text, is_number) for text, is_number in zip(columns, stored, strict=True)])
    position, _ = locate_header(cells.head(HEADER_SEARCH_ROWS).fill_null("").rows(), recognise)
    header = [cell or "" for cell in cells.row(position)]
    below = position + 1
    numbers = {column: is_number[below:] for column, is_number in enumerate(stored)}
    return Raw(name, header, cells[below:], below + 1, ("Excel",), numbers, titles=titles_in(cells[:position].rows()))


def _shortest(text: pl.Series, is_number: pl.Series) -> pl.Series:
    """Numbers arrive with nine decimals, which makes 123456789012.34 into 123456789012.339996338."""
    noisy = is_number & text.str.contains(".", literal=True)
    return text.cast(pl.Float64, strict=False).cast(pl.String).zip_with(noisy, text)
