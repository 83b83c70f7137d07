"""Development patterns in which each step is a credibility blend of its own cells and the step a year before."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats
from runoff.models.credible_blend.constants import PatternConstants
from runoff.models.credible_blend.experience import Experience, MeasureRecord, by_age, exposed, total
from runoff.models.credible_blend.sizes import LEAST_SHARE, developed_shares, noise
from runoff.models.triangle_methods.history import ratio

LARGEST_EXCESS = 0.5
"""Recent diagonals move a step by at most this share of its activity."""


@dataclass(frozen=True)
class Emergence:
    developed: Floats
    """By age: the share of the oldest age's amount."""
    credibility: Floats
    """By step: the weight of its own cells."""
    noise: Floats
    unsteadiness: Floats
    """How far whole diagonals have strayed from the pattern: their mean square over that of their payments."""


def emergence(
    experience: Experience, measure: MeasureRecord, sizes: Floats, activity: Floats | None, constants: PatternConstants
) -> Emergence:
    """`activity` is what a step's changes are in proportion to, by step and per unit of size. For paid it is None,
    as that is the step's share itself."""
    year, weights = experience.steps_a_year, experience.weights(measure.used, constants.memory)
    size = exposed(weights, sizes)
    own = ratio(by_age(weights, measure.increments), size)
    own_from_here = np.cumsum(own[..., ::-1], axis=-1)[..., ::-1]
    dispersion = noise(measure, sizes, activity)

    shares, credibility = own.copy(), (size > 0) * 1.0
    for step in steps_with_a_guide(experience):
        last_year = shares[..., step - year : step].sum(axis=-1)
        to_emerge = np.clip(1 - shares[..., :step].sum(axis=-1), 0, 1)
        # Of shares that fall by a fixed ratio, this is that ratio.
        own_decay = np.clip(ratio(own_from_here[..., step], own_from_here[..., step] + last_year), 0, 1)
        persistence = (
            constants.persistence + constants.young_persistence * to_emerge + constants.own_persistence * own_decay
        )
        suggested = persistence * shares[..., step - year]
        scale = np.abs(persistence * last_year) + (0 if activity is None else year * activity[..., step]) + LEAST_SHARE
        surprise = (own[..., step] - suggested) ** 2 / (scale / year + np.abs(own[..., step]) * (activity is None))
        evidence = size[..., step] * (scale + constants.surprise_weight * surprise)
        weight = ratio(evidence, evidence + constants.step_ballast * dispersion[..., 0])
        shares[..., step], credibility[..., step] = weight * own[..., step] + (1 - weight) * suggested, weight

    # Case reserving and settlement speed change for all origins at once, so the latest diagonals are pooled over ages.
    activity = np.abs(shares) if activity is None else activity
    is_later = np.arange(experience.grid.n_ages) > 0
    recent = experience.weights(measure.used & is_later, constants.recent_memory)
    recent_size = exposed(recent, sizes)
    excess = constants.recent_weight * ratio(
        total(by_age(recent, measure.increments) - shares * recent_size),
        total(activity * recent_size) + constants.recent_ballast * dispersion,
    )
    shares += np.clip(excess, -LARGEST_EXCESS, LARGEST_EXCESS) * activity * is_later

    # The later steps say best what is to come. Where little has emerged that is a difference of near equals.
    emerged = np.cumsum(shares, axis=-1)
    developed = np.maximum(1 - (emerged[..., -1:] - emerged), np.clip(emerged / 2, LEAST_SHARE, 1))
    return Emergence(
        developed=with_given_factors(developed, measure),
        credibility=credibility,
        noise=dispersion,
        unsteadiness=_unsteadiness(experience, measure, measure.increments - sizes[..., None] * own[..., None, :]),
    )


def years_share(experience: Experience, developed: Floats, years_before_oldest: int) -> Floats:
    """The share that emerges in one of the last years of age. The first age's amount is no development."""
    steps = experience.steps_a_year
    end = max(experience.grid.n_ages - 1 - years_before_oldest * steps, 0)
    return developed[..., [end]] - developed[..., [max(end - steps, 0)]]


def with_given_factors(developed: Floats, measure: MeasureRecord) -> Floats:
    """The shares developed, with the user's factors in place of theirs. The oldest age keeps its share."""
    if np.isnan(measure.given_factors).all():
        return developed
    estimated = developed[..., 1:] / developed[..., :-1]
    factors = np.where(np.isnan(measure.given_factors), estimated, measure.given_factors)
    return developed_shares(factors) * developed[..., -1:]


def _unsteadiness(experience: Experience, measure: MeasureRecord, misses: Floats) -> Floats:
    origin, age = np.nonzero(measure.used & (np.arange(experience.grid.n_ages) > 0))
    years_ago = (experience.grid.latest_age[origin] - age) // experience.steps_a_year
    is_in_year = years_ago[:, None] == np.unique(years_ago)
    # By cell c and year y.
    missed, paid = (
        np.einsum("...c,cy->...y", cells[..., origin, age], is_in_year)
        for cells in (misses, np.abs(experience.paid.increments))
    )
    return np.minimum(ratio(total(missed**2), total(paid**2)), 1)


def steps_with_a_guide(experience: Experience) -> range:
    """The first year is no guide to the second, as its accidents were still happening."""
    grid = experience.grid
    return range(int(np.searchsorted(grid.age_months, 24)) + 1, grid.n_ages)
