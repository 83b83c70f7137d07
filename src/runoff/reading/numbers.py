"""Columns of numbers, however they are written."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from runoff.limits import MAX_AMOUNT
from runoff.reading.cells import (
    DASHES,
    NULL_WORDS,
    UNKNOWN_WORDS,
    Evidence,
    Witness,
    beyond_limits,
    choose_readings,
    tidy,
)
from runoff.reading.currencies import is_currency, split_currency
from runoff.reading.money import MONEY
from runoff.reading.settings import DecimalMark
from runoff.reading.spill import release
from runoff.reading.table import Table

ADVICE = 'Set decimal_mark = "." or "," under [input] in the configuration.'
MARKS = {".": "decimal point", ",": "decimal comma"}
PARTS = (
    r"^(?P<before>(?:[^0-9]*\p{L}\.)?[^0-9.,]*)(?P<digits>[.,]?[0-9](?:[0-9.,'’ ]*[0-9])?[.,]?)"
    r"(?P<exponent>[eE][+-]?[0-9]{1,3})?(?P<after>[^0-9]*)$"
)
EITHER_WAY = r"^[+-]?[1-9][0-9]{0,2}\.[0-9]{3}$"


@dataclass(frozen=True)
class Numbers:
    values: pl.Series
    """Null where the cell is blank, unknown or bad."""
    problems: pl.DataFrame
    """`row` and `cause` of the bad cells."""
    unknown: pl.Series
    """Whether the cell says NA or the like. The caller decides whether that is as good as a blank."""
    mark: str | None = None
    """The decimal mark, where the text shows one."""
    rounded: int = 0
    """How many cells had more decimals than money keeps."""
    currencies: Mapping[str, str] = field(default_factory=dict)
    """Each sign or code met, and where: for `currencies.refuse_mixed`."""


def parse_numbers(
    table: Table,
    headers: Sequence[str],
    mark: DecimalMark | None = None,
    *,
    money: bool = True,
    dash_is_zero: bool = False,
) -> dict[str, Numbers]:
    """The columns as exact `MONEY`, or else as floats. Pass together the columns that may settle each other's format.

    A lone dash is unknown, unless it is the zero of an accounting format.
    """
    kind = MONEY if money else pl.Float64()
    columns = {header: _column(table, header, kind, mark, dash_is_zero) for header in headers}
    marks: Mapping[str, str | None] = dict.fromkeys(headers, mark)
    if mark is None:
        marks = choose_readings(table, {header: column.evidence for header, column in columns.items()}, ADVICE)
    return {header: _finish(table, header, column, marks[header], kind) for header, column in columns.items()}


@dataclass(frozen=True)
class _Column:
    """A column that has been looked at. It has `values` if it is plain, and otherwise `forms`."""

    evidence: Evidence
    values: pl.Series | None = None
    forms: pl.DataFrame | None = None


def _column(table: Table, header: str, kind: pl.DataType, mark: str | None, dash_is_zero: bool) -> _Column:
    cells = table.cells.get_column(header)
    if cells.dtype.is_numeric():
        shown = table.written[header].mark if header in table.written else None
        return _Column(Evidence({shown: Witness(len(cells), 0, "")} if shown else {}), _from_typed(cells, kind))
    cells, stored = cells.cast(pl.String), table.stored_numbers.get(header)
    if mark != "," or (stored is not None and stored.all()):
        # As an expression the cast runs on every core.
        values = cells.to_frame("cell").select(pl.col("cell").cast(kind, strict=False)).to_series()
        if values.null_count() == cells.null_count() and (kind == MONEY or values.is_finite().all()):
            if mark == ".":
                return _Column(Evidence({}), values)
            written = cells if stored is None else cells.set(stored, None)
            return _Column(_plain_evidence(written, table.rows), values)
    forms = _forms(_written(table, header), dash_is_zero)
    written_forms, point, comma = forms.filter(~pl.col("stored")), pl.col("."), pl.col(",")
    needs = {
        ".": _witness(written_forms.filter(point.is_not_null() & comma.is_null())),
        ",": _witness(written_forms.filter(comma.is_not_null() & point.is_null())),
    }
    doubt = _witness(written_forms.filter(point != comma))
    return _Column(Evidence({reading: seen for reading, seen in needs.items() if seen}, doubt), forms=forms)


def _from_typed(cells: pl.Series, kind: pl.DataType) -> pl.Series:
    """Through the shortest text wherever a direct cast could differ from reading the same figure in a file."""
    if cells.dtype.is_integer() or cells.dtype == kind:
        return cells.cast(kind, strict=False)
    if cells.dtype == pl.Float64 and ((cells.round(6) == cells) & (cells.abs() < 1e9)).all():
        return cells.cast(kind)
    return cells.cast(pl.String).cast(kind, strict=False)


def _plain_evidence(cells: pl.Series, rows: pl.Series) -> Evidence:
    # The top of a column nearly always settles it.
    for text in (cells.head(1000), cells):
        dotted = text.str.contains(".", literal=True)
        if len(sure := (dotted & ~text.str.contains(EITHER_WAY)).arg_true()):
            return Evidence({".": Witness(len(sure), rows[sure[0]], text[sure[0]])})
    doubtful = dotted.arg_true()
    return Evidence({}, Witness(len(doubtful), rows[doubtful[0]], cells[doubtful[0]]) if len(doubtful) else None)


def _written(table: Table, header: str) -> pl.DataFrame:
    text = table.cells.get_column(header).cast(pl.String).fill_null("")
    written = pl.DataFrame({"row": table.rows, "text": text})
    return written.with_columns(stored=table.stored_numbers.get(header, False))


def _forms(written: pl.DataFrame, dash_is_zero: bool) -> pl.DataFrame:
    """Each distinct cell, with the plain number that it is under each mark, in the columns "." and ","."""
    forms = written.group_by("text", "stored").agg(pl.col("row").min(), count=pl.len()).sort("row")
    text = tidy(forms["text"])
    if dash_is_zero:
        text = text.str.replace(r"^(\p{Sc}?) *[-–—] *(\p{Sc}?)$", "${1}0${2}")
    word = text.str.to_lowercase()
    forms = forms.hstack(text.str.extract_groups(PARTS).struct.unnest()).with_columns(
        blank=word.is_in(NULL_WORDS), unknown=word.is_in(UNKNOWN_WORDS + DASHES)
    )
    affixes = pl.DataFrame(
        [(*pair, *_affixes(*pair)) for pair in forms.select("before", "after").drop_nulls().unique().iter_rows()],
        schema=dict.fromkeys(["before", "after", "sign", "currency"], pl.String),
        orient="row",
    )
    forms = forms.join(affixes, on=["before", "after"], how="left", maintain_order="left")
    comma = pl.when("stored").then(_plain(".", ",")).otherwise(_plain(",", "."))
    return forms.with_columns(_plain(".", ",").alias("."), comma.alias(","))


def _affixes(before: str, after: str) -> tuple[str | None, str | None]:
    """The sign and the currency that stand around the digits. No sign if they make no sense."""
    around = f"{before}0{after}".replace("–", "-")
    # A ledger marks a credit where others write a minus.
    around = re.sub(r"(?i)(?<![a-z])([cd])r\.?(?![a-z])", lambda mark: "-" if mark[1] in "Cc" else "+", around)
    shape = re.sub(r"[^-+()0]", "", around)
    currency = re.sub(r"[-+()0]", " ", around).strip()
    signs = {"0": "", "+0": "", "0+": "", "-0": "-", "0-": "-", "(0)": "-"}
    if shape not in signs or (currency and not is_currency(currency)):
        return None, None
    return signs[shape], currency or None


def _plain(mark: str, thousands: str) -> pl.Expr:
    groups = rf"[1-9][0-9]{{0,2}}(?:(?:[{thousands}][0-9]{{3}})+|(?:[ '’][0-9]{{3}})+)"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" * (thousands == ",")
    digits = pl.col("digits")
    bare = digits.str.replace_all(f"[{thousands} '’]", "").str.replace(mark, ".", literal=True)
    fits = digits.str.contains(rf"^(?:[0-9]*|{groups}{lakhs})(?:[{mark}][0-9]*)?$")
    return pl.when(fits).then(pl.col("sign") + bare + pl.col("exponent").fill_null(""))


def _witness(forms: pl.DataFrame) -> Witness | None:
    return Witness(int(forms["count"].sum()), forms["row"][0], forms["text"][0]) if len(forms) else None


def _finish(table: Table, header: str, column: _Column, mark: str | None, kind: pl.DataType) -> Numbers:
    currencies = {sign: f"{table.name}, the header {header!r}" for sign in [split_currency(header)[1]] if sign}
    if column.forms is None:
        assert column.values is not None
        plain, values = table.cells.get_column(header), column.values
        if mark == "," and column.evidence.open_to_doubt:
            return _finish(table, header, _column(table, header, kind, mark, False), mark, kind)
        unknown = plain.is_nan().fill_null(False) if plain.dtype.is_float() else plain.is_null() & False
        bad = unknown & False
    else:
        forms = column.forms.select("text", "stored", "blank", "unknown", plain=pl.col(mark or "."))
        read = _written(table, header).join(forms, on=["text", "stored"], how="left", maintain_order="left")
        plain, unknown = read["plain"], read["unknown"]
        values, bad = plain.cast(kind, strict=False), plain.is_null() & ~read["blank"] & ~unknown
        signs = column.forms.drop_nulls("currency").unique("currency", keep="first", maintain_order=True)
        currencies |= {sign: f"{table.name}, row {row}" for sign, row in signs.select("currency", "row").iter_rows()}
    huge = plain.is_not_null() & ~unknown & (values.is_null() | beyond_limits(values, -MAX_AMOUNT, MAX_AMOUNT))
    problems = [
        table.blame(header, bad, "is not a number" + (" with a decimal comma" if mark == "," else "")),
        table.blame(header, huge, f"is beyond the limit of {MAX_AMOUNT:.0e}"),
    ]
    if (huge | unknown).any():
        values = pl.select(pl.when(~(huge | unknown)).then(values)).to_series()
    rounded = _count_rounded(plain, values) if kind == MONEY and plain.dtype != MONEY else 0
    rounded += table.written[header].rounded if header in table.written else 0
    release()
    return Numbers(values, pl.concat(problems), unknown, mark, rounded, currencies)


def _count_rounded(plain: pl.Series, values: pl.Series) -> int:
    if plain.dtype == pl.String:
        # Only a fraction such as 1e-9 can hold seven decimals in fewer characters.
        lengths = plain.str.len_bytes()
        suspects = ((lengths > 8) | ((lengths > 3) & (values.abs() < 1))).arg_true()
        plain, values = plain.gather(suspects), values.gather(suspects)
    given = plain.cast(pl.Float64, strict=False)
    # The error of a float's last digit is not worth a count.
    return int(((given - values.cast(pl.Float64)).abs() > 1e-12 + 1e-15 * given.abs()).sum())
