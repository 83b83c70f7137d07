"""The effect of each diagonal on all of its increments: a passing shock, plus a settlement speed that wanders."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.models.triangle_methods.history import ratio

SCALES = {0.25: 0.15, 0.5: 0.25, 1.0: 0.35, 2.0: 0.2, 4.0: 0.05}
"""How much calmer or wilder than usual a line may be, with the prior chance of each."""


@dataclass(frozen=True)
class CalendarEffects:
    """The posterior of the logarithmic effects, by diagonal: those seen, then those to come."""

    mean: Floats
    covariance: Floats
    shock: float
    """The standard deviation of one year's shock."""
    drift: float
    """The standard deviation of one year's change in speed."""


def fit_effects(
    misses: Floats, precisions: Floats, diagonals: Ints, years: Floats, shock: float, drift: float
) -> CalendarEffects:
    """Generalised least squares, averaged over the sizes that shocks and drift may have by how well each fits.

    `misses` are the increments' relative errors and `diagonals` their positions in `years`, both by origin and step.
    """
    n_steps = misses.shape[1]
    by_diagonal = np.zeros((len(years), n_steps))
    np.add.at(by_diagonal, (diagonals, np.arange(n_steps)), precisions)
    # Each step's own level is unknown, so only differences within a step tell diagonals apart.
    totals = by_diagonal.sum(axis=0)
    centred = misses - ratio((precisions * misses).sum(axis=0), totals)
    score = np.bincount(diagonals.ravel(), (precisions * centred).ravel(), len(years))
    taken_by_levels = np.einsum("ds,es->de", ratio(by_diagonal, totals), by_diagonal)  # diagonals d and e, step s
    information = np.diag(by_diagonal.sum(axis=1)) - taken_by_levels

    # Only differences matter, so the drift may be pinned anywhere: here, just before the first diagonal.
    period = years[1] - years[0]
    drift_years = np.minimum.outer(years, years) - years[0] + period
    fits, evidence = [], []
    for (shock_scale, shock_chance), (drift_scale, drift_chance) in product(SCALES.items(), repeat=2):
        prior = (drift * drift_scale) ** 2 * drift_years + (shock * shock_scale) ** 2 / period * np.eye(len(years))
        system = np.eye(len(years)) + prior @ information
        covariance = np.linalg.solve(system, prior)
        mean = covariance @ score
        fits.append((mean, covariance, shock * shock_scale, drift * drift_scale))
        evidence.append(np.log(shock_chance * drift_chance) + (score @ mean - np.linalg.slogdet(system)[1]) / 2)
    chances = np.exp(np.array(evidence) - max(evidence))
    centre, within, shock_size, drift_size = (
        np.average(np.array(values), axis=0, weights=chances) for values in zip(*fits, strict=True)
    )
    between = np.average([np.outer(each - centre, each - centre) for each, *_ in fits], axis=0, weights=chances)
    return CalendarEffects(
        mean=np.asarray(centre, float), covariance=within + between, shock=float(shock_size), drift=float(drift_size)
    )
