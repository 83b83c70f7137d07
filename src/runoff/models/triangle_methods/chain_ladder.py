"""Volume-weighted chain ladder."""

import numpy as np

from runoff.config import Config
from runoff.models.interface import Exact, Fit, LineData


def fit(data: LineData, config: Config) -> Fit:
    paid = data.triangles["paid"].cumulative
    n_periods = data.grid.n_ages - 1
    both = ~np.isnan(paid[:, 1:] + paid[:, :-1])
    factors = paid[:, 1:].sum(axis=0, where=both) / paid[:, :-1].sum(axis=0, where=both)
    future = np.zeros((data.grid.n_origins, n_periods))
    for origin, age in enumerate(data.grid.latest_age):
        future[origin, : n_periods - age] = np.diff(paid[origin, age] * np.cumprod([1.0, *factors[age:]]))
    return Fit(("all",), n_periods, exact=Exact(future[None]))
