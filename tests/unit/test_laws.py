"""One conformance suite for the continuous and the counting laws, each beside its twin in scipy.stats."""

import pickle

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import public_file

from runoff.stats import counting, margins
from runoff.stats.counting import CountingLaw, choose_counting, fit_counting
from runoff.stats.margins import Margin, NoFit, Sample, choose_margin, fit_margin


def with_masses(masses, plain):
    k = np.arange(200)
    chances = (1 - sum(masses)) * plain.pmf(k)
    chances[: len(masses)] += masses
    return stats.rv_discrete(values=(k, chances / chances.sum()))


CONTINUOUS = {
    Margin("lognormal", (7.855, 1.662)): stats.lognorm(1.662, scale=np.exp(7.855)),
    Margin("gamma", (1.7, 900.0)): stats.gamma(1.7, scale=900),
    Margin("weibull", (0.8, 40.0)): stats.weibull_min(0.8, scale=40),
    Margin("gumbel", (5e6, 2e6)): stats.gumbel_r(5e6, 2e6),
    Margin("normal", (-3.0, 0.02)): stats.norm(-3, 0.02),
    Margin("pareto1", (2.5, 10.0)): stats.pareto(2.5, scale=10),
    Margin("pareto2", (2.2, 5000.0)): stats.lomax(2.2, scale=5000),
    Margin("generalised-pareto", (2.5, 1.8, 300.0)): stats.betaprime(1.8, 2.5, scale=300),
    Margin("loggamma", (2.0, 3.0)): None,
    Margin("loglogistic", (2.4, 1.5)): stats.fisk(2.4, scale=1.5),
    Margin("burr", (0.326, 8.592)): stats.burr12(8.592, 0.326),
    Margin("scaled-burr", (1.5, 2.0, 700.0)): stats.burr12(2, 1.5, scale=700),
    Margin("wald", (30.0, 45.0)): stats.invgauss(30 / 45, scale=45),
    Margin("exponential", (12.0,)): stats.expon(scale=12),
}
COUNTING = {
    CountingLaw("poisson", (3.2,)): stats.poisson(3.2),
    CountingLaw("geometric", (0.3,)): stats.geom(0.3, loc=-1),
    CountingLaw("negative-binomial", (2.166, 0.4)): stats.nbinom(2.166, 0.4),
    CountingLaw("binomial", (6, 0.55)): stats.binom(6, 0.55),
    CountingLaw("poisson", (3.5,), (0.4, 0.1)): with_masses([0.4, 0.1], stats.poisson(3.5)),
    CountingLaw("geometric", (0.2,), (0.2, 0.15, 0.1)): with_masses([0.2, 0.15, 0.1], stats.geom(0.2, loc=-1)),
}
TWINS = CONTINUOUS | COUNTING
LEVELS = np.array([0.001, 0.05, 0.33, 0.52, 0.8, 0.999])


class ExpOfGamma(stats.rv_continuous):
    inner = stats.gamma(2, scale=1 / 3)

    def _pdf(self, x):
        return self.inner.pdf(np.log(x)) / x

    def _cdf(self, x):
        return self.inner.cdf(np.log(x))

    def _ppf(self, q):
        return np.exp(self.inner.ppf(q))


TWINS[Margin("loggamma", (2.0, 3.0))] = ExpOfGamma(a=1)


def over(laws):
    return pytest.mark.parametrize("law", laws, ids=lambda law: law.name)


def refit(law, sample):
    if isinstance(law, Margin):
        return fit_margin(law.name, sample)
    return fit_counting(law.family, sample, len(law.masses))


def assert_recovers(law, fitted):
    for name, truth in law.estimates.items():
        error = fitted.standard_errors[name]
        allowed = 0.01 * truth if name in ("minimum", "trials") else 4 * error
        assert fitted.law.estimates[name] == pytest.approx(truth, abs=allowed), name
        assert allowed < abs(truth), name


def test_every_family_is_in_the_suite():
    assert {law.name for law in CONTINUOUS} == set(margins.FAMILIES)
    assert {law.family for law in COUNTING} == set(counting.FAMILIES)


@over(TWINS)
def test_agrees_with_scipy(law):
    twin = TWINS[law]
    x = twin.ppf(LEVELS)
    assert law.ppf(LEVELS) == pytest.approx(x, rel=1e-8)
    assert law.cdf(x) == pytest.approx(twin.cdf(x), rel=1e-8)
    assert law.sf(x) == pytest.approx(twin.sf(x), rel=1e-7, abs=1e-12)
    assert law.mean() == pytest.approx(twin.mean(), rel=1e-5)
    if isinstance(law, Margin):
        assert law.logpdf(x) == pytest.approx(twin.logpdf(x), rel=1e-8)
    else:
        assert law.pmf(x) == pytest.approx(twin.pmf(x), rel=1e-8)
    assert (law.cdf(-1e9), law.sf(-1e9)) == pytest.approx((0, 1))
    assert pickle.loads(pickle.dumps(law)) == law


@over(CONTINUOUS)
def test_normal_scores_keep_both_tails(law):
    scores = np.array([-5.0, -1.0, 0.0, 2.0, 7.5])
    assert law.to_score(law.from_score(scores)) == pytest.approx(scores, abs=1e-6)


@over(TWINS)
def test_draws_follow_the_law(law):
    draws, x = law.sample(np.random.default_rng(1), 5_000), TWINS[law].ppf(LEVELS)
    assert (draws[:, None] <= x).mean(axis=0) == pytest.approx(TWINS[law].cdf(x), abs=0.025)


@over(TWINS)
@pytest.mark.parametrize("seen", ["whole", "censored", "truncated above", "truncated below and censored"])
def test_recovers_its_parameters(law, seen):
    rng, twin = np.random.default_rng(2), TWINS[law]
    values = twin.rvs(size=12_000, random_state=rng)
    high = rng.choice(twin.ppf([0.5, 0.8, 0.99999]), len(values))
    low = rng.choice(twin.ppf([0.00001, 0.4]), len(values))
    kept = {"truncated above": values <= high, "truncated below and censored": values >= low}.get(seen, True)
    sample = Sample.of(
        np.where(kept, np.minimum(values, high) if "censored" in seen else values, low),
        weights=kept,
        censored=(values >= high) & ("censored" in seen),
        lower=low if "below" in seen else -np.inf,
        upper=high if "above" in seen else np.inf,
    )
    assert_recovers(law, refit(law, sample))


@over(TWINS)
def test_a_weight_is_a_repeat(law):
    rng = np.random.default_rng(3)
    values, weights = TWINS[law].rvs(size=300, random_state=rng), rng.integers(0, 4, 300)
    weighted, repeated = refit(law, Sample.of(values, weights)), refit(law, values.repeat(weights))
    assert (weighted.aic, weighted.bic) == pytest.approx((repeated.aic, repeated.bic))


@over(CONTINUOUS)
def test_the_reported_likelihood_is_that_of_every_value_and_beats_the_truth(law):
    values = TWINS[law].rvs(size=3_000, random_state=4)
    fitted = refit(law, values)
    assert fitted.log_likelihood == pytest.approx(fitted.law.logpdf(values).sum(), abs=1e-6)
    assert fitted.log_likelihood >= TWINS[law].logpdf(values).sum()


def test_estimates_and_standard_errors_have_their_closed_forms():
    logs = np.random.default_rng(5).normal(7, 1.5, 20_000)
    fitted = fit_margin("lognormal", np.exp(logs))
    assert fitted.law.parameters == pytest.approx((logs.mean(), logs.std()), rel=1e-5)
    assert list(fitted.standard_errors.values()) == pytest.approx(logs.std() / np.sqrt([20_000, 40_000]), rel=1e-3)
    counts = fit_counting("poisson", [0, 1, 1, 2, 6])
    assert (counts.law.parameters[0], counts.standard_errors["mean"]) == pytest.approx((2, np.sqrt(2 / 5)), rel=1e-3)


def test_censored_pareto_agrees_with_scipy_on_real_losses():
    losses = pl.read_csv(public_file("loss_alae.csv"))
    values, censored = losses["loss"].to_numpy(), losses["censored"].to_numpy() == 1
    shape, _, scale = stats.lomax.fit(stats.CensoredData.right_censored(values, censored), 1, floc=0, scale=1e4)
    assert fit_margin("pareto2", Sample.of(values, censored=censored)).law.parameters == pytest.approx(
        (shape, scale), rel=1e-3
    )


def test_the_choice_finds_the_true_law_and_lists_the_rest():
    rng = np.random.default_rng(6)
    choice = choose_margin(stats.burr12(8.592, 0.326).rvs(size=4_000, random_state=rng), criterion="bic")
    table = choice.table()
    assert table.filter("chosen")["law"].to_list() == ["burr"]
    assert set(table["law"]) == set(margins.FAMILIES)
    assert table["bic"].drop_nulls().is_sorted()
    assert table.filter(law="loggamma")["refused"].item() == "it needs values above 1"
    assert choice.parameter_table().filter("chosen")["parameter"].to_list() == ["shape", "power"]
    counts = with_masses([0.4, 0.1], stats.poisson(3.5)).rvs(size=5_000, random_state=rng)
    assert choose_counting(counts, criterion="bic").law.name == "2-poisson"


def test_too_little_to_go_on():
    with pytest.raises(NoFit, match="more parameters"):
        choose_margin([5.0, 5.0, 5.0], ["lognormal", "gamma"])
    with pytest.raises(NoFit, match="no values"):
        choose_counting([])
    assert choose_counting([0, 0, 0]).law.pmf(0) == pytest.approx(1, abs=1e-5)
    with pytest.raises(ValueError, match="within their bounds"):
        Sample.of([3.0], upper=2)


@pytest.mark.parametrize(("burr", "index"), [((0.145, 6.624), 0.96), ((0.048, 9.921), 0.48), ((0.043, 16.716), 0.72)])
def test_the_burr_laws_of_turcotte_table_10_have_no_mean(burr, index):
    law = Margin("burr", burr)
    assert (law.tail_index, law.mean()) == (pytest.approx(index, abs=0.005), np.inf)
    assert law.mean(cap=100) < 100
