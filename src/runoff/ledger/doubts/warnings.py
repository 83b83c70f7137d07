"""Signs that something is amiss which could also be true of sound data, and so stop nothing."""

from collections.abc import Sequence

import polars as pl

from runoff.ledger.amounts import parts_of, total_of
from runoff.ledger.columns import AMOUNTS, unused_headers
from runoff.ledger.doubts.amounts import expenses_in_paid
from runoff.ledger.doubts.meaning import CENT, settled, some_claims
from runoff.ledger.doubts.words import CONVERTS, says
from runoff.ledger.records import Records
from runoff.reading.headers import plain
from runoff.reading.problems import counted, listed, quoted

SAMPLE_ROWS = 100_000
SHARE_OF_FALLS = 0.2
"""A balance is seldom below zero. Of the changes in one, about half are."""
ENOUGH_CLAIMS = 5


def warnings_of(tables: Sequence[Records], rows: pl.DataFrame, lines: Sequence[str]) -> list[str]:
    """`rows` are the ledger's."""
    stacked = [each for each in tables if each.columns.kind != "claims" and len(each.table)]
    return [
        *_readings(stacked),
        *_lookalike_lines(lines),
        *(sign for each in stacked for sign in _signs(each)),
        *(warning for each in stacked[-1:] for warning in expenses_in_paid(each)),
        *_reserves_of_closed_claims(stacked, rows),
        *_level_payments(stacked, rows),
        *(warning for each in stacked[-1:] for warning in _unconverted(each)),
        *_uneven_columns([each for each in stacked if each.columns.paid_column]),
        *_lost_zeros(stacked),
    ]


def _readings(tables: Sequence[Records]) -> list[str]:
    """What was assumed about the layout."""
    for each in tables:
        name, columns = each.table.name, each.columns
        if columns.paid_taken_as_total:
            header = quoted(columns.headers["paid_to_date"])
            advice = f"To confirm it, set paid_to_date = {header} under [input.columns]."
            return [f"{name} is a loss run, so {header} is read as paid to date. {advice}"]
        if columns.unnumbered:
            return [
                f"{name} is read as payments with no claim number or report date, so only the triangle methods apply, "
                "and each payment counts as a closed claim."
            ]
    return []


def _lookalike_lines(lines: Sequence[str]) -> list[str]:
    spellings: dict[str, list[str]] = {}
    for line in lines:
        spellings.setdefault(plain(line), []).append(line)
    return [
        f"The lines {listed(names)} differ only in case or punctuation, and are reserved apart."
        for names in spellings.values()
        if len(names) > 1
    ]


def _signs(records: Records) -> list[str]:
    name, headers, found = records.table.name, records.columns.headers, []
    if (paid := records.columns.paid_column) and _share_negative(records, paid) > 1 - SHARE_OF_FALLS:
        found.append(
            f"{name}: most of {quoted(headers[paid])} is negative, and is read as refunds. "
            "If these are payments, set negated = true for the column in [[input.use]]."
        )
    if "case_reserve" in headers and _share_negative(records, "case_reserve") > SHARE_OF_FALLS:
        found.append(
            f"{name}: {quoted(headers['case_reserve'])} is often negative, so it may be the change in the reserve. "
            'It is read as the balance after each row. For changes, set means = "reserve_change" in [[input.use]].'
        )
    return found


def _share_negative(records: Records, amount: str) -> float:
    rows = records.rows.select(parts_of(records.rows, amount)).gather_every(len(records.rows) // SAMPLE_ROWS + 1)
    sample = rows.select(total_of(rows, amount)).to_series()
    negative = int((sample < 0).sum())
    # One refund in a small file shows nothing.
    return negative / int((sample != 0).sum()) if negative > 1 else 0


def _reserves_of_closed_claims(tables: Sequence[Records], rows: pl.DataFrame) -> list[str]:
    """Incurred may hold expenses or recoveries that the input does not give."""
    source = next((each for each in tables if "incurred_to_date" in each.columns.parts), None)
    if source is None or "case_reserve" in source.columns.parts:
        return []
    claims, knows_closures = settled(some_claims(rows))
    left = claims["case_reserve"]
    for odd, share, cause in [(left > CENT, 0.25, "include expenses"), (left < -CENT, 0.05, "be net of recoveries")]:
        if knows_closures and odd.sum() >= max(ENOUGH_CLAIMS, share * len(claims)):
            return [
                f"{source.table.name}: {quoted(source.columns.headers['incurred_to_date'])} differs from what was paid "
                f"on {odd.sum() / len(claims):.0%} of closed claims, so it may {cause} that no column gives. The "
                "difference is read as a case reserve. Export that column too."
            ]
    return []


def _level_payments(tables: Sequence[Records], rows: pl.DataFrame) -> list[str]:
    """A claim's total that is joined to each of its payments looks just like level instalments."""
    if (source := next((each for each in tables if "paid" in each.columns.parts), None)) is None:
        return []
    amounts = some_claims(rows).filter(pl.col("paid") != 0).group_by("claim").agg(pl.len(), pl.col("paid").n_unique())
    level = amounts.filter(pl.col("len") > 1)["paid"] == 1
    if len(level) < 4 * ENOUGH_CLAIMS or level.sum() < 0.98 * len(level):
        return []
    return [
        f"{source.table.name}: {quoted(source.columns.headers['paid'])} is the same on every payment of a claim. "
        "Unless these are level instalments it is the claim's total, counted once for each. Export each payment's own "
        "amount."
    ]


def _unconverted(records: Records) -> list[str]:
    return [
        f"{records.table.name}: {quoted(header)} varies and is not applied. The amounts must already be in one "
        "currency, and at the insurer's own share."
        for header in unused_headers(records.table, records.columns)
        if says(header, CONVERTS) and records.table.cells[header].drop_nulls().n_unique() > 1
    ]


def _uneven_columns(tables: Sequence[Records]) -> list[str]:
    """A header that changed between two extracts would otherwise drop its column from one of them in silence."""
    found = []
    for column in (*AMOUNTS, "status", "close_date"):
        # Either gives a loss run's reserve.
        alike = {"case_reserve", "incurred_to_date"} if column in ("case_reserve", "incurred_to_date") else {column}
        has = [each.table.name for each in tables if column in each.columns.parts]
        lacks = [each.table.name for each in tables if not alike & set(each.columns.parts)]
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
