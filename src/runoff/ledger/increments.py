"""From rows in order of claim, with their amounts as the sources give them, to the amounts of a `Ledger`."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from runoff.config.input import Use
from runoff.errors import InputError
from runoff.ledger.amounts import NOTHING, AmountPart, parts_of, total_of
from runoff.ledger.arrange import in_order
from runoff.ledger.columns import AMOUNTS, BALANCES, FLOWS
from runoff.ledger.status import carried_forward, change_in, running_total
from runoff.ledger.uses import stated
from runoff.reading.money import MONEY
from runoff.reading.problems import listed


@dataclass(frozen=True)
class Inclusions:
    """What the input's figure for the reserve holds besides the reserve."""

    includes_paid: bool = False
    """This concerns a reserve. Incurred always does."""
    includes_expenses: bool = False
    net_of_recoveries: bool = True

    @classmethod
    def of(cls, uses: Sequence[Use]) -> "Inclusions":
        return cls(**{name: given for name in cls.__dataclass_fields__ if (given := stated(uses, name)) is not None})


def summed_by_line(rows: pl.DataFrame, snapshots: bool, has_lines: bool) -> tuple[pl.DataFrame, int]:
    """With one column for each amount. Where heads are lines each row stands once in each, and this says how often."""
    parts = [AmountPart.named(name) for amount in AMOUNTS for name in parts_of(rows, amount)]
    heads = sorted({part.line for part in parts})
    if heads in ([], [""]):
        return _summed(rows, snapshots), 1
    if "" in heads:
        raise InputError(
            f"[[input.use]] gives some amounts a line, and none to {listed({p.amount for p in parts if not p.line})}. "
            'Give each column of amounts a line, or set means = "ignored" for it.'
        )
    copies = [
        _summed(rows.drop(part.name for part in parts if part.line != head), snapshots).with_columns(
            line=pl.col("line") + f"/{head}" if has_lines else pl.lit(head)
        )
        for head in heads
    ]
    return in_order(pl.concat(copies, how="diagonal")), len(heads)


def _summed(rows: pl.DataFrame, snapshots: bool) -> pl.DataFrame:
    for amount in AMOUNTS:
        if (names := parts_of(rows, amount)) not in ([], [amount]):
            # A transaction that leaves one part of a balance blank has not touched it.
            if amount in BALANCES and not snapshots and len(names) > 1:
                touched = pl.any_horizontal(pl.col(name).is_not_null() for name in names)
                rows = rows.with_columns(pl.when(touched).then(carried_forward(name)).alias(name) for name in names)
            rows = rows.drop(names).with_columns(rows.select(total_of(rows, amount)).to_series().alias(amount))
    return rows


def with_flows(rows: pl.DataFrame) -> pl.DataFrame:
    """With `paid` net of recoveries, `expense`, and `recovered` if there are any, all as increments."""
    flows = {}
    for flow in FLOWS:
        ways = [pl.col(flow)] * (flow in rows.columns)
        if (to_date := f"{flow}_to_date") in rows.columns:
            ways.append(pl.when(pl.col(to_date).is_not_null()).then(change_in(carried_forward(to_date).fill_null(0))))
        if ways:
            flows[flow] = pl.coalesce(ways[0] + ways[1], *ways) if len(ways) > 1 else ways[0]
    paid = flows.get("paid", NOTHING).fill_null(0)
    if "recovery" in flows:
        rows = rows.with_columns(recovered=flows["recovery"].fill_null(0))
        paid -= pl.col("recovered")
    return rows.with_columns(paid=paid, expense=flows.get("expense", pl.lit(None, MONEY)))


def case_reserves(rows: pl.DataFrame, inclusions: Inclusions, whole_rows: bool) -> pl.Expr:
    """For rows `with_flows`. With `whole_rows` each states all its balances, so a blank one is unknown."""
    spent = pl.col("paid")
    if inclusions.includes_expenses:
        spent += pl.col("expense").fill_null(0)
    if not inclusions.net_of_recoveries and "recovered" in rows.columns:
        spent += pl.col("recovered")

    def less_spent(incurred: pl.Expr) -> pl.Expr:
        if not whole_rows:
            # A closed row with no figure releases the reserve, which a figure carried into it would prevent.
            incurred = pl.when(incurred.is_not_null() | pl.col("is_open").ne_missing(False)).then(
                carried_forward(incurred)
            )
        return incurred - running_total(spent)

    reserve = pl.col("case_reserve") if "case_reserve" in rows.columns else pl.lit(None, MONEY)
    if "reserve_change" in rows.columns:
        change = pl.col("reserve_change")
        changes = running_total(change.fill_null(0))
        # A balance starts the count afresh.
        since = carried_forward(reserve - changes).fill_null(0) + changes
        reserve = pl.when(reserve.is_not_null() | change.is_not_null()).then(since)
    if inclusions.includes_paid and {"case_reserve", "reserve_change"} & set(rows.columns):
        reserve = less_spent(reserve)
    if "incurred_to_date" in rows.columns:
        reserve = pl.coalesce(reserve, less_spent(pl.col("incurred_to_date")))
    return reserve.alias("case_reserve")
