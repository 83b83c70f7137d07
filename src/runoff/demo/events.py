"""From what happens to simulated claims, in continuous time, to a file in the transaction layout.

Time is in years since 1 January of the book's first year.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats, Ints

RESERVE_FLOOR = 0.1
"""Payments run a case reserve down to this share of the last estimate: an open claim keeps some reserve."""


class Events(NamedTuple):
    claim: Ints
    time: Floats
    paid: Floats
    expense: Floats
    estimate: Floats
    """The case reserve set at the event, or NaN where it only falls by the payment."""
    is_open: Bools


def events(
    claim: Ints,
    time: Floats,
    *,
    paid: Floats | float = 0.0,
    expense: Floats | float = 0.0,
    estimate: Floats | float = np.nan,
    is_open: Bools | bool = True,
) -> Events:
    def each(value: Floats | float) -> Floats:
        return np.broadcast_to(value, claim.shape)

    return Events(claim, time, each(paid), each(expense), each(estimate), np.broadcast_to(is_open, claim.shape))


def repeat(counts: Ints) -> tuple[Ints, Ints]:
    """For `counts[i]` events on claim `i`: each event's claim, and its place among them from 0."""
    claim = np.repeat(np.arange(len(counts)), counts)
    return claim, np.arange(len(claim)) - (np.cumsum(counts) - counts)[claim]


def round_figure(amount: Floats) -> Floats:
    """To two significant figures, as a claim handler writes an estimate."""
    unit = 10.0 ** np.floor(np.log10(np.maximum(amount, 10.0)) - 1)
    return np.asarray(np.maximum(np.round(amount / unit), 1) * unit)


def dates(time: Floats, first_year: int) -> pl.Series:
    year = time.astype(np.int64)
    years = np.datetime64(str(first_year), "Y") + np.arange(year.max(initial=0) + 2)
    starts = years.astype("datetime64[D]").astype(np.int64)
    days = starts[year] + ((time - year) * np.diff(starts)[year]).astype(np.int64)
    return pl.Series(days.astype(np.int32)).cast(pl.Date)


def transactions(claims: pl.DataFrame, parts: Sequence[Events], first_year: int, until: float = np.inf) -> pl.DataFrame:
    """The events before `until`, by claim and time, each beside its row of `claims`.

    Events at the same time keep the order of `parts`. A claim's first event must set an estimate or close it.
    """
    claim, time = np.concatenate([part.claim for part in parts]), np.concatenate([part.time for part in parts])
    kept = np.flatnonzero(time < until)
    order = kept[np.argsort(claim[kept] * (time.max(initial=0) + 1) + time[kept], kind="stable")]
    paid = np.concatenate([part.paid for part in parts])[order].round(2)
    estimate = np.concatenate([part.estimate for part in parts])[order]
    is_open = np.concatenate([part.is_open for part in parts])[order]
    return claims[claim[order]].with_columns(
        date=dates(time[order], first_year),
        paid=paid + 0.0,  # no negative zero
        expense=np.concatenate([part.expense for part in parts])[order].round(2),
        case_reserve=_balances(paid, np.where(is_open, round_figure(estimate), 0.0)),
        status=pl.Series(["closed", "open"]).gather(is_open.astype(np.uint32)),
    )


def _balances(paid: Floats, estimate: Floats) -> Floats:
    last_set = np.maximum.accumulate(np.where(np.isnan(estimate), 0, np.arange(len(paid))))
    cents = np.cumsum(np.rint(100 * np.maximum(paid, 0)).astype(np.int64))
    left = estimate[last_set] - (cents - cents[last_set]) / 100
    return np.asarray(np.maximum(left, RESERVE_FLOOR * estimate[last_set]).round(2))
