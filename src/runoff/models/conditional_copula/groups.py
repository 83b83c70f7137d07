"""The groups of rows that share margins and a copula."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Bools, Ints
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.kernel import FIRST_OPEN_GROUP, NEW_GROUP, REOPENED_GROUP

PAYMENTS_PER_GROUP = 80


@dataclass(frozen=True)
class Groups:
    of_row: Ints
    of_age: Ints
    """The group of a claim that begins a step open. Older claims than it lists belong to the last."""
    is_fitted: Bools
    """By row: whether it teaches anything about the steps to come."""
    step_months: int

    @property
    def count(self) -> int:
        return int(self.of_age[-1]) + 1

    def open_at(self, age: Ints) -> Ints:
        """The group of a claim that begins a step open at each age."""
        return self.of_age[np.minimum(age, len(self.of_age) - 1)]

    def rows(self, group: int) -> Ints:
        return np.flatnonzero((self.of_row == group) & self.is_fitted)

    def name(self, group: int) -> str:
        if group < FIRST_OPEN_GROUP:
            return "newly reported" if group == NEW_GROUP else "closed"
        ages = np.flatnonzero(self.of_age[1:] == group) * self.step_months
        return (
            f"open {ages[0]}+ months"
            if group == self.count - 1
            else f"open {ages[0]}-{ages[-1] + self.step_months} months"
        )


def group_rows(history: History) -> Groups:
    """By age for open claims, pooling ages until each group has enough payments."""
    age, is_new, was_open = history.age, history.is_new, history.was_open
    pays = (history.paid != 0) & history.is_observed
    payments = np.bincount(age[was_open & pays], minlength=history.n_steps + 1)
    of_age, group, gathered = np.full(len(payments), FIRST_OPEN_GROUP), FIRST_OPEN_GROUP, 0
    for each in range(1, len(payments)):
        of_age[each] = group
        gathered += payments[each]
        if min(gathered, payments[each + 1 :].sum()) >= PAYMENTS_PER_GROUP:
            group, gathered = group + 1, 0
    # Every claim still to come is reported late, so prompt reports stand in for them only where late ones are few.
    is_prompt = is_new & (history.reporting_lag == 0)[history.claim]
    enough_late = (is_new & ~is_prompt & pays).sum() >= PAYMENTS_PER_GROUP
    of_row = np.where(is_new, NEW_GROUP, np.where(was_open, of_age[age], REOPENED_GROUP))
    return Groups(of_row, of_age, history.is_observed & ~(is_prompt & enough_late), history.step_months)
