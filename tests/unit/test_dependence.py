"""Joining the lines."""

import numpy as np
import pytest
from forecasts import Given, booked, in_latest_origin, line, one
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import stats

from runoff.booking.dependence import copula_ranks, correlations
from runoff.booking.valuation import Valuation
from runoff.config.booking import DependenceSettings
from runoff.config.load import load_config
from runoff.errors import InputError
from runoff.models.interface import Exact, Fit
from runoff.simulation.run import Job, simulate

N = 20_000


def pair(correlation, **more):
    return {"lines": ["b", "a"], "matrix": [[1, correlation], [correlation, 1]], **more}


def normal_lines():
    """Standard deviations of 30 and 40."""
    rng = np.random.default_rng(0)
    scores = stats.norm.ppf((np.arange(N) + 0.5) / N)
    sizes = {"a": 30, "b": 40}
    return [(line(n), Given(in_latest_origin(500 + s * rng.permutation(scores)[:, None]))) for n, s in sizes.items()]


@pytest.mark.parametrize("correlation", [-0.5, 0.5, 1])
def test_normal_lines_add_up_as_their_correlation_says(correlation):
    results = booked(*normal_lines(), dependence=pair(correlation))
    std = np.sqrt(900 + 1600 + 2400 * correlation)
    total = one(results.reserves, line="all", origin="all")
    assert (total["mean"], total["std"], total["p95"]) == approx((1000, std, 1000 + 1.645 * std), rel=0.002)
    spreads = dict(results.diversification.select("dependence", "std").iter_rows())
    assert spreads == approx({"independent": 50, "modelled": total["std"], "full": 70}, rel=0.002)


def test_joining_changes_no_line_and_only_rearranges_its_scenarios():
    apart = booked(*normal_lines(), dependence={"copula": "independent"})
    joined = booked(*normal_lines(), dependence=pair(0.8, copula="student"))
    for name in ["reserves", "risk_measures", "distribution", "cashflow_ranges"]:
        assert_frame_equal(
            *(each[name].filter(each[name]["line"] != "all") for each in (apart, joined)), check_exact=True
        )
    # With the other line certain, the total must have this line's own distribution, shifted.
    nothing = (line("b"), Given(in_latest_origin(np.zeros((N, 1)))))
    alone = booked(normal_lines()[0], nothing, dependence=pair(0.8)).risk_measures
    assert alone.filter(line="all")["var"].to_list() == alone.filter(line="a")["var"].to_list()


@pytest.mark.parametrize("copula", ["normal", "student"])
def test_the_copula_is_scipys(copula):
    config = load_config(simulations=N, dependence={"copula": copula, "degrees_of_freedom": 3})
    matrix = np.array([[1, 0.4], [0.4, 1]])
    ranks, _ = copula_ranks(matrix, config)
    assert stats.kendalltau(*ranks).statistic == approx(2 / np.pi * np.arcsin(0.4), abs=0.01)
    law, margin = (
        (stats.multivariate_normal(cov=matrix), stats.norm)
        if copula == "normal"
        else (stats.multivariate_t(shape=matrix, df=3, seed=0), stats.t(3))
    )
    assert (ranks >= 0.95 * N).all(axis=0).mean() == approx(law.cdf([margin.ppf(0.05)] * 2), rel=0.15)


def test_exact_errors_are_joined_too():
    config = load_config(simulations=N, dependence=pair(0.5))
    forecasts = [
        simulate(Job.of(data, "mack", Fit(("all",), 1, draw, Exact(errors={"std": np.array([0, std, std])})), config))
        for (data, draw), std in zip(normal_lines(), [3.0, 4.0], strict=True)
    ]
    (total,) = Valuation.of([line("a"), line("b")], forecasts, config).totals
    assert total.errors["std"] == approx([0, np.sqrt(37), np.sqrt(37)], rel=0.002)


def histories(correlation, size, seed):
    """Two lines whose link ratios have this correlation, cell by cell."""
    rng = np.random.default_rng(seed)
    shocks = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], (size, size))
    paid = 1000 * np.cumprod(1.2 + 0.02 * shocks, axis=1)
    paid[np.add.outer(range(size), range(size)) >= size] = np.nan
    return correlations([line("a", paid=paid[..., 0]), line("b", paid=paid[..., 1])], DependenceSettings())


def test_a_long_history_gives_back_its_correlation():
    assert histories(0.6, 40, 0).used[0, 1] == approx(0.6, abs=0.06)


def test_a_short_history_is_shrunk_and_never_hedges():
    found = [histories(0.0, 8, seed) for seed in range(60)]
    used, observed = np.array([(each.used[0, 1], each.observed[0, 1]) for each in found]).T
    assert np.sqrt((used**2).mean()) < 0.6 * np.sqrt((observed**2).mean())
    assert histories(-0.7, 20, 0).used[0, 1] == 0
    assert histories(0.9, 4, 0).used[0, 1] == 0, "six residuals are too few"


@pytest.mark.parametrize(
    ("dependence", "message"),
    [
        ({"lines": ["a"], "matrix": [[1]]}, "leaves out 'b'"),
        ({"lines": ["a", "b", "c"], "matrix": np.eye(3).tolist()}, "names the line 'c'"),
        ({"lines": ["a", "b"], "matrix": [[1, 0.2], [0.3, 1]]}, "symmetric"),
        ({"matrix": [[1, 0], [0, 1]]}, "lines must name"),
        ({"lines": list("abc"), "matrix": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]}, "cannot hold together"),
    ],
)
def test_a_bad_matrix_is_refused(dependence, message):
    draw = Given(in_latest_origin([[1], [2]]))
    with pytest.raises(InputError, match=message):
        booked((line("a"), draw), (line("b"), draw), dependence=dependence)
