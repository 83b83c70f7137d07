"""The simulation's inner loops.

A claim is developed in all of a block's scenarios at once, a payment at a time. Each pass over those paths does the
same thing to every one, so the processor has no branches to guess. Indices are cast to unsigned, which spares Numba
a test for a negative one.
"""

# mypy: allow-untyped-decorators

from typing import NamedTuple

import numpy as np
from numba import njit

from runoff.arrays import Floats, Ints
from runoff.stats.keyed_draws import first_key, next_key, normal, uniform

IBNR, RBNP, RBNS = range(3)
KNOTS = 2048
SQUEEZE = 4.0
"""Margins are tabulated evenly in score / (SQUEEZE + |score|), which covers even a Student score's whole range."""
GUIDES = 128
IBNR_PATHS = 1024


class Calendar(NamedTuple):
    """Each row is the law of a wait for the next payment: 0, 1, ... periods, and in the last column never.

    Row `k` is that of a claim that has just made its `k`th payment, or for 0 has just been reported. The open claims'
    rows follow.
    """

    cdf: Floats
    guide: Ints
    """Where to start looking in `cdf`, for each of `GUIDES` equal slices of the unit interval."""


class Amounts(NamedTuple):
    margins: Floats
    """By payment and knot."""
    cholesky: Floats
    degrees: float
    frank: float
    """Frank's parameter, or zero for an elliptical copula. Frank's scores are logits."""
    tail_factor: float
    cap: float
    retention: Floats
    limit: Floats


class OpenClaims(NamedTuple):
    component: Ints
    origin: Ints
    row: Ints
    """Of the calendar."""
    made: Ints
    paid: Floats
    location: Floats
    """By claim and payment: the part of the score that the claim's past fixes. For Frank, the first uniform."""
    distance: Floats
    """The squared Mahalanobis length of the past scores, which widens a Student copula's next ones."""


class _Paths(NamedTuple):
    alive: Ints
    scenario: Ints
    period: Ints
    uncapped: Floats
    spread: Floats
    value: Floats
    innovations: Floats


@njit(nogil=True, cache=True)
def simulate(
    rng: np.random.Generator,
    calendar: Calendar,
    amounts: Amounts,
    claims: OpenClaims,
    reports: Ints,
    paid: Floats,
    ceded: Floats,
) -> Floats:
    """Adds the payments of the open claims and of the IBNR `reports` to `paid` and `ceded`. Gives each claim's sum."""
    n_scenarios, n_origins, n_periods = reports.shape
    size, dimension = max(n_scenarios, IBNR_PATHS), len(amounts.margins)
    numbers, figures = np.zeros((3, size), np.int64), np.zeros((3, size))
    paths = _Paths(numbers[0], numbers[1], numbers[2], figures[0], figures[1], figures[2], np.zeros((dimension, size)))

    totals = np.zeros(len(claims.row))
    for claim in range(len(totals)):
        for scenario in range(n_scenarios):
            paths.scenario[scenario], paths.period[scenario] = scenario, 0
        state = (claims.component[claim], claims.origin[claim], claims.row[claim], claims.made[claim])
        past = (claims.paid[claim], claims.location[claim], claims.distance[claim])
        totals[claim] = _develop(rng, calendar, amounts, paths, n_scenarios, state, past, paid, ceded)

    no_past = (0.0, np.zeros(dimension), 0.0)
    for origin in range(n_origins):
        new, n = (np.int64(IBNR), origin, np.int64(0), np.int64(0)), np.int64(0)
        for scenario in range(n_scenarios):
            for period in range(n_periods):
                for _ in range(reports[scenario, origin, period]):
                    paths.scenario[n], paths.period[n] = scenario, period
                    n += 1
                    if n == size:
                        _develop(rng, calendar, amounts, paths, n, new, no_past, paid, ceded)
                        n = np.int64(0)
        _develop(rng, calendar, amounts, paths, n, new, no_past, paid, ceded)
    return totals


@njit(nogil=True, cache=True, error_model="numpy")
def _develop(
    rng: np.random.Generator,
    calendar: Calendar,
    amounts: Amounts,
    paths: _Paths,
    n: int,
    state: tuple[int, int, int, int],
    past: tuple[float, Floats, float],
    paid: Floats,
    ceded: Floats,
) -> float:
    """Runs off `n` paths that start alike. Gives the sum of their payments."""
    component, origin, row, made = state
    paid_before, location, distance = past
    alive, scenario, period, uncapped, spread, value, innovations = paths
    cdf, guide = calendar
    margins, cholesky, degrees, theta = amounts.margins, amounts.cholesky, amounts.degrees, amounts.frank
    retention, limit = amounts.retention[origin], amounts.limit[origin]
    never, dimension = paid.shape[3], len(margins)
    cap, overdrawn = max(amounts.cap, paid_before), min(paid_before, 0.0)
    for index in range(n):
        alive[index], uncapped[index], spread[index] = index, paid_before - overdrawn, 1.0

    total, number, key = 0.0, made, first_key(rng)
    while True:
        going_on = 0
        for index in range(n):
            path, u, key = np.uintp(alive[index]), uniform(key), next_key(key)
            wait = guide[row, np.uintp(u * GUIDES)]
            while u >= cdf[row, np.uintp(wait)]:
                wait += 1
            period[path] += wait
            alive[np.uintp(going_on)] = path
            going_on += wait < never
        n = going_on
        if n == 0:
            return total

        if number >= dimension:
            value[:n] = amounts.tail_factor
        else:
            if theta != 0:
                for index in range(n):
                    path, u, key = np.uintp(alive[index]), uniform(key), next_key(key)
                    if number == 0:
                        innovations[0, path] = u
                    else:
                        u = _frank_quantile(u, location[0] if made else innovations[0, path], theta)
                    value[index] = np.log(max(u, 1e-16) / max(1 - u, 1e-16))
            else:
                if number == made and degrees < np.inf:
                    for index in range(n):
                        chi_square = 2 * rng.standard_gamma((degrees + made) / 2)
                        spread[np.uintp(alive[index])] = np.sqrt((degrees + distance) / chi_square)
                fixed, own = location[number], cholesky[number, number]
                for index in range(n):
                    path = np.uintp(alive[index])
                    fresh, key = spread[path] * normal(key), next_key(key)
                    innovations[number, path], value[index] = fresh, fixed + own * fresh
                for earlier in range(made, number):
                    loading = cholesky[number, earlier]
                    for index in range(n):
                        value[index] += loading * innovations[earlier, np.uintp(alive[index])]
            for index in range(n):
                position = (value[index] / (SQUEEZE + abs(value[index])) + 1) * (KNOTS / 2)
                knot = np.uintp(position)
                below, above = margins[number, knot], margins[number, knot + np.uintp(1)]
                value[index] = below + (position - knot) * (above - below)

        for index in range(n):
            path = np.uintp(alive[index])
            before = min(uncapped[path], cap)
            uncapped[path] = value[index] * (uncapped[path] if number else 1.0)
            after = min(uncapped[path], cap)
            at, when = np.uintp(scenario[path]), np.uintp(min(period[path], never - 1))
            paid[at, component, origin, when] += after - before
            total += after - before
            period[path] += 1
            if retention < np.inf:
                excess_before, excess_after = before + overdrawn - retention, after + overdrawn - retention
                ceded[at, origin, when] += min(max(excess_after, 0.0), limit) - min(max(excess_before, 0.0), limit)
        number += 1
        row = number


@njit(nogil=True, cache=True, error_model="numpy")
def _frank_quantile(p: float, given: float, theta: float) -> float:
    """`Frank.conditional_quantile`, which compiled code cannot call."""
    weight = (1 - p) * np.exp(-theta * given)
    return float(np.log((p + weight) / (p * np.exp(-theta) + weight)) / theta)
