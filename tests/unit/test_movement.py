"""Month on month, against cases worked by hand."""

import math
from datetime import date

import polars as pl
import pytest
from claim_files import claims
from forecasts import as_previous, one
from operating import small_portfolio

import runoff
from runoff.config.load import load_config
from runoff.ledger.read import read_ledger
from runoff.runs.movement import breaches

# At the end of 2011 the one factor is 1.5, so B is reserved at 100, all for 2012.
ROWS = claims("""
    claim_id,accident_date,report_date,date,paid,case_reserve
    A,2010-03-01,2010-03-01,2010-03-10,100,40
    A,2010-03-01,2010-03-01,2011-03-10,50,0
    B,2011-03-01,2011-03-01,2011-12-10,200,90
    B,2011-03-01,2011-03-01,2012-03-10,130,0
    C,2012-03-01,2012-03-01,2012-12-10,300,70
""")


def moved(rows, before, after, first=None, **settings):
    """`first` holds the settings that were different in the first run."""
    config = load_config(**{"models": "chain-ladder"} | settings)
    ledger = read_ledger(rows, config)
    earlier = load_config(**{"models": "chain-ladder"} | settings | (first or {}))
    previous = as_previous(runoff.reserve(ledger, before, config=earlier), ledger)
    return runoff.reserve(ledger, after, config=config, previous=previous)


def steps(results, line="all", column="amount"):
    return dict(results["movement"].filter(line=line).select("step", column).iter_rows())


def test_a_year_worked_by_hand():
    # The factor becomes 480 / 300, so C is reserved at 180 and costs 480 in all.
    results = moved(ROWS, "2011-12-31", "2012-12-31")
    assert steps(results) == {
        "opening": 100,
        "payments": -430,
        "actual_vs_expected": 30,
        "new_accidents": 480,
        "adjustments": 0,
        "change_in_fit": 0,
        "simulation_noise": 0,
        "closing": 180,
    }
    assert results["movement_claims"].select("claim_id", "change", "basis").rows() == [
        ("C", 370, "case_reserve"),
        ("B", 40, "case_reserve"),
    ]
    assert breaches(results["movement"], 0.29) == ["The estimate for main moved by +30, +30.0% of its reserve."]
    assert breaches(results["movement"], 0.31) == []


def test_with_few_past_payments_a_year_is_spread_evenly_over_its_months():
    assert steps(moved(ROWS, "2011-12-31", "2012-03-31"))["actual_vs_expected"] == 130 - 100 * 3 / 12


def test_a_quick_line_is_expected_to_pay_early_in_the_year():
    # Ten claims a month, each paid 100 in the month after. January's 1,000 is all that December expects.
    months = pl.date_range(date(2006, 1, 1), date(2012, 1, 1), "1mo", eager=True).to_frame("accident_date")
    rows = months.join(pl.DataFrame({"paid": [100] * 10}), how="cross").with_row_index("claim_id")
    rows = rows.with_columns(report_date="accident_date", date=pl.col("accident_date").dt.offset_by("1mo"))
    found = steps(moved(rows, "2011-12-31", "2012-01-31"))
    assert found["opening"] == pytest.approx(1000)
    assert found["actual_vs_expected"] == pytest.approx(0, abs=0.01)


def test_each_kind_of_judgement_is_a_step_of_its_own():
    rows, settings = small_portfolio(), {"models": "selected", "simulations": 100}
    claim = rows.filter(line="AB").sort("report_date")["claim_id"][0]  # long closed

    def judged(weight, reserve, adjustment):
        entries = [{"weights": {"default": 1 - weight, "mack": weight}, "adjustment": adjustment}]
        entries.append({"claim": claim, "reserve": reserve})
        return [entry | {"line": "AB", "reason": "A ruling."} for entry in entries]

    plain = steps(moved(rows, "2012-11-30", "2012-12-31", **settings))
    first = {"judgement": judged(0, 500, 1e6)}
    results = moved(rows, "2012-11-30", "2012-12-31", first, judgement=judged(0.4, 9500, 4e5), **settings)
    found, own = steps(results), results.judgement_weights.group_by("model").agg(pl.col("reserve").sum())
    gap = one(own, model="mack")["reserve"] - one(own, model="default")["reserve"]
    assert (found["judged_weights"], found["adjustments"]) == pytest.approx((0.4 * gap, -6e5), abs=0.01)
    assert found["judged_claims"] == pytest.approx(9000, rel=0.05)
    assert found["new_accidents"] == pytest.approx(plain["new_accidents"], abs=0.02)
    estimates = [each["actual_vs_expected"] + each["change_in_fit"] for each in (found, plain)]
    assert estimates[0] == pytest.approx(estimates[1], abs=0.1)


def test_an_origin_that_spans_both_runs_is_shared_by_accident_months():
    results = moved(ROWS, "2012-09-30", "2012-12-31")
    assert steps(results)["new_accidents"] == 480 * 3 / 12
    assert one(results.roll_forward, line="all", step="new_claims")["total"] == 480 * 3 / 12


def test_a_new_line_opens_at_nothing():
    rows = pl.concat([ROWS.with_columns(line=pl.lit("old")), ROWS.tail(1).with_columns(line=pl.lit("new"))])
    found = steps(moved(rows, "2011-12-31", "2012-12-31"), "new")
    assert (found["opening"], found["payments"], found["new_accidents"]) == (0, -300, 300)


@pytest.mark.parametrize(("model", "is_simulated"), [("mack", False), ("bootstrap", True)])
def test_the_change_in_estimate_has_a_standard_error_and_no_plug(model, is_simulated):
    results = moved(small_portfolio(), "2012-11-30", "2012-12-31", models=model, simulations=400)
    amounts, errors = steps(results), steps(results, column="standard_error")
    std = results["reserves"].filter(line="all", origin="all", component="all")["std"].item()
    assert errors["closing"] == pytest.approx(is_simulated * std / 20, abs=0.01)
    assert amounts["simulation_noise"] == 0
    assert errors["change_in_fit"] == pytest.approx(math.hypot(errors["opening"], errors["closing"]), abs=0.02)
    assert (errors["change_in_fit"] > 0) == is_simulated


def test_origins_are_compared_with_the_previous_run():
    results = moved(ROWS, "2011-12-31", "2012-12-31")
    ultimates = results.ultimates.filter(line="main").select("origin", "previous_ultimate", "change")
    assert ultimates.rows() == [("2010", 150, 0), ("2011", 300, 30), ("2012", None, None), ("all", 450, 30)]
    # Incurred went from 140 to 150, so B's broad IBNR of 10 was all to emerge in the year. It rose from 290 to 330.
    experience = results.actual_vs_expected.filter(line="main", origin="2011")
    assert experience.select("measure", "opening", "expected", "actual").rows() == [
        ("incurred", 290, 10, 40),
        ("paid", 200, 100, 130),
    ]
    history = results.ultimate_history.filter(line="main", origin="2011")
    assert history.select("years_later", "paid", "ultimate").rows() == [(0, 200, 300), (1, 330, 330)]
    assert results.attention.select("kind", "origin", "amount", "claims").rows() == [("jump", "2011", 30, "B")]


def test_under_another_year_end_only_totals_are_compared():
    rows = pl.concat([ROWS, ROWS.with_columns(pl.col("claim_id") + "2")])
    results = moved(rows, "2011-12-31", "2012-12-31", first={"year_end": 2})
    assert results.ultimates.drop_nulls("previous_ultimate")["origin"].to_list() == ["all", "all"]
    assert set(results.actual_vs_expected["origin"]) == {"all"}


@pytest.mark.parametrize(
    ("then", "now", "opening", "unwinding", "change_of_rates"),
    [
        ({"rate": 0.1, "timing": "end"}, {"rate": 0.1, "timing": "end"}, 3500 / 11 + 15000 / 121, 44.21, 0),
        ({"rate": 0.21}, {"rate": 0.44}, 350 / 1.1 + 150 / 1.331, 350 - 350 / 1.1 + 150 / 1.1 - 150 / 1.331, -11.36),
        # The forward rate for the second year is 1.2 x 1.2 / 1.0 - 1.
        ({"spot_rates": [[1, 0], [2, 0.2]], "timing": "end"}, {"rate": 0.44, "timing": "end"}, 350 + 150 / 1.44, 0, 0),
        ({}, {"rate": 0.25, "timing": "end"}, 500, 0, -30),
    ],
)
def test_a_year_that_goes_as_expected_has_no_change_in_estimate(then, now, opening, unwinding, change_of_rates):
    # Each year's claim pays 100, 200 and 150, so 350 and 150 are outstanding.
    rows = [
        (str(year), date(year, 1, 1), date(year, 1, 1), date(year + age, 12, 1), paid)
        for year in range(2008, 2013)
        for age, paid in enumerate([100, 200, 150])
    ]
    rows = pl.DataFrame(rows, ["claim_id", "accident_date", "report_date", "date", "paid"], orient="row")
    results = moved(rows, "2011-12-31", "2012-12-31", first={"discount": then}, discount=now)
    found = dict(results.roll_forward.filter(line="all").select("step", "total").iter_rows())
    expected = {"opening": opening, "payments": -450, "unwinding": unwinding, "change_of_rates": change_of_rates}
    assert {step: found[step] for step in expected} == pytest.approx(expected, abs=0.01)
    assert found["change_in_estimate"] == pytest.approx(0, abs=0.02)


def test_the_risk_adjustment_is_released_as_the_reserve_was_to_be_paid():
    results = moved(small_portfolio(), "2011-12-31", "2012-12-31", models="mack", simulations=100)
    risk = dict(results.roll_forward.filter(line="all").select("step", "risk_adjustment").iter_rows())
    share = one(results.actual_vs_expected, line="all", measure="paid", origin="all")["expected"]
    assert 0 > risk["risk_release"] == pytest.approx(-risk["opening"] * share / steps(results)["opening"], abs=0.02)
