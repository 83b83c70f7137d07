"""From parsed rows in file order to the rows of a `Ledger`, and the rows that cannot be true."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
from numpy.typing import NDArray

from runoff.config.input import Layout
from runoff.errors import InputError
from runoff.ledger.amounts import total_of
from runoff.ledger.covariates import held_as
from runoff.ledger.ledger import LEDGER_COLUMNS, OPTIONAL_COLUMNS
from runoff.ledger.status import FIRST_OF_CLAIM, carried_forward
from runoff.limits import MAX_LINES, MAX_SPAN_YEARS
from runoff.reading.labels import run_starts
from runoff.reading.money import MONEY
from runoff.reading.problems import BadData
from runoff.reading.spill import release, spilled

SPILLED_ROWS = 8_000_000
"""More rows than this are kept on disk."""


def in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """With every column of the ledger but its amounts, numbered by claim, and sorted by claim, date and file order."""
    if "valuation_date" in rows.columns:
        rows = rows.rename({"valuation_date": "date"})
    named = [name for name in ("line", "claim_id") if name in rows.columns]
    is_large = len(rows) > SPILLED_ROWS
    with ThreadPoolExecutor(1 if is_large else 2) as pool:
        labels = dict(zip(named, pool.map(_ranked, rows.select(named)), strict=True))
        release()
        claim, n_ids = labels["claim_id"][0].astype(np.uint64), len(labels["claim_id"][1])
        if "line" in labels:
            line, lines = labels["line"]
            if len(lines) > MAX_LINES:
                raise InputError(
                    f"The line column has {len(lines):,} different values, and the limit is {MAX_LINES:,}."
                )
            claim += line * np.uint64(n_ids)
        days = pl.coalesce(name for name in ("date", "report_date") if name in rows.columns)
        order = _order(claim, rows.select(days.cast(pl.Int32).fill_null(0)).to_series().to_numpy())
        numbers = pl.Series(claim if order is None else claim[order]).rle_id()
        positions = None if order is None else pl.Series(order)
        del claim

        def moved(name: str) -> pl.Series:
            column = rows.get_column(name)
            if name in labels:
                # Text is slow to move, and quick to take again from its sorted list.
                ranks, distinct = labels.pop(name)
                column = distinct.gather(ranks if order is None else ranks[order])
            elif name != "source" or column[0] != column.max() or column[0] != column.min():
                column = column.rechunk()
                release()
                column = column if positions is None else column.gather(positions)
            return spilled([column.to_frame()]).to_series() if is_large else column

        # Those that take most room to move go while there is most room.
        names = sorted(rows.columns, key=lambda name: (name in labels, rows.schema[name] not in (MONEY, pl.String)))
        rows = pl.DataFrame(list(pool.map(moved, names))).select(rows.columns)
    absent = {name: kind for name, kind in LEDGER_COLUMNS.items() if name not in rows.columns and kind != MONEY}
    rows = rows.with_columns(pl.lit({"line": "main"}.get(name), kind).alias(name) for name, kind in absent.items())
    return rows.with_columns(claim=numbers)


def _order(claim: NDArray[np.uint64], days: NDArray[np.int32]) -> NDArray[np.uint32] | None:
    """The positions of the rows by claim, day and position. None if they stand so already."""
    days = days - days.min()
    key = claim * np.uint64(days.max() + 1)
    key += days.view(np.uint32)
    if not (key[1:] < key[:-1]).any():
        return None
    position_bits = len(key).bit_length()
    if int(key.max()).bit_length() + position_bits > 64:
        return np.argsort(key, kind="stable").astype(np.uint32)
    # Sorting numbers that carry their own positions is several times quicker than sorting positions by them.
    key <<= np.uint64(position_bits)
    key |= np.arange(len(key), dtype=np.uint32)
    return np.asarray((pl.Series(key).sort() & (2**position_bits - 1)).cast(pl.UInt32))


def _ranked(labels: pl.Series) -> tuple[NDArray[np.uint32], pl.Series]:
    """The distinct labels in order, and each label's place among them. Sorting text is slow, so each is sorted once."""
    starts = run_starts(labels)
    firsts = distinct = labels.filter(starts).rechunk()
    ranks = np.arange(len(firsts), dtype=np.uint32)
    if not firsts.is_sorted():
        numbered = firsts.to_frame("label").with_row_index()
        first_seen = numbered.select(pl.col("index").min().over("label")).to_series().to_numpy()
        new = np.flatnonzero(first_seen == ranks)
        new = new[firsts.gather(new).arg_sort().to_numpy()]
        ranks[new] = np.arange(len(new))
        ranks, distinct = ranks[first_seen], firsts.gather(new)
    # A copy, so that the ledger does not keep alive the text of every row that the labels came from.
    distinct = pl.Series(labels.name, distinct.to_arrow())
    return np.repeat(ranks, np.diff(starts.arg_true().to_numpy(), append=len(labels))), distinct


def impossible(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """`source`, `row` and `cause` of each row whose dates cannot be. `rows` may lack some of them."""
    # A loss run may show a claim, and even close it, before its stated report date.
    start = "report_date" if layout == "transactions" else "accident_date"
    order = [("report_date", "accident_date")] * (layout != "payments") + [("date", start), ("close_date", start)]
    order += [("report_date", "origin_date"), ("date", "origin_date")]
    names = {"date": "valuation_date" if layout == "snapshots" else "date", "origin_date": "the policy's start"}
    found = [rows.clear().select("source", "row", cause=pl.lit(""))]
    for later, earlier in order:
        if later in rows.columns and earlier in rows.columns:
            text = f"{names.get(later, later)} {{}} is before {names.get(earlier, earlier)} {{}}"
            wrong = rows.filter(pl.col(later) < pl.col(earlier))
            found.append(wrong.select("source", "row", cause=pl.format(text, later, earlier)))
    return pl.concat(found)


def forgotten_payments(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows of loss runs that leave blank what an earlier run had paid. Reading zero would invent a refund."""
    found = rows.filter(pl.col("paid_is_blank") & (carried_forward(total_of(rows, "paid_to_date")) != 0))
    return found.select("source", "row", cause=pl.lit("paid_to_date is blank, but an earlier loss run has payments"))


def check_span(rows: pl.DataFrame, names: Sequence[str]) -> None:
    later = pl.col("report_date", "date", "close_date")
    first, last = rows.select(pl.col("accident_date").min(), pl.max_horizontal(later.max())).row(0)
    if last.year - first.year > MAX_SPAN_YEARS:
        ends = rows[list(rows.select(pl.col("accident_date").arg_min(), pl.max_horizontal(later).arg_max()).row(0))]
        start, end = (f"{names[source]}, row {row}" for source, row in ends.select("source", "row").iter_rows())
        summary = f"The dates span more than the limit of {MAX_SPAN_YEARS} years"
        raise BadData(f"{summary}: from {first} ({start}) to {last} ({end}).", summary + ".")


def as_ledger_rows(rows: pl.DataFrame, snapshots: bool, covariates: Sequence[str]) -> pl.DataFrame:
    """`rows` have the ledger's amounts already."""
    if snapshots:
        first_seen = pl.when(FIRST_OF_CLAIM).then("date").forward_fill()
        early = pl.col("report_date") > first_seen
        rows = rows.with_columns(
            report_date=pl.when(early).then(pl.max_horizontal(first_seen, "accident_date")).otherwise("report_date"),
            later_report_date=pl.when(early).then("report_date"),
        )
    elif rows["date"].has_nulls():
        # A status on a row without a date says nothing of when it came about, and the close date does.
        closure_is_dated = pl.col("date").is_null() & pl.col("close_date").is_not_null()
        rows = rows.with_columns(
            date=pl.coalesce("date", "report_date"), is_open=pl.when(~closure_is_dated).then("is_open")
        )
    return rows.select(
        *(pl.col(name).cast(kind) for name, kind in LEDGER_COLUMNS.items()),
        *(name for name in OPTIONAL_COLUMNS if name in rows.columns),
        *(rows.get_column(held_as(name)).alias(name) for name in covariates),
    )
