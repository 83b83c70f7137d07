"""Chain ladder for thin data: an origin's size is a blend of its own record and its neighbours'.

With Poisson-like noise and a gamma prior, an origin that has paid C when a share p was due has the expected size
(C + k) / (p + k / prior), where k is the dispersion over the squared spread of the origins about their priors. Where
noise is small that is chain ladder's C / p. Where nothing was due yet, it is the prior.
"""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats
from runoff.models.triangle_methods.factors import Pattern
from runoff.models.triangle_methods.history import History, ratio

ROUNDS = 4
FASTEST_GROWTH = 0.6
MISSED_PAYMENTS, LEAST_SHARE_DUE = 5, 0.2


@dataclass(frozen=True)
class Credible:
    shares: Floats
    """By step: the increment per unit of size."""
    due: Floats
    """By age: the share that has fallen due."""
    prior: Floats
    """By origin."""
    ballast: float
    """The k above."""

    def size(self, cumulative: Floats, age: int, prior: Floats) -> Floats:
        return ratio(np.maximum(cumulative, 0.0) * prior + self.ballast * prior, self.due[age] * prior + self.ballast)

    def sizes(self, pattern: Pattern) -> Floats:
        """By origin and step, as they looked at its start. Zero for the pairs that are not used."""
        columns = [self.size(before, age, self.prior) for age, before in enumerate(pattern.before.T)]
        return np.asarray(np.reshape(columns, pattern.used.T.shape).T * pattern.used)


def fit_credible(
    history: History, pattern: Pattern, weights: Floats, spread: float, likeness: float, growth: float
) -> Credible:
    """`spread`, `likeness` and `growth` are the constants of those names in `calendar_shocks.CalendarConstants`."""
    if history.volume is not None:
        return _fit(history, pattern, weights, history.volume, spread, likeness, growth)
    has_paid = np.asarray(np.nan_to_num(history.cumulative).any(axis=1))
    credible = _fit(history, pattern, weights, has_paid * 1.0, spread, likeness, growth)
    if has_paid.all() or not has_paid.any():
        return credible
    # Where much was due, nothing paid is no bad luck: the origin had no business, nor have unpaid ones after it.
    due = credible.due[history.known_age]
    empty = ~has_paid & (due * credible.prior[has_paid].mean() > MISSED_PAYMENTS * _dispersion(pattern, credible))
    empty &= due > LEAST_SHARE_DUE * credible.due.max()
    for origin in range(1, len(empty)):
        empty[origin] |= empty[origin - 1] and not has_paid[origin:].any()
    return _fit(history, pattern, weights, ~empty * 1.0, spread, likeness, growth)


def _fit(
    history: History, pattern: Pattern, weights: Floats, volume: Floats, spread: float, likeness: float, growth: float
) -> Credible:
    grid = history.grid
    apart = np.abs(np.subtract.outer(grid.origin_starts, grid.origin_starts)) / 12
    neighbours = likeness**apart
    volume = volume * history.observed_origins
    volume = volume * _growth(history, volume, growth)
    latest = np.maximum(history.latest, 0.0)
    scale = float(np.nan_to_num(np.abs(history.cumulative)).max())
    least_ballast = scale * max(0.1 * _unmeasured(pattern) ** 2, 1e-12)
    credible = _shares(history, pattern, weights, np.full(grid.n_origins, scale), 0.01 * scale)
    for _ in range(ROUNDS):
        due = credible.due[history.known_age]
        prior = volume * ratio((neighbours * latest).sum(axis=1), (neighbours * volume * due).sum(axis=1))
        # An origin with claims and no volume must still be able to grow.
        prior = np.maximum(prior, 1e-3 * latest)
        dispersion = _dispersion(pattern, credible)
        misses = ((latest - prior * due) ** 2 - dispersion * prior * due).sum()
        spread_squared = spread**2 + max(float(ratio(misses, ((prior * due) ** 2).sum())), 0.0)
        credible = _shares(history, pattern, weights, prior, max(dispersion / spread_squared, least_ballast))
    return credible


def _growth(history: History, volume: Floats, usual: float) -> Floats:
    """By origin: the trend in payments per unit of volume, shrunk by its standard error.

    Without it the newest origins of a growing book would be drawn down towards their smaller neighbours. It is a
    Poisson regression that compares origins only at the same age, so it needs no pattern.
    """
    years = (history.grid.origin_starts - history.grid.origin_starts.mean())[:, None] / 12
    exposed = volume[:, None] * ~np.isnan(history.incremental)
    paid = np.where(exposed > 0, np.maximum(history.incremental, 0.0), 0.0)
    rate, limit = 0.0, min(FASTEST_GROWTH, 10 / max(years.max(), 1.0))
    for _ in range(8):
        weights = exposed * np.exp(rate * years)
        weights = ratio(weights, weights.sum(axis=0))
        centred = years - (weights * years).sum(axis=0)
        information = (weights * paid.sum(axis=0) * centred**2).sum()
        rate = float(np.clip(rate + ratio((paid * centred).sum(), information), -limit, limit))
    # The sandwich variance, by origin: whole origins stray from the trend, and not only their cells.
    strays = ((paid - weights * paid.sum(axis=0)) * centred).sum(axis=1)
    n_origins = int(paid.any(axis=1).sum())
    if n_origins < 3 or information <= 0:
        return np.ones(len(volume))
    variance = (strays**2).sum() / information**2 * n_origins / (n_origins - 2)
    return np.asarray(np.exp(rate * usual**2 / (usual**2 + variance) * years[:, 0]))


def _shares(history: History, pattern: Pattern, weights: Floats, prior: Floats, ballast: float) -> Credible:
    """Each step's share needs the shares before it, so they are filled in by age."""
    result = Credible(np.zeros(len(pattern.factors)), np.zeros(history.grid.n_ages), prior, ballast)
    first = history.cumulative[:, 0]
    result.due[0] = max(float(ratio(float(np.nansum(first)), prior[~np.isnan(first)].sum())), 0.0)
    for step, (before, after, weight) in enumerate(zip(pattern.before.T, pattern.after.T, weights.T, strict=True)):
        if pattern.chosen[step]:
            result.shares[step] = result.due[step] * (pattern.factors[step] - 1)
        else:
            exposed = (weight * result.size(before, step, prior)).sum()
            result.shares[step] = ratio((weight * (after - before)).sum(), exposed)
        # However large the refunds, an origin's size must not be read from a share near zero.
        result.due[step + 1] = max(result.due[step] + result.shares[step], 0.1 * result.due.max())
    return result


def _unmeasured(pattern: Pattern) -> float:
    """The share of development that grew from nothing or has no twin at its age: a perfect fit there proves nothing."""
    amounts = np.abs(pattern.after - pattern.before)
    return float(ratio(amounts.sum(where=(pattern.before <= 0) | (pattern.used.sum(axis=0) == 1)), amounts.sum()))


def _dispersion(pattern: Pattern, credible: Credible) -> float:
    """Variance over mean, pooled over the steps that have more than one pair."""
    expected = credible.sizes(pattern) * credible.shares
    n_pairs = pattern.used.sum(axis=0)
    squares = ((pattern.after - pattern.before - expected) ** 2).sum(axis=0)
    amounts = np.abs(pattern.after - pattern.before).sum(axis=0)
    return float(ratio(squares.sum(), (amounts * (n_pairs - 1) / np.maximum(n_pairs, 1)).sum()))
