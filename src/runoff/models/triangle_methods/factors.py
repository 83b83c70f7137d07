"""Development factors, with the user's choices applied."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats
from runoff.errors import Unsuitable
from runoff.models.triangle_methods.history import History, because, ratio
from runoff.models.triangle_methods.tails import Tail, fit_tail

CANCELLED = 1e-12
"""A sum below this share of its terms' size is zero: they cancelled, and left rounding."""
FEWEST_TO_TRIM = 3
"""With fewer link ratios, none would be left between the highest and the lowest."""


@dataclass(frozen=True)
class Pattern:
    """Step `j` leads from age `j` to age `j + 1`."""

    factors: Floats
    """By step: the user's where one is given, and otherwise the estimate."""
    estimated: Floats
    """By step: the average of its link ratios, or 1 where it has none."""
    used: Bools
    """By origin and step: the pairs of cells behind the estimates."""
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
        developed = ratio(np.ones(1), self.to_ultimate, otherwise=1.0)
        return np.append(np.diff(developed, prepend=0.0), (1 - developed[-1]) * self.tail.shares)


def fit_pattern(history: History, needs_base: bool = True) -> Pattern:
    """A method that can develop an origin from zero has no use for a warning on that, and no `needs_base`."""
    used, warnings = _pairs_to_use(history)
    given, unmatched = _given_factors(history)
    warnings += unmatched
    before, after = np.where(used, history.cumulative[:, :-1], 0.0), np.where(used, history.cumulative[:, 1:], 0.0)
    top, bottom = average_terms(after, before, history.choices.average)
    estimated, chosen = ratio(top, bottom, otherwise=1.0), ~np.isnan(given)
    factors = np.where(chosen, given, estimated)

    wanted = history.future[:, 1:].any(axis=0) & ~chosen
    if wanted.any() and not used.any():
        table = "triangle" if history.measure == history.settings.basis else f"triangle.{history.measure}"
        raise Unsuitable(
            "no origin is observed at two ages in a row, as in a single diagonal, so there is no factor to estimate. "
            f"Add an earlier diagonal, or give every factor under [{table}] factors"
        )
    if (unseen := wanted & ~used.any(axis=0)).any():
        warnings.append(f"No link ratio starts at {history.name_ages(unseen)}, so the factor there is taken as 1.")
    if needs_base and (baseless := wanted & (bottom == 0) & (after.sum(axis=0) != 0)).any():
        warnings.append(f"Development from {history.name_ages(baseless)} starts at zero, so its factor is taken as 1.")
    return Pattern(
        factors=factors,
        estimated=estimated,
        used=used,
        before=before,
        after=after,
        chosen=chosen,
        tail=fit_tail(history, factors),
        warnings=tuple(warnings),
    )


def average_terms(after: Floats, before: Floats, average: str) -> tuple[Floats, Floats]:
    """By step: the numerator and the denominator of the average of `after / before` over the origins."""
    if average == "simple":
        return ratio(after, before).sum(axis=0), (before != 0).sum(axis=0).astype(float)
    bottom = before.sum(axis=0)
    return after.sum(axis=0), np.where(np.abs(bottom) <= CANCELLED * np.abs(before).sum(axis=0), 0.0, bottom)


def require_positive(history: History, pattern: Pattern) -> None:
    """For a method that divides by the factors."""
    if (vanishing := pattern.factors <= 0).any():
        of_what = " of the counts" if history.measure.endswith("count") else ""
        raise Unsuitable(f"the factor{of_what} from {history.name_ages(vanishing)} is not positive")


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
    ages, has_data = history.grid.age_months, pattern.before.any(axis=0)
    sources = np.where(pattern.chosen, "chosen", np.where(has_data, "estimated", "no data"))
    reasons = {given.age_months: given.reason for given in history.choices.factors}
    return pl.DataFrame(
        {
            "age_months": ages,
            "factor": np.append(pattern.factors, pattern.tail.factor),
            "to_ultimate": pattern.to_ultimate,
            "link_ratios": np.append(pattern.used.sum(axis=0), 0),
            "source": [*map(str, sources), "tail"],
            "measure": [history.measure] * len(ages),
            "estimated": pl.Series(np.append(np.where(has_data, pattern.estimated, np.nan), np.nan), nan_to_null=True),
            "reason": pl.Series([*map(reasons.get, ages[:-1]), history.choices.tail_reason], dtype=pl.String),
        }
    )


def link_ratio_table(history: History, pattern: Pattern) -> pl.DataFrame:
    """One row for each observed pair of cells. Growth from zero has no ratio."""
    origin, step = np.nonzero(history.pairs)
    labels, ages = history.grid.origins, history.grid.age_months
    cells = [(labels[row], int(age)) for row, age in zip(origin, ages[step], strict=True)]
    reasons = {(each.origin, each.age_months): each.reason for each in history.choices.exclude}
    return pl.DataFrame(
        {
            "origin": pl.Series([label for label, _ in cells], dtype=pl.String),
            "age_months": ages[step],
            "link_ratio": pl.Series(_link_ratios(history)[origin, step], nan_to_null=True),
            "used": pattern.used[origin, step],
            "reason": pl.Series(map(reasons.get, cells), dtype=pl.String),
        }
    )


def reason_notes(history: History, pattern: Pattern) -> list[str]:
    """A sentence for each factor that was chosen with a reason."""
    estimates = dict(zip(history.grid.age_months[:-1].tolist(), pattern.estimated, strict=True))
    return [
        f"The {history.measure} factor from {given.age_months} months is {given.factor:.6g} in place of "
        f"{estimates[given.age_months]:.6g}.{because(given.reason)}"
        for given in history.choices.factors
        if given.reason and given.age_months in estimates
    ]


def _link_ratios(history: History) -> Floats:
    return ratio(history.cumulative[:, 1:], history.cumulative[:, :-1], otherwise=np.nan)


def _steps_by_age(history: History) -> dict[int, int]:
    return {int(age): step for step, age in enumerate(history.grid.age_months[:-1])}


def _pairs_to_use(history: History) -> tuple[Bools, list[str]]:
    """The latest diagonals, less the user's exclusions, less the highest and lowest of the rest."""
    choices, grid = history.choices, history.grid
    used, warnings = history.pairs.copy(), []
    if choices.last_diagonals:
        # Counted from each step's own latest ratio, which is older than the diagonal once the origins have stopped.
        ago = history.periods_ago[:, 1:]
        newest = ago.min(axis=0, where=used, initial=ago.max(initial=0))
        used &= ago - newest < choices.last_diagonals * grid.origin_months // grid.period_months
    for cell in choices.exclude:
        step = _steps_by_age(history).get(cell.age_months)
        if step is not None and cell.origin in grid.origins and history.pairs[grid.origins.index(cell.origin), step]:
            used[grid.origins.index(cell.origin), step] = False
        else:
            warnings.append(f"There is no link ratio for {cell.origin} from {cell.age_months} months to exclude.")
    if choices.exclude_high_low:
        for step, ratios in enumerate(_link_ratios(history).T):
            origins = np.flatnonzero(used[:, step] & ~np.isnan(ratios))
            if len(origins) >= FEWEST_TO_TRIM:
                lowest, *_, highest = origins[np.argsort(ratios[origins], kind="stable")]
                used[[lowest, highest], step] = False
    return used, warnings


def _given_factors(history: History) -> tuple[Floats, list[str]]:
    """By step, with NaN where none is given; and a warning for each that matches no step."""
    steps = _steps_by_age(history)
    factors, warnings = np.full(len(steps), np.nan), []
    for given in history.choices.factors:
        if given.age_months in steps:
            factors[steps[given.age_months]] = given.factor
        else:
            warnings.append(f"The factor given for {given.age_months} months is unused: no step starts at that age.")
    return factors, warnings
