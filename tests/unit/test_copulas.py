"""One conformance suite for every family, then published values."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats
from statsmodels.distributions.copula import api as statsmodels_copulas
from support import public_file

from runoff.stats.copulas import (
    FAMILIES,
    Clayton,
    Elliptical,
    Frank,
    Gumbel,
    Independence,
    Nelsen427,
    Rotated,
    fit_copula,
)
from runoff.stats.copulas.boxes import Boxes, cell_chances, lattice
from runoff.stats.margins import Margin

THETAS = {"clayton": 1.5, "gumbel": 1.8, "frank": 4.0, "normal": -0.5, "student": 0.5}
THETAS |= {"nelsen-4.25": 4.0, "nelsen-4.2.7": 0.6}
TYPICAL = {name: family(THETAS.get(name) or THETAS[name.split("-")[0]]) for name, family in FAMILIES.items()}
PAIRS = TYPICAL | {"negative frank": Frank(-6.0), "independence": Independence()}
TRIPLES = {name: copula for name, copula in TYPICAL.items() if FAMILIES[name].bounds_in_three}
TRIPLES |= {"normal": Elliptical.of(-0.4, -0.5, 0.3), "student": Elliptical.of(-0.4, -0.5, 0.3, degrees=5)}
GRID = np.linspace(0.03, 0.97, 12)

pairs = pytest.mark.parametrize("copula", PAIRS.values(), ids=PAIRS)
triples = pytest.mark.parametrize("copula", TRIPLES.values(), ids=TRIPLES)
pytestmark = pytest.mark.filterwarnings("error")


def integral(copula, dimension, size):
    """Of the density, on a grid that crowds into the corners."""
    angles = np.pi * (np.arange(size) + 0.5) / size
    u, widths = (1 - np.cos(angles)) / 2, np.pi * np.sin(angles) / (2 * size)
    density = np.exp(copula.log_density(*np.meshgrid(*[u] * dimension, sparse=True)))
    for _ in range(dimension):
        density = density @ widths
    return density


@pairs
def test_density_and_singular_part_sum_to_one(copula):
    assert integral(copula, 2, 300) + copula.singular_mass == pytest.approx(1, abs=2e-3)


@triples
def test_density_in_three_dimensions_sums_to_one(copula):
    assert integral(copula, 3, 50) == pytest.approx(1, abs=0.01)


@pairs
def test_margins_are_uniform(copula):
    assert copula.cdf(GRID, 1) == pytest.approx(GRID, abs=1e-7)
    assert copula.cdf(1, GRID) == pytest.approx(GRID, abs=1e-7)
    assert copula.cdf(0, GRID) == pytest.approx(0, abs=1e-7)


@pairs
def test_conditional_and_density_are_derivatives(copula):
    u, v, step = GRID[:, None], GRID + 0.004, 1e-5
    slope = (copula.cdf(u + step, v) - copula.cdf(u - step, v)) / (2 * step)
    assert copula.conditional(v, u) == pytest.approx(slope, abs=1e-4)
    slope = (copula.conditional(v + step, u) - copula.conditional(v - step, u)) / (2 * step)
    assert np.exp(copula.log_density(u, v)) == pytest.approx(slope, rel=1e-4, abs=1e-6)


@pairs
def test_conditionals_invert(copula):
    v = copula.conditional_quantile(GRID, GRID[:, None])
    assert (copula.conditional(v + 1e-9, GRID[:, None]) >= GRID - 1e-7).all()
    assert (copula.conditional(v - 1e-9, GRID[:, None]) <= GRID + 1e-7).all()


@triples
def test_conditionals_invert_in_three_dimensions(copula):
    u, second, p = lattice(200, 3)
    v = copula.conditional_quantile(second, u)
    assert copula.conditional(copula.conditional_quantile(p, u, v), u, v) == pytest.approx(p, abs=1e-8)


@pairs
def test_samples_have_the_right_tau_and_margins(copula):
    u, v = copula.sample(np.random.default_rng(1), 10_000)
    assert stats.kendalltau(u, v).statistic == pytest.approx(copula.tau, abs=0.02)
    assert stats.kstest(v, "uniform").pvalue > 0.001


@pytest.mark.parametrize("name", TRIPLES)
def test_a_fit_recovers_three_dimensional_samples(name):
    sample = TRIPLES[name].sample(np.random.default_rng(2), 2500, 3)
    assert stats.kendalltau(sample[0], sample[2]).statistic == pytest.approx(TRIPLES[name].tau, abs=0.09)
    assert fit_copula(name, *sample).parameters == pytest.approx(TRIPLES[name].parameters, rel=0.2)


@pytest.mark.parametrize("name", FAMILIES)
def test_extreme_parameters_stay_finite(name):
    family, edges = FAMILIES[name], np.array([0, 1e-300, 1e-12, 0.01, 0.5, 0.99, 1 - 1e-12, 1])
    cases = [(theta, 2) for theta in family.bounds]
    if name not in ("normal", "student"):
        cases += [(theta, 3) for theta in family.bounds_in_three or ()]
    for theta, dimension in cases:
        copula, u = family(theta), np.meshgrid(*[edges] * dimension)
        for values in [copula.conditional(*u), copula.conditional_quantile(*u), copula.cdf(*u[:2])]:
            assert ((values >= 0) & (values <= 1 + 1e-12)).all()
        density = copula.log_density(*u)
        assert (density < np.inf).all() if name.startswith("nelsen") else np.isfinite(density).all()
        sample = copula.sample(np.random.default_rng(3), 2000, dimension)
        assert stats.kendalltau(*sample[:2]).statistic == pytest.approx(copula.tau, abs=0.05)
        assert stats.kstest(sample[-1], "uniform").pvalue > 1e-4


@pytest.mark.parametrize(("name", "ours"), [("Clayton", Clayton), ("Gumbel", Gumbel), ("Frank", Frank)])
@pytest.mark.parametrize("dimension", [2, 3])
def test_densities_agree_with_statsmodels(name, ours, dimension):
    points = lattice(50, dimension)
    theirs = getattr(statsmodels_copulas, f"{name}Copula")(2.5, k_dim=dimension)
    assert ours(2.5).log_density(*points) == pytest.approx(theirs.logpdf(points.T), abs=1e-8)


def test_nelsen_427_is_for_pairs_only():
    with pytest.raises(ValueError, match="3 dimensions"):
        Nelsen427(0.96).sample(np.random.default_rng(0), 5, 3)


def test_a_rotation_turns_the_first_variable_against_the_others():
    sample = Rotated(Clayton(2.0), 90).sample(np.random.default_rng(0), 3000, 3)
    taus = [stats.kendalltau(sample[i], sample[j]).statistic for i, j in [(0, 1), (0, 2), (1, 2)]]
    assert taus == pytest.approx([-0.5, -0.5, 0.5], abs=0.04)


@pytest.mark.parametrize(("copula", "dimension"), [(Nelsen427(0.5), 2), (Gumbel(2.0), 3)])
def test_cell_chances_agree_with_samples(copula, dimension):
    sample = copula.sample(np.random.default_rng(0), 200_000, dimension)
    seen = np.histogramdd(sample.T, bins=4, range=[(0, 1)] * dimension)[0] / 200_000
    assert cell_chances(copula, 4, dimension) == pytest.approx(seen, abs=0.004)


def test_boxes_recover_dependence_that_coarse_values_hide():
    low = np.floor(3 * Frank(5.0).sample(np.random.default_rng(0), 4000)) / 3
    boxes = Boxes.of(low, low + 1 / 3, np.ones(4000))
    assert FAMILIES["frank"].best(boxes.log_likelihood).theta == pytest.approx(5, rel=0.07)


def losses():
    return pl.read_csv(public_file("loss_alae.csv"), infer_schema_length=None)


@pytest.mark.parametrize(
    ("name", "value"), [("gumbel", 1.4417), ("frank", 3.0748), ("clayton", 0.5062), ("normal", 0.4670)]
)
def test_frees_and_valdez_losses_by_ranks(name, value):
    data = losses()
    ranks = (stats.rankdata(data[column]) / (len(data) + 1) for column in ("loss", "alae"))
    (found,) = fit_copula(name, *ranks).parameters.values()
    assert found == pytest.approx(value, abs=5e-5)


@pytest.mark.parametrize(("kind", "value"), [(Gumbel, 1.4533), (Frank, 3.1582)])
def test_frees_and_valdez_losses_by_full_likelihood(kind, value):
    loss, expense, censored = losses().select("loss", "alae", "censored").to_numpy().T

    def loss_of(point):
        parameters = np.exp(point)
        first, second = Margin("pareto2", tuple(parameters[:2])), Margin("pareto2", tuple(parameters[2:4]))
        copula, u, v = kind(parameters[4]), first.cdf(loss), second.cdf(expense)
        seen = first.logpdf(loss) + copula.log_density(u, v)
        return -(
            second.logpdf(expense) + np.where(censored, np.log(1e-300 + (1 - copula.conditional(u, v))), seen)
        ).sum()

    found = optimize.minimize(
        loss_of,
        np.log([1.1, 14_000, 2.2, 15_000, 2]),
        method="SLSQP",
        jac="3-point",
        bounds=[(0, 1), (9, 11), (0, 2), (9, 11), (0.1, 2)],
        tol=1e-9,
    )
    assert np.exp(found.x[4]) == pytest.approx(value, abs=1e-4)
