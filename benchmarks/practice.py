"""What an actuary does today: the mean of chain ladder and Cape Cod, on paid and on incurred.

It is written here in NumPy, apart from the product's own methods, so that the rival cannot share their faults.
"""

import numpy as np

from runoff.arrays import Floats
from runoff.models.interface import LineData

TREND, DECAY = 0.03, 0.75
"""Of Cape Cod, whose exposure is the ultimate number of claims."""
OLDEST = 3
"""Origins that measure what is outstanding at the oldest age."""


def practice(data: LineData) -> tuple[Floats, Floats]:
    """Payments inside the triangle by origin and future period, and the reserve by origin with its tail."""
    n = data.grid.n_origins
    cumulative = {name: triangle.cumulative for name, triangle in data.triangles.items()}
    claims = _latest(cumulative["reported_count"]) / _developed(cumulative["reported_count"])[::-1]
    exposure = claims * (1 + TREND) ** np.arange(n)
    paid, on_paid = _latest(cumulative["paid"]), _ultimates(cumulative["paid"], exposure)
    if "incurred" in cumulative:
        on_incurred = _ultimates(cumulative["incurred"], exposure)
        tail = max(on_incurred[0, :OLDEST].sum() / on_paid[0, :OLDEST].sum(), 1)
        at_oldest_age = np.vstack([on_paid, on_incurred / tail]).mean(axis=0)
    else:
        tail, at_oldest_age = max(1 / _developed(cumulative["paid"])[-2], 1), on_paid.mean(axis=0)

    by_age = np.append(np.diff(_developed(cumulative["paid"]), prepend=0), np.zeros(n))
    ahead = by_age[data.grid.latest_age[:, None] + 1 + np.arange(n - 1)]
    due = ahead.sum(axis=1, keepdims=True)
    timing = np.divide(ahead, due, out=np.zeros(ahead.shape), where=due != 0)
    return timing * (at_oldest_age - paid)[:, None], at_oldest_age * tail - paid


def _latest(cumulative: Floats) -> Floats:
    return np.fliplr(cumulative).diagonal()


def _developed(cumulative: Floats) -> Floats:
    """By age, as a share of the oldest."""
    later, earlier = np.nansum(cumulative[:, 1:], axis=0), np.nansum(cumulative[:, :-1] + 0 * cumulative[:, 1:], axis=0)
    back = np.divide(earlier, later, out=np.ones(len(later)), where=(earlier > 0) & (later > 0))
    return np.append(back, 1)[::-1].cumprod()[::-1]


def _ultimates(cumulative: Floats, exposure: Floats) -> Floats:
    """By chain ladder, then by Cape Cod."""
    latest, developed = _latest(cumulative), _developed(cumulative)[::-1]
    weights = DECAY ** np.abs(np.arange(len(latest))[:, None] - np.arange(len(latest)))
    cost = (weights @ latest) / (weights @ (exposure * developed))
    return np.array([latest / developed, latest + (1 - developed) * exposure * cost])
