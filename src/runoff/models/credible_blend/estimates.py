"""Each origin's estimates of its reserve, their weights, and when the result is paid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runoff.arrays import Floats
from runoff.models.credible_blend.constants import BlendConstants, IncurredConstants, PatternConstants
from runoff.models.credible_blend.experience import Experience, MeasureRecord, before, by_age, exposed, total
from runoff.models.credible_blend.patterns import SLOWEST_PACE, emergence, payment_pace, with_given_factors
from runoff.models.credible_blend.sizes import LEAST_SHARE, OriginSizes, expected_losses, noise, origin_sizes, typical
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
        result = _from_paid(experience, constants)
    else:
        result = _from_paid_and_incurred(experience, experience.incurred, constants)
    return result if experience.paid.given_tail is None else _with_paid_tail(result, experience.paid)


def _from_paid(experience: Experience, constants: BlendConstants) -> Blended:
    paid, lead = experience.paid, constants.paid_pattern
    origins = origin_sizes(experience, paid, lead)
    pattern = emergence(experience, paid, origins.sizes, None, lead)

    last_year, year_before, two_before = (_years_share(experience, pattern.developed, ago) for ago in range(3))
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
    case_shares, case_size = _case_shares(experience, incurred, origins.sizes, usual.case_memory)
    activity = _activity(experience, incurred, origins.sizes, lead.memory, usual)
    pattern = emergence(experience, incurred, origins.sizes, activity, lead)
    oldest_case = np.minimum(_case_shares(experience, incurred, origins.sizes, lead.memory)[0][..., -1:], 1)
    tail = (usual.tail_on_case + usual.tail_on_young_case * oldest_case) * oldest_case
    tail += usual.tail_on_last_year * np.maximum(_years_share(experience, pattern.developed, 0), 0)
    reported_by_age = pattern.developed / (incurred.given_tail or 1 + tail)

    reported = reported_by_age[..., incurred.known_age]
    case_reserves = incurred.latest - paid.latest
    expected = _expected(experience, incurred, reported, origins, lead)
    by_expected_loss = case_reserves + (1 - reported) * expected

    paid_noise = noise(paid, origins.sizes)
    ultimates = incurred.latest + (1 - reported) * origins.sizes / reported_by_age[..., -1:]
    ultimates = np.where(incurred.has_origin, ultimates, paid.latest)
    pace, pace_credibility = payment_pace(experience, ultimates, paid_noise, lead.memory, usual)
    paid_by_age = with_given_factors(np.maximum(1 - np.cumprod(1 - pace, axis=-1), LEAST_SHARE), paid)
    pace = np.where(np.isnan(paid.given_factors).all(), pace, 1 - ratio(1 - paid_by_age, before(1 - paid_by_age, 1)))
    paid_share = paid_by_age[..., paid.known_age]
    ballast = usual.paid_ballast * paid_noise + LEAST_SHARE * by_expected_loss * (paid_share <= LEAST_SHARE)
    due = paid_share * expected
    paid_expected = _expected(experience, paid, paid_share, origins, lead)
    paid_expected = expected + ratio(due, due + ballast) * (paid_expected - expected)

    # What is outstanding per unit of case reserves, held to the usual multiple where few reserves have shown it.
    ballast = usual.case_ballast * pattern.noise
    multiples = ratio(
        (1 - paid_by_age) * case_size + usual.usual_case_multiple * ballast, case_shares * case_size + ballast
    )
    in_case = np.clip(ratio(reported - paid_share, 1 - paid_share, 1.0), 0, 1)
    has_case = (
        (incurred.latest != 0)
        & (incurred.known_age == paid.known_age)
        & (case_size[..., paid.known_age] > 0)
        & (paid_share < 1)
    )

    doubt = _doubt(pattern.noise, origins, lead)
    unreported, unpaid = np.maximum(1 - reported, 0), np.maximum(1 - paid_share, LEAST_SHARE)
    estimates = {
        "incurred development": Estimate(
            incurred.latest / reported - paid.latest, np.minimum(reported, 1) * (incurred.latest != 0)
        ),
        "incurred expected loss": Estimate(
            by_expected_loss, usual.incurred_expected_loss_weight * unreported * doubt * incurred.has_origin
        ),
        "paid expected loss": Estimate(
            (1 - paid_share) * paid_expected, usual.paid_expected_loss_weight * unpaid * doubt
        ),
        "case development": Estimate(
            np.maximum(case_reserves, 0) * multiples[..., paid.known_age],
            usual.case_weight * in_case**usual.case_power * has_case,
        ),
    }
    last_year = pace[..., -experience.steps_a_year :]
    yearly_decay = (1 - np.clip(last_year.mean(axis=-1, keepdims=True), SLOWEST_PACE, 1)) ** (1 / experience.period)
    return Blended(
        estimates=estimates,
        timing=_timing(pace, paid),
        tail_decay=np.minimum(yearly_decay, SLOWEST_DECAY),
        noise=paid_noise,
        pattern={
            "paid_share": paid_by_age,
            "paid_credibility": pace_credibility,
            "incurred_share": reported_by_age,
            "incurred_credibility": pattern.credibility,
            "case_share": case_shares,
        },
        unsteadiness=pattern.unsteadiness,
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


def _years_share(experience: Experience, developed: Floats, years_before_oldest: int) -> Floats:
    """The share that emerges in one of the last years of age. The first age's amount is no development."""
    steps = experience.steps_a_year
    end = max(experience.grid.n_ages - 1 - years_before_oldest * steps, 0)
    return developed[..., [end]] - developed[..., [max(end - steps, 0)]]


def _timing(pace: Floats, paid: MeasureRecord) -> Floats:
    ahead = pace[..., None, :] * (np.arange(pace.shape[-1]) > paid.known_age[:, None])
    left = np.cumprod(1 - ahead, axis=-1)
    return np.asarray(-np.diff(left, prepend=1.0, append=0.0))


def _with_paid_tail(result: Blended, paid: MeasureRecord) -> Blended:
    """The user's factor on paid at the oldest age replaces the estimated tail. Earlier payments stay as they are."""
    assert paid.given_tail is not None
    growth, inside = paid.given_tail - 1, 1 - result.timing[..., -1]

    def with_tail(reserve: Floats) -> Floats:
        return np.asarray(reserve * inside + growth * (paid.latest + reserve * inside))

    within, reserves = result.payments[..., :-1], with_tail(result.reserves)
    payments = np.concatenate([within, reserves[..., None] - total(within)], axis=-1)
    return replace(
        result,
        estimates={name: replace(each, reserve=with_tail(each.reserve)) for name, each in result.estimates.items()},
        timing=ratio(payments, reserves[..., None]),
    )
