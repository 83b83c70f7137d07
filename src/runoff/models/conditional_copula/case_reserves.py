"""Where case reserves cannot be taken as they stand: a history that lacks them, and claims beyond all experience."""

from dataclasses import replace

import numpy as np

from runoff.arrays import Floats
from runoff.models.conditional_copula.groups import Groups
from runoff.models.conditional_copula.history import FEWEST_STEPS, History
from runoff.models.conditional_copula.states import States

LEAST_SHARE_RECORDED = 0.7
MOST_RECORDS = 4


def where_recorded(history: History) -> History:
    """Leaves out the steps that lack today's case reserves or, if too few would remain, the case reserves.

    A reserve that was not recorded, or was one standard figure, would be learnt as a true estimate. Only past claims
    that went on to pay are judged, since a dormant file rightly has none.
    """
    is_judged = (history.step == -1) | (np.roll(history.paid, -1) > 0)
    rows, n = history.is_open & is_judged & (history.step >= history.first_seen_step), history.n_steps
    step, reserve = history.step[rows] + n, history.case_reserve[rows]
    has_reserve = reserve > 0
    for each in np.unique(step[has_reserve]):
        values, counts = np.unique(reserve[has_reserve & (step == each)], return_counts=True)
        has_reserve &= (step != each) | (reserve != values[counts.argmax()])
    # Young claims may not have been given one yet, so like ages are compared.
    age, today = np.minimum(history.age[rows], 2), step == n - 1
    share_today = np.bincount(age[today], has_reserve[today], 3) / (np.bincount(age[today], minlength=3) + 1)
    expected, found = np.bincount(step, share_today[age], n), np.bincount(step, has_reserve, n)
    is_short = found < np.minimum(LEAST_SHARE_RECORDED * expected, expected - 3 * np.sqrt(expected))
    # One step alone may be a storm whose claims had not yet been looked at.
    lacking = np.flatnonzero(is_short & (found.cumsum() < LEAST_SHARE_RECORDED * expected.cumsum()))
    if not len(lacking):
        return history
    first = int(lacking[-1]) + 1 - n
    lack = (
        f"Many claims that were open {-first * history.step_months} months ago or more had no case reserve of their own"
    )
    if -first > max(FEWEST_STEPS, n / 2):
        warning = f"{lack}, so the model learns only from the time since."
        return replace(history, first_seen_step=first, warnings=(*history.warnings, warning))
    warning = f"{lack}, so the model cannot learn what one foretells, and does without them."
    return replace(history, case_reserve=np.zeros(len(rows)), warnings=(*history.warnings, warning))


def oversize(history: History, states: States, groups: Groups) -> Floats:
    """By row: for a claim open today, how many times larger its case reserve is than any other at its age, or one.

    Ranks cannot tell such a claim from the largest one seen. So it walks as that one would, and pays in proportion.
    """
    times = np.ones(len(history.claim))
    today = np.flatnonzero(history.is_open & (history.step == -1))
    next_group = groups.open_at(history.age[today] + 1)
    for group in np.unique(next_group):
        past, rows = groups.rows(group), today[next_group == group]
        sizes, claims = states.before[past, 2], history.claim[past]
        if not sizes.any():
            continue
        holder = claims[sizes.argmax()]
        record = np.where(history.claim[rows] == holder, sizes[claims != holder].max(initial=0), sizes.max())
        limit = np.where(record > 0, record, sizes.max())
        ratios = np.maximum(states.after[rows, 2] / limit, 1)
        # Where records fall far more often than by chance, it is the reserving that has changed, and not the claims.
        if (ratios > 1).sum() <= MOST_RECORDS * (1 + len(rows) / len(past)):
            times[rows] = ratios
    return times
