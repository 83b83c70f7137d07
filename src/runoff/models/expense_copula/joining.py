"""Comparing the copulas of delay, size and expense, by likelihood and by the paper's SEE."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.errors import Unsuitable
from runoff.models.arrivals.reports import evenly_thinned
from runoff.stats.copulas import FAMILIES, Copula, Independence
from runoff.stats.copulas.boxes import Boxes, cell_chances
from runoff.stats.goodness import Verdict, effective_size, see

MOST_CLAIMS = 4000
"""Sixteen copulas are fitted, so a larger book is thinned to this many claims."""
BINS = 4
"""The paper's H, for which it gives no value."""
SINGULAR = "nelsen-4.2.7"
"""Part of its mass lies on a curve, so it has no likelihood to compare."""
TOLERANCE = 1e-3
"""Of the search for each copula's parameter."""


@dataclass(frozen=True)
class FittedCopula:
    name: str
    copula: Copula
    log_likelihood: float | None
    """None for a copula with a singular part, whose likelihood cannot be set beside the others'."""
    pair_log_likelihood: float
    """Of the delay and the size alone."""
    see: Verdict
    see_std: float

    @property
    def aic(self) -> float | None:
        return None if self.log_likelihood is None else 2 * len(self.copula.parameters) - 2 * self.log_likelihood


def compare(low: Floats, high: Floats, weights: Floats, names: Sequence[str] | None) -> list[FittedCopula]:
    """`low` and `high` are ranks by variable and claim. The delay is first, so 90 degrees sets it against the rest."""
    dimension = len(low)
    kept = evenly_thinned(np.lexsort((weights, *high)), MOST_CLAIMS)
    n = effective_size(weights[kept])
    boxes = Boxes.of(low[:, kept], high[:, kept], weights[kept] * n / weights[kept].sum())

    def cells(copula: Copula) -> tuple[Floats, Floats]:
        """The observed and the expected share of each cell."""
        splitter = Independence() if copula.singular_mass else copula
        return boxes.cell_shares(splitter, BINS), cell_chances(copula, BINS, dimension)

    def closeness(copula: Copula) -> float:
        return -float((np.subtract(*cells(copula)) ** 2).sum())

    def candidate(name: str) -> FittedCopula:
        copula = FAMILIES[name].best(closeness if name == SINGULAR else boxes.log_likelihood, dimension, TOLERANCE)
        whole = None if name == SINGULAR else boxes.log_likelihood(copula)
        pair = replace(boxes, points=boxes.points[:2]).log_likelihood(copula)
        verdict, see_std = see(*cells(copula), n)
        return FittedCopula(name, copula, log_likelihood=whole, pair_log_likelihood=pair, see=verdict, see_std=see_std)

    # For a pair, Frank's rotations are Frank again.
    distinct = [name for name in FAMILIES if dimension == 3 or not name.startswith("frank-")]
    usable = [name for name in dict.fromkeys(names or distinct) if dimension == 2 or FAMILIES[name].bounds_in_three]
    if not usable:
        raise Unsuitable(f"{SINGULAR} is not a copula in three dimensions, and the line has expenses")
    return [candidate(name) for name in usable]


def best(candidates: Sequence[FittedCopula], choose_by: str, significance: float) -> FittedCopula:
    """By AIC, though a copula with a singular part can win by having the lowest SEE of all.

    If SEE rejects the winner, the choice goes by the delay and the size alone, which set the reserve. Otherwise the
    strong tie between size and expense decides it, and lends late claims a tail that the data does not show.
    """
    # Scores are rounded, so that every machine breaks a tie alike.
    closest = min(candidates, key=lambda each: round(each.see.statistic, 6))
    if choose_by == "see" or closest.aic is None:
        return closest
    regular = [each for each in candidates if each.aic is not None]
    likeliest = min(regular, key=lambda each: round(each.aic or 0, 3))
    if likeliest.see.p_value >= significance:
        return likeliest
    # As in AIC, Student's further parameter costs it one unit of log-likelihood.
    return max(regular, key=lambda each: round(each.pair_log_likelihood - (each.name == "student"), 3))


def copula_table(candidates: Sequence[FittedCopula], chosen: FittedCopula) -> pl.DataFrame:
    """The paper's Table 5, with the likelihood added."""
    rows = [
        (each.name, each is chosen, each.copula.tau, each.log_likelihood, each.aic, each.see.statistic, each.see_std)
        for each in candidates
    ]
    figures = dict.fromkeys(["tau_delay_size", "log_likelihood", "aic", "see", "see_std"], pl.Float64)
    return pl.DataFrame(rows, schema=pl.Schema({"copula": pl.String, "chosen": pl.Boolean, **figures}), orient="row")
