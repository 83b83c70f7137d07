"""Smoothing a short series, against closed forms and series with a known truth."""

import numpy as np
import pytest

from runoff.stats.drift import DriftPrior, Path, smooth


def test_one_observation_moves_the_prior_by_buhlmanns_credibility():
    seen = Path(np.zeros(2), np.array([[4.0, 2.0], [2.0, 4.0]])).given(np.array([10.0]), np.array([1.0]))
    assert seen.mean == pytest.approx([8, 4])
    assert np.diag(seen.covariance) == pytest.approx([0.8, 3.2])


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
