"""Development past the oldest age."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from runoff.arrays import Floats
from runoff.errors import Unsuitable
from runoff.models.triangle_methods.history import History, because

SMALLEST_EXCESS = 1e-5
"""Factors within this of 1 say nothing about the rate of decay, and their logarithms would swamp the fit."""
LARGEST_FITTED_TAIL = 10.0
"""A curve that gives more has nine tenths of the ultimate where there is no data."""
FEWEST_TAIL_PERIODS = 10
"""A tail is paid over as many periods as the triangle has steps, and at least this many."""


class Line(NamedTuple):
    slope: float
    intercept: float

    def at(self, x: float) -> float:
        return self.intercept + self.slope * x


@dataclass(frozen=True)
class Tail:
    factor: float = 1.0
    shares: Floats = field(default_factory=lambda: np.zeros(0))
    """How the tail is paid over the ages past the oldest. Empty where there is none."""
    notes: tuple[str, ...] = ()


def fit_tail(history: History, factors: Floats) -> Tail:
    """A given factor is paid at the pace at which the factors decay. The inverse power curve is Sherman's (1984)."""
    choice = history.choices.tail or 1.0
    n_steps = history.choices.tail_years * 12 // history.grid.period_months
    steps = len(factors) + 1.0 + np.arange(n_steps)
    if not isinstance(choice, str):
        if choice == 1:
            return Tail()
        line = decay_line(factors)
        timing = np.exp(line.slope * (steps - steps[0])) if line and line.slope < 0 else np.ones(1)
        note = f"The tail factor {choice:g} was given.{because(history.choices.tail_reason)}"
        return Tail(choice, tail_shares(timing, len(factors)), (note,))

    is_power = choice == "inverse-power"
    line = decay_line(factors, against_log=is_power)
    if line is None:
        raise Unsuitable(f"the {choice} tail needs at least two development factors above 1")
    slope, intercept = line
    # The product of 1 + k^slope over all k is finite only for a slope below -1.
    if slope >= (limit := -1 if is_power else 0):
        raise Unsuitable(f"the {choice} tail diverges: its slope is {slope:.3g}, and must be below {limit}")
    logs = np.cumsum(np.log1p(np.exp(intercept + slope * (np.log(steps) if is_power else steps))))
    if logs[-1] > np.log(LARGEST_FITTED_TAIL):
        raise Unsuitable(f"the {choice} tail all but diverges: its factor is above {LARGEST_FITTED_TAIL:g}")
    factor = float(np.exp(logs[-1]))
    note = f"The {choice} tail has slope {slope:.4g} and intercept {intercept:.4g}, and gives the factor {factor:.6g}."
    shares = tail_shares(np.diff(np.expm1(logs), prepend=0.0), len(factors))
    return Tail(factor, shares, (note + because(history.choices.tail_reason),))


def decay_line(factors: Floats, against_log: bool = False) -> Line | None:
    """The slope and intercept of log(factor - 1) on the factor's number (from 1), or on that number's logarithm."""
    return log_line(np.where(factors > 1 + SMALLEST_EXCESS, factors - 1, 0.0), against_log)


def log_line(values: Floats, against_log: bool = False) -> Line | None:
    """The least-squares line through the logarithms of the positive values. None without two of them."""
    usable = np.flatnonzero(values > 0)
    if len(usable) < 2:
        return None
    slope, intercept = np.polyfit(np.log(usable + 1) if against_log else usable + 1, np.log(values[usable]), 1)
    return Line(float(slope), float(intercept))


def tail_shares(amounts: Floats, n_factors: int) -> Floats:
    """Cut to about the triangle's own length, with the rest in the last period, so that cash flows stay readable."""
    kept = amounts[: max(n_factors, FEWEST_TAIL_PERIODS)] / amounts.sum()
    kept[-1] += max(1 - kept.sum(), 0.0)
    return np.asarray(kept)
