"""Munich chain ladder: Quarg and Mack (2004), Blätter der DGVFM 26.

An origin with more incurred to its paid than is usual at its age tends to pay faster next, and its incurred to grow
more slowly. Each triangle's factor is corrected by a regression on that, which draws the two ultimates together.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.config import Config
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method, paid_and_incurred
from runoff.models.triangle_methods.factors import Pattern, developed, factor_table, fit_pattern, reason_notes
from runoff.models.triangle_methods.history import ROUNDING, History, ratio
from runoff.models.triangle_methods.mack import sigma_squared_of
from runoff.models.triangle_methods.projection import Projection, with_tail


@dataclass(frozen=True)
class Side:
    """One of the two triangles, as the other corrects it. Arrays are by step."""

    history: History
    pattern: Pattern
    sigma: Floats
    """Mack's scatter of the link ratios."""
    usual_ratio: Floats
    """The other triangle over this one at the step's start: the paper's q for incurred, and 1 / q for paid."""
    rho: Floats
    """The scatter of that ratio."""
    correlation: float
    """The paper's lambda: the slope of the link ratios' residuals on those of that ratio, over all steps."""

    @property
    def slope(self) -> Floats:
        """What one unusual unit of the other triangle adds to this one. Zero where no origin differed."""
        return self.correlation * ratio(self.sigma, self.rho)

    def next_amounts(self, step: int, own: Floats, other: Floats) -> Floats:
        return np.asarray(own * self.pattern.factors[step] + self.slope[step] * (other - self.usual_ratio[step] * own))


def fit(data: LineData, config: Config) -> Fit:
    return fit_method(munich_chain_ladder, data, config)


def munich_chain_ladder(history: History) -> Projection:
    """Both triangles are projected together. The reserve is read from that of `history`."""
    paid_history, incurred_history = paid_and_incurred(history)
    sides = {"paid": _side(paid_history, incurred_history), "incurred": _side(incurred_history, paid_history)}
    squares = dict(zip(sides, _squares(sides["paid"], sides["incurred"]), strict=True))
    separate = {measure: developed(side.history, side.pattern.factors)[:, -1] for measure, side in sides.items()}
    joint = {measure: square[:, -1] for measure, square in squares.items()}

    own, square = sides[history.measure], squares[history.measure]
    warnings = list(own.pattern.warnings)
    gap, gap_before = (np.abs(each["paid"] - each["incurred"]).sum() for each in (joint, separate))
    if gap > gap_before and not np.isclose(gap, gap_before):
        warnings.append("Its paid and incurred ultimates are further apart than chain ladder's, so do not rely on it.")
    ultimates = {f"{measure}_at_oldest_age": amounts for measure, amounts in joint.items()}
    ultimates |= {f"{measure}_by_chain_ladder": amounts for measure, amounts in separate.items()}
    note = (
        f"The correlations are {sides['paid'].correlation:.2f} for paid and {sides['incurred'].correlation:.2f} for "
        f"incurred. The reserve is from the {history.measure} projection."
    )
    projection = Projection(
        np.diff(square, axis=1, prepend=square[:, :1])[None],
        tables={
            "factors": pl.concat(map(_factor_table, sides.values())),
            "origins": pl.DataFrame({"origin": history.grid.origins, **ultimates}),
        },
        notes=(note, *reason_notes(history, own.pattern)),
        warnings=tuple(warnings),
    )
    return with_tail(projection, history, fit_pattern(history).tail)


def _side(history: History, other: History) -> Side:
    history = history.overruling(average="volume", tail=None)
    pattern = fit_pattern(history)
    sigma = np.sqrt(sigma_squared_of(history, pattern))

    # By origin and step: the cells that start a link ratio in use, and the latest, which start none yet.
    own, theirs = history.cumulative[:, :-1], other.cumulative[:, :-1]
    counted = (pattern.used | ~history.pairs) & (own > 0) & ~np.isnan(theirs)
    own, theirs = np.where(counted, own, 0.0), np.where(counted, theirs, 0.0)
    usual_ratio = ratio(theirs.sum(axis=0), own.sum(axis=0))
    unusual = theirs - usual_ratio * own
    ratio_misses = ratio(np.where(np.abs(unusual) <= ROUNDING * own, 0.0, unusual), np.sqrt(own))
    rho = np.sqrt(ratio((ratio_misses**2).sum(axis=0), np.maximum(counted.sum(axis=0) - 1, 0)))

    # A step with one link ratio fits it exactly, so it says nothing on the correlation.
    paired = counted & pattern.used
    paired &= (paired.sum(axis=0) > 1) & (sigma > 0)
    link_residuals = ratio(pattern.after - pattern.factors * pattern.before, np.sqrt(own) * sigma)[paired]
    ratio_residuals = ratio(ratio_misses, rho)[paired]
    correlation = ratio((link_residuals * ratio_residuals).sum(), (ratio_residuals**2).sum())
    return Side(history, pattern, sigma=sigma, usual_ratio=usual_ratio, rho=rho, correlation=float(correlation))


def _squares(paid: Side, incurred: Side) -> tuple[Floats, Floats]:
    """Paid and incurred by origin and age, from the last known amounts on, which also fill the ages before them."""
    paid_by_age, incurred_by_age = [paid.history.latest], [incurred.history.latest]
    for step, is_ahead in enumerate(paid.history.future.T[1:]):
        paid_now, incurred_now = paid_by_age[-1], incurred_by_age[-1]
        paid_by_age.append(np.where(is_ahead, paid.next_amounts(step, paid_now, incurred_now), paid_now))
        incurred_by_age.append(np.where(is_ahead, incurred.next_amounts(step, incurred_now, paid_now), incurred_now))
    return np.column_stack(paid_by_age), np.column_stack(incurred_by_age)


def _factor_table(side: Side) -> pl.DataFrame:
    steps = factor_table(side.history, side.pattern).head(-1).select("measure", "age_months", "factor", "source")
    return steps.with_columns(
        sigma=side.sigma, usual_ratio=side.usual_ratio, rho=side.rho, correlation=side.correlation, slope=side.slope
    )
