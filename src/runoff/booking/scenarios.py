"""Changing a forecast's scenarios after they have been drawn.

A forecast keeps each scenario by origin and by period, and not cell by cell. So a change is made by origin, and the
payments by period are brought into line with it.
"""

from dataclasses import replace

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.grid import Grid
from runoff.simulation.forecast import Draws


def share_of(part: Floats | float, whole: Floats | float) -> Floats:
    """`part / whole`, and zero where `whole` is not positive."""
    return np.asarray(np.where(whole > 0, part, 0.0) / np.where(whole > 0, whole, 1.0))


def padded(values: Floats, n_periods: int) -> Floats:
    return np.pad(values, [(0, 0), (0, n_periods - values.shape[1])])


def payment_pattern(mean: Floats) -> Floats:
    """By origin and period, each row summing to one. An origin that expects to pay nothing takes the first period."""
    payments = np.maximum(mean, 0.0)
    payments[~payments.any(axis=1), 0] = 1.0
    return np.asarray(payments / payments.sum(axis=1, keepdims=True))


def reordered(draws: Draws, order: Ints) -> Draws:
    margins = {name: getattr(draws, name) for name in ("by_origin", "by_period", "inside_by_period")}
    return replace(draws, **{name: values[order] for name, values in margins.items() if values is not None})


def scaled(draws: Draws, grid: Grid, factors: Floats) -> Draws:
    """Each origin multiplied by its factor."""
    by_origin = None if draws.by_origin is None else draws.by_origin * factors
    return reshaped(draws, grid, draws.mean * factors[:, None], by_origin)


def reshaped(source: Draws, grid: Grid, mean: Floats, by_origin: Floats | None) -> Draws:
    """New means and new scenarios by origin. Each scenario is paid as much earlier or later than usual as it was."""
    n_periods = max(mean.shape[1], source.mean.shape[1])
    mean, inside = padded(mean, n_periods), grid.inside(n_periods)
    if by_origin is None or source.by_origin is None or source.by_period is None or source.inside_by_period is None:
        return Draws(mean, by_origin, tail=mean * ~inside)

    # A backtest scores only the cells inside the triangle, so each period is carried as two columns: inside and past.
    def in_two(cells: Floats) -> Floats:
        return np.hstack([cells * inside, cells * ~inside])

    was_inside = padded(source.inside_by_period, n_periods)
    was_paid = np.hstack([was_inside, padded(source.by_period, n_periods) - was_inside])
    was_due = _due(source.by_origin, in_two(padded(source.mean, n_periods)))
    due = _due(by_origin, in_two(mean))
    totals = by_origin.sum(axis=1, keepdims=True, dtype=np.float64)
    paid = np.where(was_due > 0, was_paid * share_of(due, was_due), due * np.sign(totals))

    # Whatever is then missing from a scenario's total is paid when the rest of it is.
    timing = payment_pattern(np.where(paid.any(axis=1, keepdims=True), np.abs(paid), due))
    paid += (totals - paid.sum(axis=1, keepdims=True)) * timing
    scored = min(n_periods, grid.n_ages - 1)
    return Draws(mean, by_origin, paid[:, :n_periods] + paid[:, n_periods:], paid[:, :scored], mean * ~inside)


def _due(by_origin: Floats, mean: Floats) -> Floats:
    """By scenario and period: the size of its payments, if each origin kept to the pattern of its mean."""
    sizes = np.abs(mean)
    pattern = share_of(sizes, sizes.sum(axis=1, keepdims=True))
    # s is the scenario, o the origin and p the period. A matrix product's last digits would depend on the threads.
    return np.asarray(np.einsum("so,op->sp", np.abs(by_origin), pattern))
