"""The walk of `conditional-copula` in plain vectorised NumPy: the compiled kernel's reference and its peer for speed.

It takes the same fitted tables, but shares no code with the kernel and draws its own random numbers.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from runoff.models.conditional_copula.kernel import (
    CASE_MARGIN,
    FIRST_OPEN_GROUP,
    FIRST_TRAIT,
    HINGE,
    LEFT_OF_CASE,
    MONTH_CELLS,
    NEW_GROUP,
    PAYMENT,
    PAYS,
    REOPENED_GROUP,
    SIZE_BANDS,
    STATE_TERMS,
    STAYS_OPEN,
)
from runoff.stats.rank_tables import score_cells, value_cells


@dataclass
class Result:
    paid: np.ndarray
    claim_totals: np.ndarray
    unreported: np.ndarray
    payments: int


def walkers(simulator, futures, rng):
    """One entry for each claim that walks in each scenario: the scenario, the source and the start."""
    sources = simulator.sources
    size, expected = sources.stop - sources.first, sources.expected[futures.member]
    counts = np.where(expected < 0, size, rng.poisson(np.maximum(expected, 0))).ravel()
    scenario, source = np.divmod(np.repeat(np.arange(len(counts)), counts), len(size))
    in_turn = np.arange(len(source)) - np.repeat(counts.cumsum() - counts, counts)
    picked = np.where(expected[scenario, source] < 0, in_turn, rng.integers(size[source]))
    return scenario, source, sources.first[source] + picked


def simulate(simulator, rng, numbers):
    laws, starts, sources = simulator.laws, simulator.starts, simulator.sources
    futures = simulator.futures(rng, numbers)
    scenario, source, start = walkers(simulator, futures, rng)
    n_steps, shape = futures.prices.shape[1], (len(numbers), 4 * simulator.grid.n_origins, simulator.n_periods)
    slot = sources.slot[source] + simulator.origin_of_place[starts.place[start] + sources.shift[source]]
    first_step, group = sources.step[source], sources.group[source]
    unreported = np.bincount(scenario[group == NEW_GROUP], minlength=len(numbers))
    slept = first_step * (group == REOPENED_GROUP)
    state, age, step = starts.state[start], starts.age[start] + slept, first_step
    state[:, 3] += slept * laws.step_days
    group = np.where(group >= FIRST_OPEN_GROUP, laws.group_of_age.take(age, mode="clip"), group)
    paid, claim_totals, payments = np.zeros(np.prod(shape)), np.zeros(simulator.n_claims + 1), 0

    while len(start):
        n, member = len(start), futures.member[scenario]
        z_paid, z_last, z_case, z_days = laws.scores[group[:, None], np.arange(4), value_cells(state)].T
        size, second = (z_case, z_paid) if laws.has_case_reserves else (z_paid, z_last)
        terms = np.zeros((n, laws.coefficients.shape[3]))
        unpaid = (state[:, 1] <= 0) & (group >= FIRST_OPEN_GROUP)
        curved = [np.maximum(size - HINGE, 0), size * second, np.maximum(second - HINGE, 0)]
        for index, term in enumerate([1, z_paid, z_last, z_case, z_days, unpaid, *curved]):
            terms[:, index] = term
        terms[:, FIRST_TRAIT:] = starts.traits[start]

        def predict(regression, member=member, group=group, terms=terms):
            return np.einsum("ij,ij->i", laws.coefficients[member, group, regression], terms)

        def score(margin, group=group, n=n):
            expected = np.clip(predict(PAYMENT + margin), *laws.score_limits[group, margin].T)
            return expected + laws.residual_sd[group, margin] * rng.standard_normal(n)

        odds = predict(STAYS_OPEN) + futures.settlement[scenario, step] * (group >= FIRST_OPEN_GROUP)
        stays = ((rng.random(n) < expit(odds)) & (step < n_steps - 1)).astype(int)
        pays = rng.random(n) < expit(predict(PAYS + stays))
        z_payment = score(stays) * pays
        payment = laws.values[group, stays, score_cells(z_payment)] * pays
        refund = (payment < 0).astype(int)
        money = payment * laws.scales[member, group, stays, refund] * futures.prices[scenario, step]
        money *= laws.corrections[starts.start_class[start], step - first_step, refund] * laws.fading[member, age]
        money *= starts.oversize[start]
        month = step * laws.step_months + laws.months[group, rng.integers(MONTH_CELLS, size=n)]
        paid += np.bincount(
            (scenario * shape[1] + slot) * shape[2] + simulator.period_of_month[month], money, len(paid)
        )
        claim_totals += np.bincount(starts.claim[start] + 1, money, len(claim_totals))
        payments += pays.sum()

        if laws.has_case_reserves:
            left = laws.scores[group, LEFT_OF_CASE, value_cells(state[:, 2] - payment)]
            terms[:, STATE_TERMS:FIRST_TRAIT] = np.column_stack([z_payment, pays, left])
            case_reserve = laws.values[group, CASE_MARGIN, score_cells(score(CASE_MARGIN))]
            state[:, 2] = case_reserve * laws.scales[member, group, CASE_MARGIN, 0] * stays
        state[:, 0] += payment
        state[:, 1] = payment * stays
        closed_class = SIZE_BANDS * (age > 0) + np.searchsorted(laws.size_edges, state[:, 0])
        chance, asleep = rng.random(n), np.zeros(n, dtype=int)
        wakes = (stays == 0) & (chance < laws.wakes_by[closed_class, -1])
        asleep[wakes] = (chance[wakes, None] >= laws.wakes_by[closed_class[wakes]]).sum(axis=1)
        state[:, 3] += laws.step_days * (asleep + (age > 0))
        age, step = age + asleep + 1, step + asleep + 1
        group = np.where(wakes, REOPENED_GROUP, laws.group_of_age.take(age, mode="clip"))
        going = np.flatnonzero((wakes | (stays == 1)) & (step < n_steps))
        scenario, start, slot, first_step, state, age, step, group = (
            values[going] for values in (scenario, start, slot, first_step, state, age, step, group)
        )
    return Result(paid.reshape(len(numbers), 4, -1, shape[2]), claim_totals[1:], unreported, payments)
