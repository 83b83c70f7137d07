"""development-copula through `runoff.reserve`, on real files and on awkward ones."""

from dataclasses import replace
from datetime import date, timedelta

import development_truth as truth
import numpy as np
import polars as pl
import pytest
from support import line_data, public_file

import runoff
from runoff.config.load import load_config
from runoff.errors import InputError
from runoff.models.development_copula.history import read_histories
from runoff.models.development_copula.model import first_stage
from runoff.models.development_copula.timing import fit_timing

COLUMNS = ["claim_id", "accident_date", "report_date", "date", "paid", "status"]


def reserve(claims, as_of, **settings):
    return runoff.reserve(claims, as_of, **{"models": ["development-copula"], "simulations": 100} | settings)


def totals(results):
    return dict(results.reserves.filter(line="all", origin="all").select("component", "mean").iter_rows())


def ledger(*claims):
    """Each claim is its accident date, then (date, paid, status) for each row. It is reported on the day."""
    rows = [(str(number), day, day, *row) for number, (day, *history) in enumerate(claims) for row in history]
    return pl.DataFrame(rows, schema=COLUMNS, orient="row")


@pytest.mark.parametrize(
    ("file", "as_of", "settings"),
    [
        ("workers_comp.csv", "2015-12-31", {"exposure": "workers_comp_exposure.csv"}),
        ("workers_comp.csv", "2014-04-30", {"grain": "month"}),
        ("australian_injury.csv", "1996-12-31", {}),
        ("splice_complex.csv", "2009-05-31", {"grain": "quarter", "year_end": 6}),
        ("accident_machine.csv", "1998-12-31", {}),
    ],
)
def test_reserves_the_public_files(file, as_of, settings):
    settings = {key: str(public_file(value)) if key == "exposure" else value for key, value in settings.items()}
    results = reserve(public_file(file), as_of, **settings)
    reserves = totals(results)
    assert min(reserves["ibnr"], reserves["rbnp"]) > 0
    assert results.claims["reserve"].sum() == pytest.approx(reserves["all"] - reserves["ibnr"])
    assert results.cashflows["mean"].sum() == pytest.approx(reserves["all"])
    assert (results.claims.filter(status="closed")["reserve"] == 0).all()


def test_a_policy_limit_and_its_sensitivity_do_not_depend_on_the_workers():
    claims, settings = truth.claims(1_500), {"simulations": 300, "development_copula": {"cap": {"main": 20_000}}}
    results = reserve(claims, truth.AS_OF, workers=1, **settings)
    assert results["fits/development-copula/limits"]["cap"].item() == 20_000
    means = dict(results.variants.filter(topic="cap").select("case", "mean").iter_rows())
    ordered = [means[f"{multiple} times the cap"] for multiple in (0.5, 1, 2, 10)]
    assert (np.diff(ordered) > 0).all()
    assert ordered[1] == pytest.approx(totals(results)["all"], rel=0.02)  # variants draw fewer scenarios
    again = reserve(claims, truth.AS_OF, workers=2, **settings)
    assert all(results[name].equals(again[name]) for name in results)


def test_a_cap_for_a_misspelt_line_is_not_ignored_in_silence():
    config = load_config(development_copula={"cap": {"mian": 20_000}})
    first = first_stage(line_data(truth.claims(60), truth.AS_OF), config)
    assert first.sizes.cap == first.histories.payments.paid_to_date.max()
    assert any("names 'mian' and not 'main'" in warning for warning in first.findings.warnings)


def test_a_file_left_open_for_years_is_not_read_as_sure_to_pay():
    """Most claims pay again the next year. The rest never do, and few of their files are ever closed."""
    rng, claims = np.random.default_rng(0), []
    for year in rng.integers(2004, 2012, 3_000):
        made = rng.geometric(0.3) - 1
        rows = [(date(year + number, 6, 1), rng.lognormal(6), "open") for number in range(made)]
        closing = date(year + max(made - 1, 0) + min(rng.geometric(0.05) - 1, 9), 9, 1)
        claims.append((date(year, 3, 1), (date(year, 3, 1), 0.0, "open"), *rows, (closing, 0.0, "closed")))
    timing, _ = fit_timing(read_histories(line_data(ledger(*claims), truth.AS_OF).book)[0], "aic")
    chances = np.array([timing.chance_of_paying(np.full(5, made), np.arange(5)) for made in (0, 1)])
    assert chances[:, 2:].max() < 0.05
    assert chances[1, 0] == pytest.approx(0.7, abs=0.05)


@pytest.fixture(scope="module")
def steady():
    """Claims that come twice as often in January, each reported about three months later and paid at once."""
    rng = np.random.default_rng(5)
    days = np.arange("2004-01-01", "2012-01-01", dtype="datetime64[D]")
    accident = days.repeat(rng.poisson(np.where(days.astype("datetime64[M]").astype(int) % 12 == 0, 24, 12)))
    report = accident + rng.gamma(0.7, 130, len(accident)).astype(int)
    frame = pl.DataFrame({"accident_date": accident, "report_date": report, "date": report})
    return frame.with_row_index("claim_id").with_columns(paid=100.0, status=pl.lit("closed"))


@pytest.mark.parametrize(
    ("as_of", "settings"),
    [
        ("2010-12-31", {}),
        ("2010-01-31", {}),
        ("2010-05-31", {}),
        ("2010-05-31", {"year_end": 3}),
        ("2010-05-31", {"grain": "quarter"}),
        ("2010-05-31", {"grain": "month"}),
    ],
)
@pytest.mark.parametrize("exposed", [False, True], ids=["per origin", "exposure"])
def test_ibnr_counts_cover_only_accidents_up_to_the_date(steady, as_of, settings, exposed):
    data, day = line_data(steady, as_of, **settings), date.fromisoformat(as_of)
    if exposed:
        months = data.grid.origin_starts[:, None] + np.arange(data.grid.origin_months)
        data = replace(data, exposure=(1.0 + (months % 12 == 0)).sum(axis=1) ** (data.grid.origin_months != 3))
    late = steady.filter(pl.col("accident_date") <= day, pl.col("report_date") > day)
    actual = np.bincount(late.select(data.grid.origin_of(pl.col("accident_date"))).to_series())
    expected = first_stage(data, load_config()).reports.sum(axis=1)
    assert expected.sum() == pytest.approx(actual.sum(), rel=0.1)
    assert expected[-1] == pytest.approx(actual[-1], rel=0.2)


def test_a_history_is_one_net_payment_a_period_since_the_claim_last_stood_at_nothing():
    claims = ledger(
        ("2009-03-01", ("2009-04-01", 60.0, "open"), ("2009-09-01", 40.0, "open"), ("2011-02-01", -20.0, "open")),
        ("2009-03-01", ("2009-04-01", 50.0, "open"), ("2010-04-01", -50.0, "open"), ("2011-12-01", 30.0, "open")),
        ("2010-03-01", ("2010-04-01", 0.1, "open"), ("2010-05-01", 0.2, "open"), ("2010-06-01", -0.3, "closed")),
    )
    histories, findings = read_histories(line_data(claims, "2011-12-31").book)
    expected = [[100, 0.8], [30, np.nan], [np.nan, np.nan]]
    assert histories.vectors(2, np.ones(3, dtype=bool)) == pytest.approx(np.array(expected), nan_ok=True)
    assert histories.payments.period.tolist() == [-3, -1, -1]
    assert "refunded in full" in findings.notes[0]


def test_what_the_first_loss_run_lumps_together_is_not_fitted():
    claims = truth.claims(3_000).with_columns(pl.col("paid").cum_sum().over("claim_id").round(2))
    runs = pl.concat(
        claims.filter(pl.col("date") <= day)
        .unique("claim_id", keep="last", maintain_order=True)
        .select(*COLUMNS[:3], "status", valuation_date=day, paid_to_date="paid")
        for day in (date(year, 12, 31) for year in range(2008, 2012))
    )
    results = reserve(runs, truth.AS_OF)
    last = runs.filter(valuation_date=truth.AS_OF).filter(pl.col("paid_to_date") > 0)
    watched = last.join(
        runs.filter(pl.col("report_date").dt.year() < 2008, pl.col("valuation_date").dt.year() == 2008),
        on="claim_id",
        how="anti",
    )
    assert results["fits/development-copula/margins"]["n"][0] == len(watched) < len(last)
    older = results.claims.filter(status="rbns").join(watched, on="claim_id", how="anti")
    assert older["reserve"].sum() > 0


@pytest.mark.parametrize("n", [3, 12, 60, 400])
@pytest.mark.parametrize(("as_of", "grain"), [("2011-12-31", "year"), ("2009-02-28", "year"), ("2008-07-31", "month")])
def test_a_thin_line_falls_back_and_says_so(n, as_of, grain):
    form = {"form": "settlement" if as_of == "2009-02-28" else "paper"}
    results = reserve(truth.claims(n, seed=n), as_of, grain=grain, allow_stale=True, development_copula=form)
    assert np.isfinite(totals(results)["all"])
    assert any("Only" in warning for warning in results.warnings)


def test_one_origin_cannot_show_development_unless_a_tail_factor_is_set():
    claims = ledger(*[("2011-03-01", ("2011-12-01", 100.0 + n, ["open", "closed"][n % 2])) for n in range(40)])
    results = reserve(claims, "2011-12-31")
    assert totals(results)["rbns"] == 0
    assert any("get no reserve" in warning for warning in results.warnings)
    assert totals(reserve(claims, "2011-12-31", development_copula={"tail_factor": 1.5, "cap": 1e4}))["rbns"] > 0


def test_fixed_benefits_that_are_all_settled_leave_nothing_to_pay():
    starts = [date(2005, 1, 1) + timedelta(days=9 * n) for n in range(200)]
    rows = [(day, (day, 500.0, "open"), (day + timedelta(days=365), 500.0, "closed")) for day in starts]
    assert totals(reserve(ledger(*rows), "2011-12-31", allow_stale=True))["all"] == pytest.approx(0, abs=20)


def test_a_line_with_no_payment_is_skipped_with_the_reason():
    with pytest.raises(InputError, match="no claim has been paid"):
        reserve(ledger(("2011-03-01", ("2011-12-01", 0.0, "open"))), "2011-12-31")
