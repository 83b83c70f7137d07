"""A sample that stands for the many small claims, so that a scenario's cost does not grow with the book.

A claim is kept with the chance p = min(1, (value / cut)²), and its payments count 1 / √p times. That keeps the variance
of the total. The rest of its mean is the same in every scenario.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from runoff.arrays import Floats
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.sources import ArrivalStream, OpenToday, Sources
from runoff.stats.numerics import midpoints, ratio


def split(sources: Sources) -> tuple[Sources, Sources]:
    """The claims to simulate, and the rest. Their expected payments add up to those of `sources`."""
    kept, rest = _split_open(sources.open_claims)
    streams = [_split_arrivals(arrivals) for arrivals in sources.arrivals]
    return Sources(kept, tuple(kept for kept, _ in streams)), Sources(rest, tuple(rest for _, rest in streams))


def _split_open(claims: OpenToday) -> tuple[OpenToday, OpenToday]:
    weights, origins = np.zeros(len(claims.claim)), np.unique(claims.origin)
    for origin in origins:
        own = np.flatnonzero(claims.origin == origin)
        own = own[np.lexsort((claims.values[own], claims.component[own]))]
        share = claims.values[own].sum() / claims.values.sum()
        wanted = max(constants.PATHS * share, constants.FEWEST_PATHS)
        chances = _chances(claims.values[own], np.ones(len(own)), wanted)
        # Systematic sampling: a claim is kept each time that the running sum of the chances passes a half.
        is_kept = np.diff(np.floor(chances.cumsum() + 0.5), prepend=0) > 0
        weights[own[is_kept]] = chances[is_kept] ** -0.5
    return _weighted(claims, weights), _weighted(claims, 1 - weights)


def _weighted(claims: OpenToday, weights: Floats) -> OpenToday:
    columns = vars(replace(claims, weights=weights))
    return OpenToday(**{name: values[weights != 0] for name, values in columns.items()})


def _split_arrivals(arrivals: ArrivalStream) -> tuple[ArrivalStream, ArrivalStream]:
    n_claims, sizes = arrivals.counts.sum(), np.abs(arrivals.payments) + np.abs(arrivals.values)
    kept_chances = _chances(sizes, n_claims * arrivals.chances, constants.PATHS_OF_ARRIVALS)
    chances, weights = arrivals.chances * kept_chances, np.where(kept_chances > 0, kept_chances, 1) ** -0.5
    if len(chances) > constants.MOST_COPIED:
        # Looking one up among millions is slow, so a systematic sample of the past arrivals is copied.
        order = np.argsort(sizes, kind="stable")
        picked = order[np.searchsorted(chances[order].cumsum(), chances.sum() * midpoints(constants.MOST_COPIED))]
        chances = np.bincount(picked, minlength=len(chances)) * chances.sum() / constants.MOST_COPIED
    used = chances > 0
    kept = ArrivalStream(
        component=arrivals.component,
        counts=arrivals.counts * chances.sum(),
        rows=arrivals.rows[used],
        chances=chances[used] / chances.sum(),
        weights=weights[used],
        age=arrivals.age[used],
        payments=arrivals.payments[used],
        values=arrivals.values[used],
    )
    rest_weights = 1 - ratio(chances * weights, arrivals.chances, otherwise=1.0)
    return kept, replace(arrivals, counts=arrivals.counts * rest_weights.any(), weights=rest_weights)


def _chances(values: Floats, counts: Floats, wanted: float) -> Floats:
    """Such that about `wanted` of the claims are kept, if there are more."""
    if counts @ (values > 0) <= wanted:
        return np.ones(len(values))

    def at(log_cut: float) -> Floats:
        return np.asarray(np.minimum(values / np.exp(log_cut), 1) ** 2)

    lowest, highest = np.log(values[values > 0].min() / 2), np.log(values.max() * counts.sum())
    return at(brentq(lambda log_cut: counts @ at(log_cut) - wanted, lowest, highest, xtol=0.01))
