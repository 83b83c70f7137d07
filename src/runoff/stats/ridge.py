"""Linear and logistic regressions shrunk towards a prior, with their refits on resampled rows."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from runoff.arrays import Floats

_MOST_ITERATIONS = 40


def ridge(
    design: Floats,
    outcome: Floats,
    weights: Floats,
    prior: Floats,
    penalty: Floats,
    flips: NDArray[np.int8],
    *,
    logistic: bool,
) -> Floats:
    """Coefficients by fit: first on all the rows, then on each half sample and on its complement.

    A column of `flips` marks the rows of a half sample with 1 and the rest with -1. The refits are one Newton step
    from the full fit, so many cost little more than one.
    """
    coefficients = prior.copy()
    for _ in range(_MOST_ITERATIONS):
        linear = design @ coefficients
        fitted = expit(linear) if logistic else linear
        curvature = (design.T * (weights * fitted * (1 - fitted) if logistic else weights)) @ design + np.diag(penalty)
        scores = design.T * (weights * (outcome - fitted))
        step = np.linalg.solve(curvature, scores.sum(axis=1) - penalty * (coefficients - prior))
        longest = np.abs(step).max()
        # A full Newton step can overshoot where the outcomes are almost separated.
        coefficients = coefficients + step / max(1.0, longest / 2 if logistic else 1.0)
        if longest < 1e-4:
            break
    return np.asarray(coefficients + in_opposite_pairs(np.linalg.solve(curvature, scores @ flips).T))


def in_opposite_pairs(changes: Floats) -> Floats:
    """No change, then each change followed by its opposite."""
    paired = np.stack([changes, -changes], axis=1).reshape(2 * len(changes), *changes.shape[1:])
    return np.concatenate([np.zeros((1, *changes.shape[1:])), paired])
