"""How well a predictive distribution met one outcome."""

import numpy as np

from runoff.arrays import Floats


def percentile(draws: Floats, actual: float) -> float:
    """The share of draws below the outcome, with ties counted half."""
    return float(((draws < actual).sum() + (draws == actual).sum() / 2) / len(draws))


def crps(draws: Floats, actual: float) -> float:
    """The continuous ranked probability score of the draws' own distribution: E|X - y| - E|X - X'| / 2."""
    n = len(draws)
    half_mean_difference = (np.sort(draws) * (2 * np.arange(n) - n + 1)).sum() / n**2
    return float(np.abs(draws - actual).mean() - half_mean_difference)
