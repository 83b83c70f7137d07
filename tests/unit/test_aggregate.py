from datetime import date

import numpy as np
import polars as pl
import pytest
from claim_files import claims, loss_runs
from numpy.testing import assert_allclose, assert_array_equal
from support import line_data, public_file

from runoff.demo.portfolio import portfolio
from runoff.triangles.aggregate import loss_run_warnings

_ = np.nan

# Nothing happened in 2010. B is refunded in full and C reopens.
BOOK = claims("""
    claim_id,accident_date,report_date,date,paid,expense,case_reserve,status
    A,2009-02-10,2009-03-01,2009-03-01,0,0,500,open
    A,2009-02-10,2009-03-01,2009-08-01,100,10,400,open
    A,2009-02-10,2009-03-01,2011-04-01,350,5,0,closed
    B,2009-11-20,2010-01-05,2010-02-01,80,0,0,closed
    B,2009-11-20,2010-01-05,2010-09-01,-80,0,0,closed
    C,2011-01-01,2011-01-02,2011-02-01,20,0,0,closed
    C,2011-01-01,2011-01-02,2011-12-31,0,0,70,open
    D,2011-07-01,2011-12-31,2012-01-01,999,9,0,closed
""")


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("paid", [[100, 100, 450], [0, 0, _], [20, _, _]]),
        ("incurred", [[500, 500, 450], [0, 0, _], [90, _, _]]),
        ("expense", [[10, 10, 15], [0, 0, _], [0, _, _]]),
        ("reported_count", [[1, 2, 2], [0, 0, _], [2, _, _]]),
        ("closed_count", [[0, 1, 2], [0, 0, _], [0, _, _]]),
        ("open_count", [[1, 1, 0], [0, 0, _], [2, _, _]]),
    ],
)
def test_each_measure_at_a_year_end_keeps_an_empty_origin_as_zeros(measure, expected):
    triangle = line_data(BOOK, "2011-12-31").triangles[measure]
    assert_array_equal(triangle.cumulative, expected)
    assert triangle.same_months is None


def test_at_31_may_ages_are_counted_back_from_it():
    paid = line_data(BOOK, "2011-05-31").triangles["paid"]
    assert paid.grid.age_months.tolist() == [5, 17, 29]
    assert_array_equal(paid.incremental, [[0, 180, 270], [0, 0, _], [20, _, _]])
    # B's accident is in November, a month that 2011 has not had.
    assert_array_equal(paid.same_months.incremental, [[0, 100, 350], [0, 0, _], [20, _, _]])


def test_a_fiscal_year_regroups_the_accidents():
    paid = line_data(BOOK, "2011-06-30", year_end=6).triangles["paid"]
    assert paid.grid.origins == ("2009", "2010", "2011")
    assert_array_equal(paid.incremental, [[0, 100, 350], [80, -80, _], [20, _, _]])


def test_origins_run_up_to_the_valuation_date_when_accidents_have_stopped():
    paid = line_data(BOOK.filter(claim_id="A"), "2011-12-31").triangles["paid"]
    assert_array_equal(paid.cumulative, [[100, 100, 450], [0, 0, _], [0, _, _]])


def test_measures_that_the_file_lacks_are_left_out():
    triangles = line_data(BOOK.drop("expense", "case_reserve"), "2011-12-31").triangles
    assert set(triangles) == {"paid", "reported_count", "closed_count", "open_count"}


def test_cents_add_up_exactly_beside_a_large_amount():
    rows = "claim_id,paid\nA,90000000000.01\n" + "B,0.1\n" * 10 + "A,-90000000000"
    rows = claims(rows, accident_date="2011-01-01", report_date="2011-01-01", date="2011-12-01")
    assert line_data(rows, "2011-12-31").triangles["paid"].cumulative.item() == 1.01


def month(column):
    return pl.col(column).dt.year() * 12 + pl.col(column).dt.month() - 1


@pytest.mark.parametrize(("grain", "months"), [("year", 12), ("quarter", 3), ("month", 1)])
@pytest.mark.parametrize(("as_of", "year_end"), [("2006-12-31", 12), ("2006-01-31", 12), ("2006-08-31", 3)])
def test_each_cell_is_what_the_file_showed_at_its_date(grain, months, as_of, year_end):
    rows = portfolio(1_500).filter(line="AB")
    triangles = line_data(rows, as_of, grain=grain, year_end=year_end).triangles
    grid = triangles["paid"].grid
    rows = rows.with_columns(origin=(month("accident_date") - grid.first_month) // months)
    for back in range(grid.n_origins):
        seen = rows.filter(month("date") <= grid.as_of_month - back * months)
        states = seen.group_by("claim_id", "origin").agg(
            pl.col("paid", "expense").sum(),
            incurred=pl.col("paid").sum() + pl.col("case_reserve").last(),
            reported_count=1,
            open_count=pl.col("status").last() == "open",
            closed_count=pl.col("status").last() == "closed",
        )
        origins = np.arange(grid.n_origins - back)
        for measure, triangle in triangles.items():
            expected = np.bincount(states["origin"], states[measure].cast(float), len(origins))
            assert_allclose(triangle.cumulative[origins, origins[::-1]], expected, atol=1e-6, err_msg=measure)


def test_yearly_loss_runs_give_the_triangles_of_the_transactions():
    rows = portfolio(1_500).filter(line="AB").drop("expense")
    runs = loss_runs(rows, [date(year, 12, 31) for year in range(2004, 2010)])
    from_runs = line_data(runs, "2009-12-31").triangles
    for measure, triangle in line_data(rows, "2009-12-31").triangles.items():
        assert_allclose(from_runs[measure].cumulative, triangle.cumulative, atol=1e-6, err_msg=measure)


def test_cells_before_the_first_loss_run_are_unobserved_and_not_zero():
    paid = line_data(loss_runs(BOOK, [date(2010, 12, 31), date(2011, 12, 31)]), "2011-12-31").triangles["paid"]
    assert_array_equal(paid.cumulative, [[_, 100, 450], [0, 0, _], [20, _, _]])
    assert_array_equal(paid.incremental, [[_, _, 350], [0, 0, _], [20, _, _]])


def test_a_diagonal_between_loss_runs_repeats_the_run_before_and_is_warned_of():
    runs = loss_runs(BOOK, [date(2009, 12, 31), date(2011, 12, 31)])
    data = line_data(runs, "2011-12-31")
    assert_array_equal(data.triangles["reported_count"].cumulative[0], [1, 1, 2])
    (warning,) = loss_run_warnings([data.book])
    assert "2010-12-31" in warning


def test_loss_runs_on_every_diagonal_need_no_warning():
    runs = loss_runs(BOOK, [date(2010, 12, 31), date(2011, 6, 30), date(2011, 12, 31)])
    assert loss_run_warnings([line_data(runs, "2011-12-31").book, line_data(BOOK, "2011-12-31").book]) == []


def test_the_latest_diagonal_of_workers_compensation_holds_its_published_totals():
    triangles = line_data(public_file("workers_comp.csv"), "2015-12-31").triangles
    latest = {measure: np.fliplr(triangle.cumulative).trace() for measure, triangle in triangles.items()}
    assert latest["paid"] == pytest.approx(14_029_330.50, abs=1e-6)
    assert [latest[f"{kind}_count"] for kind in ("reported", "open", "closed")] == [1888, 230, 1658]
