"""Reading a yield curve: spot rates by term."""

from dataclasses import replace

import polars as pl

from runoff.errors import InputError
from runoff.reading.headers import match_headers, recogniser
from runoff.reading.numbers import parse_numbers
from runoff.reading.problems import listed, quoted, stop_on_problems
from runoff.reading.settings import DecimalMark, Detected
from runoff.reading.table import read_table

SYNONYMS = {
    "term_years": ["term, maturity, maturity years, tenor, tenor years", "years, year"],
    "rate": ["spot rate, spot, zero rate, discount rate, yield"],
}
MONTHS = r"(?i)(\d) ?(?:m|mo|months?)\s*$"
YEARS = r"(?i)(\d) ?(?:y|yrs?|years?)\s*$"
HIGHEST_RATE = 0.5
"""A curve that goes past it is more likely in percent than a forecast of hyperinflation."""
LOWEST_PERCENT = 0.2
"""A curve headed % that never reaches it may hold fractions all the same."""


def read_curve(path: str) -> tuple[tuple[float, float], ...]:
    # A curve comes from elsewhere than the claims do, and so has its own delimiter, encoding and sheet.
    table = read_table(path, Detected(), recogniser(SYNONYMS))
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
    has_sign = text[rate_header].str.contains(r"%\s*$").fill_null(False)
    in_percent = "%" in rate_header or has_sign.any()
    in_months = text[term_header].str.contains(MONTHS).fill_null(False)
    bare = [text[term_header].str.replace(f"{MONTHS}|{YEARS}", "${1}${2}"), text[rate_header].str.replace(r"%\s*$", "")]
    numbers = parse_numbers(replace(table, cells=pl.DataFrame(bare)), list(headers.values()), mark, money=False)
    terms = numbers[term_header].values / (1 + 11 * in_months.cast(pl.Int64))
    rates = numbers[rate_header].values / (100 if in_percent else 1)
    # Where some rates have the sign, 0.3 without it could be 0.3% or 30%.
    unsigned = ~has_sign & (rates != 0).fill_null(False) & (has_sign.any() and "%" not in rate_header)
    highest = max(rates.drop_nulls().abs(), default=0)
    if "%" in rate_header and not has_sign.any() and 0 < highest < LOWEST_PERCENT / 100:
        # A sheet stores a cell that shows 2.5% as 0.025, and its format is not read.
        raise InputError(
            f"{table.name}: the rates under {quoted(rate_header)} could be percentages or fractions. "
            "Write 3% as 0.03, and take the % out of the header."
        )
    stop_on_problems(
        table.name,
        [
            table.problems,
            table.blame(rate_header, unsigned, "has no % sign, though other rates have"),
            table.blame(term_header, ~(terms >= 0).fill_null(False), "is not a term in years, from 0"),
            table.blame(term_header, terms.is_not_null() & ~terms.is_first_distinct(), "is on an earlier row too"),
            table.blame(
                rate_header, ~(rates.abs() < HIGHEST_RATE).fill_null(False), "is not a rate: write 3% as 0.03 or as 3%"
            ),
        ],
    )
    return tuple(sorted(zip(terms.to_list(), rates.to_list(), strict=True)))
