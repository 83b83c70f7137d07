import numpy as np
import polars as pl
import pytest
from support import line_data

from benchmarks.portfolios import FAMILIES, Settings, build, generate, steady


@pytest.mark.parametrize("seed", range(10))
def test_a_portfolio_is_valid_and_repeatable(seed):
    book = generate(seed, n_claims=400)
    rows = book.claims
    assert rows.equals(generate(seed, n_claims=400).claims)
    assert rows.filter(pl.col("accident_date") <= book.as_of)["claim_id"].n_unique() == 400
    assert rows.drop_nulls().drop_nans().height == rows.height
    assert rows.select(pl.col("report_date").is_between("accident_date", "date").all()).item()
    assert rows["date"].max() >= book.as_of.replace(year=book.as_of.year + book.horizon)
    assert ("case_reserve" in rows.columns) == book.settings.has_case_reserves
    assert ("status" in rows.columns) == book.settings.has_status
    assert line_data(rows, book.as_of).grid.n_origins == book.settings.accident_years


@pytest.mark.parametrize("family", FAMILIES)
def test_every_claim_runs_off(family):
    last = steady(2_000, family=family).claims.unique("claim_id", keep="last")
    assert last.select("status", "case_reserve").unique().rows() == [("closed", 0)]


def test_settings_span_the_stated_ranges():
    drawn = pl.DataFrame([Settings.draw(np.random.default_rng(seed)) for seed in range(600)])
    assert drawn["n_claims"].is_between(1_000, 50_000).all()
    assert drawn["n_claims"].median() == pytest.approx(np.sqrt(1_000 * 50_000), rel=0.2)
    assert set(drawn["accident_years"]) == set(range(6, 13))
    assert drawn["has_case_reserves"].mean() == pytest.approx(2 / 3, abs=0.05)


def yearly_trend(rows, value):
    by_claim = rows.group_by("claim_id", maintain_order=True).agg(
        year=pl.col("accident_date").first().dt.year(), value=value
    )
    by_year = by_claim.filter(pl.col("value") > 0).group_by("year").agg(pl.col("value").median())
    return np.polyfit(by_year["year"], np.log(by_year["value"]), 1)[0]


SIZE = pl.col("paid").sum()
DAYS_OPEN = (pl.col("date").last() - pl.col("date").first()).dt.total_days()


@pytest.mark.parametrize("family", FAMILIES)
def test_inflation_shows_in_sizes_and_a_steady_book_has_none(family):
    assert yearly_trend(steady(20_000, family=family).claims, SIZE) == pytest.approx(0, abs=0.015)
    inflating = build(family, Settings(20_000, inflation=0.08), seed=0)
    assert yearly_trend(inflating.claims, SIZE) == pytest.approx(np.log(1.08), abs=0.015)


def test_drifts_show_in_settlement_times_and_in_case_reserves():
    settings = Settings(20_000, speed_drift=0.4, adequacy_drift=-0.4, drift_years=10)
    rows = build("motor", settings, seed=0).claims
    assert yearly_trend(rows, DAYS_OPEN) == pytest.approx(-0.04, abs=0.01)
    assert yearly_trend(rows, pl.col("case_reserve").first()) == pytest.approx(-0.04, abs=0.01)
