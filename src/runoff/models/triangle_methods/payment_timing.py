"""When a reserve that was found from incurred is paid.

The paid pattern ends at the oldest age, where part of incurred is still outstanding. So it is scaled to the part that
is paid by then. The rest, and all of an incurred tail, is paid after the oldest age.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from runoff.arrays import Floats
from runoff.errors import Unsuitable
from runoff.models.triangle_methods.factors import developed, fit_pattern
from runoff.models.triangle_methods.history import History, ratio
from runoff.models.triangle_methods.projection import Projection, as_one_scenario, mapped
from runoff.models.triangle_methods.tails import tail_shares

OLD_AGE = 0.75
"""Ages from this share of the oldest on (three of ten) speak for the oldest, which one origin's few claims decide."""
SLOWEST_PACE = 0.1
"""The least share of what is outstanding that is paid in a year. Old ages that paid nothing do not mean never."""
YEARS_FOLLOWED = 200
"""By then the slowest pace has paid all but a billionth."""


@dataclass(frozen=True)
class PaymentTiming:
    paid_by_oldest_age: float
    """As a share of incurred at that age."""
    shares: Floats
    """By age: the part of incurred at the oldest age that is paid in it."""
    later_shares: Floats
    """By age past the oldest: how all that is still to pay then is paid. They sum to 1."""


def payment_timing(incurred: History, tail_factor: float) -> PaymentTiming:
    grid, paid = incurred.grid, incurred.of("paid").overruling(tail=None)
    paid_pattern, incurred_pattern = fit_pattern(paid), fit_pattern(incurred.overruling(tail=None))
    first_old_age = int(np.ceil(OLD_AGE * (grid.n_ages - 1)))
    is_old = incurred.observed_origins & paid.observed_origins & (incurred.known_age >= first_old_age)
    paid_then = developed(paid, paid_pattern.factors)[is_old, -1].sum()
    incurred_then = developed(incurred, incurred_pattern.factors)[is_old, -1].sum()
    paid_by_oldest_age = float(np.clip(ratio(paid_then, incurred_then, otherwise=1.0), 0, 1))
    shares = paid_by_oldest_age * paid_pattern.shares

    # Payments go on at the pace of the old ages: the share that they paid of what was outstanding at their start.
    outstanding_before = max(tail_factor, 1.0) - (np.cumsum(shares) - shares)
    pace = ratio(shares[first_old_age:].sum(), outstanding_before[first_old_age:].sum(), otherwise=1.0)
    pace = np.clip(pace, 1 - (1 - SLOWEST_PACE) ** (grid.period_months / 12), 1)
    still_outstanding = (1 - pace) ** np.arange(YEARS_FOLLOWED * 12 // grid.period_months)
    later_shares = np.trim_zeros(tail_shares(still_outstanding, grid.n_ages - 1), "b")
    return PaymentTiming(paid_by_oldest_age, np.maximum(shares, 0.0), later_shares)


def case_reserves(incurred: History) -> Floats:
    """By origin. One with no incurred amount has none."""
    return np.asarray((incurred.latest - incurred.of("paid").latest) * incurred.observed_origins)


def as_payments(projection: Projection, incurred: History) -> Projection:
    """Turns projected changes in incurred into the payments of those changes and of the case reserves."""
    if projection.components != ("all",):
        raise Unsuitable("it models payments, and the basis is incurred")
    n_ages, (changes,) = incurred.grid.n_ages, projection.mean
    at_oldest_age = incurred.latest.sum() + changes[:, :n_ages].sum()
    timing = payment_timing(incurred, tail_factor=1 + float(ratio(changes[:, n_ages:].sum(), at_oldest_age)))

    # By origin and age: how its reserve, without the tail, is paid. Where the paid pattern has ended, all is later.
    ahead = timing.shares * incurred.of("paid").future
    later = np.where(ahead.any(axis=1), 1 - timing.paid_by_oldest_age, 1.0)
    weights = np.column_stack([ahead, np.outer(later, timing.later_shares)])
    pay = partial(_payments, case_reserves(incurred), weights / weights.sum(axis=1, keepdims=True), timing.later_shares)
    note = (
        "The reserve is the incurred ultimate less what is paid, timed by the paid pattern. "
        f"{1 - timing.paid_by_oldest_age:.1%} of incurred is outstanding at the oldest age, and is paid after it."
    )
    return replace(
        projection,
        mean=as_one_scenario(pay, changes),
        sample=projection.sample and partial(mapped, pay, projection.sample),
        notes=(*projection.notes, note),
    )


def _payments(case: Floats, timing: Floats, later_shares: Floats, changes: Floats) -> Floats:
    """`changes` and the result are by origin, age and scenario."""
    n_ages = timing.shape[1] - len(later_shares)
    reserve, tail = case[:, None] + changes[:, :n_ages].sum(axis=1), changes[:, n_ages:].sum(axis=1)
    payments = reserve[:, None, :] * timing[:, :, None]
    payments[:, n_ages:] += tail[:, None, :] * later_shares[:, None]
    return np.asarray(payments)
