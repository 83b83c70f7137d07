"""Origins by report date, for claims-made cover, and by policy year."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.grid import GRAIN_MONTHS, month_of
from runoff.ledger.records import Records
from runoff.reading.dates import parse_dates
from runoff.reading.labels import parse_labels
from runoff.reading.problems import quoted

YEAR = re.compile(r"(?i)(?:[a-z]{2,3}[ _-]?)?((?:19|2[01])\d\d)")
SPLIT_YEAR = re.compile(r"(?i)(?:[a-z]{2,3}[ _-]?)?((?:19|2[01])\d\d) ?[-/–] ?(\d\d|\d{4})")


def with_origins(tables: Sequence[Records], config: Config) -> tuple[list[Records], bool]:
    """The tables, with `origin_date` if origins are policy periods, and whether a claim's report is its accident."""
    basis = config.input.origin_basis
    starts = {number: _starts(each, config) for number, each in enumerate(tables) if "origin" in each.columns.parts}
    if not starts and basis == "policy":
        raise InputError(
            'origin_basis is "policy", but no policy year was found. Name it as origin in [input.columns].'
        )
    if not starts:
        return list(tables), basis == "report"
    if basis is None:
        dated = [tables[number].rows.with_columns(origin_date=days) for number, (days, _) in starts.items()]
        for name in ("accident_date", "report_date"):
            if _always(dated, name, _period(pl.col("origin_date"), config) == _period(pl.col(name), config)):
                return list(tables), name == "report_date"
        # The setting also names the column of an exposure file, and the claims may have another of that name.
        if config.exposure and not _always(dated, "report_date", pl.col("origin_date") <= pl.col("report_date"), 0.9):
            return list(tables), False
    tables = list(tables)
    for number, each in enumerate(tables):
        if number in starts:
            days, problems = starts[number]
            tables[number] = replace(
                each,
                rows=each.rows.with_columns(origin_date=days),
                problems=pl.concat([each.problems, problems]),
                how=(*each.how, f"origins by {quoted(each.columns.headers['origin'])}"),
            )
    return tables, basis == "report"


def _period(days: pl.Expr, config: Config) -> pl.Expr:
    return (month_of(days) - config.year_end) // GRAIN_MONTHS[config.grain]


def _always(frames: Sequence[pl.DataFrame], needed: str, rule: pl.Expr, share: float = 1) -> bool:
    return all(needed in rows.columns and (rows.select(rule.mean()).item() or 0) >= share for rows in frames)


def _starts(records: Records, config: Config) -> tuple[pl.Series, pl.DataFrame]:
    """The day on which each row's policy or policy year began, and the rows that give none."""
    table, header = records.table, records.columns.headers["origin"]
    text = parse_labels(table.cells[header])
    labels = text.drop_nulls().unique().to_list()
    years = {label: day for label in labels if (day := _first_day(label, config.year_end))}
    # 2011-12 is a month, unless the other labels show it to be a year.
    if 2 * len(years) <= len(labels):
        days = parse_dates(table, [header], config.input.date_order)[header].values
    elif config.grain == "year":
        days = text.replace_strict(years, default=None, return_dtype=pl.Date)
    else:
        raise InputError(
            f"{table.name}: {quoted(header)} gives years, and the grain is {config.grain}. Use the grain year, or "
            "name the policy's inception date as origin under [input.columns]."
        )
    return days, table.blame(header, days.is_null(), "is not a policy year or a date")


def _first_day(label: str, year_end: int) -> date | None:
    """A fiscal year is named for the year in which it ends, or for both of its years."""
    if found := YEAR.fullmatch(label):
        return date(int(found[1]) - (year_end < 12), year_end % 12 + 1, 1)
    if (found := SPLIT_YEAR.fullmatch(label)) and (int(found[1]) + 1 - int(found[2])) % 100 == 0:
        return date(int(found[1]), year_end % 12 + 1, 1)
    return None
