"""A table of reserves, recoveries or expenses that would be stacked with the payments."""

from collections.abc import Iterator, Sequence

import polars as pl

from runoff.config.input import Use
from runoff.ledger.amounts import total_of
from runoff.ledger.doubts import words
from runoff.ledger.doubts.doubt import Doubt
from runoff.ledger.doubts.words import amount_named, says
from runoff.ledger.records import Records
from runoff.ledger.uses import short_name
from runoff.reading.problems import quoted

KINDS = {"reserves": words.RESERVE, "recoveries": words.RECOVERY, "expenses": words.EXPENSE}
OFTEN, SELDOM = 0.2, 0.05


def other_tables(tables: Sequence[Records]) -> Iterator[Doubt]:
    paying = [each for each in tables if "paid" in each.columns.parts and len(each.rows)]
    if len(paying) < 2:
        return
    negative = [_paid(each).filter(_paid(each) != 0).lt(0).mean() or 0 for each in paying]
    named = [_kind_in_name(each) for each in paying]
    for number, each in enumerate(paying):
        header, file = each.columns.headers["paid"], short_name(each.table)
        if header in each.columns.declared.meanings or each.columns.codes:
            continue
        share = float(str(negative[number]))
        # What every name says, as in reserves-2023.csv, is said of the whole extract.
        kind = named[number] if None in named else None
        if kind is None and not amount_named(header) and OFTEN <= share < 1 - OFTEN:
            beside = [other for other, falls in zip(paying, negative, strict=True) if float(str(falls)) <= SELDOM]
            kind = "reserves" if any(_overlap(each, other) for other in beside) else None
        if kind is None or (kind == "reserves" and amount_named(header)) or (kind == "recoveries" and share > 0.5):
            continue
        means = {"recoveries": "recovery", "expenses": "expense"}.get(kind) or _reserve_kind(each, file, share)
        finding = f"{each.table.name}: {quoted(header)} would be added to the payments, but seems to hold {kind}."
        uses = (Use.model_validate({"column": header, "file": file, "means": means}),)
        yield Doubt(finding, uses, (Use(column=header, file=file, means="paid"),), sure=kind == named[number])


def _paid(records: Records) -> pl.Series:
    return records.rows.select(total_of(records.rows, "paid")).to_series()


def _kind_in_name(records: Records) -> str | None:
    name = short_name(records.table)
    sheet = name.partition(" [")[2] or name
    return next((kind for kind, said in KINDS.items() if says(sheet, said) and not says(sheet, words.PAYMENT)), None)


def _overlap(one: Records, other: Records) -> bool:
    """Whether they tell of the same claims over the same time, as two extracts of one table would not."""
    first, last = other.rows["date"].min(), other.rows["date"].max()
    shared = one.rows["claim_id"].is_in(other.rows["claim_id"].implode())
    return first is not None and bool((shared & one.rows["date"].is_between(first, last)).any())


def _reserve_kind(records: Records, file: str, share_negative: float) -> str:
    if share_negative or says(file, words.CHANGE):
        return "reserve_change"
    return (
        "case_reserve"
        if says(file, words.BALANCE) or records.rows["claim_id"].is_duplicated().any()
        else "reserve_change"
    )
