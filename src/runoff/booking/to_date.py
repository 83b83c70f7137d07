"""What each origin of a line stands at on the valuation date."""

import numpy as np

from runoff.arrays import Bools, Floats
from runoff.grid import Grid
from runoff.models.interface import LineData

MOST_NAMED = 8


def to_date(data: LineData, measure: str) -> Floats:
    """By origin: the last cumulative amount observed, and zero where none is."""
    cumulative = data.triangles[measure].cumulative
    last_observed = cumulative.shape[1] - 1 - np.argmax(~np.isnan(cumulative[:, ::-1]), axis=1)
    return np.asarray(np.nan_to_num(cumulative[np.arange(len(cumulative)), last_observed]))


def case_reserves(data: LineData) -> Floats | None:
    """By origin. None where the data has none."""
    if "incurred" not in data.triangles:
        return None
    return np.round(to_date(data, "incurred") - to_date(data, "paid"), 6)


def named_origins(grid: Grid, chosen: Bools) -> str:
    names = [origin for origin, is_chosen in zip(grid.origins, chosen, strict=True) if is_chosen]
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
