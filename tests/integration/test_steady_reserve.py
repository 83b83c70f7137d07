"""What one claim, the seed and the user's choices may do to the claim-level reserve."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from support import line_data
from typer.testing import CliRunner

import runoff
from benchmarks import steadiness
from benchmarks.portfolios import Settings, build, generate
from runoff.cli.main import app
from runoff.config.conditional_copula import LineChoices
from runoff.models.conditional_copula.projection import project

AS_OF = date(2015, 12, 31)
YEAR = pl.col("accident_date").dt.year()


@pytest.fixture(scope="module")
def book():
    return build("liability", Settings(4_000, accident_years=7), seed=4).claims


def reserve(claims, as_of=AS_OF, **settings):
    return runoff.reserve(claims, as_of, **{"models": "selected", "simulations": 200} | settings)


def projected(claims, **choices):
    return project(line_data(claims, AS_OF), LineChoices(**choices), 36)


@pytest.mark.parametrize("family", ["liability", "workers-comp", "medical"])
def test_one_old_claim_moves_the_line_in_proportion_to_its_incurred(family):
    books = [generate(seed, family, n_claims=2_000) for seed in range(8)]
    shocks = [steadiness.shocks(line_data(each.claims, AS_OF)) for each in books if each.settings.has_case_reserves]
    shocks = pl.DataFrame([each for each in shocks if each])
    assert len(shocks) >= 4
    assert shocks["share of allowed rise"].max() < 1
    assert shocks["leverage"].is_between(0.5, 4).all()


def test_a_claims_figures_do_not_depend_on_the_seed_or_refund_more_than_was_paid():
    claims = build("motor", Settings(6_000), seed=1).claims
    one, other = (reserve(claims, seed=seed).claims for seed in (1, 2))
    assert one.equals(other)
    assert one["reserve"].min() < 0
    assert one.select((pl.min_horizontal("reserve", "p05") >= -pl.col("paid_to_date").clip(0)).all()).item()
    assert (one["p95"].is_null() == (one["status"] == "closed")).all()


def test_claims_own_ranges_hold_what_they_went_on_to_pay(book):
    later = book.filter(pl.col("date") > AS_OF).group_by("claim_id").agg(later=pl.col("paid").sum())
    claims = reserve(book).claims.filter(pl.col("status") != "closed").join(later, on="claim_id")
    assert 0.87 < claims.select(pl.col("later").is_between("p05", "p95").mean()).item() < 0.98


@pytest.mark.parametrize("tail", [1.0, 1.01, 1.3])
def test_a_given_tail_factor_is_the_ratio_of_ultimate_to_the_oldest_age(book, tail):
    results = reserve(book, conditional_copula={"lines": {"main": {"tail": tail}}})
    rows = results.reserves.filter(line="main", component="all").join(results.ultimates, on=["line", "origin"])
    assert (rows["ultimate"] / (rows["ultimate"] - rows["tail"])).to_list() == pytest.approx([tail] * len(rows))
    by_component = dict(results.reserves.filter(line="main", origin="all").select("component", "mean").iter_rows())
    assert results.claims["reserve"].sum() == pytest.approx(by_component["all"] - by_component["ibnr"])


def test_a_claim_over_the_threshold_is_shown_apart_and_limited_in_the_fit(book):
    claim = book.filter(YEAR == 2010, pl.col("date").dt.year() == 2014, pl.col("paid") > 0, status="closed")[0]
    shocked = pl.concat([book, claim.with_columns(paid=2e6)])
    rises = [
        projected(shocked, **choices).paid.sum() - projected(book, **choices).paid.sum()
        for choices in [{}, {"large_claim_threshold": 200_000}]
    ]
    assert abs(rises[1]) < 0.25 * rises[0]
    large = reserve(shocked, conditional_copula={"large_claim_threshold": 200_000})["fits/selected/large_claims"]
    assert large["claim_id"][0] == claim["claim_id"].item()
    assert large["ultimate_above_threshold"][0] > 1.8e6


@pytest.mark.parametrize("event", [{"name": "S1"}, {"name": "any", "first_day": date(2013, 12, 30)}])
def test_nothing_is_learnt_from_a_named_event(book, event):
    day = date(2013, 12, 30)
    calm = book.filter(pl.col("accident_date") != day).with_columns(event=pl.lit(None, pl.String))
    storm = calm.filter(YEAR == 2009).with_columns(
        pl.col("accident_date", "report_date", "date") + (pl.lit(day) - pl.col("accident_date")),
        pl.col("paid") * 3,
        claim_id="storm " + pl.col("claim_id"),
        event=pl.lit("S1"),
    )
    stormy = pl.concat([calm, storm])
    usual, unnamed, named = projected(calm), projected(stormy), projected(stormy, events=[event])
    others = [np.delete(each.paid.sum(axis=(0, 2)), 4).sum() for each in (usual, unnamed, named)]
    assert others[2] == pytest.approx(others[0], rel=0.005)
    assert others[1] > 1.03 * others[0]
    assert named.paid[:, 4].sum() > 1.3 * usual.paid[:, 4].sum()


def test_an_event_with_no_claims_is_flagged(book):
    warnings = reserve(book, conditional_copula={"events": [{"name": "Typo"}]}).warnings
    assert any("No claim of this line belongs to the event 'Typo'" in warning for warning in warnings)


def test_the_backtest_scores_the_tail_on_all_later_data(book):
    results = runoff.backtest(book, "2012-12-31", models="selected,chain-ladder", simulations=200, horizon=1)
    rows = results["backtest_tail"].filter(line="main", period_end="all")
    own, ladder = (rows.filter(model=model).row(0, named=True) for model in ("selected", "chain-ladder"))
    beyond = book.filter(YEAR <= 2012, pl.col("date").dt.year().is_between(YEAR + 4, book["date"].max().year - 1))
    assert own["actual"] == ladder["actual"] == pytest.approx(beyond["paid"].sum(), rel=0.01)
    assert ladder["predicted"] == 0
    assert own["p05"] < own["actual"] < own["p95"]


def test_explain_goes_from_a_claims_state_to_its_reserve(book, tmp_path):
    claim = reserve(book).claims.sort("case_reserve").row(-1, named=True)
    judgement = [{"line": "main", "claim": claim["claim_id"], "reserve": 1234567, "reason": "Counsel's [b]opinion"}]
    reserve(book, judgement=judgement).save(tmp_path / "run")

    def explain(*words):
        return CliRunner().invoke(app, ["explain", str(tmp_path / "run"), *words])

    text = explain(claim["claim_id"]).output
    for words in f"{claim['case_reserve']:,.0f}", "Like claims", f"{claim['reserve']:,.0f}", "Counsel's [b]opinion":
        assert words in text
    assert f"{1234567 - claim['reserve']:+,.0f}" in text
    assert "is closed" in explain("C0000001").output
    assert "Did you mean 'C0000001'" in str(explain("C0000001 ").exception)
