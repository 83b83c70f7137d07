"""The outcome of a ready-made triangle: its cells after the valuation date."""

from collections.abc import Sequence

import numpy as np

from runoff.arrays import Floats
from runoff.models.interface import LineData
from runoff.scoring.outcome import Outcome
from runoff.triangles.ready_made import ReadyMade


def held_out(triangles: ReadyMade, lines: Sequence[LineData], horizon_years: int | None) -> list[Outcome]:
    """Scores the diagonals up to the first that lacks a cell in any line. Empty if that is the very next one."""
    grid = lines[0].grid
    months = triangles.last_month - grid.as_of_month
    n_periods = min(months, 12 * horizon_years if horizon_years else months) // grid.period_months
    # Past this, every cell is older than the oldest age seen.
    n_periods = min(n_periods, max(int(data.grid.n_ages - 1 - data.grid.latest_age.min()) for data in lines))
    later = [_later(triangles.paid_ever(data.line, data.grid), data, max(n_periods, 0)) for data in lines]
    complete = ~np.isnan(np.sum([paid for paid, _ in later], axis=0))
    n_periods = int(np.cumprod(complete).sum())
    return [
        Outcome(data.line, paid[:n_periods], round(ever - float(paid[:n_periods].sum()), 6))
        for data, (paid, ever) in zip(lines, later, strict=True)
        if n_periods
    ]


def _later(cumulative: Floats, data: LineData, n_periods: int) -> tuple[Floats, float]:
    """What was paid in each period inside the triangle (NaN if a cell is missing), and all that was paid later."""
    paid, ever = np.zeros(n_periods), 0.0
    for row, age, inside in zip(cumulative, data.grid.latest_age, data.grid.inside(n_periods), strict=True):
        seen = ~np.isnan(row)
        if seen[: age + 1].any():
            latest = row[: age + 1][seen[: age + 1]][-1]
            paid[inside] += np.diff(row[age + 1 : age + 1 + inside.sum()], prepend=latest)
            ever += float(row[seen][-1] - latest)
    return paid.round(6), ever
