"""Each of the four models finds the parameters of a book drawn from it and cut at the valuation date."""

import numpy as np
import polars as pl
import pytest
from reporting_books import AS_OF, accidents, book, estimates, fitted, rejected, unreported, with_payments
from scipy import integrate, stats
from support import line_data

from runoff.models.arrival_copula.gaps import IntegratedGaps, clustering
from runoff.models.arrivals.delays import DelayTerms, fit_delay
from runoff.models.arrivals.reports import MONTH_DAYS, Reports
from runoff.models.delay_mixture.mixture import by_em
from runoff.models.expense_copula.daily import reserves_by_daily_claims
from runoff.stats.copulas import Clayton, Elliptical, Frank, Nelsen427, Rotated

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def arrivals(rng, n, per_day, theta=1.5, mean_delay=200):
    gaps, delays = -np.log1p(-Clayton(theta).sample(rng, n))
    times = gaps.cumsum() / per_day
    return book(times - times[-1] - 0.01, delays * mean_delay)


@pytest.mark.parametrize(("n", "per_day"), [(1500, 0.3), (9000, 3.0)])
def test_arrival_copula_with_few_and_with_many_accidents_a_day(rng, n, per_day):
    frame = arrivals(rng, n, per_day)
    fit, forecast = fitted("arrival-copula", frame)
    assert estimates(fit, "gap between accidents")["latest_rate_per_day"] == pytest.approx(per_day, rel=0.08)
    assert estimates(fit, "reporting delay")["scale"] == pytest.approx(200, rel=0.06)
    assert estimates(fit, "gap and delay")["theta"] == pytest.approx(1.5, rel=0.15)
    assert forecast.counts.mean.sum() == pytest.approx(200 * per_day, rel=0.1)
    assert not rejected(fit)


def test_the_integral_is_equation_11():
    copula, time, delay_rank = Clayton(1.5), 3.2, 0.3

    def joint(gap):
        return np.exp(copula.log_density(-np.expm1(-gap), delay_rank) - gap) * stats.gamma.pdf(time - gap, 2)

    earlier = IntegratedGaps.at_times(np.array([1.0, 2.0]), np.full(2, delay_rank))
    with_third = IntegratedGaps.at_times(np.array([1.0, 2.0, time]), np.full(3, delay_rank))
    expected = np.log(integrate.quad(joint, 0, time)[0] / stats.gamma.pdf(time, 3))
    assert with_third.log_likelihood(copula) - earlier.log_likelihood(copula) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("n", "falls_back"), [(150, False), (900, True)])
def test_the_integral_is_for_small_samples(rng, n, falls_back):
    frame = arrivals(rng, n, 0.3, mean_delay=10)
    closed, _ = fitted("arrival-copula", frame)
    integral, _ = fitted("arrival-copula", frame, arrival_copula={"likelihood": "integral"})
    assert (estimates(closed, "gap and delay") == estimates(integral, "gap and delay")) == falls_back
    assert any("closed form is used" in warning for warning in integral.warnings) == falls_back


def test_the_copula_steadies_the_number_of_late_claims(rng):
    gaps, delays = Clayton(3.0).sample(rng, 4000 * 140).reshape(2, 4000, 140)
    late = ((-np.log1p(-gaps)).cumsum(axis=1) < 100) & (delays > 0.5)
    expected = 1 + 0.5 * (clustering(Clayton(3.0), np.array([0.5]))[0] - 1)
    assert late.sum(axis=1).var() / late.sum(axis=1).mean() == pytest.approx(expected, rel=0.08)
    assert expected < 0.6


def expenses(rng, copula, n=5000):
    """Slow claims are large, a tenth have no size and a fifth no expense."""
    delay, size, expense = copula.sample(rng, n, 3)
    paid = np.nan_to_num(stats.lognorm.ppf((size - 0.1) / 0.9, 0.8, scale=np.exp(7)))
    expense = np.nan_to_num(stats.invgauss.ppf((expense - 0.2) / 0.8, 0.5, scale=200)).round(2)
    wait = rng.exponential(30 + 400 * size**2)
    return book(accidents(rng, n), stats.gamma.ppf(delay, 1.5, scale=130), wait, paid, expense=expense)


def test_expense_copula_with_zeros_open_claims_and_negative_dependence(rng):
    frame = expenses(rng, Rotated(Clayton(1.0), 90))
    fit, forecast = fitted("expense-copula", frame)
    assert estimates(fit, "reporting delay") == pytest.approx({"shape": 1.5, "scale": 130}, rel=0.06)
    size, expense = estimates(fit, "claim size"), estimates(fit, "claim expense")
    assert [size["mu"], size["sigma"], size["mass_at_zero"]] == pytest.approx([7, 0.8, 0.1], abs=0.04)
    assert [expense["mean"], expense["shape"], expense["mass_at_zero"]] == pytest.approx([100, 200, 0.2], rel=0.1)
    assert fit.tables["copulas"].filter("chosen")["copula"].item() == "clayton-90"
    assert "nelsen-4.2.7" not in fit.tables["copulas"]["copula"]
    assert estimates(fit, "delay, size and expense")["theta"] == pytest.approx(1, rel=0.1)
    assert forecast.paid["ibnr"].mean.sum() == pytest.approx(unreported(frame)["paid"].sum(), rel=0.15)
    assert forecast.extras["expense"].mean.sum() == pytest.approx(unreported(frame)["expense"].sum(), rel=0.15)
    table = fit.tables["reserves_by_daily_claims"]
    simulated = forecast.paid["ibnr"].mean.sum() + forecast.extras["expense"].mean.sum()
    assert table["reserve_with_expense"][0] == pytest.approx(simulated, rel=0.04)
    assert not rejected(fit) - {"number of claims a day"}


def test_see_rejects_the_papers_clayton_where_delay_and_size_are_opposed(rng):
    frame = expenses(rng, Elliptical.of(-0.42, -0.52, 0.25), 2000)
    fit, _ = fitted("expense-copula", frame, expense_copula={"copulas": ["clayton"]})
    assert "copula of delay, size and expense" in rejected(fit)
    fit, _ = fitted("expense-copula", frame, expense_copula={"copulas": ["clayton", "normal"], "choose_by": "see"})
    assert estimates(fit, "delay, size and expense")["rho_1_3"] == pytest.approx(-0.52, abs=0.06)


def test_without_expenses_nelsen_427_can_win_by_see(rng):
    delay, size = Nelsen427(0.5).sample(rng, 4000)
    frame = book(accidents(rng, 4000), stats.gamma.ppf(delay, 2, scale=40), 5, stats.lognorm.ppf(size, 1, scale=900))
    fit, forecast = fitted("expense-copula", frame)
    assert fit.tables["copulas"].filter("chosen").select("copula", "aic").row() == ("nelsen-4.2.7", None)
    assert estimates(fit, "delay and size")["theta"] == pytest.approx(0.5, abs=0.05)
    assert not forecast.extras


def test_pettere_table_8():
    table = reserves_by_daily_claims(5955.90, 13, 6)[1:]
    assert table["reserve_with_expense"].to_list() == pytest.approx([113_162.20, 148_897.60, 184_633.00], abs=0.2)
    assert table["chance_exceeded"].to_list() == pytest.approx([0.1587, 0.0228, 0.0013], abs=1e-4)


def mixture_book(rng, n=30_000):
    """Delays are whole calendar months. Sizes grow by 10% a year, and slow claims are twice as large."""
    month = -1 - rng.integers(60, size=n)
    part = rng.choice(3, n, p=[0.4, 0.4, 0.2])
    report = month + np.floor(np.choose(part, [0, rng.gamma(4, 1 / 1.5, n), rng.gamma(6, 1 / 0.3, n)]))
    lag = rng.choice([0, 1, 20], n, p=[0.5, 0.2, 0.3])
    paid = rng.gamma(2, 500, n) * np.where(lag == 20, 2, 1) * 1.1 ** ((report + lag + 1) / 12)
    accident, reported, settled = ((each + 0.5) * MONTH_DAYS for each in (month, report, report + lag))
    return book(accident, reported - accident, settled - reported, paid)


def test_delay_mixture_allows_for_truncation_open_claims_and_trend(rng):
    frame = mixture_book(rng)
    fit, forecast = fitted("delay-mixture", frame, simulations=1000)
    truth = {"mass_at_zero": 0.4, "weight_1": 0.4, "shape_1": 4, "monthly_rate_1": 1.5}
    truth |= {"weight_2": 0.2, "shape_2": 6, "monthly_rate_2": 0.3}
    assert estimates(fit, "reporting delay") == pytest.approx(truth, rel=0.1)
    assert estimates(fit, "claim size") == pytest.approx({"mean_size": 1300, "size_trend": 0.1}, rel=0.06)
    settled = fit.tables["probabilities"]["settlement_probability"]
    assert settled.gather([0, 1, 20]).to_list() == pytest.approx([0.5, 0.2, 0.3], abs=0.015)
    assert forecast.counts.mean.sum() == pytest.approx(len(unreported(frame)), rel=0.06)
    paid = forecast.paid["ibnr"]
    assert paid.mean.sum() == pytest.approx(unreported(frame)["paid"].sum(), rel=0.08)
    assert paid.by_period.mean(axis=0)[:4] == pytest.approx(paid.mean.sum(axis=0)[:4], rel=0.015)
    assert not rejected(fit)


def test_em_alone_reaches_the_maximum(rng):
    known = line_data(mixture_book(rng, 8000), AS_OF).book
    reports = Reports.of(known.claims, known, monthly=True).in_whole_ticks()
    law = by_em(reports, 2)
    assert DelayTerms.of(reports, False).log_likelihood(law) == pytest.approx(
        fit_delay(reports, law).log_likelihood, abs=0.3
    )


def test_without_pooling_the_intensities_are_the_papers(rng):
    fit, _ = fitted("delay-mixture", mixture_book(rng, 3000), delay_mixture={"pool_months": False, "components": 2})
    months = fit.tables["accident_months"].reverse()
    reported_share = fit.tables["probabilities"]["reporting_probability"].cum_sum()[: len(months)]
    assert months["intensity"].to_list() == pytest.approx((months["reported"] / reported_share).to_list())


def test_granular_copula_with_a_drifting_delay_and_polynomial_decay(rng):
    n = 8000
    accident = accidents(rng, n)
    delay = 90 * np.exp(-0.1 * accident / 365.25) * rng.weibull(0.8, n)
    claim = np.repeat(np.arange(n), rng.poisson(3, n))
    frame = with_payments(rng, accident, delay, claim, 12 * MONTH_DAYS * rng.pareto(2, len(claim)).clip(0, 50))
    fit, forecast = fitted("granular-copula", frame)
    truth = {"scale": 90, "shape": 0.8, "log_scale_per_year": -0.1}
    assert estimates(fit, "reporting delay") == pytest.approx(truth, rel=0.12)
    truth = {"monthly_rate": 0.5, "scale_months": 12, "power": 3}
    assert estimates(fit, "rate of payments") == pytest.approx(truth, rel=0.12)
    assert forecast.paid["ibnr"].mean.sum() == pytest.approx(unreported(frame)["paid"].sum(), rel=0.15)
    ages = (np.arange(3)[:, None] - (accident + delay) / 365.25).clip(0)
    by_year = -np.diff(300 * (1 + ages) ** -2.0, axis=0).sum(axis=1)
    assert forecast.paid["all"].mean.sum(axis=0)[:2] == pytest.approx(by_year, rel=0.08)
    assert fit.tables["copulas"].filter("chosen")["copula"][0] == "independence"
    assert not rejected(fit) - {"gap between accidents"}


def test_granular_copula_finds_dependence_that_fades_with_time(rng):
    n, mean_wait = 6000, 8 * MONTH_DAYS
    rank, early = Frank(6.0).sample(rng, n)
    # Three payments are expected, and only those of the first five months depend on the delay.
    share = 1 - np.exp(-4.5 / 8)
    numbers = [stats.poisson.ppf(early, 3 * share).astype(int), rng.poisson(3 * (1 - share), n)]
    claims = [np.repeat(np.arange(n), each) for each in numbers]
    levels = np.concatenate([rng.uniform(0, share, len(claims[0])), rng.uniform(share, 1, len(claims[1]))])
    delay = 100 * (-np.log1p(-rank)) ** (1 / 0.9)
    frame = with_payments(rng, accidents(rng, n), delay, np.concatenate(claims), -mean_wait * np.log1p(-levels))
    fit, forecast = fitted("granular-copula", frame)
    chosen = fit.tables["copulas"].filter("chosen")
    assert chosen["varies"].all()
    assert [chosen["tau"][0], chosen["tau"][-1]] == pytest.approx([Frank(6.0).tau, 0], abs=0.1)
    assert estimates(fit, "rate of payments")["scale_months"] == pytest.approx(8, rel=0.05)
    per_claim = unreported(frame)["paid"].sum() / unreported(frame)["claim_id"].n_unique()
    assert per_claim > 340
    assert forecast.paid["ibnr"].mean.sum() / forecast.counts.mean.sum() == pytest.approx(per_claim, rel=0.08)


def test_granular_amounts_follow_age_and_prices(rng):
    n = 5000
    claim = np.repeat(np.arange(n), rng.poisson(4, n))
    frame = with_payments(rng, accidents(rng, n), rng.exponential(150, n), claim, rng.exponential(400, len(claim)))
    age, years = ((pl.col("date") - start).dt.total_days() / 365.25 for start in (pl.col("report_date"), AS_OF))
    frame = frame.with_columns((pl.col("paid") * (1 + 2 * age.clip(0, 3)) * 1.1**years).round(2))
    future = frame.filter(pl.col("date") > AS_OF)
    fit, forecast = fitted("granular-copula", frame)
    assert estimates(fit, "payment amounts")["size_trend"] == pytest.approx(0.1, abs=0.015)
    assert forecast.paid["ibnr"].mean.sum() == pytest.approx(unreported(frame)["paid"].sum(), rel=0.12)
    by_year = future.group_by(pl.col("date").dt.year()).agg(pl.col("paid").sum()).sort("date")["paid"]
    assert forecast.paid["all"].mean.sum(axis=0)[:3] == pytest.approx(by_year[:3], rel=0.1)
    assert "payment amounts" not in rejected(fit)
    fit, slides = fitted("granular-copula", frame, granular_copula={"amounts_by_age": False, "size_trend": 0})
    assert slides.paid["all"].mean.sum() < 0.6 * future["paid"].sum()
    assert "payment amounts" in rejected(fit)


def test_granular_gaps_are_zero_modified(rng):
    gaps = np.where(rng.random(1500) < 0.6, 0, stats.poisson.ppf(rng.uniform(np.exp(-3), 1, 1500), 3))
    frame = book(-0.5 - gaps.cumsum(), rng.exponential(5, 1500), rng.exponential(50, 1500))
    found = estimates(fitted("granular-copula", frame)[0], "gap between accidents")
    assert [found["mass_at_zero"], found["mean"]] == pytest.approx([0.6, 3], rel=0.07)


def two_lines(rng, n=4000):
    """Every accident has a damage claim, and half have an injury claim too. The last quarter has a surge."""
    accident = np.concatenate([accidents(rng, n), -90 * rng.random(n // 5)])
    damage, injury = -np.log1p(-Frank(4.0).sample(rng, len(accident)))
    lines = [
        book(
            accident,
            mean * delay,
            rng.exponential(60, len(delay)),
            line=line,
            policy_id=np.arange(len(delay)).astype(str),
        )
        for line, mean, delay in [("damage", 10, damage), ("injury", 300, injury)]
    ]
    return pl.concat([lines[0], lines[1].filter(rng.random(len(accident)) < 0.5)])


def test_the_other_lines_claims_foretell_late_twins(rng):
    frame = two_lines(rng)
    truth = len(unreported(frame.filter(line="injury")))
    fit, linked = fitted("granular-copula", frame, "injury", granular_copula={"delay_drift": "none"})
    _, alone = fitted("granular-copula", frame, "injury", granular_copula={"delay_drift": "none", "link_lines": False})
    assert estimates(fit, "delay and the delay in damage")["theta"] == pytest.approx(4, rel=0.15)
    assert linked.counts.mean.sum() == pytest.approx(truth, rel=0.15)
    assert alone.counts.mean.sum() < 0.6 * truth


def test_claims_of_one_policy_from_different_accidents_foretell_nothing(rng):
    frame = two_lines(rng, 600)
    earlier = pl.col("accident_date", "report_date", "date").dt.offset_by("-400d")
    frame = pl.concat([frame.filter(line="injury"), frame.filter(line="damage").with_columns(earlier)])
    fit, _ = fitted("granular-copula", frame, "injury")
    assert estimates(fit, "delay and the delay in damage")["tau"] > 0.2
    assert any("different accidents" in note for note in fit.notes)
