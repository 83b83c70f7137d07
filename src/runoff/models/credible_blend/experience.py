"""A line's triangles with the user's choices, as plain arrays.

Amounts may have leading axes, for many books of one shape. That is how the constants are fitted with this same code.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.arrays import Bools, Floats, Ints
from runoff.errors import Unsuitable
from runoff.grid import Grid
from runoff.models.triangle_methods.expected_loss import cost_level, given_ultimates
from runoff.models.triangle_methods.factors import fit_pattern
from runoff.models.triangle_methods.history import History


@dataclass(frozen=True)
class MeasureRecord:
    """Paid or incurred. Here step `j` ends at age `j`, so step 0 is the first age's amount."""

    cumulative: Floats
    """By origin and age, and zero where it is not observed."""
    observed: Bools
    used: Bools
    """By origin and step: the increments to learn from."""
    known_age: Ints
    given_factors: Floats
    """By age: the user's factor from it to the next, or NaN."""
    given_tail: float | None

    @cached_property
    def increments(self) -> Floats:
        return np.asarray(np.diff(self.cumulative, prepend=0.0) * self.used)

    @cached_property
    def latest(self) -> Floats:
        return self.cumulative[..., np.arange(len(self.known_age)), self.known_age]

    @cached_property
    def has_origin(self) -> Bools:
        return np.asarray(self.observed.any(axis=1))


@dataclass(frozen=True)
class Experience:
    grid: Grid
    paid: MeasureRecord
    incurred: MeasureRecord | None
    volume: Floats | None
    """By origin: premium, exposure or claims."""
    cost_level: Floats
    """By origin: what the user's trend and on-level factors expect of a unit of volume."""
    given_ultimates: Floats
    """By origin: the user's expected ultimate, or NaN."""

    @property
    def period(self) -> float:
        """The length of a step, in years."""
        return self.grid.period_months / 12

    @property
    def steps_a_year(self) -> int:
        return max(12 // self.grid.period_months, 1)

    def weights(self, cells: Bools, memory: float) -> Floats:
        """By origin and age: 1 for the latest year of `cells`, falling by `memory` for each whole year before it."""
        periods_ago = self.grid.latest_age[:, None] - np.arange(self.grid.n_ages)
        periods_ago -= periods_ago.min(where=cells, initial=periods_ago.max())
        return np.asarray(cells * memory ** (np.maximum(periods_ago, 0) // self.steps_a_year))


def experience_of(paid: History) -> tuple[Experience, list[str]]:
    """Also warnings on the choices that match nothing, and on an incurred triangle that cannot be used."""
    incurred, warnings = None, list[str]()
    if paid.has("incurred") and np.nan_to_num(paid.of("incurred").cumulative - paid.cumulative).any():
        try:
            incurred = _measure(paid.of("incurred"), warnings)
        except Unsuitable as reason:
            warnings.append(f"Incurred is left out, as {reason}.")
    experience = Experience(
        grid=paid.grid,
        paid=_measure(paid, warnings),
        incurred=incurred,
        volume=None if paid.volume is None else np.maximum(paid.volume, 0.0),
        cost_level=cost_level(paid),
        given_ultimates=given_ultimates(paid),
    )
    return experience, warnings


def _measure(history: History, warnings: list[str]) -> MeasureRecord:
    pattern, observed = fit_pattern(history, needs_base=False), ~np.isnan(history.cumulative)
    # A step with no link ratio is filled in here, and not taken as 1.
    warnings += [warning for warning in pattern.warnings if "taken as 1" not in warning]
    return MeasureRecord(
        cumulative=np.nan_to_num(history.cumulative),
        observed=observed,
        used=np.column_stack([observed[:, 0], pattern.used]),
        known_age=history.known_age,
        given_factors=np.where(pattern.chosen, pattern.factors, np.nan),
        given_tail=None if history.choices.tail is None else pattern.tail.factor,
    )


def total(values: Floats) -> Floats:
    """The sum over the last axis, which is kept so that the result broadcasts against origins or ages."""
    return np.asarray(values.sum(axis=-1, keepdims=True))


def by_age(weights: Floats | Bools, cells: Floats) -> Floats:
    """The weighted sum over origins of amounts by origin and age."""
    return np.asarray(np.einsum("oa,...oa->...a", weights, cells))


def exposed(weights: Floats | Bools, sizes: Floats) -> Floats:
    """By age: the weighted sum of the origins' sizes."""
    return np.asarray(np.einsum("oa,...o->...a", weights, sizes))


def before(values: Floats, first: float = 0.0) -> Floats:
    """By age: the value at the age before."""
    return np.concatenate([np.full_like(values[..., :1], first), values[..., :-1]], axis=-1)
