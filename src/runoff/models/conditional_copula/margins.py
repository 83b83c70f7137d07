"""Each group's margins: of the claim's state, of its payment, and of its next case reserve."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Bools, Floats, Ints
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.kernel import MONTH_CELLS
from runoff.models.conditional_copula.states import States
from runoff.stats.rank_tables import SCORES, Tail, fit_tail, margin_scores, score_table, value_table

MARGIN_NAMES = ("closing payment", "payment while open", "next case reserve")
FEWEST_FOR_OWN_MARGIN = 10


@dataclass(frozen=True)
class Margin:
    chosen: Bools
    """Which of the group's rows have this amount."""
    sample: Floats
    sample_scores: Floats
    table: Floats
    tail: Tail | None


@dataclass(frozen=True)
class GroupMargins:
    rows: Ints
    """Of the history."""
    state_scores: Floats
    """Score tables of the state variables, then of what a payment leaves of the case reserve."""
    amounts: tuple[Margin, ...]
    """In the order of `MARGIN_NAMES`."""
    months: Ints


def fit_margins(history: History, states: States, rows: Ints) -> GroupMargins:
    before, payment, stays = states.before[rows], states.payment[rows], history.is_open[rows]
    pays = payment != 0
    amounts = [*before.T[:3], np.maximum(before[:, 2] - payment, 0)[stays]]
    paid, last, case_reserve, left = (score_table(values, fit_tail(values)) for values in amounts)
    return GroupMargins(
        rows,
        np.array([paid, last, case_reserve, score_table(before[:, 3]), left]),
        (
            _margin(payment, pays & ~stays, stand_in=payment[pays]),
            _margin(payment, pays & stays, stand_in=payment[pays]),
            _margin(states.after[rows, 2], stays & states.has_case_reserves),
        ),
        _month_table(history.payment_month[rows], np.abs(payment), history.step_months),
    )


def _margin(values: Floats, chosen: Bools, stand_in: Floats | None = None) -> Margin:
    sample = values[chosen]
    if stand_in is None or len(sample) >= FEWEST_FOR_OWN_MARGIN:
        tail = fit_tail(sample)
        return Margin(chosen, sample, margin_scores(sample, tail), value_table(sample, tail), tail)
    tail = fit_tail(stand_in)
    table = value_table(stand_in, tail)
    return Margin(chosen, sample, np.clip(np.interp(sample, table, SCORES), -2.5, 2.5), table, tail)


def _month_table(month: Ints, size: Floats, step_months: int) -> Ints:
    # Capped, so that one large payment does not make its month the busy one for ever.
    weights = np.minimum(size, np.quantile(size[size > 0], 0.95)) if size.any() else size
    by_month = np.bincount(month, weights, step_months) + 1e-9
    return np.searchsorted(by_month.cumsum() / by_month.sum(), (np.arange(MONTH_CELLS) + 0.5) / MONTH_CELLS)
