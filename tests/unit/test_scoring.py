from collections import Counter
from datetime import date

import numpy as np
import polars as pl
import pytest
from claim_files import claims, loss_runs
from scipy.stats import norm

from runoff import stages
from runoff.booking.valuation import Valuation
from runoff.config.load import load_config
from runoff.demo.portfolio import portfolio
from runoff.errors import InputError
from runoff.ledger.classify import classify, lines_at
from runoff.ledger.read import read_ledger
from runoff.models.interface import Exact, Fit, Scenarios
from runoff.scoring.ranking import over_dates
from runoff.scoring.scores import crps, percentile
from runoff.simulation.run import Job, simulate


@pytest.mark.parametrize("z", [-3, 0, 0.7])
def test_crps_of_a_normal_sample_matches_its_closed_form(z):
    """Gneiting and Raftery (2007)."""
    draws = np.random.default_rng(0).permutation(norm.ppf((np.arange(20_000) + 0.5) / 20_000, 100, 15))
    expected = 15 * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert crps(draws, 100 + 15 * z) == pytest.approx(expected, rel=1e-4)


def test_crps_of_few_draws_is_the_integral_of_the_squared_gap():
    assert crps(np.array([3.0, 1.0]), 4) == pytest.approx(2 * 0.5**2 + 1)
    assert crps(np.full(5, 7.0), 4) == pytest.approx(3)


@pytest.mark.parametrize(("actual", "expected"), [(0, 0), (1.5, 0.25), (2, 0.5), (9, 1)])
def test_percentile_counts_ties_half(actual, expected):
    assert percentile(np.array([2.0, 1.0, 2.0, 3.0]), actual) == expected


def flat(data, level):
    """Pays `level` in every cell, the tail included."""
    n_periods = data.grid.n_ages + 1
    return Fit(("all",), n_periods, exact=Exact(paid=np.full((1, data.grid.n_origins, n_periods), float(level))))


def numbered(data):
    """Scenario k pays k in each IBNR cell and nothing else, has one IBNR claim a cell, and 10 for each known claim."""
    shape = data.grid.n_origins, data.grid.n_ages + 1

    def draw(rng, numbers):
        paid = np.zeros((len(numbers), 2, *shape))
        paid[:, 0] = np.array(numbers)[:, None, None]
        return Scenarios(paid, np.ones((len(numbers), *shape)), np.full(len(data.book.claims), 10.0 * len(numbers)))

    return Fit(("ibnr", "rbns"), shape[1], draw)


def scored(rows, as_of, models=None, **settings):
    config = load_config(simulations=101, **settings)
    ledger, as_of = read_ledger(rows, config), date.fromisoformat(as_of)
    books = [classify(ledger, line, as_of, config) for line in lines_at(ledger, as_of)]
    lines = [stages.build_triangles(book, books, None) for book in books]
    models = models or {"numbered": numbered}
    forecasts = [simulate(Job.of(data, name, fit(data), config)) for data in lines for name, fit in models.items()]
    return stages.score_valuation(ledger, Valuation.of(lines, forecasts, config), config)


# At the end of 2011 the oldest age is three years, so 2010 is scored for one more year and 2011 for two.
BOOK = claims("""
    claim_id,accident_date,report_date,date,paid,case_reserve,status
    oldest,2009-05-01,2009-05-02,2009-06-01,1,30,open
    oldest,2009-05-01,2009-05-02,2012-06-01,1000,0,closed
    middle,2010-05-01,2010-05-02,2010-06-01,1,50,open
    middle,2010-05-01,2010-05-02,2012-12-31,40,20,open
    middle,2010-05-01,2010-05-02,2013-01-01,2000,7,open
    shut,2011-02-01,2011-02-02,2011-12-31,9,0,closed
    shut,2011-02-01,2011-02-02,2012-01-01,-3,0,closed
    unreported,2011-12-31,2012-11-01,2013-02-01,25,0,closed
    before the grid,2008-05-01,2012-03-01,2012-04-01,4000,0,closed
    not yet happened,2012-01-01,2012-01-02,2013-12-15,8000,0,closed
""")


def test_cells_worked_by_hand():
    rows = scored(BOOK, "2011-12-31")["backtest"].filter(line="main")
    assert rows.select("period_end", "predicted", "actual", "p05", "p95", "paid_beyond").rows() == [
        ("2012-12-31", 100, 37, 10, 190, None),
        ("2013-12-31", 50, 25, 5, 95, None),
        ("all", 150, 62, 15, 285, 7000),
    ]
    assert rows["percentile"].to_list() == pytest.approx([19 / 101, 25.5 / 101, 21 / 101])
    draws = 3 * np.arange(101)
    assert rows["crps"][-1] == pytest.approx(np.abs(draws - 62).mean() - np.abs(draws - draws[:, None]).mean() / 2)


def test_a_horizon_moves_later_payments_beyond():
    rows = scored(BOOK, "2011-12-31", horizon=1)["backtest"].filter(line="main", period_end="all")
    assert rows.select("predicted", "actual", "paid_beyond").row(0) == (100, 37, 7025)


def test_a_period_that_the_data_does_not_finish_is_not_scored():
    until_june = BOOK.filter(pl.col("date") < date(2013, 7, 1))
    rows = scored(until_june, "2011-12-31", horizon=5)["backtest"].filter(line="main")
    assert rows["period_end"].to_list() == ["2012-12-31", "all"]
    with pytest.raises(InputError, match="nothing to score at 2012-12-31"):
        scored(until_june, "2012-12-31")


def test_realised_ibnr_is_counted_when_reported_and_costed_when_paid():
    rows = scored(BOOK, "2011-12-31")["backtest_ibnr"].filter(line="main")
    assert rows.filter(measure="count").select("predicted", "actual").rows() == [(2, 1), (1, 0), (3, 1)]
    assert rows.filter(measure="paid")["actual"].to_list() == [0, 25, 25]


def test_open_claims_are_scored_against_later_payments_and_what_is_still_reserved():
    rows = scored(BOOK, "2011-12-31")["backtest_claims"]
    assert rows.select("model", "claims", "predicted", "actual", "mean_absolute_error").rows() == [
        ("case-reserves", 2, 80, 3047, (970 + 1997) / 2),
        ("numbered", 2, 20, 3047, (990 + 2037) / 2),
    ]


def test_loss_runs_are_scored_as_their_transactions_are():
    runs = loss_runs(BOOK, [date(year, 12, 31) for year in range(2009, 2014)])
    assert scored(runs, "2011-12-31")["backtest"].equals(scored(BOOK, "2011-12-31")["backtest"])


def test_a_later_correction_does_not_move_a_claim_out_of_the_cells_that_were_forecast():
    runs = loss_runs(BOOK, [date(year, 12, 31) for year in range(2009, 2014)])
    corrected = (pl.col("claim_id") == "middle") & (pl.col("valuation_date") > date(2011, 12, 31))
    moved = runs.with_columns(accident_date=pl.when(corrected).then(date(2009, 5, 1)).otherwise("accident_date"))
    assert scored(moved, "2011-12-31")["backtest"].equals(scored(runs, "2011-12-31")["backtest"])


@pytest.mark.parametrize(
    ("as_of", "grain", "months", "year_end"),
    [
        ("2007-12-31", "year", 12, 12),
        ("2007-05-31", "year", 12, 12),
        ("2007-05-31", "year", 12, 9),
        ("2006-01-31", "quarter", 3, 12),
        ("2005-06-30", "month", 1, 12),
    ],
)
def test_actuals_agree_with_a_loop_over_the_payments(as_of, grain, months, year_end):
    rows, day = portfolio(1_500), date.fromisoformat(as_of)

    def month(when):
        return 12 * when.year + when.month

    def origin(when):
        return (month(when) - 1 - year_end) // months

    expected = Counter()
    for (line,), own in rows.filter(pl.col("accident_date") <= day).group_by("line"):
        oldest = origin(own.filter(pl.col("report_date") <= day)["accident_date"].min())
        for accident, paid_on, paid in own.filter(pl.col("date") > day).select("accident_date", "date", "paid").rows():
            ahead = -((month(day) - month(paid_on)) // months)
            cell = ahead if ahead * months <= 24 and ahead <= origin(accident) - oldest else "beyond"
            expected.update({(line, cell): paid, ("all", cell): paid})

    table = scored(rows, as_of, grain=grain, year_end=year_end, horizon=2)["backtest"]
    for line in ("AB", "APD", "BI", "all"):
        found, by_period = table.filter(line=line), [expected[line, ahead + 1] for ahead in range(24 // months)]
        assert found["actual"].to_list() == pytest.approx([*by_period, sum(by_period)], abs=1e-5)
        assert found["paid_beyond"][-1] == pytest.approx(expected[line, "beyond"], abs=1e-5)


def test_models_are_ranked_over_dates_unless_they_missed_one():
    models = {"numbered": numbered, "low": lambda data: flat(data, 20)}
    first = scored(BOOK, "2011-12-31", models | {"once": lambda data: flat(data, 21)})
    # A year on, the claim of 2008 is known, so four cells are scored. They pay 2,000, 25 and 8,000.
    ranking = over_dates([first, scored(BOOK, "2012-12-31", models)])["ranking"].filter(line="main")
    assert ranking.select("model", "cases", "rank_error", "rank_crps", "coverage").rows() == [
        ("low", 2, 2, None, None),
        ("numbered", 2, 1, 1, 0.5),
        ("once", 1, None, None, None),
    ]
    paid = 62 + 10_025
    assert ranking.select("error", "bias").row(1) == pytest.approx(((88 + 9_825) / paid, (88 - 9_825) / paid))
