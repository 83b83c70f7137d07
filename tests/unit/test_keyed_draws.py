import numpy as np
import pytest
from numba import njit
from scipy import stats

from runoff.stats.keyed_draws import TAIL_START, WIDTHS, first_key, gamma, next_key, normal, uniform


@njit
def draws(key, size):
    found = np.empty((2, size))
    for index in range(size):
        key = next_key(key)
        found[0, index] = uniform(key)
        key = next_key(key)
        found[1, index] = normal(key)
    return found


@pytest.fixture(scope="module")
def sample():
    return draws(np.uint64(first_key(np.random.default_rng(1))), 4_000_000)


def test_the_stream_is_splitmix64():
    assert draws(np.uint64(0), 1)[0, 0] == (0xE220A8397B1DCDAF >> 11) / 2**53


def test_the_ziggurat_closes_at_its_peak():
    top = WIDTHS[-2] * (1 - np.exp(-(WIDTHS[-2] ** 2) / 2))
    assert top == pytest.approx(WIDTHS[0] * np.exp(-(TAIL_START**2) / 2), rel=1e-6)


@pytest.mark.parametrize(("row", "law"), [(0, stats.uniform), (1, stats.norm)], ids=["uniform", "normal"])
def test_draws_follow_their_law_into_the_tails(sample, row, law):
    levels = stats.norm.cdf([-np.inf, *np.linspace(-4.4, 4.4, 89), np.inf])
    counts, _ = np.histogram(law.cdf(sample[row]), levels)
    assert stats.chisquare(counts, np.diff(levels) * sample.shape[1]).pvalue > 0.01


def test_neighbouring_draws_are_uncorrelated(sample):
    neighbours = np.corrcoef([sample[0, 1:], sample[1, 1:], sample[1, :-1], sample[1, 1:] ** 2])
    assert neighbours == pytest.approx(np.eye(4), abs=4 / np.sqrt(sample.shape[1]))


@njit
def gammas(key, shape, size):
    found = np.empty(size)
    for index in range(size):
        key = next_key(key)
        found[index] = gamma(key, 1 / shape)
    return found


@pytest.mark.parametrize("shape", [0.05, 0.9, 1, 7, 49.9, 50, 1e4])
def test_gamma_draws_follow_scipys_law_on_either_side_of_the_quick_method(shape):
    levels = np.array([0, 0.001, 0.005, *np.linspace(0.05, 0.95, 19), 0.995, 0.999, 1])
    counts, _ = np.histogram(stats.gamma.cdf(gammas(np.uint64(5), shape, 300_000) * shape, shape), levels)
    assert stats.chisquare(counts, np.diff(levels) * 300_000).pvalue > 0.001
