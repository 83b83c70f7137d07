"""Exposure and premium by line and origin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.grid import GRAIN_MONTHS, OriginCalendar, month_number
from runoff.ledger import columns
from runoff.ledger.periods import is_prior, named_periods, spacing
from runoff.reading.dates import parse_dates
from runoff.reading.headers import match_headers, recogniser
from runoff.reading.labels import parse_labels
from runoff.reading.numbers import parse_numbers
from runoff.reading.problems import listed, stop_on_problems
from runoff.reading.sources.raw import Recognise
from runoff.reading.table import Table

SYNONYMS = {
    "line": columns.SYNONYMS["line"],
    "origin": [
        "origin period, origin year, accident period, accident year, accident quarter, accident month, loss year, ay",
        "period, year, quarter, month",
        "incurred month, underwriting year, uw year, policy year",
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


def parse_exposure(
    table: Table, lines: Sequence[str], config: Config, origins: OriginCalendar | None = None
) -> Exposure:
    """`lines` are those of the claims, and `origins` a triangle file's own where they are not the configuration's.

    A bad row always stops the run, since an origin cannot do without its figure.
    """
    origins = origins or OriginCalendar(GRAIN_MONTHS[config.grain], config.year_end)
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
    table = table.only(pl.Series([not is_prior(text or "") for text in parse_labels(table.cells[headers["origin"]])]))
    numbers = parse_numbers(table, measures, config.input.decimal_mark, money=False)
    rows = _periods(table, headers["origin"], origins, config).select(
        "start",
        "months",
        line=parse_labels(table.cells[headers["line"]]) if "line" in headers else pl.lit(lines[0]),
        **{name: numbers[headers[name]].values if name in headers else pl.lit(None, pl.Float64) for name in MEASURES},
    )
    repeated = (
        ~rows.select(pl.struct("line", "start", "months").is_first_distinct()).to_series() & rows["start"].is_not_null()
    )
    problems = [
        table.problems,
        table.blame(headers["origin"], rows["start"].is_null(), "is not a period such as 2011, 2011Q3 or 2011-09"),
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
    return Exposure(_by_origin(rows, origins), headers, currencies, warnings)


def _periods(table: Table, header: str, origins: OriginCalendar, config: Config) -> pl.DataFrame:
    """The `start` and the length in `months` of each row's period. A day or a month stands for all until the next."""
    texts = parse_labels(table.cells[header])
    schema = {"start": pl.Int64(), "months": pl.Int64()}
    if origins.numbered and texts.str.contains(r"^[0-9]{1,3}$").all():
        numbered = [(text and origins.start_of_number(int(text)), origins.months) for text in texts]
        return pl.DataFrame(numbered, schema, orient="row")
    named = named_periods(texts.drop_nulls().unique(maintain_order=True).to_list(), origins.year_end)
    if any(named.values()):
        periods = pl.DataFrame([tuple(named.get(text) or (None, None)) for text in texts], schema, orient="row")
    else:
        days = parse_dates(table, [header], config.input.date_order)[header].values
        periods = pl.DataFrame([(day and month_number(day), 1) for day in days], schema, orient="row")
    if (periods["months"] != 1).any() or not periods["start"].count():
        return periods
    months = min(spacing(periods["start"].drop_nulls().to_list(), origins.months), origins.months)
    start = pl.col("start")
    if periods.select(origin=(start - origins.year_end) // origins.months).n_unique() == periods["start"].n_unique():
        months = origins.months
    return periods.select(start - (start - origins.year_end) % months, months=pl.lit(months, pl.Int64))


def _by_origin(rows: pl.DataFrame, origins: OriginCalendar) -> pl.DataFrame:
    """Shorter periods are added up where they fill an origin. Longer ones keep their own labels, and match none."""
    periods = rows.select("start", "months").iter_rows()
    labels = [replace(origins, months=max(months, origins.months)).label(start) for start, months in periods]
    by_length = rows.with_columns(origin=pl.Series(labels, dtype=pl.String)).group_by("line", "origin", "months")
    is_whole = pl.len() * pl.col("months").first() >= origins.months
    sums = by_length.agg(
        *(pl.when(pl.col(name).count() == pl.len()).then(pl.col(name).sum()).alias(name) for name in MEASURES),
        is_whole=is_whole,
    )
    if not sums["is_whole"].any():
        raise InputError(f"The periods of the exposure file fill no origin of {origins.months} months.")
    longest = (
        sums.filter("is_whole")
        .sort("line", "origin", "months")
        .unique(["line", "origin"], keep="last", maintain_order=True)
    )
    return longest.select("line", "origin", *MEASURES)
