"""The excess-of-loss layer that applies to each origin of a line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats
from runoff.config.booking import Treaty
from runoff.grid import Grid


@dataclass(frozen=True)
class Layers:
    """By origin. A claim that has paid `x` in all has ceded `clip(x - retention, 0, limit)`."""

    retention: Floats
    """Infinite where there is no treaty."""
    limit: Floats


def layers(treaties: Sequence[Treaty], line: str, grid: Grid) -> Layers | None:
    """None where no treaty covers the line."""
    retention, limit = np.full(grid.n_origins, np.inf), np.full(grid.n_origins, np.inf)
    for treaty in sorted(treaties, key=lambda treaty: (treaty.origin is not None, treaty.line is not None)):
        if treaty.line in (None, line):
            covered = np.array([treaty.origin in (None, origin) for origin in grid.origins])
            retention[covered], limit[covered] = treaty.retention, treaty.limit or np.inf
    return Layers(retention, limit) if np.isfinite(retention).any() else None
