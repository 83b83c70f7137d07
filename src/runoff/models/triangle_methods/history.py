"""What a triangle method is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from runoff.arrays import Bools, Floats, Ints
from runoff.config.triangle_methods import DevelopmentChoices, TriangleSettings
from runoff.grid import Grid
from runoff.stats.numerics import ratio

__all__ = ["ROUNDING", "History", "because", "listed", "ratio"]

MOST_NAMED = 8
"""A message lists this many origins, ages or cells, and counts the rest."""
ROUNDING = 1e-13
"""A difference of floats below this share of their size is rounding, and no amount."""


@dataclass(frozen=True)
class History:
    """One cumulative triangle, in which every origin develops alike. NaN is unobserved; zero is a value."""

    grid: Grid
    cumulative: Floats
    """By origin and age."""
    settings: TriangleSettings
    """Those of the line."""
    sigma_rule: Literal["mack", "log-linear"] = "mack"
    volume: Floats | None = None
    """By origin: premium, exposure or claims, as `settings.volume` says."""
    measure: str = "paid"
    companions: Mapping[str, Floats] = field(default_factory=dict)
    """The other cumulative triangles of the same claims, by measure."""
    origin_share: float = 1.0
    """The part of each origin's accident months that the triangles and `volume` hold."""
    overruled: Mapping[str, Any] = field(default_factory=dict)
    """The user's choices that a method replaces with its own."""

    def has(self, measure: str) -> bool:
        return measure == self.measure or measure in self.companions

    def of(self, measure: str) -> "History":
        """The same claims by another measure, with the user's choices for that one."""
        triangles = {**self.companions, self.measure: self.cumulative}
        return replace(self, measure=measure, cumulative=triangles.pop(measure), companions=triangles, overruled={})

    def overruling(self, **choices: Any) -> "History":
        return replace(self, overruled={**self.overruled, **choices})

    @cached_property
    def choices(self) -> DevelopmentChoices:
        return self.settings.for_measure(self.measure).model_copy(update=self.overruled)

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

    @cached_property
    def pairs(self) -> Bools:
        """By origin and step: whether both of its cells are observed. Step `j` leads from age `j` to age `j + 1`."""
        return np.asarray(~np.isnan(self.cumulative[:, :-1] + self.cumulative[:, 1:]))

    @property
    def incremental(self) -> Floats:
        # Subtracting floats leaves dust where nothing was paid, which would pass for a negative cell.
        steps = np.diff(self.cumulative, axis=1, prepend=0.0)
        return np.where(np.abs(steps) <= ROUNDING * np.abs(self.cumulative), 0.0, steps)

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


def because(reason: str | None) -> str:
    """The end of a note on one of the user's choices."""
    return f" Reason: {reason}" if reason else ""
