"""Month on month, against cases worked by hand."""

import math
from datetime import date

import polars as pl
import pytest
from claim_files import claims
from operating import small_portfolio

import runoff
from runoff.config.load import load_config
from runoff.ledger.read import read_ledger
from runoff.runs.folder import write_run
from runoff.runs.movement import breaches
from runoff.runs.stored import Previous, record_of

# At the end of 2011 the one factor is 1.5, so B is reserved at 100, all for 2012.
ROWS = claims("""
    claim_id,accident_date,report_date,date,paid,case_reserve
    A,2010-03-01,2010-03-01,2010-03-10,100,40
    A,2010-03-01,2010-03-01,2011-03-10,50,0
    B,2011-03-01,2011-03-01,2011-12-10,200,90
    B,2011-03-01,2011-03-01,2012-03-10,130,0
    C,2012-03-01,2012-03-01,2012-12-10,300,70
""")


def moved(rows, before, after, **settings):
    config = load_config(**{"models": "chain-ladder"} | settings)
    ledger = read_ledger(rows, config)
    first = runoff.reserve(ledger, before, config=config)
    previous = Previous(date.fromisoformat(before), config.grain, config.simulations, ledger, first)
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


def test_an_adjustment_is_a_step_of_its_own(tmp_path):
    rows, settings = small_portfolio(), {"models": "selected", "simulations": 100}
    ledger = read_ledger(rows, load_config())

    def december(was, now):
        before, after = (
            [{"line": "AB", "adjustment": amount, "reason": "a ruling"}] if amount else [] for amount in (was, now)
        )
        first, day = runoff.reserve(ledger, "2012-11-30", judgement=before, **settings), date(2012, 11, 30)
        write_run(first, tmp_path / f"{was}-{now}", record_of("reserve", [day], ledger))
        return steps(
            runoff.reserve(ledger, "2012-12-31", previous=tmp_path / f"{was}-{now}", judgement=after, **settings)
        )

    plain, added = december(0, 0), december(0, 1e6)
    assert added["adjustments"] == 1e6
    assert added["new_accidents"] == pytest.approx(plain["new_accidents"], abs=0.02)
    assert december(1e6, 4e5)["adjustments"] == -6e5


def test_an_origin_that_spans_both_runs_is_shared_by_accident_months():
    results = moved(ROWS, "2012-09-30", "2012-12-31")
    assert steps(results)["new_accidents"] == 480 * 3 / 12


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
