"""The kernel beside closed forms and beside its NumPy reference."""

import pickle
from dataclasses import replace

import development_reference as reference
import development_truth as truth
import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import line_data

from runoff.config.load import load_config
from runoff.models.development_copula.dependence import FrankPair, PaymentDependence
from runoff.models.development_copula.history import ClaimHistories, Payments
from runoff.models.development_copula.model import first_stage, fit, second_stage
from runoff.models.development_copula.settlement import FactorLaw, SettlementLaws
from runoff.models.development_copula.simulator import FittedLine, Simulator
from runoff.models.development_copula.sizes import PaymentSizes
from runoff.models.development_copula.timing import AT_ONCE, Timing, Waits
from runoff.models.treaty import Layers
from runoff.stats.counting import CountingLaw
from runoff.stats.elliptical import EllipticalCopula
from runoff.stats.margins import Margin

MU, SIGMA = np.array([8.0, 0.7, 0.3, 0.2]), np.array([1.2, 0.5, 0.3, 0.2])
LOGNORMALS = tuple(Margin("lognormal", pair) for pair in zip(MU, SIGMA, strict=True))
CORRELATION = np.array([[1, -0.5, -0.2, 0.1], [-0.5, 1, 0.4, 0.2], [-0.2, 0.4, 1, -0.5], [0.1, 0.2, -0.5, 1]])
N = 40_000


def one_claim(shown, payments, copula, margins=LOGNORMALS, cap=1e15, gap=AT_ONCE, waited=0, paid=None):
    """An open claim that has shown these values, and is sure to make this many payments in all."""
    made, paid = len(shown), np.prod(shown) * bool(shown) if paid is None else paid
    fields = {"origin": 0, "is_open": True, "is_rbnp": not made, "paid": float(paid), "made": made}
    histories = ClaimHistories(
        **dict.fromkeys(["accident_month", "occurred", "reported", "closed", "fitted", "payments"]),
        **{name: np.array([value]) for name, value in (fields | {"last_event": -1 - waited}).items()},
    )
    waits = Waits(np.ones((2, 2, 9)), np.ones(2))
    timing = Timing(CountingLaw("geometric", (0.9,)), gap, np.r_[np.ones(payments), 0], waits)
    u = [margin.cdf(value) for margin, value in zip(margins, [*shown, *[np.nan] * 4], strict=False)]
    return FittedLine(
        histories,
        np.zeros((1, 12)),
        timing,
        PaymentSizes(len(margins), margins, 1.25, cap),
        PaymentDependence(copula, np.array([u])),
    )


def draw(model, n=N):
    return Simulator.of(model)(np.random.default_rng(1), range(n))


def paid_by_period(model):
    return draw(model).paid.sum(axis=(1, 2))


def regression(scores):
    """The textbook conditional mean and covariance of the remaining scores, and the given ones' squared distance."""
    k = len(scores)
    inverse = np.linalg.inv(CORRELATION[:k, :k])
    slopes = CORRELATION[k:, :k] @ inverse
    return slopes @ scores, CORRELATION[k:, k:] - slopes @ CORRELATION[:k, k:], scores @ inverse @ scores


@pytest.mark.parametrize("shown", [[], [40_000.0], [300.0, 6.0], [300.0, 6.0, 0.8]], ids=len)
def test_a_normal_copula_with_lognormal_margins_gives_a_lognormal_ultimate(shown):
    k = len(shown)
    mean, covariance, _ = regression((np.log(shown) - MU[:k]) / SIGMA[:k])
    ultimate = stats.lognorm(
        np.sqrt(SIGMA[k:] @ covariance @ SIGMA[k:]),
        scale=np.prod(shown) * np.exp((MU[k:] + SIGMA[k:] * mean).sum()) * 1.25**2,
    )
    drawn = paid_by_period(one_claim(shown, 6, EllipticalCopula(CORRELATION))).sum(axis=1) + np.prod(shown) * bool(k)
    assert stats.kstest(drawn, ultimate.cdf).pvalue > 0.01
    assert drawn.mean() == pytest.approx(ultimate.mean(), abs=4 * ultimate.std() / np.sqrt(N))


def test_an_unusual_past_widens_a_student_copula():
    shown, degrees = [90_000.0, 7.0], 4.0
    mean, covariance, distance = regression(stats.t.ppf(stats.norm.cdf((np.log(shown) - MU[:2]) / SIGMA[:2]), degrees))
    covariance = covariance * (degrees + distance) / (degrees + 2)
    paid = paid_by_period(one_claim(shown, 4, EllipticalCopula(CORRELATION, degrees)))[:, :2]
    logs = np.diff(np.log(np.prod(shown) + paid.cumsum(axis=1)), prepend=np.log(np.prod(shown)))
    scores = stats.t.ppf(stats.norm.cdf((logs - MU[2:]) / SIGMA[2:]), degrees)
    for weights in np.array([[1, 0], [0, 1], [1, 1]]):
        law = stats.t(degrees + 2, weights @ mean, np.sqrt(weights @ covariance @ weights))
        assert stats.kstest(scores @ weights, law.cdf).pvalue > 0.01


def test_frank_draws_follow_its_conditional_law():
    theta, u = -8.0, LOGNORMALS[0].cdf(500.0)
    v = LOGNORMALS[1].cdf(1 + paid_by_period(one_claim([500.0], 2, FrankPair(theta), LOGNORMALS[:2]))[:, 0] / 500)
    a, b = np.expm1(-theta * u), np.expm1(-theta * v)
    assert stats.kstest((a + 1) * b / (a * b + np.expm1(-theta)), "uniform").pvalue > 0.01


@pytest.mark.parametrize(("cap", "mean"), [(1e6, 39_000), (1e7, 92_000), (1e8, 230_000)])
def test_the_cap_gives_the_papers_two_payment_bodily_injury_claim_a_mean(cap, mean):
    margins = (Margin("lognormal", (6.417, 1.944)), Margin("burr", (0.048, 9.921)))
    model = one_claim([], 2, EllipticalCopula(np.array([[1, -0.56], [-0.56, 1]])), margins, cap)
    totals = draw(replace(model, reports=np.zeros((1, 1))), 1_000_000).paid.sum(axis=(1, 2, 3))
    assert totals.mean() == pytest.approx(mean, rel=0.05)
    assert totals.max() == pytest.approx(cap)


def test_the_next_payment_is_timed_given_the_wait_so_far():
    model = one_claim([500.0], 2, EllipticalCopula(CORRELATION), gap=CountingLaw("poisson", (3.0,)), waited=2)
    shares = (paid_by_period(model) != 0).mean(axis=0)
    assert shares == pytest.approx(stats.poisson.pmf(np.arange(2, 14), 3) / stats.poisson.sf(1, 3), abs=0.01)


@pytest.mark.parametrize(("shown", "paid"), [([2_000.0], 2_000.0), ([5_000.0], 5_000.0), ([], -700.0)])
def test_the_layer_applies_to_all_that_a_claim_has_paid(shown, paid):
    model = one_claim(shown, 3, EllipticalCopula(CORRELATION), paid=paid)
    scenarios = draw(replace(model, layers=Layers(np.array([4_000.0]), np.array([6_000.0]))), 500)
    to_date = paid + scenarios.paid.sum(axis=(1, 2)).cumsum(axis=1)
    expected = (to_date - 4_000).clip(0, 6_000) - np.clip(paid - 4_000, 0, 6_000)
    assert scenarios.extras["ceded"][:, 0].cumsum(axis=1) == pytest.approx(expected, abs=1e-6)


def test_a_claim_already_over_the_cap_is_not_clawed_back():
    margins = (LOGNORMALS[0], Margin("loggamma", (2.0, 3.0)))
    assert not paid_by_period(one_claim([9_000.0], 3, EllipticalCopula(np.eye(2)), margins, cap=5_000.0)).any()


@pytest.fixture(scope="module")
def data():
    return line_data(truth.claims(2_500, seed=3), truth.AS_OF)


@pytest.mark.parametrize("copula", ["normal", "student", "frank"])
def test_the_kernel_agrees_with_its_reference(data, copula):
    settings = {"copulas": [copula], "max_dimension": 2 if copula == "frank" else 3, "min_observations": 50}
    config = load_config(development_copula=settings | {"cap": 60_000}, treaty=[{"retention": 8_000, "limit": 20_000}])
    model, _ = second_stage(first_stage(data, config))
    assert model.dependence.copula.name == copula
    n = 1_500
    ours, theirs = draw(model, n), reference.simulate(model, np.random.default_rng(2), n)[0]
    for view in (
        lambda each: each.paid.sum(axis=3)[:, :, 3:],
        lambda each: each.paid.sum(axis=2)[:, :, :7],
        lambda each: each.paid.sum(axis=(2, 3)),
        lambda each: each.extras["ceded"].sum(axis=2)[:, 3:],
        lambda each: each.counts.sum(axis=1)[:, :4],
    ):
        assert np.abs(stats.ttest_ind(view(ours), view(theirs)).statistic).max() < 4
    assert stats.ks_2samp(ours.paid.sum(axis=(1, 2, 3)), theirs.paid.sum(axis=(1, 2, 3))).pvalue > 0.001
    assert np.corrcoef(ours.claim_totals, theirs.claim_totals)[0, 1] > 0.99
    assert ours.claim_totals.sum() == pytest.approx(ours.paid[:, 1:].sum())

    copied = pickle.loads(pickle.dumps(Simulator.of(model)))
    assert np.array_equal(copied(np.random.default_rng(1), range(n)).paid, ours.paid)


def settling_claims(n=6_000):
    """Each pays a little on account in some years, and then settles at a cost that those payments say nothing of."""
    rng = np.random.default_rng(0)
    accident, made, cost = rng.integers(2004, 2012, n), rng.geometric(0.45, n), 5_000 + rng.lognormal(9.5, 1, n)
    claim, number = np.nonzero(np.arange(made.max()) < made[:, None])
    is_last = number == made[claim] - 1
    return pl.select(
        claim_id=pl.Series(claim).cast(pl.String),
        accident_date=pl.date(pl.Series(accident[claim]), 1, 15),
        report_date=pl.date(pl.Series(accident[claim]), 2, 15),
        date=pl.date(pl.Series(accident[claim] + number), 6, 15),
        paid=pl.Series(np.where(is_last, cost[claim], rng.lognormal(6, 1, len(claim))).round(2)),
        status=pl.Series(np.where(is_last, "closed", "open")),
    )


def test_the_settlement_form_suits_claims_that_end_in_one_large_payment_and_the_papers_form_says_why_it_does_not():
    claims, found = settling_claims(), {}
    data, actual = line_data(claims, truth.AS_OF), claims.filter(pl.col("date") > truth.AS_OF)["paid"].sum()
    for form in ("paper", "settlement"):
        settings = {"form": form, "margins": ["lognormal"], "copulas": ["normal"]}
        fitted = fit(data, load_config(development_copula=settings)).fit_copulas()
        paid = fitted.draw(np.random.default_rng(1), range(200)).paid
        found[form] = paid.sum() / 200 / actual, [each for each in fitted.warnings if "reach the cap" in each]
    assert found["settlement"] == (pytest.approx(1, abs=0.1), [])
    assert found["paper"][0] > 1.5 and "settled size" in found["paper"][1][0]


def test_a_settlement_factor_follows_the_normal_copula_with_paid_to_date():
    scores = stats.norm.ppf((np.arange(5_000) + 1) / 5_001)
    law = FactorLaw(values=np.exp(1 + 0.3 * scores), paid_before=np.exp(7 + scores), correlation=-0.6)
    never = replace(law, values=np.ones(1))
    model = one_claim([np.exp(8.0)], 2, EllipticalCopula(CORRELATION))
    payments = Payments(claim=None, number=None, period=None, value=None, paid_to_date=law.paid_before)
    model = replace(
        model,
        histories=replace(model.histories, payments=payments),
        dependence=SettlementLaws(((never, never), (never, law))),
    )
    logs = np.log1p(paid_by_period(model).sum(axis=1) / np.exp(8.0))
    assert (logs.mean(), logs.std()) == pytest.approx((1 - 0.3 * 0.6, 0.3 * 0.8), abs=0.005)
