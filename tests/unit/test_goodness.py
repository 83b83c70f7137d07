import numpy as np
import pytest
from scipy import stats

from runoff.stats.goodness import Transformed, see


@pytest.mark.parametrize("power", [1.0, 1.1, 1.3])
def test_exact_values_agree_with_scipy(power):
    u = np.random.default_rng(0).random(500) ** power
    ours = Transformed.of(u, u)
    peers = [(ours.kolmogorov_smirnov(), stats.kstest), (ours.cramer_von_mises(), stats.cramervonmises)]
    for verdict, peer in peers:
        assert verdict.statistic == pytest.approx(peer(u, "uniform").statistic, rel=1e-4)
        assert verdict.p_value == pytest.approx(peer(u, "uniform").pvalue, abs=0.01)


@pytest.mark.parametrize(("mean", "rejected"), [(1.0, False), (1.15, True)])
def test_ties_alone_do_not_reject_a_discrete_law(mean, rejected):
    counts, law = np.random.default_rng(0).poisson(1, 5000), stats.poisson(mean)
    assert (Transformed.of(law.cdf(counts - 1), law.cdf(counts)).kolmogorov_smirnov().p_value < 0.05) == rejected


def test_the_tail_test_sees_what_kolmogorov_smirnov_misses():
    u = (np.arange(4000) + 0.5) / 4000
    u[-50:] = 0.9999
    assert Transformed.of(u, u).kolmogorov_smirnov().p_value > 0.2
    assert Transformed.of(u, u).upper_tail().p_value < 1e-6


def test_see_is_the_squared_misfit_plus_the_noise_of_simulation():
    chances, observed = np.full(4, 0.25), np.array([0.4, 0.1, 0.25, 0.25])
    verdict, _ = see(observed, chances, 200)
    assert verdict.statistic == pytest.approx(2 * 30**2 / 4 + 200 * 0.25 * 0.75, rel=0.03)
    assert verdict.p_value == 0
    assert see(chances, chances, 200)[0].p_value == 1
