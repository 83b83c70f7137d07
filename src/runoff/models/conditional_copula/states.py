"""What the model knows of a claim at the end of each step, at the latest step's prices."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import ndtri

from runoff.arrays import Floats, Ints
from runoff.ledger.book import Book
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.history import DAYS_IN_MONTH, ClaimSteps
from runoff.models.conditional_copula.inflation import Inflation


@dataclass(frozen=True)
class States:
    """Arrays are by row of the history."""

    payment: Floats
    paid_to_date: Floats
    case_reserve: Floats
    weight: Floats
    """In the fit: less for large claims, and none for events."""
    has_case_reserves: bool
    covariates: dict[str, Floats]
    """By claim, each with a mean of zero."""


def restate(book: Book, history: ClaimSteps, inflation: Inflation, claim_weights: Floats) -> States:
    to_today = np.exp(-inflation.index)[history.step + history.n_steps]
    payment = history.paid * to_today
    return States(
        payment=payment,
        paid_to_date=history.running_total(payment).clip(0),
        case_reserve=history.case_reserve * to_today,
        weight=claim_weights[history.claim],
        has_case_reserves=bool(history.case_reserve[history.moves - 1] @ claim_weights[history.claim[history.moves]]),
        covariates=_covariates(book),
    )


def traits(history: ClaimSteps, states: States, rows: Ints) -> dict[str, Floats]:
    """What may scale a claim's size: how early in its first step it was reported, and the user's covariates.

    Payments soon show what a covariate foretold, so each has a further effect on claims that have paid nothing.
    """
    claim, is_unpaid = history.claim[rows], states.paid_to_date[rows] == 0
    share_of_step = (history.claims.first_days[claim] / (history.step_months * DAYS_IN_MONTH)).clip(0, 1)
    found = {"days since report": (share_of_step - 0.5) * (history.age[rows] == 0)}
    for name, values in states.covariates.items():
        found |= {name: values[claim], f"{name}, while unpaid": values[claim] * is_unpaid}
    return found


def _covariates(book: Book) -> dict[str, Floats]:
    found = {}
    for name in book.covariates:
        column = book.claims[name]
        if column.dtype.is_numeric() or column.dtype.is_temporal():
            # The normal score of its rank. A missing value counts as the median.
            found[f"covariate {name}"] = ndtri((column.rank() / (column.count() + 1)).fill_null(0.5).to_numpy())
            continue
        text = column.cast(pl.String).rename("level")
        levels = text.drop_nulls().value_counts().sort("count", "level", descending=True).head(constants.MOST_LEVELS)
        for level in levels.filter(pl.col("count") >= constants.FEWEST_CLAIMS_IN_LEVEL)["level"]:
            has_level = text.eq_missing(level).to_numpy()
            found[f"covariate {name} = {level}"] = has_level - has_level.mean()
    return found
