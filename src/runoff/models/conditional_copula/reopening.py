"""The chance that a closed claim pays or opens again, by how long it has slept, how large it is and when it closed."""

from dataclasses import dataclass

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.kernel import SIZE_BANDS
from runoff.models.conditional_copula.states import States

N_CLASSES = 2 * SIZE_BANDS
BAND_LEVELS = (0.3, 0.6, 0.85)
# A cell departs from the product of its class and its time asleep only once it has about this many events.
PRIOR_EVENTS = 10


@dataclass(frozen=True)
class Reopening:
    size_edges: Floats
    class_of_row: Ints
    hazards: Floats
    """By class and whole steps asleep."""
    events: int

    @property
    def wakes_by(self) -> Floats:
        return np.asarray(1 - np.cumprod(1 - self.hazards, axis=1))

    def chances(self, closed_class: int, asleep: int, n_steps: int) -> Floats:
        """Of first waking in each step to come."""
        hazards = self.hazards[closed_class, asleep : asleep + n_steps]
        return np.asarray(hazards * np.append(1, np.cumprod(1 - hazards)[:-1]))


def fit_reopening(history: History, states: States) -> Reopening:
    woke = ~history.is_new & ~history.was_open
    # Bands are cut where the claims that wake are, which is among the large ones.
    edges = np.quantile(states.before[woke, 0], BAND_LEVELS) if woke.any() else np.zeros(len(BAND_LEVELS))
    classes = (history.age > 0) * SIZE_BANDS + np.searchsorted(edges, states.after[:, 0])
    closed, n_steps = ~history.is_open, history.n_steps
    watched = (np.where(history.is_latest, -1, np.roll(history.step, -1)) - history.step)[closed]

    def by_class_and_time(weights: Floats | None) -> Floats:
        cells = np.bincount(classes[closed] * (n_steps + 1) + watched, weights, N_CLASSES * (n_steps + 1))
        return cells.reshape(N_CLASSES, -1)[:, 1:].astype(float)

    events = by_class_and_time(1.0 * ~history.is_latest[closed])
    at_risk = by_class_and_time(None)[:, ::-1].cumsum(axis=1)[:, ::-1]
    by_class = np.ones((N_CLASSES, 1))
    for _ in range(6):
        by_time = events.sum(axis=0) / ((at_risk * by_class).sum(axis=0) + 20)
        by_class = ((events.sum(axis=1) + 1) / ((at_risk * by_time).sum(axis=1) + 1))[:, None]
    product = by_class * by_time
    hazards = np.minimum(product * (events + PRIOR_EVENTS) / (at_risk * product + PRIOR_EVENTS), 0.95)
    return Reopening(edges, classes, hazards, int(events.sum()))
