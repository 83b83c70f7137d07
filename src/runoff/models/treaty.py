"""The excess-of-loss layer that applies to each origin of a line, and what it takes of a payment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from runoff.arrays import Floats
from runoff.config.booking import Treaty, covering
from runoff.grid import Grid


class Layers(NamedTuple):
    """By origin. A named tuple, so that compiled kernels can take it whole."""

    retention: Floats
    """Infinite where there is no treaty."""
    limit: Floats


def no_layers(n_origins: int) -> Layers:
    return Layers(retention=np.full(n_origins, np.inf), limit=np.full(n_origins, np.inf))


def layers(treaties: Sequence[Treaty], line: str, grid: Grid) -> Layers | None:
    """None where no treaty covers the line."""
    found = no_layers(grid.n_origins)
    for index, origin in enumerate(grid.origins):
        for treaty in covering(treaties, line, origin):
            found.retention[index], found.limit[index] = treaty.retention, treaty.limit or np.inf
    return found if np.isfinite(found.retention).any() else None


def cession(paid_before: float, payment: float, retention: float, limit: float) -> float:
    """The layer's part of one payment on a claim. A kernel compiles it with `njit(inline="always")(cession)`."""
    ceded_before = min(max(paid_before - retention, 0.0), limit)
    ceded_after = min(max(paid_before + payment - retention, 0.0), limit)
    return ceded_after - ceded_before
