"""Tables whose amounts are not what they would be taken for: reserves stacked with the payments, or none found."""

from collections.abc import Iterator, Sequence

import polars as pl

from runoff.config.input import Use
from runoff.errors import InputError
from runoff.ledger.amounts import total_of
from runoff.ledger.columns import AMOUNTS, FLOWS, Columns, missing_from, unused_headers
from runoff.ledger.doubts import words
from runoff.ledger.doubts.doubt import Doubt, as_toml
from runoff.ledger.doubts.words import amount_named, says
from runoff.ledger.records import Records
from runoff.ledger.uses import short_name
from runoff.reading.problems import quoted
from runoff.reading.table import Table

KINDS = {"reserves": words.RESERVE, "recoveries": words.RECOVERY, "expenses": words.EXPENSE}
NUMBER = r"^\D*\d[\d.,' ]*\D*$"
CLAIMS_TRIED, ENOUGH_REPEATS = 2000, 5
OFTEN, SELDOM = 0.2, 0.05


def unnamed_amounts(tables: Sequence[Table], columns: Sequence[Columns]) -> Iterator[Doubt]:
    """A table that lacks only its amounts, where a header says what they are. Once it is in use the rest are found."""
    for table, each in zip(tables, columns, strict=True):
        if (missing := missing_from(table, each, columns)) not in (["paid"], ["paid_to_date"]):
            continue
        named = {header: amount_named(header) for header in unused_headers(table, each)}
        roles = ["paid", *AMOUNTS] if any(other.paid_column for other in columns) else ["paid"]
        has_digits = [header for header in named if table.cells[header].cast(pl.String).str.contains(NUMBER).any()]
        if header := next((header for role in roles for header in has_digits if named[header] == role), None):
            means = f"{named[header]}{'_to_date' * (each.kind == 'snapshots' and named[header] in FLOWS)}"
            finding = f"{table.name} has no column {missing[0]}, but {quoted(header)} seems to mean {means}."
            yield Doubt(finding, (Use.model_validate({"column": header, "means": means}),), ())


def other_tables(tables: Sequence[Records]) -> Iterator[Doubt]:
    paying = [each for each in tables if "paid" in each.columns.parts and len(each.rows)]
    if len(paying) < 2:
        return
    negative = [int((paid < 0).sum()) / max(int((paid != 0).sum()), 1) for paid in map(_paid, paying)]
    named = [_kind_in_name(each) for each in paying]
    for number, each in enumerate(paying):
        header, file = each.columns.headers["paid"], short_name(each.table)
        if header in each.columns.declared.meanings or each.columns.codes:
            continue
        share = negative[number]
        # What every name says, as in reserves-2023.csv, is said of the whole extract.
        kind = named[number] if None in named else None
        if kind is None and not amount_named(header):
            moves_both_ways = OFTEN <= share < 1 - OFTEN
            beside = [
                other
                for other, falls in zip(paying, negative, strict=True)
                if (moves_both_ways and falls <= SELDOM) or (_says_payments(other) and not _says_payments(each))
            ]
            kind = "reserves" if any(_overlap(each, other) for other in beside) else None
        if kind is None or (kind == "reserves" and amount_named(header)) or (kind == "recoveries" and share > 0.5):
            continue
        means = {"recoveries": "recovery", "expenses": "expense"}.get(kind) or _reserve_kind(each, file, share)
        finding = f"{each.table.name}: {quoted(header)} would be added to the payments, but seems to hold {kind}."
        uses = (Use.model_validate({"column": header, "file": file, "means": means}),)
        yield Doubt(finding, uses, (Use(column=header, file=file, means="paid"),), sure=kind == named[number])


def refuse_overlaps(tables: Sequence[Records], uses: Sequence[Use]) -> None:
    """Two extracts of one table that cover the same time would have those payments counted twice."""
    paying = [each for each in tables if "paid" in each.columns.parts and len(each.rows)]
    if len(paying) < 2:
        return
    chosen = pl.concat(each.rows["claim_id"].gather_every(len(each.rows) // CLAIMS_TRIED + 1) for each in paying)
    key = [name for name in ("line", "claim_id", "date") if name in paying[0].rows.columns]
    payments = pl.concat(
        each.rows.select(*key, paid=total_of(each.rows, "paid"), source=pl.lit(number)).filter(
            pl.col("claim_id").is_in(chosen.implode()), pl.col("paid") != 0
        )
        for number, each in enumerate(paying)
    ).with_columns(first=pl.col("source").min().over(*key, "paid"))
    again = (
        payments.filter(pl.col("first") < pl.col("source")).group_by("first", "source").len().sort("source", "first")
    )
    for first, second, count in again.iter_rows():
        if count >= max(ENOUGH_REPEATS, SELDOM * len(payments.filter(source=first))):
            one, other = paying[first], paying[second]
            kept = Use(column=other.columns.parts["paid"], file=short_name(other.table), means="paid")
            if any((use.file, use.means) == (kept.file, "paid") for use in uses):
                continue
            raise InputError(
                f"{other.table.name} repeats payments of {one.table.name}, with the same claim, date and amount. The "
                "extracts seem to overlap: give only the later, or cut them so that each payment is in one. If they "
                f"are different payments, add to the configuration:\n\n{as_toml([kept])}"
            )


def _paid(records: Records) -> pl.Series:
    return records.rows.select(total_of(records.rows, "paid")).to_series()


def _says_payments(records: Records) -> bool:
    headers = records.columns.headers
    return says(f"{short_name(records.table)} {headers['date']} {headers['paid']}", words.PAYMENT)


def _kind_in_name(records: Records) -> str | None:
    name = short_name(records.table)
    sheet = name.partition(" [")[2] or name
    return next((kind for kind, said in KINDS.items() if says(sheet, said) and not says(sheet, words.PAYMENT)), None)


def _overlap(one: Records, other: Records) -> bool:
    """Whether they tell of the same claims over the same time, as two extracts of one table would not."""
    first, last = other.rows["date"].min(), other.rows["date"].max()
    shared = one.rows["claim_id"].is_in(other.rows["claim_id"].implode())
    return first is not None and (shared & one.rows["date"].is_between(first, last)).sum() > len(one.rows) / 4


def _reserve_kind(records: Records, file: str, share_negative: float) -> str:
    if share_negative or says(file, words.CHANGE):
        return "reserve_change"
    return (
        "case_reserve"
        if says(file, words.BALANCE) or records.rows["claim_id"].is_duplicated().any()
        else "reserve_change"
    )
