"""Small guards and grids that the formulas share."""

import numpy as np
from numpy.typing import ArrayLike

from runoff.arrays import Floats, Ints

TINY = 1e-300
"""Stands in for zero under a division or a logarithm, and is too small to move any figure."""
EDGE = 1e-15
"""About the least that a float can tell from 1."""


def ratio(top: Floats | float, bottom: Floats | float, otherwise: float = 0.0) -> Floats:
    """`top / bottom`, and `otherwise` where `bottom` is zero."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    np.divide(top, bottom, out=result, where=np.not_equal(bottom, 0))
    return result


def sums(groups: Ints, values: Floats, n_groups: int = 0) -> Floats:
    """The sum of the values in each group, of at least `n_groups`."""
    return np.bincount(groups, values, n_groups).astype(np.float64, copy=False)


def interior(u: ArrayLike) -> Floats:
    """Probabilities kept off 0 and 1, where densities are infinite."""
    return np.asarray(np.clip(np.asarray(u, dtype=np.float64), EDGE, 1 - EDGE))


def midpoints(n: int) -> Floats:
    """The centres of `n` equal parts of the interval from 0 to 1."""
    return (np.arange(n) + 0.5) / n
