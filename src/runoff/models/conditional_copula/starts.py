"""Where the future's walks start: the open claims, the closed ones that may wake, and the unreported."""

import numpy as np
import polars as pl

from runoff.arrays import Floats, Ints
from runoff.models.conditional_copula import kernel
from runoff.models.conditional_copula.groups import Groups
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.reopening import Reopening
from runoff.models.conditional_copula.states import States
from runoff.models.conditional_copula.unreported import Unreported
from runoff.models.interface import CLAIM_COMPONENTS, LineData

IBNR, RBNP, RBNS, REOPENED = range(len(CLAIM_COMPONENTS))


def todays_starts(
    data: LineData,
    history: History,
    states: States,
    groups: Groups,
    reopening: Reopening,
    unreported: Unreported,
    waking_factors: Floats,
) -> tuple[kernel.Starts, kernel.Sources]:
    """A place is an accident month, as `origin_of_place` counts them."""
    claims, months, n_steps = data.require_book().claims, history.step_months, history.n_steps
    latest, lag = np.flatnonzero(history.is_latest), history.reporting_lag
    is_open, asleep = history.is_open[latest], -1 - history.step[latest]
    age = -(history.claims.entry_month // months)
    state = states.start(latest)
    state[:, 1:3] *= is_open[:, None]
    state[:, 3] = history.claims.first_days + (age - 1) * history.step_days

    # Claims that start alike are put side by side: the unpaid, the paid, then the closed by class and time asleep.
    is_paid = (claims["status"] == "rbns").to_numpy()
    kind = np.where(is_open, is_paid - 2, reopening.class_of_row[latest] * n_steps + asleep)
    known = np.argsort(kind, kind="stable")
    # An unreported claim is like one of those that were reported with the same lag.
    late = np.argsort(lag, kind="stable")[np.count_nonzero(lag == 0) :]
    both, is_late = np.append(known, late), np.arange(len(known) + len(late)) >= len(known)
    new_state = np.column_stack([np.zeros((len(late), 3)), history.claims.first_days[late]])
    accident = np.append(history.claims.accident_month[known], history.claims.accident_month[late] % months)
    first_group = np.where(is_open, groups.open_at(age), kernel.REOPENED_GROUP)
    starts = kernel.Starts(
        np.vstack([state[known], new_state]),
        states.traits[both],
        age[both] * ~is_late,
        np.where(is_late, kernel.NEW_GROUP, first_group[both]),
        accident + data.grid.as_of_month + 1 - data.grid.first_month + months,
        history.claims.entry_month[both] % months,
        np.where(is_late, -1, both),
        claims["paid_to_date"].cast(pl.Float64).to_numpy()[both] * ~is_late,
        np.ones(len(both)),
        np.where(is_late, 1.0, states.oversize[latest][both]),
    )

    sources, expected = [], []
    for each, (first, stop) in _runs(kind[known]).items():
        if each < 0:
            sources.append((first, stop, 0, kernel.FIRST_OPEN_GROUP, 0, RBNS if each == -1 else RBNP))
            expected.append(-np.ones_like(waking_factors))
            continue
        chances = reopening.chances(*divmod(each, n_steps), n_steps)
        for step in np.flatnonzero(chances):
            sources.append((first, stop, int(step), kernel.REOPENED_GROUP, 0, REOPENED))
            expected.append((stop - first) * chances[step] * waking_factors)
    like_claims = _runs(lag[late], len(known))
    for accident_step, its_lag, counts in zip(
        unreported.accident_step, unreported.lag, unreported.expected.T, strict=True
    ):
        sources.append((*like_claims[its_lag], accident_step + its_lag, kernel.NEW_GROUP, accident_step * months, IBNR))
        expected.append(counts)
    first_starts, stops, steps, first_groups, shifts, components = (
        np.array(sources, dtype=np.int64).reshape(-1, 6).T.copy()
    )
    by_member = np.array(expected).reshape(len(sources), len(waking_factors)).T.copy()
    return starts, kernel.Sources(
        first_starts, stops, steps, first_groups, shifts, components * data.grid.n_origins, by_member
    )


def origin_of_place(data: LineData, step_months: int) -> Ints:
    """Places begin a step early: an unreported accident of the oldest step may be older than the oldest origin."""
    grid = data.grid
    month = np.arange(-step_months, grid.as_of_month + 1 - grid.first_month)
    return np.maximum(month, 0) // grid.origin_months


def _runs(ordered: Ints, offset: int = 0) -> dict[int, tuple[int, int]]:
    values, first, counts = np.unique(ordered, return_index=True, return_counts=True)
    return {
        int(value): (offset + int(at), offset + int(at + n)) for value, at, n in zip(values, first, counts, strict=True)
    }
