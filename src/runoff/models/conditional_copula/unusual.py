"""Claims that teach less than others: large claims, and those of named events."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats
from runoff.config.conditional_copula import Event, LineChoices
from runoff.ledger.book import Book
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.history import ClaimSteps


@dataclass(frozen=True)
class Unusual:
    """Arrays are by claim."""

    threshold: float
    highest_incurred: Floats
    """At the end of any step."""
    incurred: Floats
    events: dict[str, Bools]

    @property
    def in_event(self) -> Bools:
        return np.asarray(np.any([np.zeros(len(self.incurred), dtype=bool), *self.events.values()], axis=0))

    @property
    def weight(self) -> Floats:
        """In the fit: a large claim counts as one of the threshold's size."""
        return np.asarray(self.threshold / np.maximum(self.highest_incurred, self.threshold) * ~self.in_event)

    @property
    def share_above_threshold(self) -> Floats:
        return 1 - self.threshold / np.maximum(self.incurred, self.threshold)


def find_unusual(book: Book, history: ClaimSteps, choices: LineChoices) -> Unusual:
    incurred = history.running_total(history.paid) + history.case_reserve
    highest = np.maximum.reduceat(incurred, np.flatnonzero(history.is_new))
    largest = np.sort(highest[highest > 0])[-constants.LARGE_RANK :]
    threshold = choices.large_claim_threshold or constants.LARGE_MULTIPLE * (largest[0] if len(largest) else 1.0)
    events = {event.name: book.claims.select(_belongs_to(event)).to_series().to_numpy() for event in choices.events}
    return Unusual(float(threshold), highest, incurred[history.is_latest], events)


def _belongs_to(event: Event) -> pl.Expr:
    is_named = pl.col("event").eq_missing(event.name)
    if event.first_day is None:
        return is_named
    return is_named | pl.col("accident_date").is_between(event.first_day, event.last_day or event.first_day)
