"""Signs that a column which reads well does not mean what runoff takes it to mean."""

import re
from collections.abc import Sequence

import polars as pl

from runoff.config import Config
from runoff.ledger.columns import Columns, mapping_of, unused_headers
from runoff.ledger.records import AMOUNTS, Records
from runoff.reading.headers import find_header, plain_header
from runoff.reading.problems import BadData, counted, listed, quoted
from runoff.reading.table import Table

NOT_A_PAYMENT = r"(?i)reserv|estimate|outstanding|incurred|^\W*(res|rsv|o/s)\b|recover|salvage|subro"
TYPE_HEADER = re.compile(r"type|kind|category|^(tran|txn|trx|movement|entry).*(code|cd|desc)")
SAMPLE_ROWS = 100_000
SHARE_OF_FALLS = 0.2
"""A balance is seldom below zero. Of the changes in one, about half are."""


def check_amounts_are_payments(table: Table, columns: Columns, config: Config) -> None:
    """Many systems keep payments, reserves and recoveries in one `Amount`, with a type beside it."""
    header = columns.headers.get("paid")
    if header is None or re.search("paid|pay", plain_header(header)):
        return
    if find_header(table.name, [header], mapping_of(config).get("paid", ())):
        return
    for spare in unused_headers(table, columns):
        cells = table.cells[spare]
        if cells.dtype == pl.String and TYPE_HEADER.search(plain_header(spare)):
            types = cells.drop_nulls().unique().sort()
            if len(others := types.filter(types.str.contains(NOT_A_PAYMENT))):
                raise BadData(
                    f"{table.name}: {quoted(header)} would all be added up as paid, but {quoted(spare)} has "
                    f"{listed(others, 5)}. Give payments in a column paid, with recoveries negative, and the balance "
                    f"of the reserve in case_reserve. If every amount is paid already, set paid = {quoted(header)} "
                    "under [input.columns].",
                    f"The amounts of {table.name} may not all be payments.",
                )


def doubts(tables: Sequence[Records]) -> list[str]:
    """As warnings, since each could also be true of sound data."""
    stacked = [each for each in tables if each.columns.kind != "claims" and len(each.table)]
    return [*(doubt for each in stacked for doubt in _signs(each)), *_uneven_columns(stacked), *_lost_zeros(stacked)]


def _signs(records: Records) -> list[str]:
    name, headers, found = records.table.name, records.columns.headers, []
    if records.paid_column and _share_negative(records.rows[records.paid_column]) > 1 - SHARE_OF_FALLS:
        found.append(
            f"{name}: most of {quoted(headers[records.paid_column])} is negative, and is read as refunds. "
            "Write payments as positive amounts."
        )
    if "case_reserve" in headers and _share_negative(records.rows["case_reserve"]) > SHARE_OF_FALLS:
        found.append(
            f"{name}: {quoted(headers['case_reserve'])} is often negative, so it may be the change in the reserve. "
            'It is read as the balance after each row. Give that, or set case_reserve = "" under [input.columns].'
        )
    return found


def _share_negative(amounts: pl.Series) -> float:
    sample = amounts.gather_every(len(amounts) // SAMPLE_ROWS + 1)
    negative = int((sample < 0).sum())
    # One refund in a small file shows nothing.
    return negative / int((sample != 0).sum()) if negative > 1 else 0


def _uneven_columns(tables: Sequence[Records]) -> list[str]:
    """A header that changed between two extracts would otherwise drop its column from one of them in silence."""
    found = []
    for column in (*AMOUNTS, "status", "close_date"):
        # Either gives a loss run's reserve.
        alike = {"case_reserve", "incurred_to_date"} if column in ("case_reserve", "incurred_to_date") else {column}
        has = [each.table.name for each in tables if column in each.columns.headers]
        lacks = [each.table.name for each in tables if not alike & set(each.columns.headers)]
        if has and lacks:
            found.append(
                f"{has[0]} has a column for {column} and {lacks[0]} has none. If it is there under another header, "
                "list both under [input.columns]."
            )
    return found


def _lost_zeros(tables: Sequence[Records]) -> list[str]:
    """A spreadsheet that saves one loss run again makes 007 into 7, whose payments then count a second time."""
    if len(tables) < 2:
        return []
    ids = [each.rows["claim_id"] for each in tables]
    padded = [each.filter(each.str.starts_with("0")) for each in ids]
    if all(map(len, padded)) or not any(map(len, padded)):
        return []
    bare = pl.concat(padded).unique().str.strip_chars_start("0").implode()
    for records, own, zeros in zip(tables, ids, padded, strict=True):
        if not len(zeros) and (count := own.filter(own.is_in(bare)).n_unique()):
            return [
                f"{records.table.name} may have lost the leading zeros that another source gives "
                f"{counted(count, 'claim number')}. The two spellings are separate claims, so paid may be too high."
            ]
    return []
