"""Smoothing and projecting a short noisy series: a steady drift, a wandering level and a rate that comes and goes."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from runoff.arrays import Floats

RATE_MEMORY = 0.7
"""The correlation of the passing part of the rate with itself one unit of time later."""

NO_INFORMATION = 5.0
"""The standard error of a logarithm of which nothing is known."""

_DRIFT_SCALES = {1.0: 0.95, 5.0: 0.05}
"""Multiples of `drift_sd` and their prior weights: one series in twenty drifts far more than is usual."""


@dataclass(frozen=True)
class DriftPrior:
    """What is believed before the series is seen, per unit of time."""

    drift: float
    drift_sd: float
    level_sd: float
    rate_sd: float
    scales: tuple[tuple[float, float], ...] = ((0.3, 0.4), (1.0, 0.4), (2.5, 0.19), (8.0, 0.01))
    """A dozen points cannot estimate a variance. So `level_sd` and `rate_sd` are each tried at these multiples, with
    these prior weights, and the results are averaged by their evidence."""


@dataclass(frozen=True)
class Path:
    """A normal law for the series at each time."""

    mean: Floats
    covariance: Floats

    def contrast(self, weights: Floats) -> "Path":
        """The law of `weights @ series`."""
        return Path(weights @ self.mean, weights @ self.covariance @ weights.T)

    def given(self, observed: Floats, variances: Floats) -> "Path":
        """The law once the first values have been seen with independent errors."""
        n = len(observed)
        gain = np.linalg.solve(self.covariance[:n, :n] + np.diag(variances), self.covariance[:n]).T
        return Path(self.mean + gain @ (observed - self.mean[:n]), self.covariance - gain @ self.covariance[:n])

    def deviations(self, rng: np.random.Generator, n: int) -> Floats:
        """`n` draws less the mean, in opposite pairs."""
        size = len(self.mean)
        root = np.linalg.cholesky(self.covariance + 1e-9 * np.eye(size))
        half = rng.standard_normal((-(-n // 2), size)) @ root.T
        return np.stack([half, -half], axis=1).reshape(-1, size)[:n]


def smooth(observed: Floats, errors: Floats, times: Floats, prior: DriftPrior) -> Path:
    """The series at all `times`, given noisy values at the first of them."""
    n, elapsed = len(observed), times - times[0]
    integrate = np.tril(np.ones((len(times), len(times)))) * np.diff(times, prepend=times[0])
    passing_rate = integrate @ RATE_MEMORY ** np.abs(times[:, None] - times) @ integrate.T
    expected = prior.drift * elapsed + np.average(observed - prior.drift * elapsed[:n], weights=errors**-2)
    surprise = observed - expected[:n]
    evidence, means, covariances, scales = [], [], [], dict(prior.scales)
    for drift, level, rate in product(_DRIFT_SCALES, scales, scales):
        kernel = (
            NO_INFORMATION**2
            + (drift * prior.drift_sd) ** 2 * np.outer(elapsed, elapsed)
            + (level * prior.level_sd) ** 2 * np.minimum.outer(elapsed, elapsed)
            + (rate * prior.rate_sd) ** 2 * passing_rate
        )
        seen = kernel[:n, :n] + np.diag(errors**2)
        solved = np.linalg.solve(seen, np.column_stack([surprise, kernel[:n]]))
        belief = np.log(_DRIFT_SCALES[drift] * scales[level] * scales[rate])
        evidence.append(belief - (surprise @ solved[:, 0] + np.linalg.slogdet(seen)[1]) / 2)
        means.append(expected + kernel[:, :n] @ solved[:, 0])
        covariances.append(kernel - kernel[:, :n] @ solved[:, 1:])
    weights = softmax(evidence)
    mean = weights @ np.array(means)
    apart = np.array(means) - mean
    covariance = np.tensordot(weights, np.array(covariances), 1) + (apart.T * weights) @ apart
    return Path(mean, (covariance + covariance.T) / 2)
