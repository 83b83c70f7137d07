"""The compiled draws of Mack's recursion."""

# mypy: allow-untyped-decorators

import numpy as np
from numba import njit

from runoff.arrays import Floats, Ints
from runoff.models.triangle_methods.projection import LEAST_MEAN
from runoff.stats.keyed_draws import gamma, next_key

MOST_RELATIVE_VARIANCE = 1e300
"""A drawn factor can be so near zero that the ratio overflows. The draw is zero either way."""


@njit(inline="always")
def _gamma_around(key: np.uint64, mean: float, variance: float) -> float:
    """Mirrored where the mean is negative."""
    if abs(mean) <= LEAST_MEAN:
        return mean
    return float(mean * gamma(key, min(variance / (mean * mean), MOST_RELATIVE_VARIANCE)))


@njit(nogil=True, cache=True, error_model="numpy")
def draw_steps(
    seed: int,
    latest: Floats,
    known_age: Ints,
    factors: Floats,
    factor_variance: Floats,
    sigma_squared: Floats,
    power: int,
    increments: Floats,
) -> None:
    """Fills `increments`, by origin, the age that a step leads to, and scenario. The rest is as in `Recursion`."""
    key, size = np.uint64(seed), increments.shape[2]
    amounts, drawn_factors = np.outer(latest, np.ones(size)), np.empty(size)
    for step in range(len(factors)):
        for scenario in range(size):
            key = next_key(key)
            drawn_factors[scenario] = _gamma_around(key, factors[step], factor_variance[step])
        for origin in np.flatnonzero((known_age <= step) & (latest != 0)):
            for scenario in range(size):
                key, before = next_key(key), amounts[origin, scenario]
                variance = sigma_squared[step] * (abs(before) if power == 1 else before * before)
                amounts[origin, scenario] = after = _gamma_around(key, before * drawn_factors[scenario], variance)
                increments[origin, step + 1, scenario] = after - before
