"""The further columns that `covariates` names. Each is numbers or text, alike in every file."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from runoff.errors import InputError
from runoff.ledger.records import Records, text_or_null
from runoff.reading.cells import NULL_WORDS
from runoff.reading.numbers import parse_numbers
from runoff.reading.problems import listed, quoted

MOSTLY = 0.9


def held_as(name: str) -> str:
    """A covariate's column while the ledger is being built, so that none can clash with a working column."""
    return f"covariate:{name}"


def with_covariates(tables: Sequence[Records], names: Sequence[str]) -> list[Records]:
    tables = list(tables)
    for name in names:
        holders = {index: each for index, each in enumerate(tables) if name in each.columns.covariates}
        if not holders:
            raise InputError(
                f"covariates names {quoted(name)}, but {tables[0].table.name} has no such column. "
                f"Its headers are {listed(tables[0].table.headers)}."
            )
        readings = {index: _read(each, each.columns.covariates[name]) for index, each in holders.items()}
        numeric = all(numbers is not None for _, numbers, _ in readings.values())
        for index, (text, numbers, warnings) in readings.items():
            values = numbers if numeric and numbers is not None else text
            each = tables[index]
            rows = each.rows.with_columns(values.alias(held_as(name)))
            tables[index] = replace(each, rows=rows, warnings=(*each.warnings, *warnings))
    return tables


def _read(records: Records, header: str) -> tuple[pl.Series, pl.Series | None, list[str]]:
    """The column as text, as numbers if it is all numbers, and a warning if it nearly is."""
    table = records.table
    text = text_or_null(table.cells[header], NULL_WORDS)
    if text.str.contains(r"^0[0-9]+$").any():
        return text, None, []  # A code, such as a postcode.
    numbers = parse_numbers(table, [header], records.decimal_mark, money=False)[header]
    if not len(numbers.problems):
        return text, numbers.values, []
    warning = f"{table.name}: {quoted(header)} is read as text, since row {numbers.problems['row'][0]} is no number."
    return text, None, [warning] * (numbers.values.count() >= MOSTLY * text.count())
