"""The patterns of incurred, case reserves and paid, made to end at one ultimate."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats
from runoff.models.credible_blend.constants import BlendConstants, IncurredConstants
from runoff.models.credible_blend.experience import Experience, MeasureRecord, before, by_age, exposed
from runoff.models.credible_blend.patterns import (
    Emergence,
    emergence,
    steps_with_a_guide,
    with_given_factors,
    years_share,
)
from runoff.models.credible_blend.sizes import LEAST_SHARE, noise
from runoff.models.triangle_methods.history import ratio

FASTEST_PACE = 2.0
"""A step pays more than is outstanding where recoveries follow, but never more than this multiple of it."""
SLOWEST_PACE = 0.01
"""The least yearly pace that one step suggests for the next."""


@dataclass(frozen=True)
class JointPatterns:
    """By age. Shares are of the ultimate, tail included."""

    incurred: Emergence
    reported: Floats
    paid: Floats
    pace: Floats
    """The share of what was outstanding that the step to this age pays."""
    pace_credibility: Floats
    case_multiple: Floats
    """What is outstanding per unit of case reserves. Zero at an age that shows no case reserves to go by."""
    paid_noise: Floats


def joint_patterns(
    experience: Experience, incurred: MeasureRecord, sizes: Floats, constants: BlendConstants
) -> JointPatterns:
    paid, lead, usual = experience.paid, constants.incurred_pattern, constants.incurred
    emerging = emergence(experience, incurred, sizes, _activity(experience, incurred, sizes, lead.memory, usual), lead)
    oldest_case = np.minimum(_case_shares(experience, incurred, sizes, lead.memory)[0][..., -1:], 1)
    tail = (usual.tail_on_case + usual.tail_on_young_case * oldest_case) * oldest_case
    tail += usual.tail_on_last_year * np.maximum(years_share(experience, emerging.developed, 0), 0)
    reported = emerging.developed / (1 + tail)

    # Payments are measured against incurred's ultimates, which leaves the oldest age's case reserves for the tail.
    ultimates = incurred.latest + (1 - reported[..., incurred.known_age]) * sizes * (1 + tail)
    ultimates = np.where(incurred.has_origin, ultimates, paid.latest)
    paid_noise = noise(paid, sizes)
    pace, credibility = _payment_pace(experience, ultimates, paid_noise, lead.memory, usual)
    paid_shares = with_given_factors(np.maximum(1 - np.cumprod(1 - pace, axis=-1), LEAST_SHARE), paid)
    if not np.isnan(paid.given_factors).all():
        pace = 1 - ratio(1 - paid_shares, before(1 - paid_shares, first=1))

    case_shares, size = _case_shares(experience, incurred, sizes, usual.case_memory)
    ballast = usual.case_ballast * emerging.noise
    multiple = ratio((1 - paid_shares) * size + usual.usual_case_multiple * ballast, case_shares * size + ballast)
    return JointPatterns(
        incurred=emerging,
        reported=reported,
        paid=paid_shares,
        pace=pace,
        pace_credibility=credibility,
        case_multiple=multiple * (size > 0),
        paid_noise=paid_noise,
    )


def _payment_pace(
    experience: Experience, ultimates: Floats, dispersion: Floats, memory: float, constants: IncurredConstants
) -> tuple[Floats, Floats]:
    """By step: the share that it pays of what was outstanding, given `ultimates`; and the credibility of its cells."""
    paid, period = experience.paid, experience.period
    weights = experience.weights(paid.used, memory)
    outstanding = exposed(weights, ultimates) - by_age(weights, before(paid.cumulative))
    own = np.clip(ratio(by_age(weights, paid.increments), outstanding), 0, FASTEST_PACE)
    evidence = np.abs(outstanding)
    credibility = ratio(evidence, evidence + constants.pace_ballast * dispersion)

    usual, persistence = 1 - (1 - constants.usual_pace) ** period, constants.pace_persistence
    pace, guided = own.copy(), steps_with_a_guide(experience)
    credibility[..., : guided.start] = evidence[..., : guided.start] > 0
    pace[..., : guided.start] += usual * (1 - credibility[..., : guided.start])
    for step in guided:
        suggested = (
            persistence * np.clip(pace[..., step - experience.steps_a_year], SLOWEST_PACE * period, 1)
            + (1 - persistence) * usual
        )
        pace[..., step] = credibility[..., step] * own[..., step] + (1 - credibility[..., step]) * suggested
    return pace, credibility


def _case_shares(
    experience: Experience, incurred: MeasureRecord, sizes: Floats, memory: float
) -> tuple[Floats, Floats]:
    """By age: case reserves per unit of size, and the size that this was measured on."""
    weights = experience.weights(incurred.observed & experience.paid.observed, memory)
    size = exposed(weights, sizes)
    return np.maximum(ratio(by_age(weights, incurred.cumulative - experience.paid.cumulative), size), 0), size


def _activity(
    experience: Experience, incurred: MeasureRecord, sizes: Floats, memory: float, constants: IncurredConstants
) -> Floats:
    """By step and per unit of size: what changes in incurred are in proportion to."""

    def shares(measure: MeasureRecord) -> Floats:
        weights = experience.weights(measure.used, memory)
        return ratio(by_age(weights, measure.increments), exposed(weights, sizes))

    case = _case_shares(experience, incurred, sizes, memory)[0]
    unreported = np.clip(1 - np.cumsum(shares(incurred), axis=-1), 0, 1)
    at_start = before(case + constants.unreported_activity * unreported) + LEAST_SHARE / 10
    return np.asarray(at_start * experience.period + constants.payment_activity * np.abs(shares(experience.paid)))
