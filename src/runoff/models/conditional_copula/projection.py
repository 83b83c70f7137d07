"""The expected reserve of a line: by component, origin and period, and claim by claim."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.config.conditional_copula import LineChoices
from runoff.errors import Unsuitable
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.development import Development, fit_development
from runoff.models.conditional_copula.file_habits import usable_history
from runoff.models.conditional_copula.history import ClaimSteps
from runoff.models.conditional_copula.inflation import Inflation, fit_inflation
from runoff.models.conditional_copula.payments import (
    PaymentCalendar,
    expected_by_step,
    patterns,
    per_arrival,
    timetable,
)
from runoff.models.conditional_copula.sources import IBNR, Sources, todays_sources
from runoff.models.conditional_copula.states import States, restate
from runoff.models.conditional_copula.unreported import UnreportedCounts, fit_unreported
from runoff.models.conditional_copula.unusual import Unusual, find_unusual
from runoff.models.interface import LineData
from runoff.stats.numerics import ratio


@dataclass(frozen=True)
class ClaimProjection:
    data: LineData
    choices: LineChoices
    history: ClaimSteps
    unusual: Unusual
    inflation: Inflation
    states: States
    development: Development
    unreported: UnreportedCounts
    sources: Sources
    pattern: Floats
    timetable: PaymentCalendar

    @cached_property
    def with_own_tail(self) -> Floats:
        """By component, origin and period."""
        return self.timetable.money(expected_by_step(self.sources, self.pattern))

    @cached_property
    def given_tail(self) -> tuple[Floats, Floats]:
        """By origin and period: a factor on all payments, and an amount added to IBNR, that make the user's tail.

        A lighter tail than the model's scales its payments down. A heavier one cannot be laid on particular claims.
        """
        paid = self.with_own_tail.sum(axis=0)
        if self.choices.tail is None:
            return np.ones(paid.shape), np.zeros(paid.shape)
        grid, is_tail = self.data.grid, ~self.data.grid.inside(self.timetable.n_periods)
        to_date = np.bincount(self.history.origins(grid)[self.history.claim], self.history.paid, grid.n_origins)
        wanted = (self.choices.tail - 1) * (to_date + (paid * ~is_tail).sum(axis=1)).clip(0)
        own = (paid * is_tail).sum(axis=1)
        kept = ratio(wanted, own.clip(0)).clip(max=1)
        decay = is_tail * constants.CARRY.mean ** (is_tail.cumsum(axis=1) * grid.period_months / 12)
        added = (wanted - kept * own)[:, None] * decay / decay.sum(axis=1, keepdims=True)
        return np.where(is_tail, kept[:, None], 1.0), added

    @cached_property
    def paid(self) -> Floats:
        factors, added = self.given_tail
        paid = self.with_own_tail * factors
        paid[IBNR] += added
        return paid

    def price_of_steps(self, factors: Floats) -> Floats:
        """By origin and step: the money for one unit at the latest prices, after `factors` by origin and period."""
        return np.asarray(self.timetable.prices * (self.timetable.shares * factors[:, None]).sum(axis=2))

    def price_of_values(self, factors: Floats) -> Floats:
        """The same by open claim, for a unit of its value."""
        claims = self.sources.open_claims
        by_origin_and_age = self.price_of_steps(factors) @ self.timetable.folded(self.pattern).T
        return np.asarray(by_origin_and_age[claims.origin, claims.age])

    @cached_property
    def claim_reserves(self) -> Floats:
        history, claims, factors = self.history, self.sources.open_claims, self.given_tail[0]
        latest, origins = np.flatnonzero(history.is_latest), history.origins(self.data.grid)
        reserves = np.zeros(len(latest))
        reserves[claims.claim] = claims.values * self.price_of_values(factors)
        for kind, arrivals in zip(self.development.reopenings, self.sources.arrivals[1:], strict=True):
            flows = kind.chances @ self.timetable.folded(per_arrival(arrivals, self.pattern))
            by_origin_and_steps_closed = self.price_of_steps(factors) @ flows.T
            reserves += kind.exposure[latest] * by_origin_and_steps_closed[origins, -1 - history.step[latest]]
        return reserves

    @property
    def paid_to_date(self) -> Floats:
        """By claim, in money as it was paid."""
        return self.data.require_book().claims["paid_to_date"].cast(pl.Float64).to_numpy()


def project(data: LineData, choices: LineChoices, unpaid_open_months: int) -> ClaimProjection:
    book = data.require_book()
    history = usable_history(book, unpaid_open_months)
    unusual = find_unusual(book, history, choices)
    n_payments = int(((history.paid > 0) & ~unusual.in_event[history.claim])[history.moves].sum())
    if n_payments < constants.FEWEST_PAYMENTS:
        raise Unsuitable(
            f"it needs {constants.FEWEST_PAYMENTS} payments on claims that were open at the start of a "
            f"{history.step_months}-month step, and the line has {n_payments}"
        )
    n_future = history.n_steps + round(constants.LONGEST_TAIL / history.step_years)
    inflation = fit_inflation(history, ~unusual.in_event, n_future, choices)
    states = restate(book, history, inflation, unusual.weight)
    development = fit_development(history, states, inflation.latest_rate, n_future)
    unreported = fit_unreported(data, history, unusual.in_event)
    sources = todays_sources(data, history, states, development, unreported)
    pattern = patterns(development.rates, history.n_steps)
    calendar = timetable(book, history, inflation.future, expected_by_step(sources, pattern))
    if choices.tail is not None:
        # Room for the latest origin's tail.
        n_periods = data.grid.n_ages + constants.GIVEN_TAIL_YEARS * 12 // data.grid.period_months
        calendar = replace(calendar, n_periods=max(calendar.n_periods, n_periods))
    return _with_large_claims_at_case(
        ClaimProjection(
            data=data,
            choices=choices,
            history=history,
            unusual=unusual,
            inflation=inflation,
            states=states,
            development=development,
            unreported=unreported,
            sources=sources,
            pattern=pattern,
            timetable=calendar,
        )
    )


def _with_large_claims_at_case(projection: ClaimProjection) -> ClaimProjection:
    """The share of a claim that is above the threshold is held at its case reserve, of which the fit knows nothing."""
    if not projection.states.has_case_reserves:
        return projection
    claims = projection.sources.open_claims
    share = projection.unusual.share_above_threshold[claims.claim]
    prices = projection.price_of_values(np.ones(projection.with_own_tail.shape[1:]))
    values = (1 - share) * claims.values + share * projection.history.case_reserve[claims.row] / prices
    return replace(projection, sources=replace(projection.sources, open_claims=replace(claims, values=values)))
