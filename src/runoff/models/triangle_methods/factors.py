"""Development factors, with the user's choices applied."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats
from runoff.errors import Unsuitable
from runoff.models.triangle_methods.history import History, ratio
from runoff.models.triangle_methods.tails import Tail, fit_tail


@dataclass(frozen=True)
class Pattern:
    """Step `j` leads from age `j` to age `j + 1`."""

    factors: Floats
    used: Bools
    """By origin and step: the pairs of cells behind the factors."""
    before: Floats
    """By origin and step: the cumulative amount at its start, and zero where the pair is not used."""
    after: Floats
    chosen: Bools
    """By step: whether the user gave the factor."""
    tail: Tail
    warnings: tuple[str, ...] = ()

    @property
    def to_ultimate(self) -> Floats:
        """By age: the product of all later factors and the tail."""
        return np.cumprod(np.append(self.factors, self.tail.factor)[::-1])[::-1]

    @property
    def shares(self) -> Floats:
        """The part of the ultimate that falls in each age, the tail's ages included."""
        developed = ratio(np.ones(1), self.to_ultimate, 1.0)
        return np.append(np.diff(developed, prepend=0.0), (1 - developed[-1]) * self.tail.shares)


def fit_pattern(history: History, needs_base: bool = True) -> Pattern:
    """A method that can develop an origin from zero has no use for a warning on that, and no `needs_base`."""
    used, chosen, warnings = _choices(history)
    before, after = np.where(used, history.cumulative[:, :-1], 0.0), np.where(used, history.cumulative[:, 1:], 0.0)
    if history.settings.average == "simple":
        top, bottom = ratio(after, before).sum(axis=0), (before != 0).sum(axis=0).astype(float)
    else:
        top, bottom = after.sum(axis=0), before.sum(axis=0)
        bottom[np.abs(bottom) <= 1e-12 * np.abs(before).sum(axis=0)] = 0.0
    is_chosen = ~np.isnan(chosen)
    factors = np.where(is_chosen, chosen, ratio(top, bottom, 1.0))

    wanted = history.future[:, 1:].any(axis=0) & ~is_chosen
    if wanted.any() and not used.any():
        raise Unsuitable(
            "no origin is observed at two ages in a row, as in a single diagonal, so there is no factor to estimate. "
            "Add an earlier diagonal, or give every factor under [triangle] factors"
        )
    if (unseen := wanted & ~used.any(axis=0)).any():
        warnings.append(f"No link ratio starts at {history.name_ages(unseen)}, so the factor there is taken as 1.")
    if needs_base and (baseless := wanted & (bottom == 0) & (after.sum(axis=0) != 0)).any():
        warnings.append(f"Development from {history.name_ages(baseless)} starts at zero, so its factor is taken as 1.")
    return Pattern(factors, used, before, after, is_chosen, fit_tail(history, factors), tuple(warnings))


def developed(history: History, factors: Floats) -> Floats:
    """By origin and age: the cumulative amount from the last known one on, which also fills the ages before it."""
    steps = np.where(history.future[:, 1:], factors, 1.0)
    return history.latest[:, None] * np.cumprod(np.column_stack([np.ones(len(steps)), steps]), axis=1)


def future_increments(history: History, pattern: Pattern) -> Floats:
    """Chain ladder's projection by origin and age, the tail's ages included."""
    square = developed(history, pattern.factors)
    tail = np.outer(square[:, -1] * (pattern.tail.factor - 1), pattern.tail.shares)
    return np.column_stack([np.diff(square, axis=1, prepend=square[:, :1]), tail])


def factor_table(history: History, pattern: Pattern) -> pl.DataFrame:
    """One row for each step, and a last one for the tail."""
    sources = np.where(pattern.chosen, "chosen", np.where(pattern.before.any(axis=0), "estimated", "no data"))
    return pl.DataFrame(
        {
            "age_months": history.grid.age_months,
            "factor": np.append(pattern.factors, pattern.tail.factor),
            "to_ultimate": pattern.to_ultimate,
            "link_ratios": np.append(pattern.used.sum(axis=0), 0),
            "source": [*map(str, sources), "tail"],
        }
    )


def _choices(history: History) -> tuple[Bools, Floats, list[str]]:
    """The pairs to use, the factors given (NaN elsewhere), and a warning for each choice that matches nothing."""
    settings, grid = history.settings, history.grid
    used = ~np.isnan(history.cumulative[:, :-1] + history.cumulative[:, 1:])
    steps = {int(age): step for step, age in enumerate(grid.age_months[:-1])}
    origins = {label: index for index, label in enumerate(grid.origins)}
    observed, chosen, warnings = used.copy(), np.full(len(steps), np.nan), []
    if settings.last_diagonals:
        # Counted from each step's own latest ratio, which is older than the diagonal once the origins have stopped.
        ago = history.periods_ago[:, 1:]
        newest = ago.min(axis=0, where=used, initial=ago.max(initial=0))
        used &= ago - newest < settings.last_diagonals * grid.origin_months // grid.period_months
    for cell in settings.exclude:
        origin, step = origins.get(cell.origin), steps.get(cell.age_months)
        if origin is None or step is None or not observed[origin, step]:
            warnings.append(f"There is no link ratio for {cell.origin} from {cell.age_months} months to exclude.")
        else:
            used[origin, step] = False
    for given in settings.factors:
        if given.age_months in steps:
            chosen[steps[given.age_months]] = given.factor
        else:
            warnings.append(f"The factor given for {given.age_months} months is unused: no step starts at that age.")
    return used, chosen, warnings
