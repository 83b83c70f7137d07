"""Reading a yield curve: spot rates by term."""

from dataclasses import replace

import polars as pl

from runoff.config.input import DecimalMark, InputSettings
from runoff.errors import InputError
from runoff.ledger.headers import match_headers, recogniser
from runoff.ledger.numbers import parse_numbers
from runoff.ledger.problems import listed, stop_on_problems
from runoff.ledger.table import read_table

SYNONYMS = {
    "term_years": ["term, maturity, maturity years, tenor, tenor years", "years, year"],
    "rate": ["spot rate, spot, zero rate, discount rate, yield"],
}
HIGHEST_RATE = 0.5
"""A curve that goes past it is more likely in percent than a forecast of hyperinflation."""


def read_curve(path: str) -> tuple[tuple[float, float], ...]:
    # A curve comes from elsewhere than the claims do, and so has its own delimiter, encoding and sheet.
    table = read_table(path, InputSettings(), recogniser(SYNONYMS))
    headers = match_headers(table.name, table.headers, SYNONYMS)
    if len(headers) < len(SYNONYMS) or not len(table):
        raise InputError(
            f"The yield curve {table.name} needs at least one row, under the columns term_years and rate. "
            f"It has {len(table)} under {listed(table.headers)}."
        )
    term_header, rate_header = headers["term_years"], headers["rate"]
    # A comma in such small numbers can only be a decimal mark.
    text = table.cells.select(pl.col(name).cast(pl.String) for name in headers.values())
    mark: DecimalMark = "," if any(column.str.contains(",", literal=True).any() for column in text) else "."
    is_percent = text[rate_header].str.contains(r"%\s*$").fill_null(False)
    if is_percent.any():
        table = replace(table, cells=table.cells.with_columns(text[rate_header].str.strip_chars_end("% ")))
    numbers = parse_numbers(table, list(headers.values()), mark, money=False)
    terms, rates = numbers[term_header].values, numbers[rate_header].values / (1 + 99 * is_percent.cast(pl.Int64))
    stop_on_problems(
        table.name,
        [
            table.blame(term_header, ~(terms >= 0).fill_null(False), "is not a term in years, from 0"),
            table.blame(term_header, terms.is_not_null() & ~terms.is_first_distinct(), "is on an earlier row too"),
            table.blame(
                rate_header, ~(rates.abs() < HIGHEST_RATE).fill_null(False), "is not a rate: write 3% as 0.03 or as 3%"
            ),
        ],
    )
    return tuple(sorted(zip(terms.to_list(), rates.to_list(), strict=True)))
