"""From parsed tables to the rows of a `Ledger`, reconciled to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from runoff.config import Config
from runoff.config.input import Layout
from runoff.errors import InputError
from runoff.ledger import arrange
from runoff.ledger.accounting import account_for_bad_rows
from runoff.ledger.amounts import parts_of
from runoff.ledger.columns import FLOWS
from runoff.ledger.increments import Inclusions, case_reserves, summed_by_line, with_flows
from runoff.ledger.join import join_claims, with_claim_dates
from runoff.ledger.ledger import LEDGER_COLUMNS
from runoff.ledger.loss_runs import at_month_ends
from runoff.ledger.records import Records
from runoff.ledger.status import LAST_OF_CLAIM
from runoff.reading.spill import release
from runoff.schemas.ledger import check_ledger


@dataclass(frozen=True)
class Assembled:
    rows: pl.DataFrame
    """As `Ledger.rows`."""
    layout: Layout
    set_aside: pl.DataFrame
    warnings: list[str]


def assemble(tables: Sequence[Records], config: Config) -> Assembled:
    of_amounts = [each for each in tables if each.columns.kind != "claims"]
    snapshots = of_amounts[0].columns.kind == "snapshots"
    layout: Layout = "snapshots" if snapshots else "payments" if of_amounts[0].columns.unnumbered else "transactions"
    rows, problems, n_silent, warnings = _combine(tables, layout)
    rows, set_aside, more = account_for_bad_rows(rows, problems, tables, config.input.set_aside_up_to)
    warnings += more
    n_rows = sum(len(each.table) for each in of_amounts) + n_silent - len(set_aside.filter(~pl.col("in_claim_table")))
    arrange.check_span(rows, [each.table.name for each in tables])
    if snapshots:
        kept, more = at_month_ends(rows)
        if not len(kept):
            raise InputError("Every claim was reported after the month end that its loss run stands for.")
        rows, n_rows, warnings = kept, n_rows - len(rows) + len(kept), warnings + more
    rows, copies = summed_by_line(rows, snapshots, any("line" in each.columns.parts for each in tables))
    paid, expense, recovery = (_control_total(of_amounts, rows, set_aside, flow) for flow in FLOWS)

    release()
    rows = with_flows(rows)
    whole_rows = snapshots and not any(each.columns.codes or not each.columns.paid_column for each in of_amounts)
    rows = rows.with_columns(case_reserves(rows, Inclusions.of(config.input.use), whole_rows))
    rows = arrange.as_ledger_rows(rows, snapshots, list(dict.fromkeys(config.covariates)))
    release()
    check_ledger(rows, LEDGER_COLUMNS, n_rows * copies, paid - recovery, expense)
    return Assembled(rows, layout, set_aside, warnings)


def _combine(tables: Sequence[Records], layout: Layout) -> tuple[pl.DataFrame, pl.DataFrame, int, list[str]]:
    """All rows in the ledger's order, their problems, the number of claims that had no row, and warnings."""

    def stacked(frames: dict[int, pl.DataFrame]) -> pl.DataFrame:
        numbered = [frame.with_columns(source=pl.lit(number, pl.UInt32)) for number, frame in frames.items()]
        return pl.concat(numbered, how="diagonal")

    problems = [stacked({n: each.problems for n, each in enumerate(tables)}).select("source", "row", "cause")]
    rows = stacked({n: each.rows for n, each in enumerate(tables) if each.columns.kind != "claims"})
    n_silent, warnings = 0, list[str]()
    if claim_rows := {n: each.rows for n, each in enumerate(tables) if each.columns.kind == "claims"}:
        claims = stacked(claim_rows)
        problems.append(arrange.impossible(claims, layout))
        joined = join_claims(claims, rows, pl.concat(problems), layout == "snapshots")
        rows, n_silent, warnings = joined.rows, joined.claims_without_rows, joined.warnings
        problems.append(joined.problems)
    elif takers := [n for n, each in enumerate(tables) if each.columns.lacks_claim_dates]:
        rows, orphans = with_claim_dates(rows, takers)
        problems.append(orphans)
    release()
    rows = arrange.in_order(rows)
    problems.append(arrange.impossible(rows, layout))
    if layout == "snapshots":
        problems.append(arrange.forgotten_payments(rows).join(problems[0], on=["source", "row"], how="anti"))
    return rows, pl.concat(problems), n_silent, warnings


def _control_total(tables: Sequence[Records], rows: pl.DataFrame, set_aside: pl.DataFrame, flow: str) -> Decimal:
    """What the ledger must add up to: the sources' increments less those set aside, and each claim's last total."""
    total = sum(Decimal(each.rows[name].sum()) for each in tables for name in parts_of(each.rows, flow))
    if (to_date := f"{flow}_to_date") in rows.columns:
        total += Decimal(rows.select("claim", to_date).drop_nulls().filter(LAST_OF_CLAIM)[to_date].sum())
    return total - Decimal(set_aside[f"{flow}_in_row"].sum())
