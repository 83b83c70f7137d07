"""The methods that use incurred and counts, against published examples and the `chainladder` package."""

import chainladder as cl
import numpy as np
import pytest
from pytest import approx
from triangle_support import NA, factors, fit, line_of, reserves, rows_of

from runoff.errors import Unsuitable

pytestmark = pytest.mark.filterwarnings("ignore:::chainladder")


def ultimates(fitted, data):
    paid = data.triangles["paid"].cumulative
    return reserves(fitted) + [row[~np.isnan(row)][-1] for row in paid]


def column(triangle):
    return triangle.values.ravel()


@pytest.fixture(scope="module")
def industry():
    """Friedland's US industry auto: the package's triangle, and ours."""
    peer = cl.load_sample("friedland_us_industry_auto")
    premium = column(peer["Earned Premium"].latest_diagonal)
    return peer, line_of(rows_of(peer["Paid Claims"]), premium, incurred=rows_of(peer["Reported Claims"]))


def with_counts(peer, paid, reported, closed, incurred=None):
    measures = {"reported_count": reported, "closed_count": closed} | ({"incurred": incurred} if incurred else {})
    return line_of(rows_of(peer[paid]), **{name: rows_of(peer[key]) for name, key in measures.items()})


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"average": "simple", "last_diagonals": 3}, {"average": "simple", "n_periods": 3}),
        ({"exclude_high_low": True}, {"drop_high": True, "drop_low": True}),
        (
            {"average": "simple", "last_diagonals": 5, "exclude_high_low": True},
            {"average": "simple", "n_periods": 5, "drop_high": True, "drop_low": True},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:Some exclusions have been ignored")
def test_incurred_chain_ladder_agrees_with_the_package(industry, ours, theirs):
    peer, data = industry
    expected = cl.Chainladder().fit(cl.Development(**theirs).fit_transform(peer["Reported Claims"])).ultimate_
    assert ultimates(fit("incurred-chain-ladder", data, incurred=ours), data) == approx(column(expected))


def test_incurred_bornhuetter_ferguson_agrees_with_the_package(industry):
    peer, data = industry
    ratios, premium = np.linspace(0.6, 0.8, 10), peer["Earned Premium"].latest_diagonal
    expected = cl.BornhuetterFerguson().fit(peer["Reported Claims"], sample_weight=premium * ratios[:, None]).ultimate_
    by_ratio = {"loss_ratio": dict(enumerate(ratios, start=2001))}
    by_amount = {"expected_ultimate": dict(enumerate(ratios * data.premium, start=2001))}
    for settings in by_ratio, by_amount:
        assert ultimates(fit("incurred-bornhuetter-ferguson", data, **settings), data) == approx(column(expected))


@pytest.mark.parametrize(("trend", "decay"), [(0, 1), (0.05, 1), (0.05, 0.75)])
@pytest.mark.parametrize(("model", "measure"), [("cape-cod", "Paid Claims"), ("incurred-cape-cod", "Reported Claims")])
def test_cape_cod_agrees_with_the_package(industry, model, measure, trend, decay):
    peer, data = industry
    on_level = np.linspace(1.3, 1, 10)
    premium = peer["Earned Premium"].latest_diagonal * on_level[:, None]
    expected = cl.CapeCod(trend=trend, decay=decay).fit(peer[measure], sample_weight=premium).ultimate_
    fitted = fit(model, data, trend=trend, cape_cod_decay=decay, on_level=dict(enumerate(on_level, start=2001)))
    assert ultimates(fitted, data) == approx(column(expected))


def test_one_loss_ratio_is_taken_back_to_each_origins_level():
    # 50% and 80% developed. 2002 had rates a fifth below today's, and losses 1.1 * 1.25 times lower.
    data = line_of([[50, 80, 100], [60, 96], [70]], premium=[200, 200, 200])
    levels = {"trend": 0.1, "on_level": {2002: 1.25}, "benefit_level": {2002: 1.25, 1999: 2}}
    fitted = fit("bornhuetter-ferguson", data, loss_ratio=0.66, **levels)
    assert reserves(fitted) == approx([0, 0.2 * 200 * 0.6, 0.5 * 200 * 0.66])
    assert "benefit_level is unused for 1999" in fitted.warnings[0]


def test_expected_losses_need_no_premium_where_amounts_or_counts_stand_in():
    data = line_of([[50, 80, 100], [60, 96], [70]], reported_count=[[4, 5, 5], [8, 10], [16]])
    assert reserves(fit("bornhuetter-ferguson", data, expected_ultimate={2002: 100, 2003: 300})) == approx([0, 20, 150])
    assert reserves(fit("bornhuetter-ferguson", data, volume="claims", loss_ratio=10)) == approx([0, 20, 100])
    with pytest.raises(Unsuitable, match="expected_ultimate for 2002"):
        fit("bornhuetter-ferguson", data, expected_ultimate={2003: 300})


def test_munich_chain_ladder_on_the_fire_portfolio_of_quarg_and_mack():
    peer = cl.load_sample("mcl")
    data = line_of(rows_of(peer["paid"]), incurred=rows_of(peer["incurred"]))
    expected = cl.Chainladder().fit(cl.MunichAdjustment(("paid", "incurred")).fit_transform(peer)).ultimate_
    for basis in "paid", "incurred":
        fitted = fit("munich-chain-ladder", data, sigma="log-linear", basis=basis)
        assert ultimates(fitted, data) == approx(column(expected[basis]))
    assert "0.64 for paid and 0.44 for incurred" in fitted.notes[0]
    assert not fitted.warnings


def test_case_outstanding_gives_friedlands_ratios_and_the_packages_ultimates(industry):
    peer, data = industry
    fitted = fit("case-outstanding", data, average="simple", last_diagonals=3)
    # Chapter 12, as the package's tests quote it.
    paid_on_case = [0.833, 0.701, 0.714, 0.714, 0.653, 0.631, 0.553, 0.437, 0.524]
    assert fitted.tables["ratios"]["paid_on_case"].to_numpy() == approx(paid_on_case, abs=5e-4)
    both = peer[["Paid Claims", "Reported Claims"]]
    method = cl.CaseOutstanding(("Paid Claims", "Reported Claims"), paid_n_periods=3, case_n_periods=3)
    expected = cl.Chainladder().fit(method.fit_transform(both)).ultimate_
    assert ultimates(fitted, data) == approx(column(expected["Reported Claims"]))


@pytest.mark.parametrize("average", ["volume", "simple"])
def test_frequency_severity_agrees_with_the_package(average):
    peer = cl.load_sample("berqsherm").loc["MedMal"]
    data = with_counts(peer, "Paid", "Reported", "Closed", "Incurred")
    claims, severity = (
        column(cl.Chainladder().fit(cl.Development(average=average).fit_transform(each)).ultimate_)
        for each in (peer["Reported"], peer["Incurred"] / peer["Reported"])
    )
    assert ultimates(fit("frequency-severity", data, average=average), data) == approx(claims * severity)


@pytest.mark.parametrize(
    ("model", "line", "measure"),
    [("berquist-sherman-paid", "Auto", "Paid"), ("berquist-sherman-incurred", "MedMal", "Incurred")],
)
def test_berquist_and_shermans_own_examples_agree_with_the_package(model, line, measure):
    peer = cl.load_sample("berqsherm").loc[line]
    data = with_counts(peer, "Paid", "Reported", "Closed", "Incurred" if measure == "Incurred" else None)
    restated = cl.BerquistSherman("Paid", "Incurred", "Reported", "Closed", trend=0.15).fit_transform(peer)[measure]
    fitted = fit(model, data, severity_trend=0.15)
    assert fitted.tables["restated"]["restated"].to_numpy() == approx(np.concatenate(rows_of(restated)))
    assert ultimates(fitted, data) == approx(column(cl.Chainladder().fit(restated).ultimate_))


def test_berquist_sherman_undoes_a_known_strengthening_of_case_reserves():
    # Each origin has 100 claims that cost 10% more than the last one's. Case reserves rise from 60% of that to 100%.
    closed, size = np.array([20.0, 60, 90, 100]), 1.1 ** np.arange(4)[:, None]
    adequacy = np.where(np.add.outer(np.arange(4), np.arange(4)) < 3, 0.6, 1.0)
    squares = closed * size, (closed + (100 - closed) * adequacy) * size, np.full((4, 4), 100), np.tile(closed, (4, 1))
    paid, incurred, reported, closed = ([row[: 4 - age] for age, row in enumerate(each)] for each in squares)
    data = line_of(paid, incurred=incurred, reported_count=reported, closed_count=closed)
    fitted = fit("berquist-sherman-incurred", data)
    assert ultimates(fitted, data) == approx(100 * size.ravel())
    assert "10.0% a year" in fitted.notes[0]
    assert ultimates(fit("incurred-chain-ladder", data), data)[-1] > 1.4 * 100 * size[-1]
    assert reserves(fit("berquist-sherman-paid", data)) == approx(reserves(fit("chain-ladder", data)))

    counts = {"reported_count": [row / 10 for row in reported], "closed_count": [row / 10 for row in closed]}
    (warning,) = fit("berquist-sherman-incurred", line_of(paid, incurred=incurred, **counts)).warnings
    assert "under 10 open claims at 12, 24, 36 months" in warning and not fitted.warnings


STILL_OPEN = line_of(
    [[40, 60, 70, 80], [40, 60, 70], [40, 60], [40]], incurred=[[100] * 4, [100] * 3, [100] * 2, [100]]
)
"""A fifth of each origin is outstanding at the oldest age."""


@pytest.mark.parametrize(
    ("model", "settings"),
    [("chain-ladder", {"basis": "incurred"}), ("incurred-chain-ladder", {}), ("case-outstanding", {})],
)
def test_what_is_outstanding_at_the_oldest_age_is_paid_after_it(model, settings):
    plain, with_tail = (
        fit(model, STILL_OPEN, **settings, incurred={"tail": tail}).exact.paid[0] for tail in (1.0, 1.1)
    )
    inside = STILL_OPEN.grid.inside(plain.shape[1])
    assert plain[-1, :3] == approx([20, 10, 10])
    assert (plain * ~inside).sum(axis=1) == approx([20] * 4)
    assert (with_tail * ~inside).sum(axis=1) == approx([30] * 4)
    assert with_tail[inside] == approx(plain[inside])
    # The last age paid a third of what was outstanding, and so does the next.
    assert plain[0, :2] == approx([20 / 3, 40 / 9])


def test_an_origin_with_no_incurred_amount_gets_no_reserve():
    data = line_of([[50, 100], [60, 120], [70]], incurred=[[100, 100], [NA, NA], [150]])
    assert reserves(fit("incurred-chain-ladder", data)) == approx([0, 0, 80])


def test_paid_and_incurred_have_their_own_choices_and_reasons():
    chosen = {"factors": [{"age_months": 24, "factor": 1.2, "reason": "A new law"}], "tail": 1.05, "tail_reason": "Why"}
    settings = {"tail": 1.3, "lines": {"main": {"incurred": chosen}}}
    paid, incurred = (fit(model, STILL_OPEN, **settings) for model in ("chain-ladder", "incurred-chain-ladder"))
    assert factors(paid) == approx([1.5, 7 / 6, 8 / 7, 1.3])
    assert incurred.tables["factors"].select("factor", "estimated", "reason").rows() == [
        (1, 1, None),
        (1.2, 1, "A new law"),
        (1, 1, None),
        (1.05, None, "Why"),
    ]
    assert reserves(incurred)[-1] == approx(100 * 1.2 * 1.05 - 40)
    assert "Reason: A new law" in incurred.notes[0]


@pytest.mark.parametrize(
    ("settings", "paid_tail", "incurred_tail"),
    [
        ({"tail": 1.1}, 1.1, 1),
        ({"tail": 1.1, "basis": "incurred"}, 1.1, 1.1),
        ({"tail": 1.1, "paid": {"tail": 1.2}}, 1.2, 1),
        ({"paid": {"tail": 1.2}, "incurred": {"tail": 1.4}, "lines": {"main": {"tail": 1.3}}}, 1.3, 1.4),
        ({"incurred": {"tail": 1.4}, "lines": {"main": {"incurred": {"average": "simple"}}}}, 1, 1.4),
    ],
)
def test_the_most_specific_table_wins(settings, paid_tail, incurred_tail):
    tails = [factors(fit(model, STILL_OPEN, **settings))[-1] for model in ("chain-ladder", "incurred-chain-ladder")]
    assert tails == [paid_tail, incurred_tail]
