"""The summary by origin, the exhibits and the whole liability, against figures worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from claim_files import claims
from forecasts import Given, booked, in_latest_origin, line, one
from pytest import approx

import runoff
from runoff import stages
from runoff.booking.one_year import with_one_year
from runoff.config.load import load_config
from runoff.errors import InputError

NAN = np.nan
PAID = [[100, 150, 180], [200, 320, NAN], [300, NAN, NAN]]
INCURRED = [[160, 190, 200], [300, 400, NAN], [500, NAN, NAN]]


def reserving(*by_origin):
    return Given(np.array([np.array(by_origin, float)[:, None]] * 2))


def test_the_summary_by_origin_and_what_asks_for_attention():
    data = replace(line(paid=PAID, incurred=INCURRED), premium=np.array([400.0, 500, 1000]))
    results = booked((data, reserving(5, 100, 350)), (line("short"), reserving(0, 10)))
    columns = ["paid", "case_reserve", "incurred", "broad_ibnr", "ultimate", "loss_ratio"]
    assert results.ultimates.filter(line="main").select(columns).rows()[2:] == [
        (300, 200, 500, 150, 650, 0.65),
        (800, 300, 1100, 155, 1255, 1255 / 1900),
    ]
    assert results.ultimates.filter(line="all", origin="2020").select(columns).row(0) == (400, 200, 600, 160, 760, None)
    assert results.attention.select("line", "kind", "origin", "amount").rows() == [
        ("main", "below_case_reserves", "2018", -15)
    ]


def test_exhibits():
    counts = {"reported_count": [[8, 10, 10], [16, 20, NAN], [25, NAN, NAN]]}
    counts["closed_count"] = [[4, 8, 10], [6, 16, NAN], [20, NAN, NAN]]
    chosen = {"factors": [{"age_months": 24, "factor": 1.1}], "exclude": [{"origin": "2018", "age_months": 12}]}
    results = booked((line(paid=PAID, incurred=INCURRED, **counts), reserving(0, 0, 0)), triangle=chosen)
    cell = results.exhibits.filter(origin="2019", age_months=12)
    assert dict(cell.select("exhibit", "value").iter_rows()) == approx(
        {"paid": 200, "paid_link_ratio": 1.6, "incurred": 300, "incurred_link_ratio": 4 / 3, "paid_to_incurred": 2 / 3}
        | {"average_case_reserve": 10, "average_paid": 200 / 6, "closure_rate": 6 / 16}
    )
    first = results.exhibits.filter(exhibit="paid_link_ratio", age_months=12)
    assert [(shade, used, end.year) for shade, used, end in first.select("shade", "used", "period_end").rows()] == [
        (-1, False, 2019),
        (1, True, 2020),
    ]
    selected = results.link_averages.filter(measure="paid", average="selected")
    assert selected["to_ultimate"].to_list() == approx([1.76, 1.1, 1])


@pytest.mark.filterwarnings("ignore:Parsing integer")
def test_link_averages_are_those_of_the_chainladder_package():
    chainladder = pytest.importorskip("chainladder")
    raa = chainladder.load_sample("raa")
    found = booked((line(paid=raa.values[0, 0]), reserving(*[0] * 10))).link_averages
    choices = {
        "volume": {},
        "volume_5": {"n_periods": 5},
        "volume_3": {"n_periods": 3},
        "simple": {"average": "simple"},
    }
    choices["simple_5"] = {"average": "simple", "n_periods": 5}
    for name, choice in choices.items():
        factors = chainladder.Development(**choice).fit(raa).ldf_.values.ravel()
        assert found.filter(average=name)["factor"].to_numpy() == approx(factors), name
    ratios = np.sort(raa.values[0, 0, :9, 1] / raa.values[0, 0, :9, 0])
    assert one(found, average="medial", age_months=12)["factor"] == approx(ratios[1:-1].mean())


def test_from_the_reserve_to_the_accounts():
    # The reserve is 0 to 220 in steps, paid in a year, of which the layer takes all above 110. Expenses are a tenth.
    gross = np.linspace(0, 220, 5)[:, None]
    data = line(expense=[[10, 15], [10, NAN]], recovery=[[0, 30], [0, NAN]], incurred=[[100, 150], [160, NAN]])
    results = booked(
        (data, Given(in_latest_origin(gross), {"ceded": in_latest_origin(np.maximum(gross - 110, 0))})),
        discount={"rate": 0.1, "timing": "end"},
        treaty=[{"retention": 1}],
        quota_share=[{"share": 0.1}, {"origin": 2020, "share": 0.5}],
        unallocated=[{"ratio": 0.1375}],
    )
    assert dict(results.liability.filter(line="all").select("step", "amount").iter_rows()) == approx(
        {
            "before_recoveries": 152,
            "recoveries": -(100 + 110) * 30 / 150,
            "reserve": 110,
            "allocated_expenses": 11,
            "unallocated_expenses": 0.1375 * (50 + 60 / 2),
            "undiscounted": 132,
            "discounting": -12,
            "best_estimate": 120,
            "risk_adjustment": (165 - 110) / 1.1,
            "gross_liability": 170,
            "excess_of_loss": -33,
            "quota_share": -(77 + 11) / 2,
            "ceded_discounting": 7,
            "ceded_risk_adjustment": (55 - 38.5) / 1.1 - 50,
            "net_liability": 65,
        }
    )


@pytest.mark.parametrize(("method", "base"), [("paid-to-paid", 250 + 450), ("kittel", (700 + 330 + 610) / 2)])
def test_the_ratio_of_unallocated_expenses_is_measured_on_years_that_are_over(method, base):
    entry = {"paid": {2019: 30, 2020: 40, 2021: 999}, "method": method}
    results = booked((line(paid=PAID, incurred=INCURRED), reserving(0, 0, 0)), unallocated=[entry])
    assert one(results.unallocated, line="main", origin="all")["ratio"] == approx(70 / base)


def test_a_ledger_gives_that_ratio_by_fiscal_year_at_any_month():
    rows = claims("""
        claim_id,accident_date,report_date,date,paid,case_reserve
        A,2010-03-01,2010-03-01,2010-03-10,100,40
        A,2010-03-01,2010-03-01,2011-03-10,50,0
        B,2011-01-01,2011-01-01,2011-12-10,200,90
        B,2011-01-01,2011-01-01,2012-03-10,130,0
    """)
    entry = {"paid": {2011: 55}, "method": "kittel"}
    results = runoff.reserve(rows, "2012-03-31", models="chain-ladder", unallocated=[entry])
    assert results.unallocated["ratio"][0] == approx(55 / ((250 + 300) / 2))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"unallocated": [{"paid": {2021: 1}}]}, "no year that is over"),
        ({"unallocated": [{"paid": {2015: 1}}]}, "does not show all of 2015"),
        ({"unallocated": [{"paid": {2020: 1}, "method": "kittel"}]}, "needs case reserves"),
        ({"unallocated": [{"ratio": 0.1, "paid": {2020: 1}}]}, "either ratio or paid"),
        ({"unallocated": [{"ratio": 0.1}, {"ratio": 0.2}]}, "Keep one"),
        ({"unallocated": [{"line": "mian", "ratio": 0.1}]}, "Did you mean 'main'"),
        ({"quota_share": [{"share": 25}]}, "quota_share"),
        ({"quota_share": [{"origin": 1999, "share": 0.2}]}, "origin '1999'"),
        ({"judgement": [{"claim": 1, "reserve": 1, "reason": "r"}]}, "no individual claims"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        booked((line(), reserving(0, 1)), **settings)


@pytest.mark.filterwarnings("ignore:Parsing integer")
def test_on_macks_own_scenarios_one_year_risk_is_near_merz_and_wuthrichs():
    """Their 2008 example has 81,080 for the total, beside Mack's 108,401 for the whole run-off."""
    data = line(paid=pytest.importorskip("chainladder").load_sample("mw2008").values[0, 0])
    config = load_config(simulations=4000)
    mack = stages.forecast(data, "mack", config)
    found = with_one_year(replace(mack, errors={}), data).extras["one_year"]
    assert found.totals.mean() == approx(2_237_826, rel=0.005)
    assert found.totals.std() == approx(81_080, rel=0.12)


def test_capital_for_one_year_is_the_part_that_emerges():
    # A quarter of the reserve is paid in the first year, and the triangle is too small to say more: half emerges.
    draw = Given(in_latest_origin(np.arange(201)[:, None] * [0.25, 0.75]))
    whole, one_year = (booked((line(), draw), risk={"capital": capital}) for capital in ("run-off", "one-year"))
    total = one(whole.one_year, line="all", origin="all")
    assert (total["p995"], total["loss_995"], total["emergence"]) == approx((149.5, 49.5, 0.5))
    assert one(whole.reserves, line="all", origin="all")["one_year_std"] == total["std"]
    margins = [one(each.risk_adjustment, line="all", method="cost_of_capital") for each in (whole, one_year)]
    assert [each["risk_adjustment"] for each in margins] == approx([0.06 * 99 * 1.75, 0.06 * 49.5 * 1.75])
