"""What claims of a like age and value did next: the empirical copula of a step's payment and what is left after it."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.kernel import OUTCOME_CELLS, Outcomes
from runoff.models.conditional_copula.projection import ClaimProjection
from runoff.stats.numerics import midpoints, ratio


@dataclass(frozen=True)
class LikeClaims:
    band_edges: Floats
    """Between the bands of value, rising."""
    rows: list[list[Ints]]
    """By age and band: the rows of the history that show the next step of such claims."""

    def band(self, values: Floats) -> Ints:
        return np.searchsorted(self.band_edges, values)


def find_like_claims(projection: ClaimProjection) -> LikeClaims:
    """Those in the same band of value, and at as few of the nearest ages as make up `LIKE_CLAIMS`."""
    history, values = projection.history, projection.development.values
    moves = history.moves[(values[history.moves - 1] > 0) & (projection.states.weight[history.moves] > 0)]
    descending = -np.sort(-values[moves - 1])
    ranks = np.cumsum(constants.LIKE_CLAIMS * constants.BAND_GROWTH ** np.arange(np.log(len(moves) + 1), dtype=int))
    edges = np.unique(descending[ranks[ranks <= len(moves) - constants.LIKE_CLAIMS]])
    # Many claims can have one value, and no band may be empty.
    edges = edges[edges < descending[0]]
    bands, ages = np.searchsorted(edges, values[moves - 1]), np.arange(history.n_steps)
    rows: list[list[Ints]] = [[] for _ in ages]
    for band in range(len(edges) + 1):
        in_band = moves[bands == band]
        their_ages = history.age[in_band - 1]
        counts = np.bincount(their_ages, minlength=len(ages))
        for age in ages:
            distance = np.abs(np.log1p(ages) - np.log1p(age))
            nearest = np.argsort(distance, kind="stable")
            needed = np.searchsorted(counts[nearest].cumsum(), constants.LIKE_CLAIMS) + 1
            rows[age].append(in_band[np.isin(their_ages, nearest[:needed])])
    return LikeClaims(edges, rows)


def outcome_tables(projection: ClaimProjection, like: LikeClaims) -> Outcomes:
    states, values, is_open = projection.states, projection.development.values, projection.history.is_open
    paid, left = np.zeros((2, len(like.rows), len(like.rows[0]), OUTCOME_CELLS))
    for age, band in np.ndindex(paid.shape[:2]):
        rows = like.rows[age][band]
        rows = rows[np.argsort((states.payment[rows] + values[rows]) / values[rows - 1], kind="stable")]
        # Each past claim gets cells in proportion to its value, so that the cells average as the money did.
        cumulative = np.cumsum(states.weight[rows] * values[rows - 1])
        rows = rows[np.searchsorted(cumulative, cumulative[-1] * midpoints(OUTCOME_CELLS))]
        paid[age, band] = states.payment[rows] / values[rows - 1]
        left[age, band] = is_open[rows] * values[rows] / values[rows - 1]
    # Like claims give the spread alone: the two ratios are made to add up to one on average.
    mean = (paid + left).mean(axis=2, keepdims=True)
    scale = 1 / np.maximum(mean, 1 / constants.MOST_RESCALING)
    shares = projection.development.rates.pay_shares[:, None]
    usual = (paid * scale).mean(axis=2)[np.minimum(np.arange(len(shares)), len(paid) - 1)]
    return Outcomes(
        band_edges=like.band_edges,
        paid=paid * scale,
        left=left * scale + (1 - mean * scale),
        brought_forward=ratio((shares - usual).clip(0), 1 - usual),
        put_off=ratio((usual - shares).clip(0), usual),
    )
