"""Exposure and premium by line and origin."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.grid import GRAIN_MONTHS, Grid
from runoff.ledger import columns
from runoff.reading.dates import parse_dates
from runoff.reading.headers import match_headers, recogniser
from runoff.reading.labels import origin_label, parse_labels
from runoff.reading.numbers import parse_numbers
from runoff.reading.problems import listed, stop_on_problems
from runoff.reading.sources.raw import Recognise
from runoff.reading.table import Table

SYNONYMS = {
    "line": columns.SYNONYMS["line"],
    "origin": [
        "origin period, origin year, accident period, accident year, accident quarter, accident month, loss year, ay",
        "period, year, quarter, month",
    ],
    "exposure": [
        "exposures, earned exposure, earned exposures, exposure units",
        "payroll, policy years, vehicle years, car years",
    ],
    "premium": ["premiums, earned premium, earned premiums, premium earned, ep"],
}
MEASURES = ("exposure", "premium")


@dataclass(frozen=True)
class Exposure:
    rows: pl.DataFrame
    """As `Ledger.exposure`."""
    headers: dict[str, str]
    currencies: dict[str, str]
    warnings: list[str]


def exposure_recogniser(config: Config) -> Recognise:
    mapping = columns.mapping_of(config)
    return recogniser(SYNONYMS, [name for column in SYNONYMS for name in mapping.get(column, ())])


def parse_exposure(table: Table, lines: Sequence[str], config: Config) -> Exposure:
    """`lines` are those of the claims. A bad row always stops the run, since an origin cannot do without its figure."""
    headers = match_headers(table.name, table.headers, SYNONYMS, columns.mapping_of(config))
    measures = [headers[name] for name in MEASURES if name in headers]
    missing = ["origin"] * ("origin" not in headers) + ["exposure"] * (not measures)
    missing += ["line"] * ("line" not in headers and len(lines) > 1)
    if missing:
        raise InputError(
            f"{table.name} has no column {' or '.join(missing)}. Its headers are {listed(table.headers)}. "
            "Rename the column, or name it under [input.columns] in the configuration."
        )
    if not len(table):
        raise InputError(f"{table.name} has headers but no rows.")
    numbers = parse_numbers(table, measures, config.input.decimal_mark, money=False)
    rows = pl.DataFrame({"origin": _origins(table, headers["origin"], config)}).select(
        line=parse_labels(table.cells[headers["line"]]) if "line" in headers else pl.lit(lines[0]),
        origin="origin",
        **{name: numbers[headers[name]].values if name in headers else pl.lit(None, pl.Float64) for name in MEASURES},
    )
    repeated = ~rows.select(pl.struct("line", "origin").is_first_distinct()).to_series() & rows["origin"].is_not_null()
    problems = [
        table.problems,
        table.blame(headers["origin"], rows["origin"].is_null(), "is not a period such as 2011, 2011Q3 or 2011-09"),
        table.blame(headers["origin"], repeated, "is given twice for its line"),
        *(each.problems for each in numbers.values()),
        *(table.blame(header, each.values < 0, "is negative") for header, each in numbers.items()),
    ]
    if "line" in headers:
        problems.append(table.blame(headers["line"], rows["line"].is_null(), "is blank"))
    stop_on_problems(table.name, problems)
    warnings = list(table.warnings)
    if not set(rows["line"]) & set(lines):
        warnings.append(
            f"{table.name} is not used: its lines are {listed(rows['line'].unique().sort())}, "
            f"and those of the claims are {listed(lines)}."
        )
    elif (spare := sorted(set(rows["line"]) - set(lines))) and (without := sorted(set(lines) - set(rows["line"]))):
        warnings.append(f"{table.name} has nothing for {listed(without)}, and no claim is in its {listed(spare)}.")
    currencies = dict(numbers[headers["premium"]].currencies) if "premium" in headers else {}
    return Exposure(rows.sort("line", "origin"), headers, currencies, warnings)


def _origins(table: Table, header: str, config: Config) -> pl.Series:
    """Labels or, where the column holds dates, the origins in which they fall."""
    labels = pl.Series([text and origin_label(text) for text in parse_labels(table.cells[header])], dtype=pl.String)
    if labels.count():
        return labels
    days = parse_dates(table, [header], config.input.date_order)[header].values
    months = GRAIN_MONTHS[config.grain]
    origins = [day and Grid.spanning(day, day, months, config.year_end).origins[0] for day in days]
    return pl.Series(origins, dtype=pl.String)
