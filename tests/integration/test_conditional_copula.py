"""conditional-copula against truths outside it: books with known answers, later payments, and its NumPy reference."""

from dataclasses import replace
from datetime import date

import conditional_reference
import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import line_data, public_file

import runoff
from benchmarks import accuracy
from benchmarks.portfolios import Settings, build, steady
from runoff.config.load import load_config
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.model import fit
from runoff.models.treaty import Layers

AS_OF = date(2015, 12, 31)


def reserve(claims, as_of=AS_OF, **settings):
    return runoff.reserve(claims, as_of, **{"models": "conditional-copula", "simulations": 300} | settings)


def total(results, component="all", figure="mean"):
    return results.reserves.filter(line="all", origin="all", component=component)[figure].item()


@pytest.fixture(scope="module")
def book():
    return build("liability", Settings(6_000, inflation=0.09), seed=3).claims


@pytest.fixture(scope="module")
def results(book):
    return reserve(book, simulations=2_500)


def annuities(n, seed):
    """Claims that pay a level amount at each year end and then close with chance one half.

    An open claim is therefore worth exactly twice its amount.
    """
    rng = np.random.default_rng(seed)
    year, amount, length = rng.integers(2006, 2016, n), rng.lognormal(7, 0.8, n), rng.geometric(0.5, n)
    claim = np.repeat(np.arange(n), length)
    turn = np.arange(len(claim)) - np.repeat(length.cumsum() - length, length)
    rows = pl.DataFrame({"claim_id": claim, "year": year[claim], "turn": turn, "paid": amount[claim].round(2)})
    return rows.select(
        "claim_id",
        "paid",
        accident_date=pl.date("year", 6, 1),
        report_date=pl.date("year", 6, 2),
        date=pl.date(pl.col("year") + pl.col("turn"), 12, 31),
        status=pl.Series(np.where(turn == length[claim] - 1, "closed", "open")),
    )


def test_each_open_claim_gets_its_known_worth():
    rows = annuities(30_000, seed=1)
    claims = reserve(rows, simulations=1_000).claims.filter(status="rbns")
    amounts = rows.group_by(pl.col("claim_id").cast(pl.String)).agg(pl.col("paid").first())
    claims = claims.join(amounts, on="claim_id")
    assert claims["reserve"].sum() == pytest.approx(2 * claims["paid"].sum(), rel=0.07)
    assert np.corrcoef(claims["reserve"], claims["paid"])[0, 1] > 0.9


def test_a_covariate_tells_unpaid_claims_apart():
    rows = annuities(8_000, seed=2).with_columns(
        pl.col("date").dt.offset_by("1y"),
        injury=pl.when(pl.col("claim_id") % 4 == 0).then(pl.lit("back")).otherwise(pl.lit("cut")),
    )
    rows = rows.with_columns(pl.col("paid") * pl.when(injury="back").then(5).otherwise(1))
    reports = rows.unique("claim_id").with_columns(date="report_date", paid=0.0, status=pl.lit("open"))
    claims = reserve(pl.concat([reports, rows]), covariates=["injury"]).claims.filter(status="rbnp")
    is_back = pl.col("claim_id").cast(int) % 4 == 0
    assert claims.filter(is_back)["reserve"].mean() / claims.filter(~is_back)["reserve"].mean() == pytest.approx(
        5, rel=0.3
    )


def test_inflation_is_recovered_within_its_error(results):
    past = (
        results["fits/conditional-copula/inflation"].filter(pl.col("period_end") <= AS_OF).drop_nulls("estimated_rate")
    )
    assert past["estimated_rate"].mean() == pytest.approx(0.09, abs=0.02)
    assert ((past["estimated_rate"] - 0.09).abs() < 3 * past["standard_error"]).all()


@pytest.mark.parametrize(("drift", "word"), [(0.5, "stronger"), (-0.5, "weaker"), (0, None)])
def test_a_change_in_case_reserving_is_found_and_partly_allowed_for(drift, word):
    claims = build("property", Settings(20_000, adequacy_drift=drift, drift_start=6, drift_years=2), seed=1).claims
    found = reserve(claims, simulations=100)
    said = [warning for warning in found.warnings if "Case reserves seem" in warning]
    assert [word in warning for warning in said] == [True] * bool(word)
    later = claims.filter(pl.col("report_date") <= AS_OF, pl.col("date") > AS_OF)["paid"].sum()
    assert found.claims["reserve"].sum() == pytest.approx(later, rel=0.15)


def test_the_users_rates_drive_the_cash_flows(book):
    def by_year(future):
        rates = {"past_inflation": 0.09, "future_inflation": 0.5, "lines": {"main": {"future_inflation": future}}}
        flows = reserve(book, conditional_copula=rates).cashflows
        return flows.group_by("period_end").agg(pl.col("mean").sum()).sort("period_end")["mean"].to_numpy()[:3]

    # Payments fall mid-year on average, and the last rate of a list goes on.
    assert by_year([0.1, 0.2]) / by_year(0.0) == pytest.approx([1.1**0.5, 1.1 * 1.2**0.5, 1.1 * 1.2**1.5])


def test_each_source_of_risk_widens_the_range(results):
    risk = dict(results.variants.filter(topic="risk").select("case", "std").iter_rows())
    assert risk["process"] < risk["process and parameter"] < risk["process, parameter and calendar"]
    tail = dict(results.variants.filter(topic="tail").select("case", "mean").iter_rows())
    assert tail["lighter"] < tail["as fitted"] < tail["heavier"]
    assert 0 < total(results, figure="tail") < 0.3 * total(results)


@pytest.mark.parametrize(("family", "has_case_reserves"), [("medical", True), ("motor", False)])
def test_the_kernel_agrees_with_plain_numpy(family, has_case_reserves):
    claims = build(family, Settings(4_000, has_case_reserves=has_case_reserves), seed=5).claims
    simulator = fit(line_data(claims, AS_OF, grain="quarter"), load_config()).fit_copulas().draw
    n = 2_000
    factors = simulator.risk.factors(np.random.default_rng(0), range(n))
    fast = simulator.paths.draw(np.random.default_rng(1), factors).gross
    plain, _ = conditional_reference.simulate(simulator.paths, np.random.default_rng(2), factors)
    for summed in [(2, 3), (1, 3), (1, 2)]:
        ours, theirs = fast.sum(axis=summed), plain.sum(axis=summed)
        error = np.sqrt((ours.var(axis=0) + theirs.var(axis=0)) / n)
        assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= 4.5 * error).all()
    assert stats.ks_2samp(fast.sum(axis=(1, 2, 3)), plain.sum(axis=(1, 2, 3))).pvalue > 0.001


@pytest.mark.parametrize("settings", [{}, {"grain": "quarter", "conditional_copula": {"tail": 1.02}}])
def test_the_scenarios_average_the_closed_form(book, settings):
    fitted = fit(line_data(book, AS_OF, **settings), load_config(**settings)).fit_copulas()
    drawn = fitted.draw(np.random.default_rng(0), range(2_048))
    for cube, exact in (drawn.paid, fitted.exact.paid), (drawn.counts[:, None], fitted.exact.counts[None]):
        for summed in [(2, 3), (1, 3), (1, 2)]:
            sums, expected = cube.sum(axis=summed), exact[None].sum(axis=summed)[0]
            assert (np.abs(sums.mean(axis=0) - expected) <= 4.5 * stats.sem(sums) + 2e-4 * exact.sum()).all()


def test_a_sample_of_the_small_claims_gives_the_range_of_them_all(book, monkeypatch):
    data, config = line_data(book, AS_OF), load_config(treaty=[{"retention": 30_000}])

    def totals():
        simulator = fit(data, config).fit_copulas().variants["risk", "process"]
        drawn = simulator(np.random.default_rng(0), range(4_000))
        gross, ceded = drawn.paid.sum(axis=(1, 2, 3)), drawn.extras["ceded"].sum(axis=(1, 2))
        return len(simulator.paths.starts.open_origins), [gross.mean(), ceded.mean()], gross.std()

    all_claims, means, deviation = totals()
    for name, paths in {"PATHS": 300, "FEWEST_PATHS": 20, "PATHS_OF_ARRIVALS": 50}.items():
        monkeypatch.setattr(constants, name, paths)
    sampled, sampled_means, sampled_deviation = totals()
    assert sampled < 0.4 * all_claims
    assert sampled_means == pytest.approx(means, rel=0.015)
    assert sampled_deviation == pytest.approx(deviation, rel=0.08)


def test_the_treaty_cedes_what_lies_in_the_layer(book):
    data, config = line_data(book, AS_OF), load_config(treaty=[{"retention": 0}])
    simulator = fit(data, config).fit_copulas().draw
    from_the_ground = simulator(np.random.default_rng(0), range(20))
    assert from_the_ground.extras["ceded"].sum() == pytest.approx(from_the_ground.paid.sum(), rel=0.01)

    def ceded(retention, limit):
        layers = Layers(np.full(10, float(retention)), np.full(10, limit))
        covered = replace(simulator, paths=replace(simulator.paths, layers=layers))
        return covered(np.random.default_rng(0), range(20)).extras["ceded"]

    assert ceded(0, 50_000.0).sum() > 0 < ceded(50_000, np.inf).sum()
    assert ceded(0, 50_000.0) + ceded(50_000, np.inf) == pytest.approx(from_the_ground.extras["ceded"], abs=1e-4)


def test_the_grain_and_the_fiscal_year_change_no_total(book):
    totals = [
        total(reserve(book, **settings)) for settings in [{}, {"grain": "month"}, {"grain": "quarter", "year_end": 5}]
    ]
    assert totals == pytest.approx([totals[0]] * 3, rel=1e-9)


def test_nothing_jumps_from_december_to_january():
    claims = steady(40_000, seed=1).claims
    november, december, january = (total(reserve(claims, day)) for day in ["2013-11-30", "2013-12-31", "2014-01-31"])
    assert [november, january] == pytest.approx([december] * 2, rel=0.05)


def test_unreported_claims_are_counted_right_in_mid_year():
    claims, as_of = steady(40_000, seed=2, family="liability").claims, date(2014, 5, 31)
    truth = claims.filter(pl.col("accident_date") <= as_of, pl.col("report_date") > as_of)["claim_id"].n_unique()
    assert reserve(claims, as_of).counts.filter(line="all", origin="all")["mean"].item() == pytest.approx(
        truth, rel=0.1
    )


def test_a_young_book_moves_in_shorter_steps():
    claims, as_of = steady(40_000, seed=3, family="motor").claims, date(2007, 6, 30)
    results = reserve(claims, as_of)
    later = claims.filter(pl.col("accident_date") <= as_of, pl.col("date") > as_of)["paid"].sum()
    assert "6-month steps" in results.notes["text"][0]
    assert total(results) == pytest.approx(later, rel=0.3)


def test_loss_runs_that_start_late_give_a_like_reserve():
    runs = pl.read_csv(public_file("workers_comp.csv"), try_parse_dates=True)
    whole, late = (
        reserve(rows, "2019-12-31") for rows in [runs, runs.filter(pl.col("valuation_date") >= date(2014, 12, 31))]
    )
    assert total(late) == pytest.approx(total(whole), rel=0.25)


def test_selected_says_what_it_chose(book):
    chosen = reserve(book, models="selected")
    assert chosen.notes["text"][0].startswith("Chose conditional-copula")
    assert chosen.claims["reserve"].sum() == pytest.approx(total(chosen) - total(chosen, "ibnr"))

    thin = reserve(annuities(20, seed=0), models="selected")
    assert any("too thin" in warning for warning in thin.warnings)
    assert total(thin) > 0
    assert thin.claims["reserve"].is_null().all()


def test_selected_beats_practice_on_the_public_panel():
    cases = list(accuracy.panel(public_file("panel.csv")))
    figures = accuracy.summary(pl.DataFrame([row for case in cases for row in accuracy.measure(case, "selected", 500)]))
    assert max(figures["ratio"], figures["by year"]) <= 0.9
    assert figures["held"] >= 9 / 11
