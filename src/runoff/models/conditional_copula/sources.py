"""Where future payments come from: the open claims, the unreported, and the closed that return."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.development import Development
from runoff.models.conditional_copula.history import ClaimSteps
from runoff.models.conditional_copula.states import States
from runoff.models.conditional_copula.unreported import UnreportedCounts
from runoff.models.interface import CLAIM_COMPONENTS, LineData

IBNR, RBNP, RBNS, REOPENED = range(len(CLAIM_COMPONENTS))


@dataclass(frozen=True)
class OpenToday:
    """Today's. Each of `values` is what one has still to pay, at the latest step's prices."""

    claim: Ints
    row: Ints
    """Of the history."""
    component: Ints
    origin: Ints
    age: Ints
    values: Floats
    weights: Floats
    """What each counts for: 1, unless a sample stands for the small claims."""


@dataclass(frozen=True)
class ArrivalStream:
    """Claims that will be reported or will return. Each enters as one of the past ones did."""

    component: int
    counts: Floats
    """Expected, by origin and step."""
    rows: Ints
    """Of the history: the past ones."""
    chances: Floats
    weights: Floats
    age: Ints
    payments: Floats
    """In the step of arrival."""
    values: Floats
    """After it."""


@dataclass(frozen=True)
class Sources:
    open_claims: OpenToday
    arrivals: tuple[ArrivalStream, ...]
    """The unreported, then each of `Development.reopenings`."""


def todays_sources(
    data: LineData, history: ClaimSteps, states: States, development: Development, unreported: UnreportedCounts
) -> Sources:
    origins, latest = history.origins(data.grid), np.flatnonzero(history.is_latest)
    n_origins, n_future = data.grid.n_origins, len(development.rates.multiples) - history.n_steps

    def arrivals(component: int, counts: Floats, rows: Ints, weights: Floats) -> ArrivalStream:
        return ArrivalStream(
            component=component,
            counts=np.pad(counts, [(0, 0), (0, n_future - counts.shape[1])]),
            rows=rows,
            chances=weights / weights.sum(),
            weights=np.ones(len(rows)),
            age=history.age[rows],
            payments=states.payment[rows],
            values=development.values[rows],
        )

    # Every claim still to come is reported late, so prompt reports stand in for them only as far as late ones are few.
    new = np.flatnonzero(history.is_new & history.is_observed)
    weights, is_prompt = states.weight[new], history.reporting_lag[history.claim[new]] == 0
    weights = np.where(is_prompt, weights * constants.PROMPT_CLAIMS / max(weights @ is_prompt, 1), weights)
    by_step = unreported.expected.reshape(n_origins, -1, history.step_months).sum(axis=2)
    streams = [arrivals(IBNR, by_step, new, weights)]
    for kind in development.reopenings:
        exposure = np.zeros((n_origins, history.n_steps))
        np.add.at(exposure, (origins, -1 - history.step[latest]), kind.exposure[latest])
        streams.append(arrivals(REOPENED, exposure @ kind.chances, kind.rows, states.weight[kind.rows]))

    claim = np.flatnonzero(history.is_open[latest])
    is_paid = (data.require_book().claims["status"] == "rbns").to_numpy()
    open_claims = OpenToday(
        claim=claim,
        row=latest[claim],
        component=np.where(is_paid[claim], RBNS, RBNP),
        origin=origins[claim],
        age=history.age[latest[claim]],
        values=development.values[latest[claim]],
        weights=np.ones(len(claim)),
    )
    return Sources(open_claims, tuple(streams))
