"""What a unit of size pays in a step, and how much of it is carried to the next, by age and on into the tail.

Each rate has a normal prior over all ages, which the book's own ratios move by their credibility. The tail is the same
curve at ages that have no ratios yet.
"""

from dataclasses import dataclass, replace

import numpy as np

from runoff.arrays import Floats
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.history import ClaimSteps
from runoff.models.conditional_copula.sizes import emphasis_on_old, with_floor
from runoff.models.conditional_copula.states import States
from runoff.stats.drift import Path
from runoff.stats.numerics import ratio, sums

UNSEEN = 1e6
"""The variance of a ratio at an age that has no claims."""


@dataclass(frozen=True)
class Rates:
    """By age. The means may have a leading axis, of draws of the parameters."""

    pay: Path
    change: Path
    """With case reserves the growth of incurred, whose error is apart from that of the pay rate. Without, the carry."""
    credibility: Floats
    """The share of the prior's variance of `change` that the book has removed."""
    has_case_reserves: bool
    step_years: float
    n_ages_seen: int

    @property
    def paid_and_carried(self) -> tuple[Floats, Floats]:
        paid = self.pay.mean.clip(constants.LEAST_PAY_RATE * self.step_years)
        carried = self.change.mean.clip(0)
        if self.has_case_reserves:
            total = (1 + self.change.mean).clip(constants.LEAST_PAY_RATE)
            paid = np.minimum(paid, total)
            carried = total - paid
        is_tail = np.arange(paid.shape[-1]) >= self.n_ages_seen
        most = constants.MOST_TAIL_CARRY**self.step_years
        if self.has_case_reserves:
            # Incurred stays as it is: what may not be carried is paid.
            paid = paid + is_tail * (carried - most).clip(0)
        return paid, np.where(is_tail, np.minimum(carried, most), carried)

    @property
    def multiples(self) -> Floats:
        """All that a unit of size goes on to pay: multiple[a] = paid[a] + carried[a] × multiple[a + 1]."""
        paid, carried = self.paid_and_carried
        multiples = paid / (1 - carried[..., -1:])
        for age in reversed(range(paid.shape[-1] - 1)):
            multiples[..., age] = paid[..., age] + carried[..., age] * multiples[..., age + 1]
        return np.asarray(multiples)

    @property
    def pay_shares(self) -> Floats:
        """Of what a claim has still to pay, the share that it pays in the next step."""
        return self.paid_and_carried[0] / self.multiples

    def moved(self, pay: Floats | float, change: Floats) -> "Rates":
        return replace(
            self,
            pay=replace(self.pay, mean=self.pay.mean + pay),
            change=replace(self.change, mean=self.change.mean + change),
        )


def fit_rates(history: ClaimSteps, states: States, sizes: Floats, carried: Floats, inflation: float, n: int) -> Rates:
    """For `n` ages. `carried` is the size after each of `history.moves`, and `inflation` that of one step."""
    step = history.step_years
    years, payments, before = np.arange(n) * step, states.payment[history.moves], sizes[history.moves - 1]

    def posterior(prior: Path, outcomes: Floats) -> Path:
        return prior.given(*_observed_ratios(history, states, before, outcomes, prior.mean[0]))

    if states.has_case_reserves:
        pay = _prior(constants.PAY_RATE, 1 - (1 - constants.PAY_RATE.mean) ** step, years)
        # Amounts are at constant prices, in which a case reserve that stands still has fallen.
        prior = _prior(constants.GROWTH, constants.GROWTH.mean * step - inflation, years)
        change = posterior(prior, payments + carried - before)
    else:
        # A size then has no natural level, so the pay rate stays where the older ages leave it.
        weights = emphasis_on_old(history, states, history.moves - 1, power=2)
        usual = float(ratio(weights @ payments.clip(0), weights @ before))
        wander = constants.PAY_RATE_WANDER**2 * np.minimum.outer(np.log1p(years), np.log1p(years))
        pay = Path(np.full(n, usual), usual**2 * (1 + wander))
        prior = _prior(constants.CARRY, constants.CARRY.mean**step, years)
        change = posterior(prior, carried)
    return Rates(
        pay=posterior(pay, payments),
        change=change,
        credibility=1 - np.diag(change.covariance) / np.diag(prior.covariance),
        has_case_reserves=states.has_case_reserves,
        step_years=step,
        n_ages_seen=history.n_steps - 1,
    )


def _prior(prior: constants.AgePrior, mean: float, years: Floats) -> Path:
    sd = prior.sd * np.sqrt(years[1]) / (1 + years) ** prior.narrowing
    doublings = np.log2(1 + np.arange(len(years)))
    correlation = prior.correlation ** np.abs(doublings[:, None] - doublings)
    return Path(np.full(len(years), mean), np.outer(sd, sd) * correlation)


def _observed_ratios(
    history: ClaimSteps, states: States, sizes: Floats, outcomes: Floats, usual: float
) -> tuple[Floats, Floats]:
    """By age: the outcomes of `history.moves` per unit of the size before them, and that ratio's variance."""
    age, weight, n_ages = history.age[history.moves - 1], states.weight[history.moves], history.n_steps - 1

    def total(values: Floats) -> Floats:
        return sums(age, values, n_ages)

    exposure, rows = total(weight * sizes), total(1.0 * (weight > 0))
    # One claim's outcome is limited twice: beside its age's whole exposure, and beside other claims' surprises.
    expected, most = weight * usual * sizes, constants.LARGEST_MOVE * exposure[age]
    limited = expected + (weight * outcomes - expected).clip(-most, most)
    fitted = ratio(total(limited), exposure)[age] * weight * sizes
    surprises = limited - fitted
    for _ in range(constants.ROUNDS):
        limit = constants.LARGEST_SURPRISE * np.linalg.norm(surprises)
        surprises = surprises.clip(-limit, limit)
    # The excess could have come at any age, so it is shared by all, and none is lost.
    excess = weight @ outcomes - (fitted + surprises).sum()
    ratios = ratio(total(fitted + surprises), exposure) + ratio(excess, exposure.sum())

    spread = total(weight**2 * with_floor(sizes, age, weight) ** constants.VARIANCE_POWER)
    own = ratio(total(surprises**2), spread)
    prior_rows = constants.DISPERSION_PRIOR_ROWS
    dispersion = (rows * own + prior_rows * np.average(own, weights=rows)) / (rows + prior_rows)
    calendar = constants.CALENDAR_NOISE**2 * history.step_years / (n_ages - np.arange(n_ages))
    return ratios, ratio(dispersion * spread, exposure**2, otherwise=UNSEEN) + calendar
