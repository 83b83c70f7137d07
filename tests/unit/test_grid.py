from datetime import date

import polars as pl
import pytest

from runoff.grid import Grid, month_end, month_number


def placed(method, *days):
    return pl.select(method(pl.lit(pl.Series([date.fromisoformat(day) for day in days])))).to_series().to_list()


@pytest.mark.parametrize("day", ["2011-12-31", "2012-02-29", "2013-02-28", "2100-02-28", "2014-04-30"])
def test_a_month_number_leads_back_to_its_month_end(day):
    day = date.fromisoformat(day)
    assert month_end(month_number(day.replace(day=1))) == day


@pytest.mark.parametrize(
    ("first_accident", "as_of", "months", "year_end", "origins", "ages"),
    [
        ("2009-11-20", "2011-12-31", 12, 12, ["2009", "2010", "2011"], [12, 24, 36]),
        ("2009-11-20", "2011-05-31", 12, 12, ["2009", "2010", "2011"], [5, 17, 29]),
        ("2010-12-31", "2011-01-31", 12, 12, ["2010", "2011"], [1, 13]),
        ("2011-12-31", "2011-12-31", 12, 12, ["2011"], [12]),
        ("2011-06-30", "2011-12-31", 3, 12, ["2011Q2", "2011Q3", "2011Q4"], [3, 6, 9]),
        ("2011-08-01", "2012-01-31", 3, 12, ["2011Q3", "2011Q4", "2012Q1"], [1, 4, 7]),
        ("2011-11-30", "2012-01-31", 1, 12, ["2011-11", "2011-12", "2012-01"], [1, 2, 3]),
        # A fiscal year is named for the year in which it ends, and its quarters count from its start.
        ("2010-06-30", "2011-06-30", 12, 6, ["2010", "2011"], [12, 24]),
        ("2010-07-01", "2011-12-31", 12, 6, ["2011", "2012"], [6, 18]),
        ("2010-02-01", "2011-01-31", 12, 1, ["2011"], [12]),
        ("2011-04-15", "2011-10-31", 3, 4, ["2011Q4", "2012Q1", "2012Q2"], [3, 6, 9]),
        ("2011-06-15", "2011-07-31", 1, 6, ["2011-06", "2011-07"], [1, 2]),
    ],
)
def test_origins_and_ages(first_accident, as_of, months, year_end, origins, ages):
    grid = Grid.spanning(date.fromisoformat(first_accident), date.fromisoformat(as_of), months, year_end)
    assert list(grid.origins) == origins
    assert grid.age_months.tolist() == ages
    assert grid.latest_age.tolist() == list(reversed(range(len(origins))))
    assert grid.latest_origin_months == ages[0]
    assert grid.ends_in_part_origin == (ages[0] < months)


def test_periods_are_counted_from_the_valuation_date_and_origins_from_the_calendar():
    grid = Grid.spanning(date(2009, 6, 1), date(2011, 5, 31))
    assert placed(grid.period_of, "2010-05-31", "2010-06-01", "2011-05-31") == [-2, -1, -1]
    assert placed(grid.period_of, "2011-06-01", "2012-05-31", "2012-06-01") == [0, 0, 1]
    assert placed(grid.origin_of, "2008-12-31", "2009-01-01", "2009-12-31", "2011-01-01") == [-1, 0, 0, 2]


def test_period_ends_are_month_ends():
    grid = Grid.spanning(date(2011, 1, 1), date(2011, 11, 30), months=3)
    assert grid.period_ends(3) == [date(2012, 2, 29), date(2012, 5, 31), date(2012, 8, 31)]


def test_only_cells_no_older_than_the_oldest_age_are_inside():
    inside = Grid.spanning(date(2009, 1, 1), date(2011, 12, 31)).inside(3)
    assert inside.astype(int).tolist() == [[0, 0, 0], [1, 0, 0], [1, 1, 0]]
