"""Discounting, risk measures, the treaty, expenses and sensitivities, against figures worked by hand."""

import numpy as np
import pytest
from forecasts import Given, booked, in_latest_origin, line, one
from pytest import approx
from scipy import stats

from runoff.booking.expenses import expense_ratios
from runoff.booking.risk import tail_value_at_risk, value_at_risk
from runoff.config import Config
from runoff.config.load import load_config
from runoff.errors import InputError

NAN = np.nan
TOTAL = {"line": "main", "origin": "all"}


def certain(*payments, months=12, **settings):
    return booked((line(months=months), Given(in_latest_origin([payments] * 2))), **settings)


@pytest.mark.parametrize(
    ("discount", "months", "expected"),
    [
        ({"rate": 0.1, "timing": "end"}, 12, 110 / 1.1 + 121 / 1.21),
        ({"rate": 0.21}, 12, 110 / 1.1 + 121 / 1.331),
        ({"rate": 0.4641, "timing": "end"}, 3, 110 / 1.1 + 121 / 1.21),
        ({"rate": -0.01, "timing": "end"}, 12, 110 / 0.99 + 121 / 0.9801),
        # Flat before the first term, and a quarter of the way from 2% to 6% at a year and a half.
        ({"spot_rates": [[1, 0.02], [3, 0.06]]}, 12, 110 / 1.02**0.5 + 121 / 1.03**1.5),
        ({"spot_rates": [[0.5, 0.01], [1, 0.05]], "timing": "end"}, 12, 110 / 1.05 + 121 / 1.1025),
    ],
)
def test_discounting(discount, months, expected):
    results = certain(110, 121, months=months, discount=discount)
    total = one(results.discounted, **TOTAL)
    assert (total["undiscounted"], total["discounted"], total["p995"]) == approx((231, expected, expected))
    assert (results.discount_factors["factor"] * np.array([110, 121])).sum() == approx(expected)
    assert one(results.reserves, **TOTAL)["mean"] == 231


def test_duration_is_weighted_by_present_value():
    results = certain(110, 121, discount={"rate": 0.1, "timing": "end"})
    assert one(results.discounted, **TOTAL)["duration_years"] == approx(1.5)


def test_tables_that_nothing_asks_for_are_absent():
    assert not {"discounted", "reinsurance", "expenses", "judgement", "correlations"} & set(certain(1, 1))


@pytest.mark.parametrize(
    "text",
    [
        "term_years,rate\n3,0.035\n1,0.025\n",
        "Maturity;Spot rate\n1;2,5%\n3;3,5 %\n",
        "term\trate\n1.000\t.025\n3\t.035",
    ],
)
def test_a_curve_is_read_into_the_settings_and_outlives_its_file(tmp_path, text):
    (tmp_path / "curve.csv").write_text(text)
    (tmp_path / "runoff.toml").write_text('[discount]\ncurve = "curve.csv"')
    config = load_config(tmp_path / "runoff.toml")
    assert np.array(config.discount.spot_rates) == approx(np.array([[1, 0.025], [3, 0.035]]))
    (tmp_path / "curve.csv").unlink()
    assert load_config(Config.model_validate(config.model_dump(mode="json"))) == config


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term_years,rate\n1,0.02\n2,3.5\n", "row 3: rate '3.5' is not a rate"),
        ("term_years,rate\n1,0.02\n1,0.03\n", "row 3: term_years '1' is on an earlier row"),
        ("term_years,rate\n1,0.02\nten,0.03\n", "row 3: term_years 'ten' is not a term"),
        ("term_years,rate\n1,\n", "row 2: rate '' is not a rate"),
        ("term_years,price\n1,0.98\n", "term_years and rate"),
        ("term_years,rate\n", "at least one row"),
    ],
)
def test_a_bad_curve_is_refused(tmp_path, text, message):
    (tmp_path / "curve.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(discount={"curve": tmp_path / "curve.csv"})


def test_value_at_risk_of_the_numbers_one_to_a_hundred():
    results = booked((line(), Given(in_latest_origin(np.arange(1, 101)[:, None]))), risk={"levels": [0.9, 0.995]})
    usual, extreme = results.risk_measures.filter(line="main").to_dicts()
    assert (usual["var"], usual["tvar"]) == approx((90.1, np.mean(range(91, 101))))
    assert extreme["var_error"] is None, "a hundred scenarios cannot place a 1-in-200 outcome"


def test_simulation_errors_match_the_scatter_of_repeated_runs():
    runs = np.sort(stats.lognorm(0.5).rvs((400, 4000), random_state=1))
    values, errors = np.array([value_at_risk(run, 0.95) for run in runs]).T
    tails, tail_errors = np.array([tail_value_at_risk(run, 0.95, var) for run, var in zip(runs, values, strict=True)]).T
    assert errors.mean() == approx(values.std(), rel=0.1)
    assert tail_errors.mean() == approx(tails.std(), rel=0.1)
    assert tails.mean() == approx(np.exp(0.125) * stats.norm.cdf(0.5 - stats.norm.ppf(0.95)) / 0.05, rel=0.005)


def test_risk_adjustment():
    # Present values are 0, 1, ... 200, half of each from either year: the mean is 100 and the 99.5% quantile 199.
    scenarios = np.arange(201)[:, None] * [0.55, 0.605]
    results = booked((line(), Given(in_latest_origin(scenarios))), discount={"rate": 0.1, "timing": "end"})
    by_level = one(results.risk_adjustment, line="main", method="confidence_level")
    assert [by_level[name] for name in ("best_estimate", "risk_adjustment", "liability")] == approx([100, 50, 150])
    # Capital is 99 in the first year. In the second the reserve is 60.5 / 1.1 = 55, so it is 54.45.
    by_capital = one(results.risk_adjustment, line="main", method="cost_of_capital")
    assert by_capital["risk_adjustment"] == approx(0.06 * (99 / 1.1 + 54.45 / 1.21)) == approx(8.1)
    assert by_capital["confidence_level"] == approx(109 / 201)


def test_capital_is_charged_for_the_length_of_a_period():
    results = booked((line(months=3), Given(in_latest_origin(np.arange(201)[:, None]))))
    assert one(results.risk_adjustment, line="main", method="cost_of_capital")["risk_adjustment"] == approx(0.015 * 99)


def test_a_mean_above_the_quantile_gives_no_negative_adjustment():
    results = booked((line(), Given(in_latest_origin([[0]] * 9 + [[1000]]))))
    row = one(results.risk_adjustment, line="main", method="confidence_level")
    assert (row["risk_adjustment"], row["confidence_level"]) == (0, 0.9)


def test_the_histogram_holds_every_scenario_in_its_bin():
    totals = stats.lognorm(2).rvs(3000, random_state=0)
    bins = booked((line(), Given(in_latest_origin(totals[:, None])))).distribution.filter(line="main")
    counts, _ = np.histogram(totals, [*bins["lower"], bins["upper"][-1]])
    assert bins["share"].to_numpy() == approx(counts / 3000)


def test_net_is_taken_scenario_by_scenario_and_an_uncovered_line_cedes_nothing():
    covered = Given(in_latest_origin([[100], [900]]), {"ceded": in_latest_origin([[0], [600]])})
    results = booked(
        (line("a"), covered),
        (line("b"), Given(in_latest_origin([[50], [50]]))),
        treaty=[{"line": "a", "retention": 300}],
    )
    totals = results.reinsurance.filter(line="all", origin="all")
    assert dict(totals.select("basis", "mean").iter_rows()) == {"gross": 550, "ceded": 300, "net": 250}
    assert one(totals, basis="net")["std"] == approx(np.std([150, 350], ddof=1))
    assert not results.warnings


def test_a_model_that_cannot_apply_the_treaty_says_so():
    results = certain(100, treaty=[{"retention": 10}])
    assert "reinsurance" not in results
    assert "no reserve net of the treaty" in results.warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"treaty": [{"line": "mian", "retention": 1}]}, "number 1 names the line 'mian'.*Did you mean 'main'"),
        ({"treaty": [{"origin": 2018, "retention": 1}]}, "origin '2018'.*from 2019 to 2020"),
        ({"treaty": [{"retention": 1}, {"retention": 2}]}, "number 2 is for the same line and origin"),
        ({"triangle": {"lines": {"mian": {"tail": 1.1}}}}, "triangle.lines names the line 'mian'"),
        ({"conditional_copula": {"lines": {"BI": {"past_inflation": 0}}}}, "copula.lines names the line 'BI'"),
        ({"development_copula": {"cap": {"BI": 1e6}}}, "cap names the line 'BI'"),
        ({"discount": {"rate": 3}}, "discount.rate"),
        ({"discount": {"rate": 0.03, "spot_rates": [[1, 0.03]]}}, "not both"),
        ({"discount": {"spot_rates": [[2, 0.03], [1, 0.03]]}}, "must rise"),
        ({"risk": {"levels": [99.5]}}, "risk.levels"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        certain(100, **settings)


def test_expenses_follow_indemnity_at_the_ratio_of_its_age():
    # Paid at the three ages: 300, 100 and 25. Expenses: 15, 20 and 10. The tail takes the last ratio.
    data = line(
        paid=[[100, 150, 175], [100, 150, NAN], [100, NAN, NAN]], expense=[[5, 15, 25], [5, 15, NAN], [5, NAN, NAN]]
    )
    future = np.array([[10, 0], [30, 0], [60, 20]], dtype=float)
    expenses = booked((data, Given(np.array([future] * 2)))).expenses.filter(line="main")
    assert expenses["expense"].to_list() == approx([4, 12, 12 + 8, 36])
    assert one(expenses, origin="all")["total"] == approx(156)


def test_an_age_with_next_to_no_indemnity_is_pooled():
    data = line(
        paid=[[100, 150, 150.01], [100, 150, NAN], [100, NAN, NAN]], expense=[[5, 15, 25], [5, 15, NAN], [5, NAN, NAN]]
    )
    assert expense_ratios(data) == approx([0.05, 30 / 100.01, 30 / 100.01])


def test_simulated_expenses_are_shown_as_they_are():
    draw = Given(in_latest_origin([[100], [200]]), {"expense": in_latest_origin([[10], [30]])})
    row = one(booked((line(expense=[[1, 2], [1, NAN]]), draw)).expenses, **TOTAL)
    assert (row["expense"], row["p95"], row["method"]) == (20, 29, "simulated")


def test_sensitivities():
    variants = {
        ("tail", case): Given(in_latest_origin([[total, 0]] * 2))
        for case, total in {"lighter": 210, "as fitted": 220, "heavier": 250}.items()
    }
    results = certain(
        110,
        121,
        variants=variants,
        discount={"rate": 0.1, "timing": "end"},
        sensitivity={"inflation": 0.1, "discount_rate": 0.1},
    )
    rows = results.sensitivities.filter(line="all").select("topic", "case", "mean").iter_rows()
    assert {(topic, case): mean for topic, case, mean in rows} == approx(
        {
            ("inflation", "up 10%"): 121 + 146.41,
            ("inflation", "down 10%"): 99 + 98.01,
            ("discount_rate", "up 10%"): 110 / 1.2 + 121 / 1.44,
            ("discount_rate", "down 10%"): 231,
            ("tail", "lighter"): 231 - 10,
            ("tail", "heavier"): 231 + 30,
        }
    )
