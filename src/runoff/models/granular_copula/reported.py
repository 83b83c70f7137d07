"""The payments still to come on claims that are known.

In the slides every claim keeps its rate of payments for ever, open or not. Here the claims of about one age keep that
total between them, but the closed ones get only the share that closed claims have had in the past.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats, Ints
from runoff.grid import month_of
from runoff.ledger.book import Book
from runoff.models.granular_copula.payments import Process
from runoff.models.reporting.kernels import OpenClaims
from runoff.models.reporting.unreported import shares_of

STATUSES = ("rbnp", "rbns", "closed")
AGE_BANDS = np.array([0, 1, 2, 3, 6, 9, 12, 18, 24, 36, 48, 60, 84, 120])


@dataclass(frozen=True)
class Reported:
    expected: Floats
    """Payments by status and origin."""
    chances: Floats
    """Of a payment's period, by status and origin."""
    claims: OpenClaims
    cell: Ints
    """By claim: its place in `expected`, flattened."""
    share: Floats
    """By claim: its part of that cell."""

    @classmethod
    def of(cls, book: Book, process: Process, n_periods: int) -> "Reported":
        grid, ages = book.grid, process.payments.ages
        placed = book.claims.select(
            status=pl.col("status").cast(pl.Enum(STATUSES)).to_physical().cast(pl.Int64),
            origin=grid.origin_of(pl.col("accident_date")),
            paid=pl.col("paid_to_date").cast(pl.Float64),
        )
        status, origin, paid = (column.to_numpy() for column in placed)
        cell, shape = status * grid.n_origins + origin, (len(STATUSES), grid.n_origins)
        remaining = _shared_out(book, process, status == STATUSES.index("closed"))
        expected = np.bincount(cell, remaining, np.prod(shape))

        order = np.lexsort((ages, cell))
        _, first, sizes = np.unique(cell[order] * (ages.max() + 1) + ages[order], True, return_counts=True)
        leader = order[first]
        ends = ages[leader, None] + grid.period_months * np.arange(n_periods + 1)
        by_group = (sizes * remaining[leader])[:, None] * shares_of(np.diff(process.through(ends), axis=1))
        starts, stops = (np.searchsorted(cell[leader], np.arange(len(expected)), side) for side in ("left", "right"))
        parts = [by_group[start:stop] for start, stop in zip(starts, stops, strict=True)]
        running = np.ascontiguousarray(np.concatenate([part.cumsum(axis=0) for part in parts]).T)
        return cls(
            expected.reshape(shape).astype(np.float64),
            shares_of(np.array([part.sum(axis=0) for part in parts])).reshape(*shape, n_periods),
            OpenClaims(
                starts.reshape(shape), stops.reshape(shape) - 1, running, np.append(first, len(cell)), paid[order]
            ),
            cell,
            remaining / np.maximum(expected[cell], 1e-300),
        )


def _shared_out(book: Book, process: Process, is_closed: Bools) -> Floats:
    """By claim: its expected future payments. None expects more than any one claim has ever had."""
    band = np.searchsorted(AGE_BANDS, process.payments.ages, side="right") - 1
    remaining, closed_share = process.remaining, _closed_shares(book, process)[band]
    side = 2 * band + is_closed
    due = np.bincount(band, remaining)[band] * np.where(is_closed, closed_share, 1 - closed_share)
    scaled = due * remaining / np.maximum(np.bincount(side, remaining)[side], 1e-300)
    return np.asarray(np.minimum(scaled, np.maximum(remaining, process.payments.counts.max())))


def _closed_shares(book: Book, process: Process) -> Floats:
    """By band: of the payments made after its middle age, the share on claims that were closed at that age."""
    seen = process.payments
    moves = book.movements.select("claim", month_of(pl.col("date")) - book.grid.as_of_month, "is_open")
    claim, month, is_open = (column.to_numpy() for column in moves)
    lag, first_move = month + seen.ages[claim], np.searchsorted(claim, np.arange(len(seen.ages)))
    shares = [0.0]
    for age in (AGE_BANDS + np.append(AGE_BANDS[1:] - 1, AGE_BANDS[-1])) // 2:
        was_open = is_open[first_move + np.bincount(claim[lag <= age], minlength=len(first_move)) - 1]
        later = seen.claim[seen.lag > age]
        shares.append(1 - was_open[later].mean() if len(later) else shares[-1])
    return np.array(shares[1:])
