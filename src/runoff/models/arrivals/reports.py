"""Accident and report dates, as intervals no finer than the data gives them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats, Ints
from runoff.errors import Unsuitable
from runoff.grid import month_number, month_of
from runoff.ledger.book import Book

Resolution = Literal["day", "month", "quarter", "year"]

MONTH_DAYS = 365.25 / 12
FEWEST_CLAIMS = 20
"""No law is fitted to fewer."""
NEARLY_ALL = 0.95
"""A habit of dating counts if this share of dates follows it, so that a few corrected ones do not hide it."""
FEWEST_TO_A_DATE = 3
"""One date in each month is no accident once each has this many claims on average."""

# Gauss–Legendre in the square root, because a delay's distribution function is steepest just after the accident.
_roots, _weights = np.polynomial.legendre.leggauss(6)
NODES: Floats = ((_roots + 1) / 2) ** 2
"""How much of a day or month is left when something happens in it, as the nodes of a rule for averaging over that."""
NODE_WEIGHTS: Floats = _weights * (_roots + 1) / 2


def resolution(dates: pl.Series) -> Resolution:
    """Dates that stand for a month all fall on one day of it: the first, the last, the middle."""

    def nearly_constant(values: pl.Series) -> bool:
        return bool(np.bincount(values.to_numpy()).max() >= NEARLY_ALL * len(values))

    n_months = dates.dt.month_start().n_unique()
    one_date_a_month = dates.n_unique() == n_months and len(dates) >= FEWEST_TO_A_DATE * n_months
    month_ends = (dates == dates.dt.month_end()).sum() >= NEARLY_ALL * len(dates)
    if not (one_date_a_month or month_ends or nearly_constant(dates.dt.day())):
        return "day"
    if n_months == 1 or not nearly_constant(dates.dt.month() % 3):
        return "month"
    return "year" if nearly_constant(dates.dt.month()) else "quarter"


def require_monthly(dates: pl.Series, what: str) -> Resolution:
    found = resolution(dates)
    if found in ("quarter", "year"):
        raise Unsuitable(f"it needs {what} dates to the day or the month, and these are known only to the {found}")
    return found


def interval_start(dates: pl.Series, loss_runs: Sequence[date]) -> pl.Series:
    """The first day on which something dated so could have happened: null if that is before the first loss run."""
    if not loss_runs:
        return dates
    runs = pl.Series(loss_runs, dtype=pl.Date)
    return runs.dt.offset_by("1d").shift(1).extend(runs.tail(1)).gather(runs.search_sorted(dates))


@dataclass(frozen=True)
class Reports:
    """The known claims, in ticks: days, or months where the dates are no finer.

    A claim's delay is the tick of its report less the tick of its accident. It is more than `lower` and at most
    `upper`, and the claim is here only because it is at most `limit`.
    """

    unit: Literal["day", "month"]
    lower: Ints
    upper: Ints
    limit: Ints
    """The ticks from the accident to the valuation date."""
    months_ago: Ints
    """Of the accident: 0 for the month of the valuation."""
    nodes: Floats
    """With `node_weights`: a delay is at most d ticks if it lasts no longer than d + a node."""
    node_weights: Floats

    @classmethod
    def of(cls, claims: pl.DataFrame, book: Book, monthly: bool = False) -> "Reports":
        """Of `claims`, which have the columns of the book's own."""
        if len(claims) < FEWEST_CLAIMS:
            raise Unsuitable(f"it needs at least {FEWEST_CLAIMS} claims, and there are {len(claims)}")
        found = {require_monthly(claims["accident_date"], "accident")}
        if not book.loss_runs:
            found.add(require_monthly(claims["known_date"], "report"))
        monthly = monthly or "month" in found

        def tick(dates: pl.Expr) -> pl.Expr:
            return month_of(dates) if monthly else dates.cast(pl.Int64)

        accident, earliest = pl.col("accident_date"), pl.lit(interval_start(claims["known_date"], book.loss_runs))
        ticks = claims.select(
            lower=(tick(earliest) - tick(accident)).fill_null(0).clip(0) - 1,
            upper=(tick(pl.col("known_date")) - tick(accident)).clip(0),
            limit=tick(pl.lit(book.as_of)) - tick(accident),
            months_ago=month_number(book.as_of) - month_of(accident),
        )
        lower, upper, limit, months_ago = (column.to_numpy() for column in ticks)
        if ((lower < 0) & (upper >= limit)).all():
            raise Unsuitable("no reporting delay can be seen: all the claims appear in one loss run, day or month")
        return cls(
            unit="month" if monthly else "day",
            lower=lower,
            upper=upper,
            limit=limit,
            months_ago=months_ago,
            nodes=NODES,
            node_weights=NODE_WEIGHTS,
        )

    def in_whole_ticks(self) -> "Reports":
        """For a law whose value is the delay in ticks once rounded down, wherever in its tick the accident fell."""
        return replace(self, nodes=np.ones(1), node_weights=np.ones(1))

    def where(self, kept: Bools | Ints) -> "Reports":
        columns = {name: getattr(self, name)[kept] for name in ("lower", "upper", "limit", "months_ago")}
        return replace(self, **columns)

    @property
    def tick_days(self) -> float:
        return 1.0 if self.unit == "day" else MONTH_DAYS

    @cached_property
    def monthly_counts(self) -> Floats:
        """By `months_ago`."""
        return np.bincount(self.months_ago).astype(np.float64)

    def months_in_days(self, n_months: int) -> Floats:
        """By months ago and node: the days from an accident to the valuation date."""
        return np.asarray((np.arange(n_months)[:, None] + self.nodes) * MONTH_DAYS, dtype=np.float64)

    def days(self, ticks: Ints) -> Floats:
        """By tick and node: the longest delay that ends within so many ticks."""
        return (ticks[:, None] + self.nodes) * self.tick_days


def evenly_thinned(order: Ints, most: int) -> Ints:
    """At most `most` of the rows in `order`, at even steps."""
    return order if len(order) <= most else order[((np.arange(most) + 0.5) * len(order) / most).astype(np.int64)]
