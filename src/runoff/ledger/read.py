"""From a user's files, frames or database to a `Ledger`."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.ledger import arrange
from runoff.ledger.accounting import account_for_bad_rows, sources_table
from runoff.ledger.columns import OF_THE_CLAIM, Columns, identify, mapping_of, require
from runoff.ledger.covariates import with_covariates
from runoff.ledger.exposure import parse_exposure
from runoff.ledger.gather import claim_tables, exposure_table
from runoff.ledger.join import join_claims
from runoff.ledger.ledger import LEDGER_COLUMNS, Ledger
from runoff.ledger.meaning import check_amounts_are_payments, doubts
from runoff.ledger.records import Records, parse_records
from runoff.ledger.status import FIRST_OF_CLAIM, LAST_OF_CLAIM
from runoff.reading.currencies import refuse_mixed
from runoff.reading.headers import find_header, plain
from runoff.reading.problems import BadData, listed, quoted
from runoff.reading.table import Table
from runoff.schemas.ledger import check_exposure, check_ledger


def read_ledger(claims: Any, config: Config, exposure: Any = None) -> Ledger:
    """`claims` is a file, folder, glob, Polars or pandas frame, a list of these, or None for the configured ones.

    `exposure` is a file or frame that takes the place of `config.exposure`.
    """
    covariates = list(dict.fromkeys(config.covariates))
    tables = with_covariates(_parse(claim_tables(claims, config), config), covariates)
    currencies = {sign: place for each in reversed(tables) for sign, place in each.currencies.items()}
    refuse_mixed(currencies)
    snapshots = any(each.columns.kind == "snapshots" for each in tables)
    rows, problems, n_silent, warnings = _combine(tables, snapshots)
    rows, set_aside, more = account_for_bad_rows(rows, problems, tables, config.input.set_aside_up_to)
    arrange.check_span(rows, [each.table.name for each in tables])
    ledger_rows = (arrange.as_increments if snapshots else arrange.as_transactions)(rows, covariates)
    check_ledger(ledger_rows, LEDGER_COLUMNS, *_control_totals(tables, rows, set_aside, n_silent, snapshots))
    lines = ledger_rows["line"].rle().struct.field("value").to_list()
    warnings += [*more, *_totals_or_increments(tables, ledger_rows), *_lookalike_lines(lines), *doubts(tables)]

    by_origin = None
    if (table := exposure_table(exposure, config)) is not None:
        by_origin = parse_exposure(table, lines, config)
        refuse_mixed(currencies | by_origin.currencies)
        check_exposure(by_origin.rows)
        warnings += by_origin.warnings
    return Ledger(
        ledger_rows,
        "snapshots" if snapshots else "transactions",
        by_origin.rows if by_origin else None,
        {
            "sources": sources_table(
                tables, set_aside, (table, by_origin) if table is not None and by_origin else None
            ),
            "set_aside": set_aside.select("source", "row", "cause", "claim_id", pl.col("paid").cast(pl.Float64)),
        },
        (*(warning for each in tables for warning in each.warnings), *warnings),
    )


def is_joined(columns: Sequence[Columns]) -> bool:
    """Whether the input is a claim table with a table of amounts that needs it."""
    of_amounts = [each for each in columns if each.kind != "claims"]
    incomplete = any(name not in each.headers for each in of_amounts for name in OF_THE_CLAIM)
    return incomplete and len(of_amounts) < len(columns)


def _parse(tables: Sequence[Table], config: Config) -> list[Records]:
    _check_mapping(tables, config)
    columns = [identify(table, config) for table in tables]
    for table, each in zip(tables, columns, strict=True):
        require(table, each, is_joined(columns))
        check_amounts_are_payments(table, each, config)
    _check_alike([(table, each) for table, each in zip(tables, columns, strict=True) if each.kind != "claims"])
    _check_alike([(table, each) for table, each in zip(tables, columns, strict=True) if each.kind == "claims"])
    if not any(map(len, tables)):
        raise InputError(f"{tables[0].name} has headers but no rows.")
    return [parse_records(table, each, config.input) for table, each in zip(tables, columns, strict=True)]


def _check_mapping(tables: Sequence[Table], config: Config) -> None:
    """A misspelt header in the mapping would otherwise leave an optional column unread, in silence."""
    for column, names in mapping_of(config).items():
        found = any(find_header(table.name, table.headers, names) for table in tables)
        if any(names) and not found and column not in ("origin", "exposure", "premium"):
            summary = f"[input.columns] gives {column} the header {listed(names)}, which no source has."
            raise BadData(f"{summary} The headers of {tables[0].name} are {listed(tables[0].headers)}.", summary)


def _check_alike(tables: Sequence[tuple[Table, Columns]]) -> None:
    """Tables that are stacked must agree on what a row is, and on what a claim is."""
    for position, (table, columns) in enumerate(tables):
        first, expected = tables[0]
        if columns.kind != expected.kind:
            raise InputError(f"{first.name} holds {expected.kind} and {table.name} {columns.kind}. Give one layout.")
        if ("line" in columns.headers) != ("line" in expected.headers):
            has, lacks = (table, first) if "line" in columns.headers else (first, table)
            raise InputError(f"{has.name} has a line column and {lacks.name} has none. Give it in both or neither.")
        if columns.date_in_name is None and len(table):
            for earlier, _ in tables[:position]:
                # A copy left in a folder would double its payments.
                if earlier.sha256 == table.sha256 and earlier.cells.equals(table.cells):
                    raise InputError(f"{earlier.name} and {table.name} have the same content. Remove one.")


def _combine(tables: Sequence[Records], snapshots: bool) -> tuple[pl.DataFrame, pl.DataFrame, int, list[str]]:
    """All rows in the ledger's order, their problems, the number of claims that had no row, and warnings."""

    def stacked(frames: dict[int, pl.DataFrame]) -> pl.DataFrame:
        numbered = [frame.with_columns(source=pl.lit(number, pl.UInt32)) for number, frame in frames.items()]
        return pl.concat(numbered, how="diagonal")

    problems = [stacked({n: each.problems for n, each in enumerate(tables)}).select("source", "row", "cause")]
    rows = stacked({n: each.rows for n, each in enumerate(tables) if each.columns.kind != "claims"})
    n_silent, warnings = 0, list[str]()
    if claim_rows := {n: each.rows for n, each in enumerate(tables) if each.columns.kind == "claims"}:
        claims = stacked(claim_rows)
        problems.append(arrange.impossible(claims, snapshots))
        joined = join_claims(claims, rows, pl.concat(problems), snapshots)
        rows, n_silent, warnings = joined.rows, joined.claims_without_rows, joined.warnings
        problems.append(joined.problems)
    rows = arrange.in_order(rows)
    problems.append(arrange.impossible(rows, snapshots))
    if snapshots:
        problems.append(arrange.forgotten_payments(rows).join(problems[0], on=["source", "row"], how="anti"))
    return rows, pl.concat(problems), n_silent, warnings


def _control_totals(
    tables: Sequence[Records], rows: pl.DataFrame, set_aside: pl.DataFrame, n_silent: int, snapshots: bool
) -> tuple[int, Decimal, Decimal]:
    """The rows, paid and expense that the ledger must have: the sources' own, less what was set aside."""
    of_amounts = [each for each in tables if each.columns.kind != "claims"]
    n_rows = sum(len(each.table) for each in of_amounts) + n_silent - len(set_aside.filter(~pl.col("in_claim_table")))
    if snapshots:
        expenses = rows.drop_nulls("expense_to_date").filter(LAST_OF_CLAIM)["expense_to_date"]
        return n_rows, Decimal(rows.filter(LAST_OF_CLAIM)["paid_to_date"].sum()), Decimal(expenses.sum())
    paid, expense = (
        sum(Decimal(each.amounts[name].values.sum()) for each in of_amounts if name in each.amounts)
        - Decimal(set_aside[name].sum())
        for name in ("paid", "expense")
    )
    return n_rows, paid, expense


def _totals_or_increments(tables: Sequence[Records], rows: pl.DataFrame) -> list[str]:
    """In a loss run `Paid` is nearly always to date. If it were not, it would fall as often as it rose."""
    if (unsure := next((each for each in tables if each.columns.paid_taken_as_total), None)) is None:
        return []
    header = quoted(unsure.columns.headers["paid_to_date"])
    changes = rows.filter(~FIRST_OF_CLAIM)["paid"]
    advice = f"paid_to_date = {header} under [input.columns]"
    if (changes < 0).sum() > (changes > 0).sum() / 2:
        raise InputError(
            f"{unsure.table.name}: {header} often falls from one valuation date to the next, so it may not be paid to "
            f"date. If it is, set {advice}. If it is each period's payments, set date = "
            f"{quoted(unsure.columns.headers.get('valuation_date', 'valuation_date'))} there."
        )
    return [f"{unsure.table.name} is a loss run, so {header} is read as paid to date. To confirm it, set {advice}."]


def _lookalike_lines(lines: Sequence[str]) -> list[str]:
    spellings: dict[str, list[str]] = {}
    for line in lines:
        spellings.setdefault(plain(line), []).append(line)
    return [
        f"The lines {listed(names)} differ only in case or punctuation, and are reserved apart."
        for names in spellings.values()
        if len(names) > 1
    ]
