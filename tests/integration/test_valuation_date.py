"""Properties that every model must have: it sees nothing after the valuation date, and its figures add up."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
from claim_files import extract, loss_runs
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from support import line_data, public_file

import runoff
from benchmarks.portfolios import generate
from runoff.demo.portfolio import exposure, portfolio
from runoff.grid import month_end, month_number
from runoff.models.registry import CLAIM_MODELS, MODELS

FIGURES = ("reserves", "counts", "cashflows", "claims", "triangles")
ABOUT_THE_FILE = ("sources", "quality")
"""Prefixes of the tables that describe the input as a whole, and so may tell a file from its extract."""


def two_lines():
    return portfolio(2_500, seed=1).filter(pl.col("line") != "BI")


def one_line():
    return two_lines().filter(line="AB")


def payments_alone():
    """Many of its claims are silent at any date, as nothing is recorded until they are paid."""
    rows = generate(0, "liability", 900).claims
    return rows.filter(pl.col("paid") != 0).select("claim_id", "accident_date", "report_date", "date", "paid")


def half_yearly_loss_runs():
    rows = portfolio(3_500, seed=2).filter(line="AB")
    return loss_runs(rows, [date(year, *day) for year in range(2004, 2013) for day in [(6, 30), (12, 31)]])


CASES = {
    "two lines": (two_lines, date(2009, 12, 31), {}),
    "payments alone, at 31 May": (payments_alone, date(2014, 5, 31), {}),
    "loss runs, fiscal year": (half_yearly_loss_runs, date(2009, 6, 30), {"year_end": 6}),
    "quarters, part of the latest": (one_line, date(2006, 1, 31), {"grain": "quarter"}),
}
each_case = pytest.mark.parametrize("case", CASES)


def reserve(rows, as_of, models="all", **more):
    return runoff.reserve(rows, as_of=as_of, models=models, simulations=120, seed=5, allow_stale=True, **more)


@pytest.fixture(scope="module")
def reserved(tmp_path_factory):
    """The results of a case, run once. One case has exposure, without which some models would be skipped."""
    path = tmp_path_factory.mktemp("valuation") / "exposure.csv"
    exposure(2_500).filter(pl.col("line") != "BI").write_csv(path)

    @cache
    def results(case):
        rows, as_of, more = CASES[case]
        return reserve(rows(), as_of, workers=1, exposure=str(path) if case == "two lines" else None, **more)

    return results


def assert_same_figures(first, second):
    names = [name for name in first if not name.startswith(ABOUT_THE_FILE)]
    assert set(FIGURES) <= set(names) == {name for name in second if not name.startswith(ABOUT_THE_FILE)}
    assert [name for name in names if first[name].write_csv() != second[name].write_csv()] == []


def assert_sums_agree(parts, totals, keys, value="mean"):
    assert len(totals)
    summed = totals.join(parts.group_by(keys).agg(summed=pl.col(value).sum()), on=keys, how="left")
    np.testing.assert_allclose(summed["summed"].fill_null(0), summed["mean"], rtol=1e-9, atol=1e-4)


@each_case
def test_the_extract_taken_on_the_date_gives_the_same_bytes_on_other_workers(reserved, case):
    (rows, as_of, _), full = CASES[case], reserved(case)
    assert_same_figures(full, runoff.reserve(extract(rows(), as_of), as_of=as_of, config=full.config, workers=3))


def test_the_cases_exercise_every_model(reserved):
    ran = {model for case in CASES for table in ("reserves", "counts") for model in reserved(case)[table]["model"]}
    skipped = pl.concat(reserved(case).notes for case in CASES).filter(kind="skipped")
    assert ran == set(MODELS), skipped.filter(~pl.col("model").is_in(list(ran))).rows()


@each_case
@pytest.mark.parametrize("column", ["origin", "component", "line"])
def test_reserves_add_up_over(reserved, case, column):
    reserves = reserved(case).reserves
    keys = [name for name in ("line", "model", "origin", "component") if name != column]
    parts, totals = reserves.filter(pl.col(column) != "all"), reserves.filter(pl.col(column) == "all")
    # A triangle method has a total and no components.
    assert_sums_agree(parts, totals.join(parts, on=keys, how="semi"), keys)


@each_case
def test_cash_flows_add_up_to_the_reserve_of_each_origin(reserved, case):
    results, keys = reserved(case), ["line", "model", "origin"]
    reserves = results.reserves.filter(pl.col("line") != "all", pl.col("origin") != "all")
    whole = reserves.filter((pl.col("component") == "all") | (pl.len().over(keys) == 1))
    assert_sums_agree(results.cashflows, whole, keys)
    assert results.cashflows["period_end"].min() > results.as_of


def assert_claims_add_up(results, model):
    reserves = results.reserves.filter(pl.col("line") != "all", pl.col("origin") != "all", model=model)
    mean, component = pl.col("mean"), pl.col("component")
    reported = reserves.group_by("line", "origin").agg(
        mean.filter(component == "all").sum() - mean.filter(component == "ibnr").sum()
    )
    assert_sums_agree(results.claims, reported, ["line", "origin"], "reserve")


@pytest.mark.parametrize("model", ["selected", *CLAIM_MODELS])
def test_the_claims_own_reserves_add_up_to_the_total_less_ibnr(model):
    results = reserve(one_line(), date(2009, 8, 31), model)
    if "ibnr" in results.reserves["component"]:
        assert_claims_add_up(results, model)
    else:
        assert model == "selected"
        assert results.claims["reserve"].is_null().all()


def test_a_backtest_reserves_as_a_plain_run_does(reserved):
    rows, as_of = two_lines(), date(2009, 12, 31)
    config = reserved("two lines").config
    tested = runoff.backtest(rows, as_of=["2008-12-31", as_of], config=config, models="selected,mack")
    for name in ("reserves", "cashflows"):
        assert_frame_equal(
            tested[name], reserved("two lines")[name].filter(pl.col("model").is_in(["selected", "mack"]))
        )


def test_cutting_real_loss_runs_changes_no_figure():
    rows, as_of = (
        pl.read_csv(public_file("workers_comp.csv"), try_parse_dates=True, infer_schema_length=None),
        date(2015, 12, 31),
    )
    models = "selected,chain-ladder"
    assert_same_figures(reserve(rows, as_of, models), reserve(extract(rows, as_of), as_of, models))


START = date(2010, 1, 1)
DAYS = st.integers(0, 500)
MOVEMENT = st.fixed_dictionaries(
    {
        "wait": DAYS,
        "paid": st.sampled_from([0.0, 0.1, 250.0, -40.0]),
        "expense": st.sampled_from([None, 12.5]),
        "case_reserve": st.sampled_from([None, 0.0, 900.0]),
        "status": st.sampled_from([None, "open", "closed"]),
    }
)
CLAIM = st.tuples(DAYS, DAYS, st.none() | DAYS, st.lists(MOVEMENT, min_size=1, max_size=4))
OPTIONAL = st.sets(st.sampled_from(["expense", "case_reserve", "status", "close_date"]))


def untidy_file(claims, without):
    """Claims with blanks, refunds, reopenings and long silences, after one that is known from the first day."""
    rows = [{"claim_id": "first", "accident_date": START, "report_date": START, "date": START, "paid": 1.0}]
    for number, (occurs, delay, closes, movements) in enumerate(claims):
        days = occurs + delay + np.cumsum([movement["wait"] for movement in movements])
        facts = {"accident_date": occurs, "report_date": occurs + delay}
        facts |= {} if closes is None else {"close_date": occurs + delay + 2 * closes}
        for day, movement in zip(days, movements, strict=True):
            dates = {name: START + timedelta(int(offset)) for name, offset in (facts | {"date": day}).items()}
            rows.append({"claim_id": str(number), **dates, **movement})
    schema = {"claim_id": pl.String, "status": pl.String}
    schema |= dict.fromkeys(["accident_date", "report_date", "date", "close_date"], pl.Date)
    schema |= dict.fromkeys(["paid", "expense", "case_reserve"], pl.Float64)
    return pl.DataFrame(rows, schema).drop(without)


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(st.lists(CLAIM, min_size=4, max_size=10), OPTIONAL, st.integers(6, 60), st.sampled_from(["year", "quarter"]))
def test_any_file_and_its_extract_give_the_models_the_same_data(claims, without, months, grain):
    rows, as_of = untidy_file(claims, without), month_end(month_number(START) + months)
    full, cut = (line_data(each, as_of, grain=grain) for each in (rows, extract(rows, as_of)))
    assert full.grid == cut.grid
    assert_frame_equal(full.book.claims, cut.book.claims)
    assert_frame_equal(full.book.movements, cut.book.movements)
    assert full.triangles.keys() == cut.triangles.keys()
    for measure, triangle in full.triangles.items():
        np.testing.assert_array_equal(triangle.cumulative, cut.triangles[measure].cumulative)
