"""A run-off triangle."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats
from runoff.grid import Grid


@dataclass(frozen=True)
class Triangle:
    grid: Grid
    cumulative: Floats
    """By origin and age. NaN is unobserved; zero is a value."""
    same_months: "Triangle | None" = None
    """Where the latest origin is incomplete: every origin cut to the accident months that the latest has had."""

    @property
    def incremental(self) -> Floats:
        """NaN too where the age before is unobserved: that increment is unknown."""
        return np.diff(self.cumulative, axis=1, prepend=0.0)
