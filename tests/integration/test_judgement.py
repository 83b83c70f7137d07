"""Judgement and the treaty, from claims to the result tables."""

from datetime import date
from functools import cache

import polars as pl
import pytest
from forecasts import one
from polars.testing import assert_frame_equal
from pytest import approx

import runoff
from runoff.demo.portfolio import portfolio

AS_OF = "2009-12-31"
TOTAL = {"line": "AB", "origin": "all", "component": "all"}


@cache
def claims():
    return portfolio(3_000, seed=4).filter(line="AB")


def reserve(*entries, models="selected", **settings):
    judgement = [{"line": "AB", "reason": "Because."} | entry for entry in entries]
    return runoff.reserve(claims(), AS_OF, models=models, simulations=400, judgement=judgement, **settings)


@pytest.fixture(scope="module")
def plain():
    return reserve(models="selected,mack,chain-ladder,development-copula")


def means(results, model):
    return dict(results.reserves.filter(line="AB", model=model, component="all").select("origin", "mean").iter_rows())


def test_an_adjustment_moves_the_whole_distribution_and_no_claim(plain):
    results = reserve({"adjustment": 250_000, "origin": 2008}, {"adjustment": -50_000, "reason": "Salvage."})
    before, after = (one(each.reserves, model="selected", **TOTAL) for each in (plain, results))
    for name in ["mean", "p05", "p995"]:
        assert after[name] == approx(before[name] + 200_000)
    assert after["std"] == approx(before["std"])
    record = one(results.judgement, line="AB", origin="all")
    assert (record["before"], record["after"], record["adjustment"]) == approx((before["mean"], after["mean"], 200_000))
    assert one(results.judgement, origin="2008")["reason"] == "Salvage.; Because."
    assert results.claims["reserve"].to_list() == approx(reserve().claims["reserve"].to_list())


def test_weights_by_origin_give_the_weighted_means_and_everything_adds_up(plain):
    results = reserve(
        {"model": "development-copula"},
        {"origin": 2009, "weights": {"default": 0.2, "chain-ladder": 0.3, "development-copula": 0.5}},
        {"origin": 2008, "model": "mack", "adjustment": 1000},
    )
    default, ladder, copula = (means(plain, name) for name in ["selected", "mack", "development-copula"])
    found = means(results, "selected")
    assert found["2007"] == approx(copula["2007"])
    assert found["2008"] == approx(ladder["2008"] + 1000)
    assert found["2009"] == approx(0.2 * default["2009"] + 0.3 * ladder["2009"] + 0.5 * copula["2009"])
    assert results.cashflows["mean"].sum() == approx(found["all"])
    parts = results.reserves.filter(line="AB", origin="2008")
    held = results.claims.filter(origin="2008")
    assert held["reserve"].sum() == approx(found["2008"] - one(parts, component="ibnr")["mean"])
    assert held.filter(status="rbns")["reserve"].sum() == approx(one(parts, component="rbns")["mean"])
    ibnr = one(results.reserves, **TOTAL | {"component": "ibnr"})["mean"]
    assert results.claims["reserve"].sum() == approx(found["all"] - ibnr)


def spread(results, model="selected"):
    total = one(results.reserves, model=model, **TOTAL)
    return total["p95"] - total["p05"]


@pytest.mark.parametrize(
    "entries",
    [
        [{"weights": {"mack": 0.5, "bootstrap": 0.5}}],
        [{"model": "mack"}, {"origin": 2009, "model": "bootstrap"}, {"origin": 2007, "model": "bootstrap"}],
    ],
)
def test_a_blend_is_no_narrower_than_its_models(entries):
    """The mean of two independent models would be about 30% narrower."""
    results = reserve(*entries, models="selected,mack,bootstrap")
    assert spread(results) > 0.9 * min(spread(results, "mack"), spread(results, "bootstrap"))


def test_choosing_a_model_gives_that_models_own_range(plain):
    results = reserve({"model": "development-copula"})
    assert spread(results) == approx(spread(plain, "development-copula"))
    caps = [
        each.sensitivities.filter(line="AB", model=name, topic="cap")["change"].to_list()
        for each, name in [(results, "selected"), (plain, "development-copula")]
    ]
    assert caps[0] and caps[0] == approx(caps[1])


def test_a_model_with_no_range_borrows_the_defaults(plain):
    results = reserve({"model": "chain-ladder"})
    assert means(results, "selected") == approx(means(plain, "chain-ladder"))
    assert spread(results) / means(results, "selected")["all"] == approx(
        spread(plain) / means(plain, "selected")["all"], rel=0.2
    )
    lowest = [each.reserves.filter(model="selected", component="all")["p05"].min() for each in (results, plain)]
    assert lowest[0] >= min(lowest[1], *means(plain, "chain-ladder").values(), 0)


def test_a_small_weight_on_a_triangle_method_keeps_the_net_reserve_and_the_simulation_error():
    entries = [[], [{"weights": {"default": 0.99, "chain-ladder": 0.01}}]]
    without, weighed = (reserve(*each, treaty=[{"retention": 20_000}]) for each in entries)
    net = [one(each.reinsurance, line="all", origin="all", basis="net") for each in (without, weighed)]
    assert (net[1]["mean"], net[1]["p95"]) == approx((net[0]["mean"], net[0]["p95"]), rel=0.02)
    errors = [one(each.reserves, **TOTAL)["simulation_error"] for each in (without, weighed)]
    assert errors[1] == approx(0.99 * errors[0])


def test_a_large_reduction_leaves_possible_outcomes_and_warns(plain):
    before = one(plain.reserves, model="selected", **TOTAL | {"origin": "2007"})
    results = reserve({"origin": 2007, "adjustment": -0.9 * before["mean"]})
    after = one(results.reserves, **TOTAL | {"origin": "2007"})
    assert after["mean"] == approx(0.1 * before["mean"])
    assert min(before["p05"], 0) - 1e-6 <= after["p05"] < after["mean"] < after["p99"]
    assert any("Pure IBNR is negative in 2007" in each for each in results.warnings)


def test_an_own_figure_for_a_claim_reaches_every_table(plain):
    claim = plain.claims.filter(status="rbns").sort("reserve").row(-1, named=True)
    # Only this claim can reach the layer, which takes the last million of it.
    treaty = [{"retention": claim["paid_to_date"] + 999e6}]
    results = reserve({"claim": claim["claim_id"], "reserve": 1e9}, treaty=treaty)
    change = 1e9 - claim["reserve"]
    assert one(results.claims, claim_id=claim["claim_id"])["model_reserve"] == claim["reserve"]
    assert one(results.judgement_claims)["change"] == approx(change)
    assert (results.claims["reserve"] != plain.claims["reserve"]).sum() == 1
    moved = results.reserves.join(plain.reserves, on=["line", "model", "origin", "component"]).filter(line="AB")
    moved = moved.filter((pl.col("mean") - pl.col("mean_right")).abs() > 1e-3)
    assert set(moved.select("origin", "component").rows()) == {
        (origin, component) for origin in (claim["origin"], "all") for component in ("rbns", "all")
    }
    assert (moved["mean"] - moved["mean_right"]).to_list() == approx([change] * 4)
    assert moved["p05"].min() >= 1e9
    assert results.cashflow_ranges.filter(line="AB")["p95"].sum() > 1e9
    assert one(results.reinsurance, line="AB", origin="all", basis="ceded")["mean"] == approx(1e6)


def test_judgement_on_a_triangle_reaches_an_origin_with_nothing_left_to_pay():
    cells = pl.DataFrame({"origin": [2019, 2020], "12": [100.0, 200.0], "24": [150.0, None]})
    judgement = [{"line": "main", "origin": 2019, "model": "chain-ladder", "adjustment": 7, "reason": "A late claim."}]
    judgement.append({"model": "chain-ladder", "reason": "Two origins."})
    results = runoff.triangle(cells, cumulative=True, models="selected", judgement=judgement, simulations=50)
    assert results.judgement.filter(line="main")["after"].to_list() == approx([7, 100, 107])
    assert results.cashflows["mean"].to_list() == approx([7, 100])


def test_judgement_does_not_depend_on_the_workers():
    entry = {"weights": {"default": 0.5, "bootstrap": 0.5}}
    assert_frame_equal(reserve(entry, workers=1).reserves, reserve(entry, workers=3).reserves, check_exact=True)


def test_judgement_without_selected_warns():
    assert any("was not applied" in each for each in reserve({"adjustment": 1}, models="mack").warnings)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"line": "BA", "adjustment": 1}, "names the line 'BA'"),
        ({"origin": 2010, "adjustment": 1}, "from 2004 to 2009"),
        ({"model": "arrival-copula"}, "not a model of the whole reserve"),
        ({"model": "cape-cod"}, "needs cape-cod, which does not suit it"),
        ({"weights": {"mack": 0.5, "default": 0.4}}, "sum to 0.9"),
        ({"adjustment": 1, "reason": " "}, "reason"),
        ({"line": None, "adjustment": 1}, "must name its line"),
        ({"claim": "none", "reserve": 1}, "names the claim 'none', which AB does not have"),
        ({"claim": "1"}, "both claim and reserve"),
        ({"claim": "1", "reserve": 1, "origin": 2008}, "takes only line, claim"),
        ({}, "needs a model, weights or an adjustment"),
    ],
)
def test_bad_judgement_is_refused(entry, message):
    with pytest.raises(runoff.InputError, match=message):
        reserve(entry)


def test_the_treaty_counts_what_each_claim_has_paid():
    """A layer that every open claim of 2008 has entered takes all of their payments, and one used up takes none."""
    treaty = [{"retention": 1e12}, {"origin": 2008, "retention": 0}, {"origin": 2007, "retention": 0, "limit": 0.01}]
    results = reserve({"model": "development-copula"}, treaty=treaty)
    by_basis = results.reinsurance.filter(line="AB").pivot("basis", index="origin", values="mean")
    assert one(by_basis, origin="2009")["ceded"] == 0
    assert one(by_basis, origin="2008")["ceded"] == approx(one(by_basis, origin="2008")["gross"])
    assert one(by_basis, origin="2007")["ceded"] < 1
    assert by_basis.select((pl.col("gross") - pl.col("ceded") - pl.col("net")).abs().max()).item() < 1e-6


@pytest.mark.parametrize("model", ["development-copula", "conditional-copula"])
def test_a_treaty_worked_by_hand(model):
    """Each claim pays about 100, and twice as much a year later. The layer of 120 above 150 takes 120 of the 200."""
    rows = [
        (f"{year}-{number}", date(year, 3, 1), date(year, 3, 1), date(year + age, 6, 1), paid * size, status)
        for year in range(2003, 2010)
        for number in range(100)
        for age, paid, status in [(0, 100, "open"), (1, 200, "closed")]
        for size in [0.99 + (number * (37 if age else 1) % 100) / 5000]
    ]
    rows.append(("late", date(2003, 3, 1), date(2004, 3, 1), date(2004, 6, 1), 100.0, "closed"))
    frame = pl.DataFrame(rows, ["claim_id", "accident_date", "report_date", "date", "paid", "status"], orient="row")
    results = runoff.reserve(
        frame, AS_OF, models=model, simulations=200, allow_stale=True, treaty=[{"retention": 150, "limit": 120}]
    )
    totals = dict(results.reinsurance.filter(line="all", origin="all").select("basis", "mean").iter_rows())
    assert totals == approx({"gross": 20_000, "ceded": 12_000, "net": 8_000}, abs=400)
