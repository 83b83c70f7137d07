"""How large each origin is expected to be, and how noisy its cells are."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats
from runoff.models.credible_blend.constants import PatternConstants
from runoff.models.credible_blend.experience import Experience, MeasureRecord, by_age, exposed, total
from runoff.models.triangle_methods.history import ratio

LEAST_SHARE = 1e-3
"""No amount is divided by a smaller share developed."""
LEAST_NOISE = 1e-30
"""As a share of the typical origin. It keeps 0 / 0 out of a triangle that has no noise."""
BLIND_NOISE, FEWEST_TO_MEASURE = 0.05, 3
"""With fewer degrees of freedom a perfect fit proves nothing, and an origin is taken as twenty payments at most."""
MISSED_PAYMENTS, LEAST_SHARE_DUE = 5, 0.2
"""An origin with nothing had no business if this many typical payments, and this share of it, were due by now."""
FASTEST_GROWTH, NEWTON_STEPS = 0.5, 4


@dataclass(frozen=True)
class OriginSizes:
    volume: Floats
    """By origin: what its losses are expected to be in proportion to, trend included."""
    sizes: Floats
    """By origin: a first estimate of its amount at the oldest age, on which the patterns are measured."""
    spread: Floats
    """The variance of the origins about their expected losses, as a share of those squared."""


def origin_sizes(experience: Experience, measure: MeasureRecord, constants: PatternConstants) -> OriginSizes:
    """Bühlmann's credibility between chain ladder's ultimate and the expected loss."""
    latest = np.maximum(measure.latest, 0.0)
    developed = _chain_ladder_shares(measure)[..., measure.known_age]
    dispersion = noise(measure, latest / developed)
    if experience.volume is None:
        volume = 1.0 - _without_business(measure, developed, dispersion)
    else:
        volume = experience.volume**constants.volume_power
    volume = volume * experience.cost_level * measure.has_origin
    volume = volume * _growth(experience, latest, volume * developed, constants.growth_ballast)
    expected = expected_losses(experience, latest, developed, volume, constants)
    ballast = constants.size_ballast * dispersion
    return OriginSizes(
        volume=volume,
        sizes=ratio((latest + ballast) * expected, developed * expected + ballast),
        spread=ratio(total((latest - developed * expected) ** 2), total((developed * expected) ** 2)),
    )


def expected_losses(
    experience: Experience, latest: Floats, developed: Floats, volume: Floats, constants: PatternConstants
) -> Floats:
    """Cape Cod with decay (Gluck 1997). An origin that has claims and no volume goes by its own development."""
    starts = experience.grid.origin_starts
    likeness = constants.likeness_without_volume if experience.volume is None else constants.likeness
    nearness = likeness ** (np.abs(np.subtract.outer(starts, starts)) / 12)
    latest = np.maximum(latest, 0.0)
    rates = ratio(exposed(nearness, latest * (volume > 0)), exposed(nearness, volume * developed))
    return np.where(volume > 0, volume * rates, latest / np.maximum(developed, LEAST_SHARE_DUE))


def noise(measure: MeasureRecord, sizes: Floats, activity: Floats | None = None) -> Floats:
    """The variance of an increment over its size times its step's `activity`, pooled over the steps after the first.

    The activity is by default the step's gross share, which makes this the dispersion of a Poisson model.
    """
    used = measure.used & (np.arange(measure.used.shape[1]) > 0)
    size = exposed(used, sizes)
    shares = ratio(by_age(used, measure.increments), size)
    squares = by_age(used, (measure.increments - sizes[..., None] * shares[..., None, :]) ** 2)
    # Less the part that fitting each step's share has used up.
    spare_size = size - ratio(exposed(used, sizes**2), size)
    if activity is None:
        activity = ratio(by_age(used, np.abs(measure.increments)), size)
    freedom = total(np.maximum(exposed(used, (sizes > 0) * 1.0) - 1, 0) * (activity > 0))
    least = np.where(freedom < FEWEST_TO_MEASURE, BLIND_NOISE, LEAST_NOISE) * typical(sizes)
    return np.maximum(ratio(total(squares), total(spare_size * activity)) * (freedom > 0), least)


def typical(sizes: Floats) -> Floats:
    """The mean of the origins that have any size."""
    return ratio(total(sizes), total((sizes > 0) * 1.0))


def developed_shares(factors: Floats) -> Floats:
    """By age: the share of the oldest age's amount that these factors take as developed."""
    to_oldest = np.cumprod(factors[..., ::-1], axis=-1)[..., ::-1]
    return np.concatenate([1 / to_oldest, np.ones((*factors.shape[:-1], 1))], axis=-1)


def _chain_ladder_shares(measure: MeasureRecord) -> Floats:
    used = measure.used[:, 1:]
    start, end = by_age(used, measure.cumulative[..., :-1]), by_age(used, measure.cumulative[..., 1:])
    factors = np.where(end > 0, ratio(end, np.maximum(start, LEAST_SHARE * end)), 1.0)
    factors = np.where(np.isnan(measure.given_factors), factors, measure.given_factors)
    return np.clip(developed_shares(factors), LEAST_SHARE, 1 / LEAST_SHARE_DUE)


def _without_business(measure: MeasureRecord, developed: Floats, dispersion: Floats) -> Floats:
    """By origin: whether having nothing is more than luck. Empty origins that follow such a one to the end are too."""
    is_empty = np.asarray(~measure.cumulative.any(axis=-1))
    usual_size = ratio(total(np.abs(measure.latest)), total(developed * ~is_empty))
    is_overdue = (developed * usual_size > MISSED_PAYMENTS * dispersion) & (developed > LEAST_SHARE_DUE)
    is_trailing = np.logical_and.accumulate(is_empty[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(is_empty & is_overdue | np.logical_or.accumulate(is_trailing & is_overdue, axis=-1))


def _growth(experience: Experience, latest: Floats, used_up: Floats, ballast: float) -> Floats:
    """By origin: the trend in losses per unit of used-up volume, by Poisson regression, shrunk by its standard error.

    Without it the newest origins of a growing book would be drawn down towards their smaller neighbours.
    """
    years = (experience.grid.origin_starts - experience.grid.origin_starts.mean()) / 12
    latest = latest * (used_up > 0)
    rate = np.zeros_like(total(latest))
    for _ in range(NEWTON_STEPS):
        fitted = used_up * np.exp(rate * years)
        fitted *= ratio(total(latest), total(fitted))
        centred = years - ratio(total(fitted * years), total(fitted))
        information = total(fitted * centred**2)
        rate = np.clip(rate + ratio(total(latest * centred), information), -FASTEST_GROWTH, FASTEST_GROWTH)
    # The sandwich variance, since whole origins stray from the trend. Each residual is corrected for its leverage.
    leverage = ratio(fitted, total(fitted)) + ratio(fitted * centred**2, information)
    strays = (latest - fitted) * centred / np.maximum(1 - leverage, LEAST_SHARE)
    variance = total(ratio(strays, information) ** 2)
    credibility = ratio(rate**2, rate**2 + ballast * variance) * (total((latest > 0) * 1.0) >= FEWEST_TO_MEASURE)
    return np.asarray(np.exp(credibility * rate * years))
