"""The compiled simulation: claims walk from step to step until they close for good."""

# Numba inlines the functions defined in the loop, and they are called only in the pass that defines them.
# ruff: noqa: B023
# mypy: allow-untyped-decorators

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from scipy.special import logit, ndtri

from runoff.arrays import Floats, Ints
from runoff.stats.rank_tables import BITS_OF_ONE, CELL_SHIFT, CELLS_PER_SCORE, LARGEST_SCORE, SCORE_CELLS, VALUE_CELLS

NEW_GROUP, REOPENED_GROUP, FIRST_OPEN_GROUP = 0, 1, 2

# The regressions of a group. Each pair is for claims that end the step closed, then open.
STAYS_OPEN, PAYS, PAYMENT, CASE_RESERVE = 0, 1, 3, 5
N_REGRESSIONS = 6
# A regression's terms: those of the state, then three that only the next case reserve uses, then the claim's traits.
STATE_TERMS, FIRST_TRAIT = 9, 12
# The margins of a group: closing payments, payments on claims that stay open, and the next case reserve.
CASE_MARGIN = 2
LEFT_OF_CASE = 4
SIZE_BANDS = 4
MONTH_CELLS = 256
HINGE = 0.5

# One random word makes all of a step's draws, twelve bits each, read through these quantiles.
_LEVELS = (np.arange(4096) + 0.5) / 4096
LOGISTIC_QUANTILES, NORMAL_QUANTILES = logit(_LEVELS), ndtri(_LEVELS)


class Laws(NamedTuple):
    """How claims move. A member is the fit on all the claims (0) or on half of them."""

    group_of_age: Ints
    scores: Floats  # by group, state variable (then what is left of the case reserve) and value cell
    values: Floats  # by group, margin and score cell
    coefficients: Floats  # by member, group, regression and term
    residual_sd: Floats  # by group and margin
    score_limits: Floats  # by group and margin: the lowest and highest expected score
    scales: Floats  # by member, group, margin and sign
    months: Ints  # by group and equally likely cell: the month of a payment within its step
    size_edges: Floats  # of paid to date, between the size bands of closed claims
    wakes_by: Floats  # by class of closed claim and steps since: the chance that it has paid or reopened by then
    corrections: Floats  # by starting class, steps since the start and sign
    fading: Floats  # by member and age
    paid_values: Floats  # as `values`, for the money that a score stands for; the claim's state follows `values`
    step_months: int
    step_days: float
    has_case_reserves: bool


class Starts(NamedTuple):
    """The claims from which walks start."""

    state: Floats
    traits: Floats
    age: Ints
    start_class: Ints
    place: Ints  # with a source's shift, an index into `Ledgers.slot_of_place`
    report_month: Ints  # within the step, for those that stand for unreported claims
    claim: Ints  # the row of `Ledgers.claim_totals`, or -1
    paid_to_date: Floats  # in money as paid, for the treaty
    repeats: Floats  # walks per scenario where every claim of a source walks; each counts for 1 / repeats
    oversize: Floats  # multiplies its payments


class Sources(NamedTuple):
    """Runs of starts. Either each of them walks, or a Poisson number of them, picked at random."""

    first: Ints
    stop: Ints
    step: Ints
    group: Ints  # of the first step; from FIRST_OPEN_GROUP up, the claim's age decides
    shift: Ints
    slot: Ints  # added to the slot of the place
    expected: Floats  # by member and source; negative where each walks


class Futures(NamedTuple):
    """By scenario."""

    seed: Ints
    member: Ints
    prices: Floats  # by step: money per unit
    settlement: Floats  # by step: added to the log odds of staying open


class Ledgers(NamedTuple):
    """Where payments are added up. `counts` and `ceded` are empty if they are not wanted."""

    slot_of_place: Ints
    refund_slot: int  # added to the slot for a refund
    period_of_month: Ints
    retention: Floats
    limit: Floats
    paid: Floats
    counts: Floats
    ceded: Floats
    claim_totals: Floats


@njit(inline="always")
def _random(state: Any) -> tuple[Any, int]:
    """SplitMix64: the next state, and 63 random bits."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1)))


@njit(inline="always")
def _uniform(state: Any) -> tuple[Any, float]:
    state, bits = _random(state)
    return state, ((bits >> 11) + 0.5) * 2.0**-52


@njit(inline="always")
def _value_cell(value: float) -> np.uint64:
    bits: Any = np.float64(max(value, 0.0) + 1.0).view(np.int64)
    return np.uint64(min((bits - BITS_OF_ONE) >> CELL_SHIFT, VALUE_CELLS - 1))


@njit(inline="always")
def _score_cell(score: float) -> np.uint64:
    return np.uint64(min(max(int((score + LARGEST_SCORE) * CELLS_PER_SCORE), 0), SCORE_CELLS - 1))


@njit(nogil=True, cache=True, error_model="numpy")
def walk(laws: Laws, starts: Starts, sources: Sources, futures: Futures, ledgers: Ledgers) -> None:
    """Adds each scenario's payments to `ledgers`.

    One long function on unpacked arrays: a call that takes arrays would count references on every step, and
    threads would wait on each other for those counts.
    """
    group_of_age, scores, values, coefficients, residual_sd, score_limits, scales, months = laws[:8]
    size_edges, wakes_by, corrections, fading, paid_values, step_months, step_days, has_case_reserves = laws[8:]
    state, traits, ages, start_classes, places, report_months, claims, paid_to_date, repeats, oversize = starts
    slot_of_place, refund_slot, period_of_month, retention, limit, paid, counts, ceded, claim_totals = ledgers
    seeds, members, prices, settlement = futures
    n_steps, oldest_age, longest_sleep = prices.shape[1], len(group_of_age) - 1, wakes_by.shape[1] - 1

    for scenario in range(len(seeds)):
        rng, member = np.uint64(seeds[scenario]), members[scenario]
        for source in range(len(sources.first)):
            first, stop, first_step = sources.first[source], sources.stop[source], sources.step[source]
            first_group, shift, first_slot = sources.group[source], sources.shift[source], sources.slot[source]
            to_come = sources.expected[member, source]
            each_walks, start = to_come < 0, first - 1
            rng, owed = _uniform(rng)
            while True:
                if each_walks:
                    while owed < 1 and start < stop - 1:
                        start += 1
                        owed += repeats[start]
                    if owed < 1:
                        break
                    owed -= 1
                else:
                    rng, uniform = _uniform(rng)
                    to_come += math.log(uniform)
                    if to_come < 0:
                        break
                    rng, uniform = _uniform(rng)
                    start = first + int(uniform * (stop - first))

                origin, weight = slot_of_place[places[start] + shift], oversize[start] / repeats[start]
                so_far, last, case_reserve, days = state[start, 0], state[start, 1], state[start, 2], state[start, 3]
                step, age, group, total = first_step, ages[start], first_group, 0.0
                if group == REOPENED_GROUP:
                    age, days = age + step, days + step * step_days
                elif group != NEW_GROUP:
                    group = group_of_age[min(age, oldest_age)]
                elif counts.size:
                    counts[scenario, origin, period_of_month[step * step_months + report_months[start]]] += 1

                while step < n_steps:
                    z_paid, z_last = scores[group, 0, _value_cell(so_far)], scores[group, 1, _value_cell(last)]
                    z_case, z_days = scores[group, 2, _value_cell(case_reserve)], scores[group, 3, _value_cell(days)]
                    size, second = (z_case, z_paid) if has_case_reserves else (z_paid, z_last)
                    unpaid = 1.0 if last <= 0 and group >= FIRST_OPEN_GROUP else 0.0
                    large, second_large = max(size - HINGE, 0.0), max(second - HINGE, 0.0)
                    terms = (1.0, z_paid, z_last, z_case, z_days, unpaid, large, size * second, second_large)

                    # All six regressions at once: picking one first would wait for the draw that picks it.
                    odds = pays_closing = pays_open = z_closing = z_open = z_next_case = 0.0

                    def plus(term: int, value: float) -> tuple[float, float, float, float, float, float]:
                        return (
                            odds + coefficients[member, group, STAYS_OPEN, term] * value,
                            pays_closing + coefficients[member, group, PAYS, term] * value,
                            pays_open + coefficients[member, group, PAYS + 1, term] * value,
                            z_closing + coefficients[member, group, PAYMENT, term] * value,
                            z_open + coefficients[member, group, PAYMENT + 1, term] * value,
                            z_next_case + coefficients[member, group, CASE_RESERVE, term] * value,
                        )

                    for trait in range(traits.shape[1]):
                        sums = plus(FIRST_TRAIT + trait, traits[start, trait])
                        odds, pays_closing, pays_open, z_closing, z_open, z_next_case = sums
                    for term in range(STATE_TERMS):
                        odds, pays_closing, pays_open, z_closing, z_open, z_next_case = plus(term, terms[term])

                    def drawn_score(margin: int, expected: float, cell: int) -> float:
                        expected = min(max(expected, score_limits[group, margin, 0]), score_limits[group, margin, 1])
                        return float(expected + residual_sd[group, margin] * NORMAL_QUANTILES[cell & 4095])

                    rng, bits = _random(rng)
                    odds += settlement[scenario, step] if group >= FIRST_OPEN_GROUP else 0.0
                    stays = 1 if odds > LOGISTIC_QUANTILES[bits & 4095] and step < n_steps - 1 else 0
                    pays = (pays_open if stays else pays_closing) > LOGISTIC_QUANTILES[(bits >> 12) & 4095]
                    payment = z_payment = 0.0
                    if pays:
                        z_payment = drawn_score(stays, z_open if stays else z_closing, bits >> 24)
                        cell = _score_cell(z_payment)
                        payment = values[group, stays, cell]
                        refund = 1 if payment < 0 else 0
                        money = paid_values[group, stays, cell] * scales[member, group, stays, refund]
                        money *= corrections[start_classes[start], step - first_step, refund] * fading[member, age]
                        money *= prices[scenario, step] * weight
                        period = period_of_month[step * step_months + months[group, (bits >> 48) & (MONTH_CELLS - 1)]]
                        paid[scenario, first_slot + origin + refund * refund_slot, period] += money
                        if ceded.size:
                            excess = paid_to_date[start] + total - retention[origin]
                            before, after = max(excess, 0.0), max(excess + money, 0.0)
                            ceded[scenario, origin, period] += min(after, limit[origin]) - min(before, limit[origin])
                        total += money
                    so_far += payment

                    if stays:
                        if has_case_reserves:
                            expected = z_next_case + (
                                coefficients[member, group, CASE_RESERVE, STATE_TERMS] * z_payment
                                + coefficients[member, group, CASE_RESERVE, STATE_TERMS + 1] * pays
                                + coefficients[member, group, CASE_RESERVE, STATE_TERMS + 2]
                                * scores[group, LEFT_OF_CASE, _value_cell(case_reserve - payment)]
                            )
                            case_reserve = values[
                                group, CASE_MARGIN, _score_cell(drawn_score(CASE_MARGIN, expected, bits >> 36))
                            ]
                            case_reserve *= scales[member, group, CASE_MARGIN, 0]
                        last, asleep, group = payment, 0, group_of_age[min(age + 1, oldest_age)]
                    else:
                        closed_class = SIZE_BANDS if age > 0 else 0
                        for edge in range(SIZE_BANDS - 1):
                            closed_class += so_far > size_edges[edge]
                        rng, uniform = _uniform(rng)
                        if uniform >= wakes_by[closed_class, longest_sleep]:
                            break
                        last, case_reserve, asleep, group = 0.0, 0.0, 0, REOPENED_GROUP
                        while uniform >= wakes_by[closed_class, asleep]:
                            asleep += 1
                    days += step_days * (asleep + (age > 0))
                    step, age = step + asleep + 1, age + asleep + 1

                if claims[start] >= 0:
                    claim_totals[claims[start]] += total
