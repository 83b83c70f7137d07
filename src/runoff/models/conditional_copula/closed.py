"""What closed claims go on to pay or recover, by how long they have been closed."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.history import ClaimSteps
from runoff.models.conditional_copula.states import States
from runoff.stats.numerics import ratio, sums


@dataclass(frozen=True)
class Reopenings:
    """One kind of return: with a refund, or without. Each return is like one of the past ones."""

    rows: Ints
    """Of the history: the past returns."""
    exposure: Floats
    """By row of the history, and zero where the claim is open. The chance of a return is in proportion to it."""
    chances: Floats
    """Per unit of exposure, by whole steps closed so far and step to come: of the next return falling there."""


def fit_reopenings(history: ClaimSteps, states: States, n_future: int) -> tuple[Reopenings, ...]:
    closed, n = np.flatnonzero(~history.is_open), history.n_steps
    has_returned, weight = ~history.is_latest[closed], states.weight[closed]
    # Steps from the closing to the return, or to the valuation date.
    watched = np.where(has_returned, np.roll(history.step, -1)[closed], -1) - history.step[closed]
    is_refund = np.roll(states.payment, -1)[closed] < 0
    unpaid_size = constants.UNPAID_SIZE * np.average(np.abs(states.payment), weights=states.weight)
    kinds = [
        (has_returned & ~is_refund, (states.paid_to_date + unpaid_size) ** constants.REOPENING_POWER),
        (has_returned & is_refund, history.running_total(history.paid).clip(0)),
    ]

    def rates(returns: Floats, exposure: Floats) -> Floats:
        at_risk = sums(watched, weight * exposure, n + 1)[::-1].cumsum()[::-1][1:]
        events = sums(watched, weight * returns, n + 1)[1:]
        counts = sums(watched, (returns > 0) * weight, n + 1)[1:]
        return _credible(ratio(events, at_risk), at_risk, counts, history.step_years, n + n_future)

    found = []
    for is_return, exposure in kinds:
        if (weight * exposure[closed] * is_return).any():
            # After a return the claim starts afresh, so only the exposure that has not yet returned is at risk.
            leaving = rates(exposure[closed] * has_returned, exposure[closed]).clip(max=constants.MOST_RETURNING)
            staying = np.append(1, np.cumprod(1 - leaving)[:-1])
            first_return = rates(1.0 * is_return, exposure[closed]) * staying
            chances = np.array([first_return[so_far:][:n_future] / staying[so_far] for so_far in range(n)])
            found.append(Reopenings(closed[is_return] + 1, exposure * ~history.is_open, chances))
    return tuple(found)


def values_on_closing(reopenings: tuple[Reopenings, ...], states: States, values: Floats) -> Floats:
    """By row of the history: what a claim that is closed there will still pay. `values` are those after a return."""
    total = np.zeros(len(values))
    for kind in reopenings:
        per_return = np.average((states.payment + values)[kind.rows], weights=states.weight[kind.rows])
        total += kind.exposure * kind.chances[0].sum() * per_return
    return total


def _credible(observed: Floats, at_risk: Floats, counts: Floats, step_years: float, n: int) -> Floats:
    """Rates by steps closed. Each moves from a decay of the one before as far as its events allow."""
    undecayed = ratio(counts, at_risk)[:-1] @ at_risk[1:]
    prior_events = constants.DECAY_PRIOR_EVENTS
    decay = (counts[1:].sum() + prior_events * constants.REOPENING_DECAY**step_years) / (undecayed + prior_events)
    decay = min(decay, constants.MOST_TAIL_CARRY**step_years)
    # Credibility goes by the events expected too, or a step with none would have no say.
    events = (counts + counts[0] * ratio(at_risk, at_risk[0]) * decay ** np.arange(len(counts))) / 2
    credibility = np.pad(events / (events + constants.REOPENING_PRIOR_EVENTS), (0, n - len(events)))
    rates = np.pad(observed, (0, n - len(observed)))
    for steps in range(1, n):
        rates[steps] = credibility[steps] * rates[steps] + (1 - credibility[steps]) * decay * rates[steps - 1]
    return rates
