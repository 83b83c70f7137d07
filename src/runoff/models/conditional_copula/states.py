"""What the model knows of a claim at each step, in today's money."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Floats, Ints
from runoff.ledger.book import Book
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.inflation import Inflation
from runoff.stats.rank_tables import normal_scores

STATE_NAMES = ("paid to date", "last payment", "case reserve", "days since report")
UNITS_IN_MEDIAN_PAYMENT = 300
MOST_LEVELS = 12
FEWEST_CLAIMS_IN_LEVEL = 20


@dataclass(frozen=True)
class States:
    """Amounts are restated to the latest step's prices, and counted in `unit`s to suit the rank tables."""

    unit: float
    before: Floats
    """By row of the history: the `STATE_NAMES` at the start of the step."""
    after: Floats
    traits: Floats
    """By claim: what never changes, which is its reporting delay and the user's covariates."""
    trait_names: tuple[str, ...]
    oversize: Floats
    """By row: a walk from its end is that of a claim so many times smaller."""

    def start(self, rows: Ints) -> Floats:
        """The state in which a walk from the end of each row starts."""
        state = self.after[rows]
        state[:, :3] /= self.oversize[rows, None]
        return state

    @property
    def payment(self) -> Floats:
        return self.after[:, 1]

    @property
    def has_case_reserves(self) -> bool:
        return bool(self.after[:, 2].any())


def restate(book: Book, history: History, inflation: Inflation) -> States:
    unit = float(np.median(history.paid[history.paid > 0])) / UNITS_IN_MEDIAN_PAYMENT
    to_today = np.exp(-inflation.index[history.step + history.n_steps]) / unit
    payment, age = history.paid * to_today, history.age
    running = np.cumsum(payment)
    paid_to_date = (running - (running - payment)[history.is_new][history.claim]).round(3)
    first_days = history.claims.first_days[history.claim]
    after = np.column_stack(
        [paid_to_date, payment, history.case_reserve * to_today, first_days + age * history.step_days]
    )
    before = np.roll(after, 1, axis=0) * history.was_open[:, None]
    before[:, 0] = (paid_to_date - payment).round(3)
    before[:, 3] = first_days + np.maximum(age - 1, 0) * history.step_days
    traits = _traits(book)
    return States(unit, before, after, np.column_stack(list(traits.values())), tuple(traits), np.ones(len(age)))


def _traits(book: Book) -> dict[str, Floats]:
    delay = book.claims.select((pl.col("report_date") - pl.col("accident_date")).dt.total_days()).to_series()
    traits = {"reporting delay": _scores(delay)}
    for name in book.covariates:
        column = book.claims[name]
        if column.dtype.is_numeric() or column.dtype.is_temporal():
            traits[f"covariate {name}"] = _scores(column if column.dtype.is_numeric() else column.to_physical())
            continue
        text = column.cast(pl.String).rename("level")
        levels = text.drop_nulls().value_counts().sort("count", "level", descending=True).head(MOST_LEVELS)
        for level in levels.filter(pl.col("count") >= FEWEST_CLAIMS_IN_LEVEL)["level"]:
            has_level = text.eq_missing(level).to_numpy()
            traits[f"covariate {name} = {level}"] = has_level - has_level.mean()
    return traits


def _scores(column: pl.Series) -> Floats:
    """A missing value counts as the median."""
    values = column.cast(pl.Float64).to_numpy()
    scores, given = np.zeros(len(values)), ~np.isnan(values)
    scores[given] = normal_scores(values[given])
    return scores
