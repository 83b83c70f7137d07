"""Origins by policy year and by report date, and payments that belong to no claim, against a known truth."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from extracts import read, refusal
from support import line_data

import runoff

BY_POLICY = {"columns": {"origin": "UW Year"}}
TOLERANCE = {"mack": 0.001, "selected": 0.15}


@pytest.fixture(scope="module")
def claims():
    """Annual policies whose claims are the same each year from 2016 to 2023, so that chain ladder should be exact."""
    rng, n = np.random.default_rng(3), 300
    start = np.datetime64("2016-01-01") + rng.integers(0, 365, n)
    accident = start + rng.integers(0, 365, n)
    report = accident + rng.exponential(45, n).astype(int)
    first = report + rng.integers(1, 200, n)
    steps = [(report, 0, "open"), (first, 1, "open"), (first + rng.integers(30, 700, n), 2, "closed")]
    facts = {"claim_id": np.arange(n), "Inception": start, "accident_date": accident, "report_date": report}
    rows = [
        pl.DataFrame(facts | {"date": day, "paid": (size * rng.gamma(9, 100, n)).round(2), "status": status})
        for day, size, status in steps
    ]
    years = [
        pl.concat(rows).with_columns(pl.col(pl.Date).dt.offset_by(f"{later}y"), pl.col("claim_id") + later * n)
        for later in range(8)
    ]
    return pl.concat(years).with_columns(pl.col("Inception").dt.year().alias("UW Year"))


def reserves(claims, as_of, model, **settings):
    table = runoff.reserve(claims, as_of, models=model, simulations=50, **settings)["reserves"]
    return dict(table.filter(line="main", component="all").select("origin", "mean").iter_rows())


def unpaid(claims, as_of, known_by, origin):
    later = claims.filter(pl.col("date") > as_of, pl.col(known_by) <= as_of)
    return dict(later.group_by(origin.cast(pl.String)).agg(pl.col("paid").sum()).iter_rows()) | {
        "all": later["paid"].sum()
    }


@pytest.mark.parametrize(
    ("model", "as_of"), [("mack", date(2022, 12, 31)), ("mack", date(2023, 6, 30)), ("selected", date(2022, 12, 31))]
)
def test_policy_years_leave_out_accidents_still_to_come(claims, model, as_of):
    found = reserves(claims, as_of, model, input=BY_POLICY)
    truth = unpaid(claims, as_of, "accident_date", pl.col("UW Year"))
    assert unpaid(claims, as_of, "Inception", pl.col("UW Year"))["all"] > 1.25 * truth["all"]
    for origin in ("2021", "2022", "all"):
        assert found[origin] == pytest.approx(truth[origin], rel=TOLERANCE[model])


def test_a_line_too_thin_for_the_claim_model_has_policy_years_too(claims):
    thin = claims.filter(pl.col("claim_id") % 300 < 2)
    by_policy = reserves(thin, "2022-12-31", "selected", input=BY_POLICY)
    assert by_policy["all"] == pytest.approx(reserves(thin, "2022-12-31", "selected")["all"])


def test_a_policy_year_may_be_given_by_its_inception_or_as_two_years(claims):
    def paid(frame, **settings):
        return line_data(frame, "2022-12-31", input=settings).triangles["paid"].cumulative

    expected = paid(claims, **BY_POLICY)
    assert expected[0, 0] == pytest.approx(claims.filter(pl.col("date").dt.year() == 2016)["paid"].sum())
    split = pl.format("{}/{}", "UW Year", pl.col("UW Year") - 1999).alias("UW Year")
    np.testing.assert_array_equal(paid(claims.with_columns(split), origin_basis="policy"), expected)
    np.testing.assert_array_equal(paid(claims, columns={"origin": "Inception"}), expected)
    assert "gives years" in refusal(claims, input=BY_POLICY, grain="quarter")
    assert "before the policy's start" in refusal(claims.with_columns(pl.col("UW Year") + 1), input=BY_POLICY)


@pytest.mark.parametrize("model", ["mack", "selected"])
def test_claims_made_cover_reserves_only_what_is_reported(claims, model):
    as_of = date(2022, 12, 31)
    claims = claims.filter(pl.col("report_date").dt.year() >= 2018)
    found = reserves(claims.drop("accident_date"), as_of, model, input={"origin_basis": "report"})
    assert found["all"] == pytest.approx(
        unpaid(claims, as_of, "report_date", pl.col("UW Year"))["all"], rel=TOLERANCE[model]
    )


def test_payments_with_no_claim_go_to_the_triangle_methods(claims):
    names = {"accident_date": "Incurred Date", "date": "Paid Date", "paid": "Paid Amount"}
    payments, as_of = claims.filter(pl.col("paid") > 0).select(*names).rename(names), date(2022, 12, 31)
    results = runoff.reserve(payments, as_of, models="selected,chain-ladder,conditional-copula", simulations=50)
    totals = dict(results["reserves"].filter(line="main", origin="all", component="all")["model", "mean"].iter_rows())
    assert totals.keys() == {"selected", "chain-ladder"}
    assert totals["chain-ladder"] == pytest.approx(reserves(claims, as_of, "chain-ladder")["all"])
    numbered = claims.drop("report_date")
    assert 'layout = "payments"' in refusal(numbered)
    assert read(numbered, input={"layout": "payments"}).layout == "payments"
