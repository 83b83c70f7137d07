"""Drawing scenarios around the expected payments."""

from dataclasses import dataclass, replace

import numpy as np

from runoff.arrays import Floats
from runoff.models.conditional_copula import constants, kernel
from runoff.models.conditional_copula.payments import PaymentCalendar, expected_by_step
from runoff.models.conditional_copula.projection import ClaimProjection
from runoff.models.conditional_copula.risk import SharedRisk, no_risk
from runoff.models.conditional_copula.sampling import split
from runoff.models.conditional_copula.sources import IBNR, Sources
from runoff.models.interface import CLAIM_COMPONENTS, Scenarios
from runoff.models.treaty import Layers, no_layers
from runoff.stats.numerics import ratio


@dataclass(frozen=True)
class Paths:
    """The claims that are simulated one by one."""

    outcomes: kernel.Outcomes
    starts: kernel.Starts
    expected_arrivals: Floats
    """By stream."""
    timetable: PaymentCalendar
    cell_factors: Floats
    layers: Layers | None

    def draw(self, rng: np.random.Generator, factors: Floats) -> kernel.DrawnPayments:
        """`factors` are by scenario, component, origin and step."""
        n, cells = len(factors), self.cell_factors.shape
        payments = kernel.DrawnPayments(
            gross=np.zeros((n, len(CLAIM_COMPONENTS), *cells)), ceded=np.zeros((n if self.layers else 0, *cells))
        )
        futures = kernel.Futures(
            keys=rng.integers(np.iinfo(np.int64).max, size=n),
            arrivals=rng.poisson(self.expected_arrivals, (n, len(self.expected_arrivals))),
            prices=np.ascontiguousarray(factors * self.timetable.prices),
        )
        layers = self.layers or no_layers(cells[0])
        kernel.simulate_claims(
            self.outcomes, self.starts, futures, self.timetable.periods, self.cell_factors, layers, payments
        )
        return payments


@dataclass(frozen=True)
class ClaimSimulator:
    paths: Paths
    risk: SharedRisk
    rest: Floats
    """By component, origin and step: the expected payments of the small claims that `paths` does not carry."""
    rest_ceded: Floats
    """By origin and period."""
    added_tail: Floats
    counts: Floats
    """Expected IBNR claims, by origin and period."""

    def __call__(self, rng: np.random.Generator, numbers: range) -> Scenarios:
        factors = self.risk.factors(rng, numbers)
        paid, ceded = self.paths.draw(rng, factors)
        if self.rest.any():
            rest = self.rest * factors
            paid += self.paths.timetable.money(rest) * self.paths.cell_factors
            level = ratio(rest.sum(axis=(1, 3)), self.rest.sum(axis=(0, 2)), otherwise=1.0)
            ceded += self.rest_ceded * level[: len(ceded), :, None]
        if self.added_tail.any():
            variance = constants.GIVEN_TAIL_ERROR**2
            paid[:, IBNR] += np.multiply.outer(rng.gamma(1 / variance, variance, len(numbers)), self.added_tail)
        counts, is_due = np.zeros((len(numbers), *self.counts.shape)), self.counts > 0
        levels = self.risk.count_factors(numbers)[..., None]
        counts[:, is_due] = rng.poisson((self.counts * levels)[:, is_due])
        return Scenarios(paid, counts, extras={"ceded": ceded} if self.paths.layers else {})


def claim_simulator(
    projection: ClaimProjection, outcomes: kernel.Outcomes, layers: Layers | None, rng: np.random.Generator
) -> ClaimSimulator:
    """With process risk alone."""
    timetable, grid = projection.timetable, projection.data.grid
    sample, rest = split(projection.sources)
    risk = no_risk(grid.n_origins, len(timetable.prices))
    rest_paid, rest_ceded = (
        timetable.folded(expected_by_step(rest, projection.pattern)),
        np.zeros(projection.paid.shape[1:]),
    )
    if layers and rest_paid.any():
        # Cessions have no closed form, so the rest's are simulated here, once.
        pilot = paths_of(projection, rest, outcomes, layers)
        n_paths = len(rest.open_claims.claim) + pilot.expected_arrivals.sum()
        numbers = range(int(np.clip(constants.PILOT_PATHS / n_paths, *constants.PILOT_SCENARIOS)))
        rest_ceded = pilot.draw(rng, risk.factors(rng, numbers)).ceded.mean(axis=0)
    counts = np.zeros(rest_ceded.shape)
    periods = np.arange(projection.unreported.expected.shape[1]) // grid.period_months
    np.add.at(counts.T, periods.clip(max=timetable.n_periods - 1), projection.unreported.expected.T)
    paths = paths_of(projection, sample, outcomes, layers)
    return ClaimSimulator(paths, risk, rest_paid, rest_ceded, projection.given_tail[1], counts)


def paths_of(projection: ClaimProjection, sources: Sources, outcomes: kernel.Outcomes, layers: Layers | None) -> Paths:
    claims, history, timetable = sources.open_claims, projection.history, projection.timetable
    streams = [arrivals for arrivals in sources.arrivals if arrivals.counts.any()]
    cells = [timetable.folded(arrivals.counts).ravel() for arrivals in streams]
    paid_before = [(projection.states.paid_to_date - projection.states.payment)[each.rows] for each in streams]

    def cumulative(chances: list[Floats]) -> list[Floats]:
        return [stream + (running := each.cumsum()) / running[-1] for stream, each in enumerate(chances)]

    starts = kernel.Starts(
        component=np.concatenate([claims.component, *(np.full(len(each.rows), each.component) for each in streams)]),
        age=np.concatenate([claims.age, *(history.age[each.rows] for each in streams)]),
        payment=np.concatenate([np.zeros(len(claims.age)), *(each.payments for each in streams)]),
        value=np.concatenate([claims.values, *(each.values for each in streams)]),
        paid_to_date=np.concatenate([projection.paid_to_date[claims.claim], *paid_before]),
        weight=np.concatenate([claims.weights, *(each.weights for each in streams)]),
        open_origins=claims.origin.astype(np.int64),  # as in `claim_ranges`, or the kernel would be compiled twice
        cumulative_chance=np.concatenate([np.zeros(len(claims.age)), *cumulative([each.chances for each in streams])]),
        cumulative_cell_chance=np.concatenate([np.zeros(0), *cumulative(cells)]),
    )
    return Paths(
        outcomes, starts, np.array([each.sum() for each in cells]), timetable, projection.given_tail[0], layers
    )


def claim_ranges(projection: ClaimProjection, outcomes: kernel.Outcomes, rng: np.random.Generator) -> Floats:
    """By claim: the 5th and 95th percentiles of what an open one has still to pay.

    Their ratios to the mean depend on its age and value alone, so they are simulated on a grid of those.
    """
    claims, timetable = projection.sources.open_claims, projection.timetable
    ranges = np.full((len(projection.claim_reserves), 2), np.nan)
    is_valued, n, n_steps = claims.values > 0, constants.RANGE_VALUES, len(timetable.prices)
    ranges[claims.claim] = 0
    for age in np.unique(claims.age[is_valued]):
        chosen = is_valued & (claims.age == age)
        values = np.geomspace(claims.values[chosen].min(), claims.values[chosen].max(), n)
        # Each value of the grid is a claim in an origin of its own, with one period.
        starts = kernel.Starts(
            component=np.zeros(n, dtype=np.int64),
            age=np.full(n, age),
            payment=np.zeros(n),
            value=values,
            paid_to_date=np.full(n, np.inf),
            weight=np.ones(n),
            open_origins=np.arange(n),
            cumulative_chance=np.zeros(n),
            cumulative_cell_chance=np.zeros(0),
        )
        one_period = replace(timetable, periods=np.zeros((n, *timetable.periods.shape[1:]), np.int64), n_periods=1)
        paths = Paths(outcomes, starts, np.zeros(0), one_period, np.ones((n, 1)), None)
        totals = paths.draw(rng, np.ones((constants.RANGE_PATHS, 1, n, n_steps))).gross[:, 0, :, 0]
        means = values * (timetable.folded(projection.pattern[age]) @ timetable.prices)
        for side, ratios in enumerate(np.quantile(totals, [0.05, 0.95], axis=0) / means):
            own_ratios = np.interp(np.log(claims.values[chosen]), np.log(values), ratios)
            ranges[claims.claim[chosen], side] = own_ratios * projection.claim_reserves[claims.claim[chosen]]
    return np.asarray(np.maximum(ranges, -projection.paid_to_date.clip(0)[:, None]))
