"""Walks made during the fit, to see what the model expects before it is corrected."""

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.models.conditional_copula import kernel
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.states import States


def expected_payments(
    history: History,
    states: States,
    laws: kernel.Laws,
    rows: Ints,
    n_open: int,
    slots: Ints,
    shape: tuple[int, int],
    walks: Floats,
    rng: np.random.Generator,
) -> Floats:
    """By sign, slot and distance: the size of the payments expected from the end of the first `n_open` rows, and
    from the start of the others, which are of new claims. In all, each row is walked about `walks` times."""
    (n_slots, n_steps), n_members = shape, len(laws.coefficients) - 1
    is_open, unused = np.arange(len(rows)) < n_open, np.zeros(len(rows), dtype=np.int64)
    age = history.age[rows] + is_open
    starts = kernel.Starts(
        np.where(is_open[:, None], states.start(rows), states.before[rows]),
        states.traits[history.claim[rows]],
        age,
        np.where(is_open, laws.group_of_age[np.minimum(age, len(laws.group_of_age) - 1)], kernel.NEW_GROUP),
        slots,
        unused,
        unused - 1,
        np.zeros(len(rows)),
        walks / n_members,
        np.ones(len(rows)),
    )
    bounds, zeros = np.array([0, n_open, len(rows)]), np.zeros(2, dtype=np.int64)
    groups = np.array([kernel.FIRST_OPEN_GROUP, kernel.NEW_GROUP])
    sources = kernel.Sources(bounds[:2], bounds[1:], zeros, groups, zeros, zeros, np.full((n_members + 1, 2), -1.0))
    # One step more than is wanted, because a walk closes every claim in its last.
    flat = np.zeros((n_members, n_steps + 1))
    futures = kernel.Futures(rng.integers(2**62, size=n_members), 1 + np.arange(n_members), flat + 1, flat)
    paid, unwanted, nothing = np.zeros((n_members, 2 * n_slots, n_steps + 1)), np.zeros((0, 0, 0)), np.zeros(0)
    step_of_month = np.arange((n_steps + 1) * history.step_months) // history.step_months
    ledgers = kernel.Ledgers(
        np.arange(n_slots), n_slots, step_of_month, nothing, nothing, paid, unwanted, unwanted, nothing
    )
    kernel.walk(laws, starts, sources, futures, ledgers)
    return np.asarray(np.abs(paid.mean(axis=0))).reshape(2, n_slots, -1)[..., :n_steps]


def importance(states: States, rows: Ints) -> Floats:
    """Large claims should walk more often, as their noise would otherwise be most of the noise."""
    size = np.maximum(states.start(rows)[:, 2 if states.has_case_reserves else 0], 0)
    return np.asarray(size / max(size.sum() / max(len(rows), 1), 1e-9) + 1)
