import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats
from support import public_file

from runoff.stats.elliptical import EllipticalCopula, fit_elliptical, pseudo_observations
from runoff.stats.likelihood import NoFit

# Turcotte et al., Table 11, bodily injury.
CORRELATION = np.array(
    [[1, -0.56, -0.2, -0.09], [-0.56, 1, -0.24, -0.04], [-0.2, -0.24, 1, -0.36], [-0.09, -0.04, -0.36, 1]]
)
each_family = pytest.mark.parametrize("degrees", [np.inf, 5.0], ids=["normal", "student"])


def twins(degrees, size=4):
    block = CORRELATION[:size, :size]
    if degrees == np.inf:
        return stats.multivariate_normal(cov=block), stats.norm()
    return stats.multivariate_t(shape=block, df=degrees), stats.t(degrees)


def scipy_log_density(u, degrees):
    joint, single = twins(degrees, len(u))
    return joint.logpdf(single.ppf(u)) - single.logpdf(single.ppf(u)).sum()


@each_family
def test_density_of_whole_rows_and_prefixes_agrees_with_scipy(degrees):
    rows = np.array([[0.1, 0.8, 0.4, 0.99], [0.7, 0.02, 0.5, np.nan], [0.3, 0.6, np.nan, np.nan]])
    expected = [scipy_log_density(row[~np.isnan(row)], degrees) for row in rows]
    assert EllipticalCopula(CORRELATION, degrees).logpdf(rows) == pytest.approx(expected)


@each_family
def test_conditionals_are_ratios_of_densities_and_draws_follow_them(degrees):
    copula, given = EllipticalCopula(CORRELATION, degrees), [0.97, 0.6]
    base = scipy_log_density(given, degrees)
    chance = integrate.quad(lambda u: np.exp(scipy_log_density([*given, u], degrees) - base), 0, 0.3, epsabs=1e-5)[0]
    assert copula.conditional_cdf(0.3, given) == pytest.approx(chance, abs=1e-5)
    assert copula.conditional_ppf(chance, given) == pytest.approx(0.3, abs=1e-5)
    draws = copula.sample(np.random.default_rng(1), 5_000, given)
    assert (draws[:, :2] == given).all()
    for column in (2, 3):
        assert stats.kstest(copula.conditional_cdf(draws[:, column], draws[:, :column]), "uniform").pvalue > 0.01


@each_family
def test_recovers_its_parameters_from_ragged_prefixes(degrees):
    rng = np.random.default_rng(2)
    joint, _ = twins(degrees)
    values = joint.rvs(8_000, random_state=rng)
    values[np.arange(4) >= rng.integers(1, 5, (8_000, 1))] = np.nan
    truth, u = EllipticalCopula(CORRELATION, degrees), pseudo_observations(values)
    fitted = fit_elliptical(truth.name, u)
    for name, value in truth.estimates.items():
        assert fitted.law.estimates[name] == pytest.approx(value, abs=4 * fitted.standard_errors[name])
        assert fitted.standard_errors[name] < (0.5 if name == "degrees" else 0.03)
    assert fitted.log_likelihood == pytest.approx(fitted.law.logpdf(u).sum(), abs=1e-3)


def test_normal_copula_of_the_frees_valdez_losses():
    u = pseudo_observations(pl.read_csv(public_file("loss_alae.csv")).select("loss", "alae").to_numpy())
    fitted = fit_elliptical("normal", u)
    rho = fitted.law.correlation[0, 1]
    assert rho == pytest.approx(0.4670, abs=5e-5)
    assert fitted.standard_errors["rho_1_2"] == pytest.approx((1 - rho**2) / np.sqrt(1500 * (1 + rho**2)), rel=0.02)


def test_awkward_samples():
    same = np.tile(np.linspace(0.05, 0.95, 30)[:, None], 2)
    assert 0.99 < fit_elliptical("student", same).law.correlation[0, 1] < 1
    with pytest.raises(NoFit):
        fit_elliptical("normal", same[:2])
    with pytest.raises(ValueError, match="last coordinates"):
        fit_elliptical("normal", [[np.nan, 0.5]])
