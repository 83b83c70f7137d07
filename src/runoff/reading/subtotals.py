"""The rows of a report that add up other rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import polars as pl

from runoff.reading.labels import parse_labels
from runoff.reading.numbers import parse_numbers
from runoff.reading.problems import BadData, counted, quoted
from runoff.reading.settings import DecimalMark
from runoff.reading.table import Table

TOTAL_WORD = re.compile(r"(?i)total|\bsum\b|summe|gesamt|totaal|totaux|somme|\bsuma\b|ergebnis")


def without_totals(
    table: Table, amount: str, label: str | None, dates: Sequence[str], mark: DecimalMark | None
) -> Table:
    """Leaves out each row that has none of `dates`, says total or has no `label`, and adds up the rows above it."""
    undated = _blank_in(table, dates[0])
    for header in dates[1:]:
        undated = undated.filter(_is_blank(table.cells[header].gather(undated)))
    if not len(undated):
        return table
    try:
        values = parse_numbers(table, [amount], mark, dash_is_zero=True)[amount].values.fill_null(0)
    except BadData:
        return table
    is_dated = pl.repeat(True, len(values), eager=True).scatter(undated, False)
    so_far = pl.select(pl.when(is_dated).then(values).otherwise(0).cum_sum()).to_series()
    # A subtotal runs from an earlier one, of its own level or a higher, or from the top.
    starts, totals = {0}, []
    nameless = _is_blank(table.cells[label].gather(undated)) if label else [True] * len(undated)
    candidates = zip(undated, values.gather(undated), so_far.gather(undated), nameless, strict=True)
    for (position, value, reached, bare), cells in zip(candidates, table.cells[undated].iter_rows(), strict=True):
        says_so = bare or any(isinstance(cell, str) and TOTAL_WORD.search(cell) for cell in cells)
        start = round(reached - value)
        if position and says_so and starts & {start - 1, start, start + 1}:
            totals.append(position)
            starts.add(round(reached))
    if not totals:
        return table
    rows, total = table.rows.gather(totals), table.total
    skipped = f"totals in row {rows[0]}" if totals == [len(table) - 1] else counted(len(totals), "subtotal")
    if total is not None and (foot := _stated(total, amount, mark)) is not None:
        # What stands at the foot may be only the last subtotal.
        start = round(so_far[-1] - foot)
        total = None if starts & {start - 1, start, start + 1} else total
    return replace(table.only(~table.rows.is_in(rows.implode())), total=total, how=(*table.how, f"{skipped} skipped"))


def disagreeing_total(table: Table, header: str, added: Decimal, mark: DecimalMark | None) -> list[str]:
    """A totals row is the extract's own control figure."""
    stated = None if table.total is None else _stated(table.total, header, mark)
    if stated is None or abs(stated - added) < 1:
        return []
    return [
        f"{table.name}: the totals row gives {stated:,.2f} for {quoted(header)}, but the rows add up to {added:,.2f}. "
        "The extract may be incomplete."
    ]


def _stated(total: Table, header: str, mark: DecimalMark | None) -> Decimal | None:
    try:
        value: Decimal | None = parse_numbers(total, [header], mark)[header].values[0]
    except BadData:
        return None
    return value


def _is_blank(cells: pl.Series) -> pl.Series:
    return parse_labels(cells).is_null()


def _blank_in(table: Table, header: str) -> pl.Series:
    cells = table.cells[header]
    # Text that is blank sorts before any digit.
    maybe = (
        cells.is_null() | (cells < "0").fill_null(False) if cells.dtype == pl.String else cells.is_null()
    ).arg_true()
    return maybe.filter(_is_blank(cells.gather(maybe)))
