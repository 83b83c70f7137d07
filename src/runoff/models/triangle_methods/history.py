"""What a triangle method is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from runoff.arrays import Bools, Floats, Ints
from runoff.config.triangle_methods import TriangleSettings
from runoff.grid import Grid

MOST_NAMED = 8


@dataclass(frozen=True)
class History:
    """One cumulative triangle, in which every origin develops alike. NaN is unobserved; zero is a value."""

    grid: Grid
    cumulative: Floats
    settings: TriangleSettings
    sigma_rule: Literal["mack", "log-linear"] = "mack"
    volume: Floats | None = None
    """Premium by origin or, without it, exposure."""
    reported: Floats | None = None
    """The cumulative triangle of reported counts."""

    @cached_property
    def known_age(self) -> Ints:
        """Each origin's last observed age. An origin that was never observed has nothing to develop."""
        return np.asarray(self.grid.n_ages - 1 - np.argmax(~np.isnan(self.cumulative[:, ::-1]), axis=1))

    @cached_property
    def observed_origins(self) -> Bools:
        return np.asarray(~np.isnan(self.cumulative).all(axis=1))

    @cached_property
    def latest(self) -> Floats:
        return np.nan_to_num(self.cumulative[np.arange(self.grid.n_origins), self.known_age])

    @cached_property
    def future(self) -> Bools:
        """By origin and age: the cells to project."""
        return np.arange(self.grid.n_ages) > self.known_age[:, None]

    @property
    def incremental(self) -> Floats:
        # Subtracting floats leaves dust where nothing was paid, which would pass for a negative cell.
        steps = np.diff(self.cumulative, axis=1, prepend=0.0)
        return np.where(np.abs(steps) <= 1e-13 * np.abs(self.cumulative), 0.0, steps)

    @property
    def periods_ago(self) -> Ints:
        """By origin and age: 0 on the latest diagonal, 1 on the one before."""
        return self.grid.latest_age[:, None] - np.arange(self.grid.n_ages)

    def name_cells(self, cells: Bools) -> str:
        origins, ages = self.grid.origins, self.grid.age_months
        return listed([f"{origins[origin]} at {ages[age]} months" for origin, age in np.argwhere(cells)])

    def name_origins(self, chosen: Bools) -> str:
        origins = self.grid.origins
        return listed([origins[index] for index in np.flatnonzero(chosen)])

    def name_ages(self, chosen: Bools) -> str:
        return listed([str(age) for age in self.grid.age_months[np.flatnonzero(chosen)]]) + " months"


def listed(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def ratio(top: Floats | float, bottom: Floats | float, otherwise: float = 0.0) -> Floats:
    """`top / bottom`, and `otherwise` where `bottom` is zero."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    np.divide(top, bottom, out=result, where=np.not_equal(bottom, 0))
    return result
