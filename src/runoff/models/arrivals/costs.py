"""What a claim costs in the end, and when it is paid, from data in which the slow claims are still open.

Quick claims are over-represented among those that have closed. Each finished claim is therefore weighted by one over
the share of all accidents that are old enough to show a claim as slow as it. The weighted claims stand for all claims,
the open and the unreported among them.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import optimize

from runoff.arrays import Floats, Ints
from runoff.grid import month_of
from runoff.ledger.book import Book
from runoff.models.arrivals.reports import FEWEST_CLAIMS
from runoff.models.arrivals.stage import Reporting

OLDEST_SHARE = 0.1
"""A claim that is still open at the age that only this share of accidents has reached counts as it stands."""
LARGEST_WEIGHT = 50
TREND_MONTHS = 24
STEEPEST_TREND = 1.0
TREND_CAP = 0.995
"""In the trend, claims count up to this quantile, so that no single one sets it."""


@dataclass(frozen=True)
class Trend:
    rate: float
    """Of the log of size, a year."""
    error: float = 0.0

    @classmethod
    def of(cls, known: Ints, settled: Ints, paid: Floats, given: float | None) -> "Trend":
        """The user's, or else from the months of report and settlement, counted from the valuation date."""
        return _trend(known, settled, paid) if given is None else cls(float(np.log1p(given)))

    def factors(self, months: Ints) -> Floats:
        """Prices so many months after the valuation date, as a multiple of those at it."""
        return np.exp(self.rate * months / 12)

    @property
    def estimates(self) -> dict[str, float]:
        return {"size_trend": float(np.expm1(self.rate))}

    def note(self) -> str:
        return f"Sizes are restated and projected with a trend of {np.expm1(self.rate):.1%} a year."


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
    trend: Trend
    years_restated: float
    unfinished_share: float
    """The weight of claims that are open and have no case reserve."""

    @classmethod
    def of(cls, book: Book, reporting: Reporting, size_trend: float | None) -> "Costs":
        now = book.grid.as_of_month
        claims = book.claims.select(
            known=month_of(pl.col("known_date")) - now,
            closed=(month_of(pl.col("closed_date")) - now).fill_null(1),
            paid=pl.col("paid_to_date").cast(pl.Float64),
            reserve=pl.col("case_reserve").cast(pl.Float64).fill_null(0).clip(0) * (pl.col("status") != "closed"),
        )
        known, closed, paid_to_date, reserve = (column.to_numpy() for column in claims)
        trend = Trend.of(known, closed, paid_to_date, size_trend)
        weight = _weights(reporting, known, closed)

        # An open claim's case reserve counts as paid next month.
        moves = book.movements.select(
            "claim", month_of(pl.col("date")) - now, pl.col("paid", "expense").cast(pl.Float64)
        )
        rest = [np.arange(len(known)), closed, reserve, np.zeros(len(known))]
        claim, month, paid, expense = (np.concatenate(pair) for pair in zip(moves, rest, strict=True))
        paid, expense = paid / trend.factors(month), expense / trend.factors(month)
        lag, share = month - known[claim], weight[claim] / weight.sum()
        gross = np.bincount(claim, np.abs(paid))[claim]
        part = np.where(gross > 0, np.abs(paid) / np.maximum(gross, 1e-300), np.arange(len(claim)) >= len(moves))
        by_lag = np.array([np.bincount(lag, share * each) for each in (part, paid, expense)])
        settled, mean_paid, expensed = by_lag[:, : np.flatnonzero(by_lag.any(axis=0))[-1] + 1]
        kept = np.flatnonzero(weight)
        return cls(
            kept,
            weight[kept],
            np.bincount(claim, paid)[kept].astype(np.float64),
            np.bincount(claim, expense)[kept].astype(np.float64),
            settled,
            mean_paid,
            expensed,
            trend,
            float(-(share * part * month).sum() / 12),
            float(weight[(closed > 0) & (reserve == 0)].sum() / weight.sum()),
        )

    @property
    def mean_error(self) -> float:
        """The relative standard error of the mean size at future prices."""
        mean = np.average(self.size, weights=self.weight)
        sampling = np.sqrt(((self.weight * (self.size - mean)) ** 2).sum()) / max(abs(mean) * self.weight.sum(), 1e-300)
        years = self.years_restated + (self.settled * np.arange(len(self.settled))).sum() / 12
        return float(min(np.hypot(sampling, self.trend.error * years), 1))

    @property
    def warnings(self) -> list[str]:
        text = (
            f"{self.unfinished_share:.0%} of claims stay open for longer than the history shows and have no case "
            "reserve. They count at what they have paid, so the amounts are too low."
        )
        return [text] if self.unfinished_share > 0.1 else []


def _weights(reporting: Reporting, known: Ints, closed: Ints) -> Floats:
    """`known` and `closed` are months from the valuation date. An open claim's `closed` is 1."""
    age = reporting.reports.months_ago
    at_least_as_old = np.cumsum(reporting.rates[::-1])[::-1] / reporting.rates.sum()
    longest_followed = np.flatnonzero(at_least_as_old >= OLDEST_SHARE)[-1]
    needed = np.maximum(known + age, np.minimum(closed + age, longest_followed)).clip(0)
    return np.where(needed <= age, 1 / np.maximum(at_least_as_old[needed], 1 / LARGEST_WEIGHT), 0)


def _trend(known: Ints, closed: Ints, paid: Floats) -> Trend:
    """The growth in mean size among claims that took equally long to settle, shrunk by its standard error.

    Slow claims are large, and recent ones have not closed. A plain slope would mistake that for a trend. The fit is
    quasi-Poisson, which weighs claims by their money as a reserve does.
    """
    used = (closed <= 0) & (paid > 0)
    if used.sum() < FEWEST_CLAIMS or np.ptp(known[used]) + 1 < TREND_MONTHS:
        return Trend(0.0)
    _, group, sizes = np.unique((closed - known)[used], return_inverse=True, return_counts=True)
    years, size = known[used] / 12, np.minimum(paid[used], np.quantile(paid[used], TREND_CAP))

    def terms(rate: float) -> tuple[Floats, Floats]:
        """Each claim's fitted size, and its time from its group's centre."""
        growth = np.exp(rate * years)
        totals = np.bincount(group, growth)
        centred = years - (np.bincount(group, growth * years) / totals)[group]
        return growth * (np.bincount(group, size) / totals)[group], centred

    def score(rate: float) -> float:
        return float((size * terms(rate)[1]).sum())

    freedom = len(size) - len(sizes) - 1
    if freedom < FEWEST_CLAIMS or not score(-STEEPEST_TREND) > 1e-9 * size.sum() > score(STEEPEST_TREND):
        return Trend(0.0)
    rate = optimize.brentq(score, -STEEPEST_TREND, STEEPEST_TREND)
    fitted, centred = terms(rate)
    variance = (((size - fitted) * centred) ** 2).sum() / (fitted * centred**2).sum() ** 2 * len(size) / freedom
    credibility = rate**2 / max(rate**2 + variance, 1e-300)
    return Trend(float(credibility * rate), float(np.sqrt(credibility * variance)))
