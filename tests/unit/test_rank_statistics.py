"""The statistics under conditional-copula, against SciPy, statsmodels and closed forms."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from runoff.stats.drift import DriftPrior, smooth
from runoff.stats.rank_tables import fit_tail, score_cells, score_table, value_cells, value_table
from runoff.stats.ridge import ridge


@pytest.mark.parametrize("logistic", [False, True])
def test_ridge_without_a_penalty_is_the_glm_and_half_samples_give_its_errors(logistic):
    rng = np.random.default_rng(0)
    design = sm.add_constant(rng.normal(size=(4_000, 2)))
    outcome = design @ [0.3, 1.0, -0.5] + rng.logistic(size=4_000)
    outcome = (outcome > 0) * 1.0 if logistic else outcome
    flips = rng.choice([-1, 1], (4_000, 500)).astype(np.int8)
    fits = ridge(design, outcome, np.ones(4_000), np.zeros(3), np.zeros(3), flips, logistic=logistic)
    reference = sm.GLM(outcome, design, sm.families.Binomial() if logistic else None).fit()
    assert fits[0] == pytest.approx(reference.params, abs=1e-5)
    assert fits[1:].mean(axis=0) == pytest.approx(fits[0])
    assert fits[1:].std(axis=0) == pytest.approx(reference.bse, rel=0.12)


def test_the_tables_recover_a_lognormal_beyond_its_record():
    law = stats.lognorm(1.2, scale=500)
    sample = law.rvs(2_000, random_state=1)
    tail = fit_tail(sample)
    assert tail.slope == pytest.approx(1.2, abs=2.5 * tail.slope_error)
    scores = np.array([-1.0, 0.0, 1.0, 2.5])
    truth = law.ppf(stats.norm.cdf(scores))
    assert value_table(sample, tail)[score_cells(scores)] == pytest.approx(truth, rel=0.15)
    assert score_table(sample, tail)[value_cells(truth)] == pytest.approx(scores, abs=0.12)
    assert sample.max() < value_table(sample, tail)[-1] < np.inf


def test_smoothing_follows_the_data_when_it_is_sharp_and_the_prior_when_it_is_not():
    prior, times = DriftPrior(drift=0.03, drift_sd=0.03, level_sd=0.02, rate_sd=0.015), np.arange(12.0)
    sharp = smooth(7 + 0.2 * times[:10], np.full(10, 0.005), times, prior)
    vague = smooth(7 + 0.2 * times[:10], np.full(10, 50.0), times, prior)
    assert np.diff(sharp.mean)[-2:] == pytest.approx([0.2, 0.2], abs=0.01)
    assert np.diff(vague.mean) == pytest.approx(np.full(11, 0.03), abs=0.002)


def test_projections_of_a_wandering_series_hold_their_share_of_outcomes():
    rng, prior, times = np.random.default_rng(2), DriftPrior(0.03, 0.03, 0.02, 0.015), np.arange(13.0)
    surprises = []
    for _ in range(200):
        series = np.cumsum(rng.normal(rng.normal(0.03, 0.03), 0.03, 13))
        path = smooth(series[:10] + rng.normal(0, 0.04, 10), np.full(10, 0.04), times, prior)
        surprises.append((series[-1] - path.mean[-1]) / np.sqrt(path.covariance[-1, -1]))
    assert 0.85 <= np.mean(np.abs(surprises) < 1.645) <= 0.97
