"""Each origin's estimates of its reserve, their weights, and when the result is paid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runoff.arrays import Floats
from runoff.models.credible_blend.constants import BlendConstants, PatternConstants
from runoff.models.credible_blend.experience import Experience, MeasureRecord, total
from runoff.models.credible_blend.joint_patterns import joint_patterns
from runoff.models.credible_blend.patterns import emergence, years_share
from runoff.models.credible_blend.sizes import LEAST_SHARE, OriginSizes, expected_losses, origin_sizes, typical
from runoff.models.triangle_methods.history import ratio

SLOWEST_DECAY = 0.9
"""No tail runs off more slowly than this a year. Old ages that paid nothing do not mean never."""
USUAL_SPREAD = 0.01
"""Origins are taken to differ from their expected losses by a tenth at least, however alike they have been."""


@dataclass(frozen=True)
class Estimate:
    reserve: Floats
    """By origin, tail included."""
    merit: Floats
    """By origin: its weight, before the weights are scaled to sum to 1."""


@dataclass(frozen=True)
class Blended:
    estimates: Mapping[str, Estimate]
    timing: Floats
    """By origin and age: the share of the reserve that is paid then. A last column holds all of the tail."""
    tail_decay: Floats
    """A year's payments in the tail against the year before's."""
    noise: Floats
    """The variance of a payment over its mean."""
    pattern: Mapping[str, Floats]
    """By age, for the user to read."""
    unsteadiness: Floats

    @cached_property
    def weights(self) -> dict[str, Floats]:
        merit = sum(estimate.merit for estimate in self.estimates.values())
        return {name: estimate.merit / merit for name, estimate in self.estimates.items()}

    @cached_property
    def reserves(self) -> Floats:
        return self.weighted({name: estimate.reserve for name, estimate in self.estimates.items()})

    @cached_property
    def payments(self) -> Floats:
        return np.asarray(self.reserves[..., None] * self.timing)

    def weighted(self, values: Mapping[str, Floats]) -> Floats:
        return np.asarray(sum(self.weights[name] * each for name, each in values.items()))


def blended(experience: Experience, constants: BlendConstants) -> Blended:
    if experience.incurred is None:
        return _with_given_tail(_from_paid(experience, constants), experience)
    return _with_given_tail(_from_paid_and_incurred(experience, experience.incurred, constants), experience)


def _from_paid(experience: Experience, constants: BlendConstants) -> Blended:
    paid, lead = experience.paid, constants.paid_pattern
    origins = origin_sizes(experience, paid, lead)
    pattern = emergence(experience, paid, origins.sizes, None, lead)

    last_year, year_before, two_before = (years_share(experience, pattern.developed, ago) for ago in range(3))
    usual = constants.paid.usual_decay
    own = np.clip(ratio(last_year + year_before, (year_before + two_before) * (two_before > 0), usual), 0, 1)
    decay = np.minimum(usual + constants.paid.own_decay_weight * (own - usual), SLOWEST_DECAY)
    developed = pattern.developed / (1 + np.maximum(last_year, 0) * decay / (1 - decay))

    share = developed[..., paid.known_age]
    expected = _expected(experience, paid, share, origins, lead)
    doubt = _doubt(pattern.noise, origins, lead)
    shares = np.diff(developed, prepend=0.0, append=1.0)
    is_ahead = np.arange(shares.shape[-1]) > paid.known_age[:, None]
    return Blended(
        estimates={
            "paid development": Estimate(paid.latest / share - paid.latest, np.minimum(share, 1) * (paid.latest != 0)),
            "paid expected loss": Estimate((1 - share) * expected, constants.paid.expected_loss_weight * doubt),
        },
        timing=ratio(shares[..., None, :] * is_ahead, 1 - share[..., None]),
        tail_decay=decay,
        noise=pattern.noise,
        pattern={"paid_share": developed, "paid_credibility": pattern.credibility},
        unsteadiness=pattern.unsteadiness,
    )


def _from_paid_and_incurred(experience: Experience, incurred: MeasureRecord, constants: BlendConstants) -> Blended:
    paid, lead, usual = experience.paid, constants.incurred_pattern, constants.incurred
    origins = origin_sizes(experience, incurred, lead)
    patterns = joint_patterns(experience, incurred, origins.sizes, constants)
    reported, paid_share = patterns.reported[..., incurred.known_age], patterns.paid[..., paid.known_age]
    case_reserves = incurred.latest - paid.latest
    expected = _expected(experience, incurred, reported, origins, lead)

    # Where next to nothing was due, paid cannot tell the level, and incurred's is taken.
    due = paid_share * expected * (paid_share > LEAST_SHARE)
    credibility = ratio(due, due + usual.paid_ballast * patterns.paid_noise)
    paid_expected = credibility * _expected(experience, paid, paid_share, origins, lead) + (1 - credibility) * expected

    doubt = _doubt(patterns.incurred.noise, origins, lead)
    unreported, unpaid = np.maximum(1 - reported, 0), np.maximum(1 - paid_share, LEAST_SHARE)
    in_case = np.clip(ratio(reported - paid_share, 1 - paid_share, 1.0), 0, 1)
    multiple = patterns.case_multiple[..., paid.known_age]
    has_case = (incurred.latest != 0) & (incurred.known_age == paid.known_age) & (multiple > 0) & (paid_share < 1)
    estimates = {
        "incurred development": Estimate(
            reserve=incurred.latest / reported - paid.latest,
            merit=np.minimum(reported, 1) * (incurred.latest != 0),
        ),
        "incurred expected loss": Estimate(
            reserve=case_reserves + (1 - reported) * expected,
            merit=usual.incurred_expected_loss_weight * unreported * doubt * incurred.has_origin,
        ),
        "paid expected loss": Estimate(
            reserve=(1 - paid_share) * paid_expected,
            merit=usual.paid_expected_loss_weight * unpaid * doubt,
        ),
        "case development": Estimate(
            reserve=np.maximum(case_reserves, 0) * multiple,
            merit=usual.case_weight * in_case**usual.case_power * has_case,
        ),
    }
    last_pace = patterns.pace[..., -experience.steps_a_year :].mean(axis=-1, keepdims=True)
    return Blended(
        estimates=estimates,
        timing=_timing(patterns.pace, paid),
        tail_decay=np.minimum((1 - np.clip(last_pace, 0, 1)) ** experience.steps_a_year, SLOWEST_DECAY),
        noise=patterns.paid_noise,
        pattern={
            "paid_share": patterns.paid,
            "paid_credibility": patterns.pace_credibility,
            "incurred_share": patterns.reported,
            "incurred_credibility": patterns.incurred.credibility,
            "case_multiple": patterns.case_multiple,
        },
        unsteadiness=patterns.incurred.unsteadiness,
    )


def _expected(
    experience: Experience, measure: MeasureRecord, developed: Floats, origins: OriginSizes, constants: PatternConstants
) -> Floats:
    volume = origins.volume * measure.has_origin
    estimated = expected_losses(experience, measure.latest, developed, volume, constants)
    return np.where(np.isnan(experience.given_ultimates), estimated, experience.given_ultimates)


def _doubt(dispersion: Floats, origins: OriginSizes, constants: PatternConstants) -> Floats:
    """The noise in an origin's own record over the spread between origins, as in Bühlmann's k, to a power."""
    relative_noise = ratio(dispersion, typical(origins.sizes), otherwise=1.0)
    return np.asarray(
        (relative_noise / (origins.spread + USUAL_SPREAD)) ** constants.doubt_power * np.ones_like(origins.sizes)
    )


def _timing(pace: Floats, paid: MeasureRecord) -> Floats:
    ahead = pace[..., None, :] * (np.arange(pace.shape[-1]) > paid.known_age[:, None])
    left = np.cumprod(1 - ahead, axis=-1)
    return np.asarray(-np.diff(left, prepend=1.0, append=0.0))


def _with_given_tail(result: Blended, experience: Experience) -> Blended:
    """The user's factor on paid, or else on incurred, replaces the estimated tail. Earlier payments do not move."""
    paid, incurred = experience.paid, experience.incurred
    if paid.given_tail is not None:
        factor, inside = np.array(paid.given_tail), 1 - result.timing[..., -1]
    elif incurred is not None and incurred.given_tail is not None:
        factor, inside = incurred.given_tail * result.pattern["incurred_share"][..., -1:], np.ones(1)
    else:
        return result

    def with_tail(reserve: Floats) -> Floats:
        return np.asarray(reserve * inside + (factor - 1) * (paid.latest + reserve * inside))

    within, reserves = result.payments[..., :-1], with_tail(result.reserves)
    payments = np.concatenate([within, reserves[..., None] - total(within)], axis=-1)
    return replace(
        result,
        estimates={name: replace(each, reserve=with_tail(each.reserve)) for name, each in result.estimates.items()},
        timing=ratio(payments, reserves[..., None]),
    )
