"""The simulation's inner loops.

A claim is developed in all of a block's scenarios at once, a payment at a time. Each pass over those paths does the
same thing to every one, so the processor has no branches to guess. Indices are cast to unsigned, which spares Numba
a test for a negative one.
"""

# mypy: allow-untyped-decorators

from typing import NamedTuple

import numpy as np
from numba import njit

from runoff.arrays import Bools, Floats, Ints
from runoff.models.treaty import Layers, cession
from runoff.stats.keyed_draws import first_key, next_key, normal, uniform

IBNR, RBNP, RBNS = range(3)
INTERIM, LAST = range(2)
KNOTS = 2048
SQUEEZE = 4.0
"""Margins are tabulated evenly in score / (SQUEEZE + |score|), which covers even a Student score's whole range."""
GUIDES = 128
IBNR_PATHS = 1024

_cession = njit(inline="always")(cession)


class WaitTables(NamedTuple):
    """Each row is the law of a wait for the next payment: 0, 1, ... periods, and in the last column never.

    Row `k` is that of a claim that has just made its `k`th payment, or for 0 has just been reported. The open claims'
    rows follow, and last that of a claim that has just paid and is sure to pay again.
    """

    cdf: Floats
    guide: Ints
    """Where to start looking in `cdf`, for each of `GUIDES` equal slices of the unit interval."""


class CopulaTables(NamedTuple):
    """The paper's form."""

    margins: Floats
    """By payment and knot."""
    cholesky: Floats
    degrees: float
    frank: float
    """Frank's parameter, or zero for an elliptical copula. Frank's scores are logits."""


class SettlementTables(NamedTuple):
    """The settlement form, by payment and then `INTERIM` or `LAST`. They have no rows in the paper's form."""

    margins: Floats
    """Then by knot."""
    correlations: Floats
    paid_scores: Floats
    """Then by knot, evenly from `least_log_paid` in steps of `log_paid_step`: the normal score of paid to date."""
    least_log_paid: float
    log_paid_step: float


class Limits(NamedTuple):
    tail_from: int
    """The number of the first payment, from 0, that has the tail factor."""
    tail_factor: float
    cap: float
    layers: Layers


class OpenClaims(NamedTuple):
    component: Ints
    origin: Ints
    wait_row: Ints
    made: Ints
    paid: Floats
    location: Floats
    """By claim and payment: the part of the score that the claim's past fixes. For Frank, the first uniform."""
    distance: Floats
    """The squared Mahalanobis length of the past scores, which widens a Student copula's next ones."""


class _Start(NamedTuple):
    """One row of `OpenClaims`, or a claim that has just been reported."""

    component: int
    origin: int
    wait_row: int
    made: int
    paid: float
    location: Floats
    distance: float


class _Paths(NamedTuple):
    """Room for the paths of one start. `alive` lists those that pay again, and `value` is in its order."""

    alive: Ints
    value: Floats
    scenario: Ints
    period: Ints
    uncapped: Floats
    is_last: Bools
    student_scale: Floats
    innovations: Floats
    """By payment and path."""


@njit(nogil=True, cache=True)
def simulate(
    rng: np.random.Generator,
    waits: WaitTables,
    copula: CopulaTables,
    settlement: SettlementTables,
    limits: Limits,
    claims: OpenClaims,
    reports: Ints,
    paid: Floats,
    ceded: Floats,
) -> Floats:
    """Adds the payments of the open claims and of the IBNR `reports` to `paid` and `ceded`. Gives each claim's sum."""
    n_scenarios, n_origins, n_periods = reports.shape
    size, dimension = max(n_scenarios, IBNR_PATHS), len(copula.margins)
    paths = _Paths(
        alive=np.zeros(size, np.int64),
        value=np.zeros(size),
        scenario=np.zeros(size, np.int64),
        period=np.zeros(size, np.int64),
        uncapped=np.zeros(size),
        is_last=np.zeros(size, np.bool_),
        student_scale=np.zeros(size),
        innovations=np.zeros((dimension, size)),
    )

    totals = np.zeros(len(claims.origin))
    for claim in range(len(totals)):
        for scenario in range(n_scenarios):
            paths.scenario[scenario], paths.period[scenario] = scenario, 0
        start = _Start(
            component=claims.component[claim],
            origin=claims.origin[claim],
            wait_row=claims.wait_row[claim],
            made=claims.made[claim],
            paid=claims.paid[claim],
            location=claims.location[claim],
            distance=claims.distance[claim],
        )
        totals[claim] = _run_off(rng, waits, copula, settlement, limits, paths, n_scenarios, start, paid, ceded)

    # Typed as an open claim's are, so that one compiled function serves both.
    zero, no_past = int(np.int64(0)), np.zeros(dimension)
    for origin in range(n_origins):
        start = _Start(
            component=zero + IBNR, origin=origin, wait_row=zero, made=zero, paid=0.0, location=no_past, distance=0.0
        )
        n = zero
        for scenario in range(n_scenarios):
            for period in range(n_periods):
                for _ in range(reports[scenario, origin, period]):
                    paths.scenario[n], paths.period[n] = scenario, period
                    n += 1
                    if n == size:
                        _run_off(rng, waits, copula, settlement, limits, paths, n, start, paid, ceded)
                        n = zero
        _run_off(rng, waits, copula, settlement, limits, paths, n, start, paid, ceded)
    return totals


@njit(nogil=True, cache=True, error_model="numpy")
def _run_off(
    rng: np.random.Generator,
    waits: WaitTables,
    copula: CopulaTables,
    settlement: SettlementTables,
    limits: Limits,
    paths: _Paths,
    n: int,
    start: _Start,
    paid: Floats,
    ceded: Floats,
) -> float:
    """Runs off `n` paths from one start. Gives the sum of their payments."""
    for index in range(n):
        paths.alive[index], paths.uncapped[index], paths.student_scale[index] = index, max(start.paid, 0.0), 1.0
    total, number, wait_row, key = 0.0, start.made, start.wait_row, first_key(rng)
    while True:
        n, key = _wait(waits, wait_row, paths, n, key)
        if n == 0:
            return total
        if number >= limits.tail_from:
            paths.value[:n] = limits.tail_factor
        elif len(settlement.margins):
            key = _settlement_values(settlement, waits, number, paths, n, key)
        else:
            if copula.frank != 0:
                key = _frank_scores(copula.frank, start, number, paths, n, key)
            else:
                key = _elliptical_scores(rng, copula, start, number, paths, n, key)
            margin, value = copula.margins[number], paths.value
            for index in range(n):
                value[index] = _from_score(margin, value[index])
        total = _pay(limits, start, number, paths, n, paid, ceded, total)
        number += 1
        wait_row = number
        if len(settlement.margins) and number <= limits.tail_from:
            # Which paths go on was drawn with the payment's size.
            n, wait_row = _still_open(paths, n), len(waits.cdf) - 1


@njit(nogil=True, cache=True, error_model="numpy")
def _wait(waits: WaitTables, row: int, paths: _Paths, n: int, key: np.uint64) -> tuple[int, np.uint64]:
    """Moves each path to its next payment, and drops those that have none. Gives how many are left."""
    cdf, guide, alive, period = waits.cdf[row], waits.guide[row], paths.alive, paths.period
    never, going_on = len(cdf) - 1, 0
    for index in range(n):
        path, u, key = np.uintp(alive[index]), uniform(key), next_key(key)
        wait = guide[np.uintp(u * GUIDES)]
        while u >= cdf[np.uintp(wait)]:
            wait += 1
        period[path] += wait
        alive[np.uintp(going_on)] = path
        going_on += wait < never
    return going_on, key


@njit(nogil=True, cache=True, error_model="numpy")
def _elliptical_scores(
    rng: np.random.Generator, copula: CopulaTables, start: _Start, number: int, paths: _Paths, n: int, key: np.uint64
) -> np.uint64:
    """A row of the Cholesky factor times the innovations, of which the claim's past has fixed the first few."""
    alive, value, scale, innovations = paths.alive, paths.value, paths.student_scale, paths.innovations
    if number == start.made and copula.degrees < np.inf:
        for index in range(n):
            chi_square = 2 * rng.standard_gamma((copula.degrees + start.made) / 2)
            scale[np.uintp(alive[index])] = np.sqrt((copula.degrees + start.distance) / chi_square)
    fixed, own = start.location[number], copula.cholesky[number, number]
    for index in range(n):
        path = np.uintp(alive[index])
        fresh, key = scale[path] * normal(key), next_key(key)
        innovations[number, path], value[index] = fresh, fixed + own * fresh
    for earlier in range(start.made, number):
        loading = copula.cholesky[number, earlier]
        for index in range(n):
            value[index] += loading * innovations[earlier, np.uintp(alive[index])]
    return key


@njit(nogil=True, cache=True, error_model="numpy")
def _frank_scores(theta: float, start: _Start, number: int, paths: _Paths, n: int, key: np.uint64) -> np.uint64:
    alive, value, first_uniforms = paths.alive, paths.value, paths.innovations[0]
    for index in range(n):
        path, u, key = np.uintp(alive[index]), uniform(key), next_key(key)
        if number == 0:
            first_uniforms[path] = u
        else:
            # `Frank.conditional_quantile`, which compiled code cannot call.
            weight = (1 - u) * np.exp(-theta * (start.location[0] if start.made else first_uniforms[path]))
            u = np.log((u + weight) / (u * np.exp(-theta) + weight)) / theta
        value[index] = np.log(max(u, 1e-16) / max(1 - u, 1e-16))
    return key


@njit(nogil=True, cache=True, error_model="numpy")
def _settlement_values(
    settlement: SettlementTables, waits: WaitTables, number: int, paths: _Paths, n: int, key: np.uint64
) -> np.uint64:
    """Draws whether each payment is the claim's last, and then its size given that and paid to date."""
    group, chance_of_another = min(number, len(settlement.margins) - 1), waits.cdf[number + 1, -2]
    last_knot = settlement.paid_scores.shape[2] - 1
    for index in range(n):
        path = np.uintp(paths.alive[index])
        kind, key = LAST if uniform(key) >= chance_of_another else INTERIM, next_key(key)
        position = (np.log(paths.uncapped[path]) - settlement.least_log_paid) / settlement.log_paid_step
        paid_score = settlement.paid_scores[group, kind, int(min(max(position + 0.5, 0), last_knot))]
        rho = settlement.correlations[group, kind]
        score, key = rho * paid_score + np.sqrt(1 - rho**2) * normal(key), next_key(key)
        paths.value[index], paths.is_last[path] = _from_score(settlement.margins[group, kind], score), kind == LAST
    return key


@njit(nogil=True, cache=True)
def _still_open(paths: _Paths, n: int) -> int:
    going_on = 0
    for index in range(n):
        path = paths.alive[index]
        paths.alive[going_on] = path
        going_on += not paths.is_last[path]
    return going_on


@njit(inline="always")
def _from_score(margin: Floats, score: float) -> float:
    position = (score / (SQUEEZE + abs(score)) + 1) * (KNOTS / 2)
    knot = np.uintp(position)
    below, above = margin[knot], margin[knot + np.uintp(1)]
    return float(below + (position - knot) * (above - below))


@njit(nogil=True, cache=True, error_model="numpy")
def _pay(
    limits: Limits, start: _Start, number: int, paths: _Paths, n: int, paid: Floats, ceded: Floats, total: float
) -> float:
    """Books each path's payment, which is its first or else a factor on what it has paid. Adds them to `total`."""
    alive, value, scenario, period, uncapped = paths.alive, paths.value, paths.scenario, paths.period, paths.uncapped
    component, origin, last_period = start.component, start.origin, paid.shape[3] - 1
    retention, limit = limits.layers.retention[origin], limits.layers.limit[origin]
    cap, overdrawn = max(limits.cap, start.paid), min(start.paid, 0.0)
    for index in range(n):
        path = np.uintp(alive[index])
        before = min(uncapped[path], cap)
        uncapped[path] = value[index] * (uncapped[path] if number else 1.0)
        payment = min(uncapped[path], cap) - before
        at, when = np.uintp(scenario[path]), np.uintp(min(period[path], last_period))
        paid[at, component, origin, when] += payment
        total += payment
        period[path] += 1
        if retention < np.inf:
            ceded[at, origin, when] += _cession(before + overdrawn, payment, retention, limit)
    return total
