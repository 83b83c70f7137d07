"""Extracts that stop short or are wrong for reserving are named, and sound books of every age and size pass."""

import tomllib
from datetime import date

import polars as pl
import pytest
from support import public_file

from benchmarks.portfolios import FAMILIES, Settings, build
from runoff.config.load import load_config
from runoff.errors import InputError, SourceUnavailable
from runoff.ledger.read import read_ledger
from runoff.quality.completeness import completeness, require_complete
from runoff.quality.control import control_totals

AS_OF = date(2015, 12, 31)
DAY, IS_OPEN = pl.col("date"), pl.col("status") == "open"
WEEKDAYS = DAY.dt.weekday() <= 5
CONFIG = load_config()


@pytest.fixture(scope="module")
def book():
    return build("liability", Settings(1_200, accident_years=8), seed=3).claims.filter(DAY <= AS_OF)


def of_claim(name):
    return pl.col(name).last().over("claim_id")


def totals(rows):
    return rows.group_by("claim_id", maintain_order=True).agg(pl.exclude("paid").last(), pl.col("paid").sum())


def loss_runs(rows, first_year=2008):
    days = [date(year, 12, 31) for year in range(first_year, 2016)]
    runs = [totals(rows.filter(day >= DAY)).with_columns(valuation_date=day) for day in days]
    return pl.concat(runs).drop("date").rename({"paid": "paid_to_date"})


def until_closed(runs):
    """Each claim is listed while it is open, and once more."""
    return runs.filter(IS_OPEN | IS_OPEN.shift(1, fill_value=True).over("claim_id"))


def checked(rows, as_of=AS_OF, config=CONFIG):
    return control_totals(read_ledger(rows, config), as_of, config)["warnings"]


def in_thin_lines(rows):
    return rows.with_columns(line=pl.col("claim_id").str.tail(3).cast(int).mod(25).cast(str))


WRONG = {
    "open claims in loss runs": ("open_only", lambda rows: loss_runs(rows).filter(IS_OPEN)),
    "and no status": ("open_only", lambda rows: loss_runs(rows).filter(IS_OPEN).drop("status")),
    "in the latest run alone": (
        "open_only",
        lambda rows: loss_runs(rows).filter(IS_OPEN | (pl.col("valuation_date") < AS_OF)),
    ),
    "open claims' transactions": ("open_only", lambda rows: rows.filter(of_claim("status") == "open")),
    "status of today": ("todays_status", lambda rows: rows.with_columns(of_claim("status")).drop("case_reserve")),
    "reserve of today": ("todays_status", lambda rows: rows.with_columns(of_claim("case_reserve")).drop("status")),
    "totals at the last date": ("claim_totals", totals),
    "totals at the report": ("claim_totals", lambda rows: totals(rows).with_columns(date="report_date")),
    "totals with no reserve": ("claim_totals", lambda rows: totals(rows).drop("case_reserve")),
    "totals in thin lines": ("claim_totals", lambda rows: in_thin_lines(totals(rows))),
    "late payments": ("late_history", lambda rows: rows.filter(DAY.dt.year() > 2012)),
    "purged": (
        "late_history",
        lambda rows: rows.filter((of_claim("status") == "open") | (of_claim("date").dt.year() > 2012)),
    ),
    "late payments with no claims": (
        "late_history",
        lambda rows: rows.filter(DAY.dt.year() > 2012, pl.col("paid") > 0).select("accident_date", "date", "paid"),
    ),
    "late reports": ("late_history", lambda rows: rows.filter(pl.col("report_date").dt.year() > 2012)),
    "and a stray early one": (
        "late_history",
        lambda rows: pl.concat([rows.filter(pl.col("paid") > 0).sort("date")[:1], rows.filter(DAY.dt.year() > 2012)]),
    ),
    "late runs of survivors": (
        "late_history",
        lambda rows: loss_runs(rows, 2012).filter(
            IS_OPEN.first().over("claim_id") | (pl.col("report_date").dt.year() > 2012)
        ),
    ),
}


@pytest.mark.parametrize(("check", "export"), WRONG.values(), ids=WRONG)
def test_a_wrong_extract_is_stopped_by_name_until_the_offered_lines_are_pasted(book, check, export):
    with pytest.raises(InputError, match=f"The {check} check failed.*Export") as stop:
        checked(export(book))
    offered = tomllib.loads(str(stop.value).partition("configuration:")[2])
    assert list(offered["quality"]) == [check]
    assert sum(check in warning for warning in checked(export(book), config=load_config(offered))) == 1


def test_closed_claims_alone_give_a_warning(book):
    assert any("closed claims only" in warning for warning in checked(book.filter(of_claim("status") == "closed")))


SOUND = {
    "loss runs": loss_runs,
    "loss runs that start late": lambda rows: loss_runs(rows, 2013),
    "closed claims listed once": lambda rows: until_closed(loss_runs(rows)),
    "settled claims, one row each": lambda rows: totals(rows).filter(~IS_OPEN),
    "one payment on settlement": lambda rows: totals(rows).with_columns(paid=pl.col("paid") * ~IS_OPEN),
    "payments alone": lambda rows: rows.filter(pl.col("paid") != 0).drop("status", "case_reserve"),
    "dated by the year": lambda rows: rows.with_columns(date=pl.date(DAY.dt.year(), 12, 31)),
}


@pytest.mark.parametrize("export", SOUND.values(), ids=SOUND)
def test_a_sound_extract_passes(book, export):
    assert not [warning for warning in checked(export(book)) if "check failed" in warning]


@pytest.mark.parametrize("family", FAMILIES)
def test_young_books_and_books_in_run_off_pass(family):
    ledger = read_ledger(build(family, Settings(1_000, accident_years=4), seed=1).claims, CONFIG)
    for day in [date(2012, 6, 30), date(2013, 12, 31), date(2017, 12, 31)]:
        assert not control_totals(ledger, day, load_config(allow_stale=True))["warnings"]


@pytest.mark.parametrize("name", ["australian_injury.csv", "lossdb.csv"])
def test_public_files_pass(name):
    assert not [warning for warning in checked(public_file(name), None) if "check failed" in warning]


def office(last=date(2019, 12, 31), a_day=4, where=WEEKDAYS):
    days = pl.date_range(date(2018, 1, 1), last, eager=True).to_frame("date").filter(where)
    rows = pl.concat([days] * a_day).with_row_index("claim_id")
    return rows.with_columns(accident_date="date", report_date="date", paid=100.0, status=pl.lit("closed"))


def with_stray(rows, day):
    return pl.concat([rows, rows[:1].with_columns(date=day)])


@pytest.mark.parametrize(
    ("rows", "last_day"),
    [
        (office(date(2019, 12, 20)), "2019-12-20"),
        (with_stray(office(date(2019, 12, 20)), date(2019, 12, 30)), "2019-12-20"),
        (with_stray(office(date(2019, 11, 30)), date(2091, 11, 4)), "2019-11-29"),
        (with_stray(office(date(2019, 4, 30)), date(2019, 12, 12)), "2019-04-30"),
        (office().with_columns(paid=pl.col("paid") * (date(2019, 12, 13) >= DAY)), "2019-12-13"),
    ],
    ids=["cut on the 20th", "and a stray", "a mistyped year", "months old", "payments alone are cut"],
)
def test_an_extract_that_stops_short_warns_by_hand_and_makes_a_schedule_wait(rows, last_day):
    as_of, ledger = date(2019, 12, 31), read_ledger(rows, CONFIG)
    assert any(f"ends on {last_day}" in warning for warning in control_totals(ledger, as_of, CONFIG)["warnings"])
    with pytest.raises(SourceUnavailable, match=f"ends on {last_day}"):
        require_complete(ledger, as_of, CONFIG)
    require_complete(ledger, as_of, load_config(quality={"completeness": {"action": "off"}}))


@pytest.mark.parametrize(
    "where",
    [
        WEEKDAYS,
        DAY.dt.day() == 1,
        DAY.cast(int) % 14 == 0,
        (DAY.dt.month() < 12) | (DAY.dt.day() < 21),
    ],
    ids=["weekends", "dated by the month", "fortnightly", "shut every Christmas"],
)
def test_the_books_own_rhythm_is_no_alarm(where):
    ledger = read_ledger(office(a_day=30, where=where), CONFIG)
    for day in pl.date_range(date(2019, 1, 1), date(2019, 12, 1), "1mo", eager=True).dt.month_end():
        assert completeness(ledger, day)["main"].value <= CONFIG.quality.completeness.max_days


def test_a_schedule_does_not_wait_for_days_that_later_work_shows_to_be_empty():
    rows = office(date(2020, 1, 10), where=~DAY.is_between(date(2019, 12, 15), date(2019, 12, 31)))
    ledger = read_ledger(rows, CONFIG)
    assert completeness(ledger, date(2019, 12, 31))["main"].value == 17
    require_complete(ledger, date(2019, 12, 31), CONFIG)
