"""From a user's files, frames or database to a `Ledger`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from runoff.config import Config
from runoff.config.input import Use
from runoff.errors import InputError
from runoff.ledger.accounting import sources_table
from runoff.ledger.assemble import Assembled, assemble
from runoff.ledger.columns import Columns, identify_all, mapping_of, require
from runoff.ledger.covariates import with_covariates
from runoff.ledger.doubts.doubt import Doubt, Unsettled
from runoff.ledger.doubts.find import doubts_of_ledger, doubts_of_tables
from runoff.ledger.doubts.tables import unnamed_amounts
from runoff.ledger.doubts.warnings import warnings_of
from runoff.ledger.exposure import parse_exposure
from runoff.ledger.gather import claim_tables, exposure_table
from runoff.ledger.ledger import Ledger, lines_of
from runoff.ledger.origins import with_origins
from runoff.ledger.records import Records, parse_records, with_positive_recoveries
from runoff.ledger.uses import check_uses
from runoff.reading.currencies import refuse_mixed
from runoff.reading.headers import find_header
from runoff.reading.problems import BadData, listed
from runoff.reading.spill import release
from runoff.reading.table import Table
from runoff.schemas.ledger import check_exposure

MOST_ROUNDS = 8


@dataclass(frozen=True)
class _Claims:
    tables: list[Records]
    assembled: Assembled
    currencies: dict[str, str]


def read_ledger(claims: Any, config: Config, exposure: Any = None) -> Ledger:
    """`claims` is a file, folder, glob, Polars or pandas frame, a list of these, or None for the configured ones.

    `exposure` is a file or frame that takes the place of `config.exposure`.
    """
    read = read_claims(claim_tables(claims, config), config)
    tables, rows, set_aside = read.tables, read.assembled.rows, read.assembled.set_aside
    lines = lines_of(rows)
    warnings = [warning for each in tables for warning in each.warnings]
    warnings += [*read.assembled.warnings, *warnings_of(tables, rows, lines)]

    by_origin = None
    if (table := exposure_table(exposure, config)) is not None:
        by_origin = parse_exposure(table, lines, config)
        refuse_mixed(read.currencies | by_origin.currencies)
        check_exposure(by_origin.rows)
        warnings += by_origin.warnings
    sources = sources_table(tables, set_aside, (table, by_origin) if table is not None and by_origin else None)
    release()
    return Ledger(
        rows,
        read.assembled.layout,
        by_origin.rows if by_origin else None,
        {
            "sources": sources,
            "set_aside": set_aside.select("source", "row", "cause", "claim_id", pl.col("paid").cast(pl.Float64)),
        },
        tuple(warnings),
    )


def read_claims(tables: Sequence[Table], config: Config) -> _Claims:
    """Raises `Unsettled` where a column is in doubt, with every line to add and not only the first."""
    outcome = _attempt(tables, config)
    if isinstance(outcome, _Claims):
        return outcome
    raise Unsettled.over(
        _with_later_doubts(outcome, lambda doubt: doubt.uses, tables, config),
        _with_later_doubts(outcome, lambda doubt: doubt.otherwise, tables, config),
    )


def _with_later_doubts(
    doubts: list[Doubt], answer: Callable[[Doubt], tuple[Use, ...]], tables: Sequence[Table], config: Config
) -> list[Doubt]:
    """Reads on as if each doubt had this answer."""
    for _ in range(MOST_ROUNDS):
        uses = (*config.input.use, *(use for doubt in doubts for use in answer(doubt)))
        try:
            outcome = _attempt(
                tables, config.model_copy(update={"input": config.input.model_copy(update={"use": uses})})
            )
        except InputError:
            break
        if isinstance(outcome, _Claims) or not (new := [doubt for doubt in outcome if doubt not in doubts]):
            break
        doubts = doubts + new
    return doubts


def _attempt(sources: Sequence[Table], config: Config) -> _Claims | list[Doubt]:
    _check_mapping(sources, config)
    check_uses(sources, config.input.use)
    columns = identify_all(sources, config)
    if doubts := list(unnamed_amounts(sources, columns)):
        return doubts
    tables = with_covariates(_parse(sources, columns, config), list(dict.fromkeys(config.covariates)))
    currencies = {sign: place for each in reversed(tables) for sign, place in each.currencies.items()}
    refuse_mixed(currencies)
    if doubts := doubts_of_tables(tables):
        return doubts
    tables, claims_made = with_origins(with_positive_recoveries(tables), config)
    assembled = assemble(tables, config)
    if claims_made:
        # Under claims-made cover the report is the insured event, so nothing is incurred that is not reported.
        assembled = replace(assembled, rows=assembled.rows.with_columns(accident_date="report_date"))
        tables = [replace(each, how=(*each.how, "the report taken as the accident")) for each in tables]
    return doubts_of_ledger(tables, assembled.rows, config) or _Claims(tables, assembled, currencies)


def _parse(tables: Sequence[Table], columns: Sequence[Columns], config: Config) -> list[Records]:
    for table, each in zip(tables, columns, strict=True):
        require(table, each, columns)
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
        for name, what in [("line", "a line column"), ("claim_id", "a column of the claim's key")]:
            if (here := len(columns.parts.get(name, ()))) != (there := len(expected.parts.get(name, ()))):
                has, lacks = (table, first) if here > there else (first, table)
                raise InputError(f"{has.name} has {what} that {lacks.name} has not. Give it in both or neither.")
        if columns.date_in_name is None and len(table):
            for earlier, _ in tables[:position]:
                # A copy left in a folder would double its payments.
                if earlier.sha256 == table.sha256 and earlier.cells.equals(table.cells):
                    raise InputError(f"{earlier.name} and {table.name} have the same content. Remove one.")
