"""What a claim costs in the end, and when it is paid, from data in which the slow claims are still open.

Quick claims are over-represented among those that have closed. Each finished claim is therefore weighted by one over
the share of all accidents that are old enough to show a claim as slow as it. The weighted claims stand for all claims,
the open and the unreported among them.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Floats, Ints
from runoff.grid import month_of
from runoff.ledger.book import Book
from runoff.models.arrivals.size_trend import SizeTrend
from runoff.models.arrivals.stage import Reporting
from runoff.stats.numerics import TINY

OLDEST_SHARE = 0.1
"""A claim that is still open at the age that only this share of accidents has reached counts as it stands."""
LARGEST_WEIGHT = 50
"""No claim stands for more than this many, however few accidents are old enough to show its like."""
MUCH_UNFINISHED = 0.1
"""Above this share of claims counted at their payments alone, the amounts get a warning."""
NEXT_MONTH = 1
"""When an open claim's case reserve counts as paid, in months from the valuation date."""


@dataclass(frozen=True)
class Costs:
    """The finished claims, at the prices of the valuation date."""

    claim: Ints
    """Rows of `Book.claims`."""
    weight: Floats
    size: Floats
    expense: Floats
    settled: Floats
    """By month after the report: the share of claims settled then. A claim with several payments counts in parts."""
    paid: Floats
    """By month after the report: the mean paid on a claim."""
    expensed: Floats
    trend: SizeTrend
    years_restated: float
    """How long ago the mean payment was made."""
    unfinished_share: float
    """The weight of claims that are open and have no case reserve."""

    @classmethod
    def of(cls, book: Book, reporting: Reporting, size_trend: float | None) -> "Costs":
        now = book.grid.as_of_month
        claims = book.claims.select(
            known=month_of(pl.col("known_date")) - now,
            closed=(month_of(pl.col("closed_date")) - now).fill_null(NEXT_MONTH),
            paid=pl.col("paid_to_date").cast(pl.Float64),
            reserve=pl.col("case_reserve").cast(pl.Float64).fill_null(0).clip(0) * (pl.col("status") != "closed"),
        )
        known, closed, paid_to_date, reserve = (column.to_numpy() for column in claims)
        trend = SizeTrend.of(known, closed, paid_to_date, size_trend)
        weight = _weights(reporting, known, closed)

        # By row: every movement, and then a last row for each claim, which pays its case reserve.
        moves = book.movements.select(
            "claim", month_of(pl.col("date")) - now, pl.col("paid", "expense").cast(pl.Float64)
        )
        last_rows = [np.arange(len(known)), closed, reserve, np.zeros(len(known))]
        claim, month, paid, expense = (np.concatenate(pair) for pair in zip(moves, last_rows, strict=True))
        is_last_row = np.arange(len(claim)) >= len(moves)
        paid, expense = paid / trend.factors(month), expense / trend.factors(month)
        lag, share = month - known[claim], weight[claim] / weight.sum()
        # A row settles its part of the claim's money. A claim with no money is settled by its last row.
        gross = np.bincount(claim, np.abs(paid))[claim]
        part = np.where(gross > 0, np.abs(paid) / np.maximum(gross, TINY), is_last_row)

        by_lag = np.array([np.bincount(lag, share * each) for each in (part, paid, expense)])
        n_lags = np.flatnonzero(by_lag.any(axis=0))[-1] + 1
        settled, mean_paid, expensed = by_lag[:, :n_lags]
        finished = np.flatnonzero(weight)
        return cls(
            claim=finished,
            weight=weight[finished],
            size=np.bincount(claim, paid)[finished].astype(np.float64),
            expense=np.bincount(claim, expense)[finished].astype(np.float64),
            settled=settled,
            paid=mean_paid,
            expensed=expensed,
            trend=trend,
            years_restated=float(-(share * part * month).sum() / 12),
            unfinished_share=float(weight[(closed > 0) & (reserve == 0)].sum() / weight.sum()),
        )

    @property
    def mean_error(self) -> float:
        """The relative standard error of the mean size at future prices, held at 100%."""
        mean = np.average(self.size, weights=self.weight)
        sampling = np.sqrt(((self.weight * (self.size - mean)) ** 2).sum()) / max(abs(mean) * self.weight.sum(), TINY)
        years_ahead = (self.settled * np.arange(len(self.settled))).sum() / 12
        return float(min(np.hypot(sampling, self.trend.error * (self.years_restated + years_ahead)), 1))

    @property
    def warnings(self) -> list[str]:
        text = (
            f"{self.unfinished_share:.0%} of claims stay open for longer than the history shows and have no case "
            "reserve. They count at what they have paid, so the amounts are too low."
        )
        return [text] if self.unfinished_share > MUCH_UNFINISHED else []


def _weights(reporting: Reporting, known: Ints, closed: Ints) -> Floats:
    """By claim, and zero for one that is not finished. `known` and `closed` are months from the valuation date."""
    age = reporting.reports.months_ago
    share_at_least_as_old = np.cumsum(reporting.rates[::-1])[::-1] / reporting.rates.sum()
    longest_followed = np.flatnonzero(share_at_least_as_old >= OLDEST_SHARE)[-1]
    age_when_finished = np.maximum(known + age, np.minimum(closed + age, longest_followed)).clip(0)
    chance_to_be_seen = np.maximum(share_at_least_as_old[age_when_finished], 1 / LARGEST_WEIGHT)
    return np.where(age_when_finished <= age, 1 / chance_to_be_seen, 0)
