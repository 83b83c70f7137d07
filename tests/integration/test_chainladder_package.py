"""Against the `chainladder` package, wherever its conventions are ours, and conversion to and from it."""

import chainladder as cl
import numpy as np
import polars as pl
import pytest
from pytest import approx

import runoff
from runoff.demo.portfolio import portfolio

pytestmark = pytest.mark.filterwarnings("ignore:::chainladder")


def ours(source, model, **settings):
    results = runoff.triangle(source, models=model, simulations=2, **settings)
    return results.reserves.filter(pl.col("line") != "all")


def by_origin(triangle):
    return np.nan_to_num(triangle.values[0, 0, :, -1])


@pytest.mark.parametrize(
    ("name", "theirs", "choices"),
    [
        ("ukmotor", {}, {}),
        ("abc", {}, {}),
        ("mw2014", {}, {}),
        ("m3ir5", {}, {}),
        ("raa", {"average": "simple"}, {"average": "simple"}),
        ("genins", {"n_periods": 4}, {"last_diagonals": 4}),
        ("raa", {"drop": ("1982", 12)}, {"exclude": [{"origin": "1982", "age_months": 12}]}),
    ],
)
def test_mack_agrees(name, theirs, choices):
    triangle = cl.load_sample(name)
    peer = cl.MackChainladder().fit(cl.Development(**theirs).fit_transform(triangle))
    rows = ours(triangle, "mack", sigma="log-linear", triangle=choices)
    assert rows["mean"][:-1].to_numpy() == approx(by_origin(peer.ibnr_))
    assert rows["std"][:-1].to_numpy() == approx(by_origin(peer.mack_std_err_))
    assert rows["std"][-1] == approx(peer.total_mack_std_err_.iloc[0, 0])
    assert rows["process_std"][-1] == approx(by_origin(peer.total_process_risk_)[0])


def test_yearly_origins_with_quarterly_ages_agree():
    triangle = cl.load_sample("quarterly")["paid"]
    rows = ours(triangle, "chain-ladder")
    assert rows["mean"][:-1].to_numpy() == approx(by_origin(cl.Chainladder().fit(triangle).ibnr_))


@pytest.mark.parametrize("curve", ["exponential", "inverse_power"])
def test_tails_agree(curve):
    triangle = cl.load_sample("genins")
    peer = cl.MackChainladder().fit(cl.TailCurve(curve).fit_transform(cl.Development().fit_transform(triangle)))
    rows = ours(triangle, "mack", sigma="log-linear", triangle={"tail": curve.replace("_", "-")})
    assert rows["mean"][:-1].to_numpy() == approx(by_origin(peer.ibnr_))
    assert rows["std"][-1] == approx(peer.total_mack_std_err_.iloc[0, 0], rel=1e-3)


def test_expected_loss_methods_agree():
    triangle = cl.load_sample("ukmotor")
    premium = triangle.latest_diagonal * 0 + 20_000
    cells = runoff.from_chainladder(triangle).with_columns(premium=20_000)
    peers = {
        "bornhuetter-ferguson": cl.BornhuetterFerguson(0.8),
        "benktander": cl.Benktander(0.8, n_iters=2),
        "cape-cod": cl.CapeCod(decay=0.7),
    }
    rows = ours(cells, list(peers), cumulative=True, triangle={"loss_ratio": 0.8, "cape_cod_decay": 0.7})
    for model, peer in peers.items():
        expected = by_origin(peer.fit(triangle, sample_weight=premium).ibnr_)
        assert rows.filter(model=model)["mean"][:-1].to_numpy() == approx(expected)


@pytest.mark.parametrize(("name", "column"), [("raa", "values"), ("quarterly", "paid"), ("liab", "values")])
def test_a_triangle_comes_back_as_it_went(name, column):
    triangle = cl.load_sample(name)[column]
    back = runoff.to_chainladder(runoff.triangle(triangle.cum_to_incr(), models="chain-ladder"))
    np.testing.assert_allclose(back.set_backend("numpy").values, triangle.set_backend("numpy").values)
    assert list(back.origin) == list(triangle.origin)
    assert list(back.development) == list(triangle.development)


def test_a_triangle_of_several_columns_needs_one_named():
    with pytest.raises(runoff.InputError, match="'incurred', 'paid'"):
        runoff.from_chainladder(cl.load_sample("quarterly"))


@pytest.mark.parametrize("calendar", [{}, {"grain": "quarter"}, {"year_end": 6}])
def test_a_ledgers_triangles_give_chainladder_our_reserve(calendar):
    as_of = "2008-06-30" if calendar else "2008-12-31"
    results = runoff.reserve(portfolio(3000).filter(line="APD"), as_of, models="chain-ladder", **calendar)
    triangle = runoff.to_chainladder(results)
    assert str(triangle.valuation_date.date()) == as_of
    reserve = results.reserves.filter(line="all", origin="all")["mean"].item()
    assert by_origin(cl.Chainladder().fit(triangle["paid"]).ibnr_).sum() == approx(reserve)
