"""What the four published models do with coarse, odd and unsuitable data, and how their results fit together."""

import pickle
from datetime import date

import numpy as np
import polars as pl
import pytest
from reporting_books import AS_OF, MODELS, accidents, book, fitted, rejected, unreported, with_payments
from support import line_data, public_file

import runoff
from runoff.config.load import load_config
from runoff.config.published_models import CopulaName
from runoff.errors import Unsuitable
from runoff.models.arrivals.reports import resolution
from runoff.models.registry import completed, fitter
from runoff.simulation.run import Job, simulate
from runoff.stats.copulas import FAMILIES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_model = pytest.mark.parametrize("model", MODELS)
DATES = pl.col("accident_date", "report_date", "date")
QUICK = {"expense_copula": {"copulas": ["normal", "clayton"]}}


def steady(n=3000, delay=lambda rng, n: rng.exponential(120, n), years=6):
    rng = np.random.default_rng(1)
    return book(accidents(rng, n, years), delay(rng, n), rng.exponential(200, n), rng.lognormal(6, 1, n))


def loss_runs(frame, runs):
    return pl.concat(
        frame.filter(pl.col("report_date") <= run).select(
            "claim_id",
            "accident_date",
            "report_date",
            valuation_date=run,
            paid_to_date=pl.col("paid") * (pl.col("date") <= run),
            status=pl.when(pl.col("date") <= run).then(pl.lit("closed")).otherwise(pl.lit("open")),
        )
        for run in runs
    )


def test_the_settings_name_every_copula():
    assert set(CopulaName.__args__) == set(FAMILIES)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (DATES, "day"),
        (DATES.dt.month_start(), "month"),
        (DATES.dt.month_end(), "month"),
        (DATES.dt.truncate("1q").dt.offset_by("1mo14d"), "quarter"),
        (DATES.dt.truncate("1y"), "year"),
    ],
)
def test_resolution(change, expected):
    assert resolution(steady(300).with_columns(change)["accident_date"]) == expected


@every_model
def test_dates_known_to_the_month_give_the_same_count(model):
    frame = steady(delay=lambda rng, n: rng.exponential(25, n), n=6000)
    by_day, by_month = (fitted(model, each, **QUICK)[1] for each in (frame, frame.with_columns(DATES.dt.month_start())))
    assert by_month.counts.mean.sum() == pytest.approx(by_day.counts.mean.sum(), rel=0.04)
    assert by_month.counts.mean.sum() == pytest.approx(6000 / 2191 * 25, rel=0.1)


@every_model
def test_in_loss_runs_a_claim_is_reported_between_two_runs(model):
    runs = pl.date_range(date(2012, 3, 1), AS_OF, "3mo", eager=True).dt.month_end()
    fit, forecast = fitted(model, loss_runs(steady(), runs), **QUICK)
    assert forecast.counts.mean.sum() == pytest.approx(3000 / 2191 * 120, rel=0.1)
    assert "reporting delay" not in rejected(fit)


@every_model
def test_a_skewed_delay_is_matched_or_rejected(model):
    frame = steady(8000, lambda rng, n: rng.lognormal(3, 1.6, n))
    fit, forecast = fitted(model, frame, **QUICK)
    if model in ("arrival-copula", "granular-copula"):
        assert any("rejects" in warning and "reporting delay" in warning for warning in fit.warnings)
    else:
        assert forecast.counts.mean.sum() == pytest.approx(len(unreported(frame)), rel=0.3)


@every_model
@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (steady(300).with_columns(DATES.dt.truncate("1y")), "known only to the year"),
        (steady(10), "at least 20 claims"),
        (loss_runs(steady(300), [AS_OF]), "one loss run"),
    ],
    ids=["yearly", "tiny", "one run"],
)
def test_unsupported_data_is_refused_with_the_reason(model, frame, reason):
    with pytest.raises(Unsuitable, match=reason):
        fitted(model, frame)


@every_model
def test_delays_longer_than_the_history_are_refused_or_flagged(model):
    try:
        told = fitted(model, steady(3000, lambda rng, n: rng.uniform(0, 3000, n), years=1), **QUICK)[0].warnings
    except Unsuitable as reason:
        told = [str(reason)]
    assert any("history is too short" in text or "beyond the length of the history" in text for text in told)


ODD = {
    "no delay": steady(200, lambda rng, n: np.zeros(n)),
    "one delay": steady(200, lambda rng, n: np.full(n, 10)),
    "one origin": steady(200, lambda rng, n: rng.exponential(20, n), years=1),
    "few claims": steady(28, lambda rng, n: rng.exponential(20, n)),
    "no payments": steady(200).with_columns(paid=0.0),
    "equal payments": steady(200).with_columns(paid=5.0, date="report_date"),
    "refunds": steady(200).with_columns(pl.col("paid") - 500),
    "no status": steady(200).drop("status"),
    "run-off": steady(300).filter(pl.col("accident_date").dt.year() < 2013),
}


@every_model
@pytest.mark.parametrize("case", ODD)
def test_odd_books_give_finite_figures(model, case):
    if case in ("no payments", "equal payments") and model == "expense-copula":
        with pytest.raises(Unsuitable, match="claim size"):
            fitted(model, ODD[case])
    elif (case, model) == ("no payments", "granular-copula"):
        with pytest.raises(Unsuitable, match="20 payments"):
            fitted(model, ODD[case])
    else:
        _, forecast = fitted(model, ODD[case], **QUICK)
        truth = len(unreported(ODD[case]))
        assert forecast.counts.mean.sum() == pytest.approx(truth, abs=1 + 3 * np.sqrt(truth))
        assert all(np.isfinite(draws.by_origin).all() for draws in forecast.paid.values())


@every_model
def test_the_calendar_moves_claims_between_cells_and_adds_none(model):
    calendars = [{}, {"grain": "month"}, {"grain": "quarter", "year_end": 6}]
    found = [fitted(model, steady(600), as_of="2015-05-31", **each, **QUICK)[1].counts for each in calendars]
    assert [each.mean.sum() for each in found] == pytest.approx([found[0].mean.sum()] * 3)
    assert found[1].mean[:, :12].sum() == pytest.approx(found[0].mean[:, 0].sum())
    assert found[1].inside_by_period[:, :3].sum(axis=1).mean() == pytest.approx(found[2].mean[:, 0].sum(), rel=0.08)


@every_model
def test_results_depend_on_neither_workers_nor_pickling(model):
    data, config = line_data(steady(400), AS_OF), load_config(simulations=300, **QUICK)
    first = fitter(model)(data, config)
    fits = [completed(first), pickle.loads(pickle.dumps(completed(pickle.loads(pickle.dumps(first)))))]
    one, two = (simulate(Job.of(data, model, fit, config), workers) for workers, fit in enumerate(fits, 1))
    assert np.array_equal(one.counts.by_origin, two.counts.by_origin)
    assert all(np.array_equal(one.paid[name].by_origin, two.paid[name].by_origin) for name in one.paid)


def test_closed_claims_that_never_pay_again_have_no_reserve():
    frame = steady(1000)
    _, forecast = fitted("granular-copula", frame)
    is_closed = (line_data(frame, AS_OF).book.claims["status"] == "closed").to_numpy()
    assert not forecast.claim_reserves[is_closed].any()
    assert forecast.claim_reserves.sum() == pytest.approx(
        forecast.paid["all"].mean.sum() - forecast.paid["ibnr"].mean.sum()
    )


def test_a_treaty_takes_each_claims_layer_and_leaves_the_gross_alone():
    rng, n = np.random.default_rng(2), 12_000
    claim = np.repeat(np.arange(n), rng.poisson(3, n))
    frame = with_payments(rng, accidents(rng, n), rng.exponential(150, n), claim, rng.exponential(400, len(claim)))
    _, gross = fitted("granular-copula", frame)
    _, covered = fitted("granular-copula", frame, treaty=[{"retention": 300, "limit": 200}])

    def ceded(rows):
        return (rows.group_by("claim_id").agg(pl.col("paid").sum())["paid"] - 300).clip(0, 200).sum()

    truth = ceded(frame) - ceded(frame.filter(pl.col("date") <= AS_OF))
    assert covered.extras["ceded"].mean.sum() == pytest.approx(truth, rel=0.06)
    assert np.array_equal(gross.paid["all"].by_origin, covered.paid["all"].by_origin)
    assert not gross.extras


def test_a_backtest_scores_numbers_and_amounts():
    tables = runoff.backtest(steady(), "2013-12-31", models=MODELS, simulations=200, horizon=2, **QUICK).tables
    scored = tables["backtest_ibnr"].filter(line="main", period_end="all")
    assert set(scored.filter(measure="count")["model"]) == set(MODELS)
    assert set(scored.filter(measure="paid")["model"]) == set(MODELS) - {"arrival-copula"}
    assert (scored["predicted"] / scored["actual"]).is_between(0.7, 1.3).all()
    assert len({tuple(tables[f"fits/{model}/goodness_of_fit"].schema.items()) for model in MODELS}) == 1


@every_model
@pytest.mark.parametrize(("name", "as_of"), [("australian_injury", "1996-12-31"), ("splice_complex", "2011-12-31")])
def test_public_files(model, name, as_of):
    fit, forecast = fitted(model, public_file(f"{name}.csv"), as_of=as_of, **QUICK)
    if name == "splice_complex":
        assert forecast.counts.mean.sum() == pytest.approx(201, rel=0.1)  # reported later in the file
    else:
        assert "reporting delay" in rejected(fit)
        assert forecast.counts.mean.sum() > 0
