"""The bootstrap, the GLMs, the expected-loss methods, double chain ladder and the calendar model."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from triangle_support import NA, canadian, fit, line_of, padded, reserves, sample, totals

from runoff.errors import Unsuitable
from runoff.models.registry import TRIANGLE_MODELS
from runoff.models.triangle_methods.cross_classified import likeliest_power, tweedie_log_density


def upper(square):
    return [row[: len(square) - origin] for origin, row in enumerate(square)]


@pytest.mark.parametrize(
    ("model", "reserve", "error"),
    [
        ("glm-poisson", 18_680_856, 2_945_646),
        ("glm-gamma", 18_085_772, 2_702_701),
        ("glm-tweedie", 18_393_240, 2_760_441),
    ],
)
def test_glms_on_taylor_ashe(model, reserve, error):
    fitted = fit(model, sample("genins"), tweedie_power=1.5)
    assert (reserves(fitted).sum(), fitted.exact.errors["std"][-1]) == approx((reserve, error), abs=0.5)
    assert totals(fitted).std() == approx(error, rel=0.06)


@pytest.mark.parametrize(("line", "reserve"), [("AB", 2_230.8), ("BI", 3_612.6)])
def test_gamma_glm_on_the_canadian_triangles(line, reserve):
    assert reserves(fit("glm-gamma", canadian(line))).sum() == approx(reserve, abs=0.05)


@pytest.mark.parametrize(
    ("line", "model", "figures"),
    [
        ("AB", "mack", (2267.9, 146.4, 2525.9, 2629.8)),
        ("AB", "glm-poisson", (2267.9, 165.2, 2525.8, 2643.4)),
        ("AB", "glm-gamma", (2223.5, 162.1, 2490.0, 2599.6)),
        ("AB", "glm-tweedie", (2267.5, 151.8, 2522.1, 2611.5)),
        ("BI", "glm-gamma", (3641.3, 580.4, 4745.0, 5308.3)),
        ("BI", "glm-tweedie", (3769.1, 603.4, 4868.6, 5230.7)),
        ("APD", "mack", (42.68, 4.94, 50.16, 53.80)),
    ],
)
def test_table_7_of_turcotte_et_al_as_far_as_its_rounded_triangles_allow(line, model, figures):
    fitted = fit(model, canadian(line))
    assert reserves(fitted).sum() == approx(figures[0], rel=0.01)
    assert (fitted.exact.errors["std"][-1], *np.quantile(totals(fitted), [0.95, 0.99])) == approx(figures[1:], rel=0.08)


def test_a_glm_with_unknown_increments_agrees_with_statsmodels():
    cumulative = padded(sample("genins"))
    cumulative[0, :2] = cumulative[1, 0] = cumulative[3, 3] = NA
    increments = np.diff(cumulative, axis=1, prepend=0).ravel()
    origin, age = np.divmod(np.arange(100), 10)
    design, seen = np.column_stack([np.eye(10)[origin], np.eye(10)[age][:, 1:]]), ~np.isnan(increments)
    peer = sm.GLM(increments[seen], design[seen], sm.families.Tweedie(var_power=1.3)).fit(tol=1e-12)
    future = design[origin + age > 9]
    means = peer.predict(future)
    fitted = fit("glm-tweedie", upper(cumulative), tweedie_power=1.3)
    assert reserves(fitted).sum() == approx(means.sum())
    variance = means @ future @ peer.cov_params() @ future.T @ means
    assert fitted.exact.errors["parameter_std"][-1] ** 2 == approx(variance, rel=1e-5)


@pytest.mark.parametrize(("scale", "power"), [(0.5, 1.5), (0.002, 1.2), (0.1, 1.95)])
def test_the_tweedie_density_is_a_poisson_mixture_of_gammas(scale, power):
    values, counts = np.array([0.0, 0.9, 1.1]), np.arange(1, 3000)[:, None]
    rate = 1 / (scale * (2 - power))
    gammas = stats.gamma.pdf(values[1:], counts * (2 - power) / (power - 1), scale=scale * (power - 1))
    expected = [-rate, *np.log((stats.poisson.pmf(counts, rate) * gammas).sum(axis=0))]
    assert tweedie_log_density(values, np.ones(3), scale, power) == approx(expected, abs=1e-6)


def test_the_tweedie_power_is_recovered():
    rng, means = np.random.default_rng(0), np.outer(np.full(30, 100.0), 0.8 ** np.arange(30))
    values = rng.gamma(rng.poisson(means**0.6 / 0.6) * 1.5, 0.4 * means**0.4)
    assert likeliest_power(values, np.ones((30, 30), bool)) == approx(1.4, abs=0.05)


def test_negative_increments_are_fitted_or_named():
    assert reserves(fit("glm-poisson", sample("raa"))).sum() == approx(52_135.23, abs=0.01)
    for model in ["glm-gamma", "glm-tweedie"]:
        with pytest.raises(Unsuitable, match=r"negative.*2002 at 84 months"):
            fit(model, sample("raa"))
    with pytest.raises(Unsuitable, match=r"negative.*2001 at 72 months"):
        fit("glm-poisson", canadian("APD"))


def test_a_glm_keeps_an_empty_origin_and_age_in_place():
    rows = [[100, 100, 150, 165, 170], [0, 0, 0, 0], [200, 200, 280], [90, 90], [40]]
    assert fit("glm-poisson", rows).exact.paid == approx(fit("chain-ladder", rows).exact.paid)


def test_a_glm_says_so_where_a_hole_hides_a_whole_age():
    rows = [[100, 160, 170, NA, 190], [90, 150, 165, 175], [120, 170, 190], [80, 130], [110]]
    assert fit("glm-poisson", rows).warnings == ("No increment is known at 60 months, so nothing is projected there.",)


def test_the_bootstrap_has_the_error_of_the_poisson_glm():
    fitted = fit("bootstrap", sample("genins"))
    draws = totals(fitted, 10_000)
    assert fitted.tables["resampling"]["scale"].item() == approx(52_601.36, abs=0.01)
    assert draws.mean() == approx(18_680_856, rel=0.015)
    assert draws.std() == approx(2_945_646, rel=0.04)


def test_the_bootstrap_keeps_and_counts_negative_draws():
    fitted = fit("bootstrap", canadian("APD"))
    counts = fitted.tables["resampling"].row(0, named=True)
    cells = fitted.draw(np.random.default_rng(5), range(counts["trial_scenarios"])).paid
    assert counts["negative_draws"] == approx((cells < 0).sum(), rel=0.05)
    assert cells.sum(axis=(1, 2, 3)).mean() == approx(42.66, rel=0.02)
    assert f"{counts['negative_draws']:,} of" in fitted.notes[0]


def test_the_bootstrap_centres_on_chain_ladder_across_holes():
    cumulative = padded(sample("genins"))
    cumulative[0, :2] = cumulative[3, 3] = NA
    rows = upper(cumulative)
    assert totals(fit("bootstrap", rows)).mean() == approx(reserves(fit("chain-ladder", rows)).sum(), rel=0.03)


def test_expected_loss_methods_on_paper():
    # 50%, 80% and 100% developed. Cape Cod's ratio is 266 / (200 + 160 + 100).
    data = line_of([[50, 80, 100], [60, 96], [70]], premium=[200, 200, 200])
    assert reserves(fit("bornhuetter-ferguson", data, loss_ratio=0.6)) == approx([0, 24, 60])
    assert reserves(fit("benktander", data, loss_ratio=0.6)) == approx([0, 24, 65])
    assert reserves(fit("cape-cod", data, loss_ratio=0.6)) == approx(np.array([0, 40, 100]) * 266 / 460)
    assert reserves(fit("bornhuetter-ferguson", data)) == approx(reserves(fit("cape-cod", data)))
    with pytest.raises(Unsuitable, match="--exposure"):
        fit("cape-cod", sample("raa"))


def test_double_chain_ladder_is_chain_ladder_on_fitted_counts_with_an_unconstrained_delay():
    counts = upper(np.cumsum(np.random.default_rng(0).poisson(300 * 0.4 ** np.arange(10), (10, 10)), axis=1))
    data = line_of(sample("genins"), reported_count=counts)
    fitted = fit("double-chain-ladder", data, rbns_counts="fitted", settlement_delay="unconstrained")
    assert fitted.exact.paid.sum(axis=0) == approx(fit("chain-ladder", data).exact.paid[0])


def test_double_chain_ladder_splits_a_known_book():
    # 80 claims are reported at once and 20 a year later. Each pays 6 when it is reported and 4 the year after.
    data = line_of(upper([[480, 920, 1000]] * 3), reported_count=upper([[80, 100, 100]] * 3))
    ibnr, rbns = fit("double-chain-ladder", data).exact.paid.sum(axis=2)
    assert (ibnr, rbns) == (approx([0, 0, 200]), approx([0, 80, 320]))


def test_double_chain_ladders_tail_is_what_late_reports_pay_past_the_triangle():
    data = line_of([[480, 920], [480]], reported_count=[[80, 100], [80]])
    assert reserves(fit("double-chain-ladder", data, settlement_tail=True)) == approx([80, 520])


def test_the_calendar_model_is_chain_ladder_on_a_triangle_without_noise():
    rows = upper(np.outer([100, 300, 120, 90, 200], [1, 1.8, 2.2, 2.3, 2.35]))
    assert fit("calendar-chain-ladder", rows).exact.paid == approx(fit("chain-ladder", rows).exact.paid, rel=1e-4)


def test_the_calendar_model_follows_a_settlement_that_speeds_up():
    rng = np.random.default_rng(0)
    still_open = np.cumprod(0.7 - 0.02 * np.minimum(np.add.outer(np.arange(10), np.arange(10)), 9), axis=1)
    square = np.cumsum(-np.diff(still_open, prepend=1) * rng.normal(1000, 20, (10, 10)), axis=1)
    truth = square[:, -1].sum() - square[::-1].trace()
    ours, theirs = (reserves(fit(model, upper(square))).sum() - truth for model in ["calendar-chain-ladder", "mack"])
    assert abs(ours) < 0.8 * theirs


@pytest.mark.parametrize("growth", [0.8, 1.25])
def test_the_calendar_model_does_not_pull_a_growing_or_shrinking_book_back(growth):
    means = np.outer(2000 * growth ** np.arange(8), [0.05, 0.15, 0.25, 0.2, 0.15, 0.1, 0.05, 0.05])
    squares = np.cumsum(np.random.default_rng(0).gamma(means / 4, 4, (20, 8, 8)), axis=2)
    estimates = [reserves(fit("calendar-chain-ladder", upper(square))).sum() for square in squares]
    assert np.mean(estimates) == approx(means.sum() - sum(map(sum, upper(means))), rel=0.05)


def test_the_calendar_model_reserves_for_an_origin_that_has_paid_nothing_yet():
    rows = [[0, 90, 100, 100], [10, 100, 120], [0, 110], [0]]
    assert 70 < reserves(fit("calendar-chain-ladder", rows))[-1] < 130


@pytest.mark.parametrize("rows", [[[0, 17], [2]], [[0, 10, 10], [0, 10], [2]], [[0.01, 0.01, 17], [1, 1], [2]]])
def test_the_calendar_model_stays_in_proportion_where_development_starts_from_nothing(rows):
    assert 5 < reserves(fit("calendar-chain-ladder", rows)).sum() < 100


def test_the_calendar_models_draws_centre_on_its_mean():
    fitted = fit("calendar-chain-ladder", sample("genins"))
    assert totals(fitted, 10_000).mean() == approx(reserves(fitted).sum(), rel=0.03)


@st.composite
def awkward_lines(draw):
    n_origins, n_ages = draw(st.integers(1, 6)), draw(st.integers(1, 6))
    amounts = st.sampled_from([0, 0, 0, 1, 7, 50, 400, 1e6, -1, -7, -60, 0.01])
    square = np.cumsum(np.reshape(draw(st.lists(amounts, min_size=36, max_size=36)), (6, 6)), axis=1, dtype=float)
    square.flat[draw(st.lists(st.integers(0, 35), max_size=3))] = NA
    rows = [row[: min(n_ages, max(n_origins, n_ages) - origin)] for origin, row in enumerate(square[:n_origins])]
    case, closed = np.abs(np.diff(square[::-1], prepend=0)), np.nan_to_num(np.abs(square.T)) % 4
    return line_of(
        rows,
        premium=[100] * n_origins,
        incurred=[row + np.nan_to_num(held[: len(row)]) for row, held in zip(rows, case, strict=False)],
        reported_count=[np.arange(len(row)) + 4 for row in rows],
        closed_count=[counts[: len(row)] for row, counts in zip(rows, closed, strict=False)],
    )


CHOICES = [
    {},
    {"tail": 1.1},
    {"average": "simple"},
    {"last_diagonals": 2},
    {"exclude_high_low": True, "incurred": {"tail": 1.1}},
]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(awkward_lines(), st.sampled_from(CHOICES))
@pytest.mark.filterwarnings("error")
def test_every_method_gives_finite_figures_or_a_reason(data, choices):
    for model in TRIANGLE_MODELS:
        try:
            fitted = pickle.loads(pickle.dumps(fit(model, data, tweedie_power=1.5, **choices)))
        except Unsuitable as reason:
            assert model not in ("chain-ladder", "calendar-chain-ladder") or "single diagonal" in str(reason)
            continue
        figures = [fitted.exact.paid, *fitted.exact.errors.values(), totals(fitted, 20) if fitted.draw else None]
        assert all(np.isfinite(each).all() for each in figures if each is not None), model
