"""Observations that are known only to an interval in some variables: rounded values, and point masses."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.stats.copulas.interface import Copula

WIDE = 0.01
"""A box with no side longer than this is taken as its centre."""
POINTS_PER_BOX = 8
LEAST_DENSITY = 1e-30
"""Stands in for zero outside a copula's support, so that a search can still move."""
IRRATIONALS = np.array([(np.sqrt(5) - 1) / 2, np.sqrt(2) - 1])
"""Multiples of these spread most evenly round a circle."""
POINTS_PER_BIN = {2: 100, 3: 1000}
"""By dimension: over how many values of the earlier variables a cell's chance is averaged."""


def lattice(size: int, dimension: int) -> Floats:
    """Points spread evenly over the unit cube, by variable and point. Each takes each of `size` levels once."""
    steps = np.arange(size)
    orders = [steps, *((steps * ratio % 1).argsort().argsort() for ratio in IRRATIONALS[: dimension - 1])]
    return (np.array(orders) + 0.5) / size


@dataclass(frozen=True)
class Boxes:
    """Each box stands as a few points, over which a density is averaged."""

    points: Floats
    """By variable and point."""
    box: Ints
    """The box of each point."""
    weights: Floats
    """By box."""

    @classmethod
    def of(cls, low: Floats, high: Floats, weights: Floats) -> "Boxes":
        """`low` and `high` are by variable and observation."""
        sizes = np.where((high - low).max(axis=0) > WIDE, POINTS_PER_BOX, 1)
        box = np.repeat(np.arange(len(sizes)), sizes)
        point = np.arange(len(box)) - (sizes.cumsum() - sizes)[box]
        # Each box has its own shift of the lattice, so that the errors of the small rule cancel over the boxes.
        shifts = np.random.default_rng(0).random(low.shape)
        within = (lattice(POINTS_PER_BOX, len(low))[:, point] + shifts[:, box]) % 1
        return cls(low[:, box] + np.where(sizes[box] > 1, within, 0.5) * (high - low)[:, box], box, weights)

    def log_likelihood(self, copula: Copula) -> float:
        """Relative to independence."""
        means = np.bincount(self.box, self._densities(copula)) / np.bincount(self.box)
        return float((self.weights * np.log(means)).sum())

    def cell_shares(self, copula: Copula, bins: int) -> Floats:
        """The data's share in each cell of an even grid. A box that spans cells is split by the copula."""
        densities = self._densities(copula)
        weights = densities * (self.weights / np.bincount(self.box, densities))[self.box]
        shape = (bins,) * len(self.points)
        cells = np.ravel_multi_index(tuple(_bin(self.points, bins)), shape)
        return np.asarray(np.bincount(cells, weights, np.prod(shape)).reshape(shape) / weights.sum())

    def _densities(self, copula: Copula) -> Floats:
        return np.maximum(np.exp(copula.log_density(*self.points)), LEAST_DENSITY)


def cell_chances(copula: Copula, bins: int, dimension: int) -> Floats:
    """The copula's mass in each cell of an even grid, singular part and all."""
    given = lattice(bins * POINTS_PER_BIN[dimension], dimension - 1)
    if dimension == 3:
        given[1] = copula.conditional_quantile(given[1], given[0])
    below = copula.conditional(np.arange(1, bins)[:, None] / bins, *given)
    chances = np.zeros((bins,) * dimension)
    np.add.at(chances, tuple(_bin(given, bins)), np.diff(below, axis=0, prepend=0, append=1).T)
    return np.asarray(chances / given.shape[1])


def _bin(u: Floats, bins: int) -> Ints:
    return np.minimum((u * bins).astype(np.int64), bins - 1)
