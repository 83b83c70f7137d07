"""Each claim's past in the paper's terms: whole periods, and one net payment for each period that had any."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats, Ints
from runoff.errors import Unsuitable
from runoff.grid import month_number, month_of
from runoff.ledger.book import Book
from runoff.ledger.status import FIRST_OF_CLAIM, LAST_OF_CLAIM
from runoff.models.development_copula.findings import FEW, Findings, note, warning


@dataclass(frozen=True)
class Payments:
    """In order of claim and time."""

    claim: Ints
    number: Ints
    """Within the claim, from 0."""
    period: Ints
    value: Floats
    """The claim's first payment, and then its development factors."""
    paid_to_date: Floats


@dataclass(frozen=True)
class ClaimHistories:
    """By row of `Book.claims`. Periods are those of `Grid.period_of`: the one that has just ended is -1."""

    origin: Ints
    accident_month: Ints
    """Within the origin, from 0."""
    occurred: Ints
    reported: Ints
    closed: Ints
    """The period of closure, for claims that are closed."""
    is_open: Bools
    is_rbnp: Bools
    paid: Floats
    made: Ints
    """The number of payments."""
    last_event: Ints
    """The period of the last payment, or else of the report."""
    fitted: Bools
    """Whether the claim's payments are evidence for the fit."""
    payments: Payments

    def vectors(self, dimension: int, claims: Bools) -> Floats:
        """The first values of these claims, one to a row, with NaN for those not seen."""
        seen = claims[self.payments.claim] & (self.payments.number < dimension)
        rows = np.full((claims.sum(), dimension), np.nan)
        rows[(claims.cumsum() - 1)[self.payments.claim[seen]], self.payments.number[seen]] = self.payments.value[seen]
        return rows


def read_histories(book: Book) -> tuple[ClaimHistories, Findings]:
    grid = book.grid
    claims = book.claims.select(
        origin=grid.origin_of(pl.col("accident_date")),
        accident_month=(month_of(pl.col("accident_date")) - grid.first_month) % grid.origin_months,
        occurred=grid.period_of(pl.col("accident_date")),
        reported=grid.period_of(pl.max_horizontal("accident_date", _reported_on(book))),
        closed=grid.period_of(pl.col("closed_date")).fill_null(0),
        is_open=pl.col("status") != "closed",
        is_rbnp=pl.col("status") == "rbnp",
        paid=pl.col("paid_to_date").cast(pl.Float64),
    )
    columns = {column.name: column.to_numpy() for column in claims}
    payments, wiped = _payments(book)
    if not len(payments.claim):
        raise Unsuitable("no claim has been paid, so there is nothing to learn the size of a claim from")
    made = np.bincount(payments.claim, minlength=len(claims))
    last_event = np.where(made > 0, payments.period[made.cumsum() - 1], columns["reported"])
    fitted, findings = _watched_throughout(book, columns["reported"], made)
    if wiped:
        findings.append(note(f"{wiped:,} claims were refunded in full, and count as unpaid up to then."))
    histories = ClaimHistories(**columns, made=made, last_event=last_event, fitted=fitted, payments=payments)
    return histories, Findings.joined(findings)


def _reported_on(book: Book) -> pl.Expr:
    """The report date, unless a loss run after it failed to show the claim: it was still IBNR to that run."""
    if not book.loss_runs:
        return pl.min_horizontal("report_date", "known_date")
    runs = pl.Series(book.loss_runs)
    missed = runs.search_sorted(book.claims["report_date"]) < runs.search_sorted(book.claims["known_date"])
    return pl.when(missed).then("known_date").otherwise(pl.min_horizontal("report_date", "known_date"))


def _payments(book: Book) -> tuple[Payments, int]:
    """A factor needs a positive base, so a claim starts afresh whenever it has paid nothing or less in all.

    Also counts the claims to which that happened.
    """
    running, period, total = pl.col("paid").cum_sum(), pl.col("period"), pl.col("total")
    before = pl.when(~FIRST_OF_CLAIM).then(total.shift(1)).otherwise(0.0)
    changes = (
        book.movements.select(
            "claim",
            period=book.grid.period_of(pl.col("date")),
            total=(running - pl.when(FIRST_OF_CLAIM).then(running - pl.col("paid")).forward_fill()).cast(pl.Float64),
        )
        .filter(LAST_OF_CLAIM | (period != period.shift(-1)))
        .filter(total != before)
    )
    next_wiped = pl.when(total <= 0).then("claim").backward_fill()
    kept = changes.filter(next_wiped.ne_missing(pl.col("claim"))).select(
        claim=pl.col("claim").cast(pl.Int64),
        number=pl.int_range(pl.len()) - pl.when(FIRST_OF_CLAIM).then(pl.int_range(pl.len())).forward_fill(),
        period=period,
        value=pl.when(FIRST_OF_CLAIM).then(total).otherwise(total / total.shift(1)),
        paid_to_date=total,
    )
    payments = Payments(**{column.name: column.to_numpy() for column in kept})
    return payments, changes.filter(total <= 0)["claim"].n_unique()


def _watched_throughout(book: Book, reported: Ints, made: Ints) -> tuple[Bools, list[Findings]]:
    """The first loss run shows an older claim's payments as one lump, which says nothing of their number or sizes."""
    everything = np.ones(len(reported), dtype=bool)
    if not book.loss_runs:
        return everything, []
    watched = reported >= (month_number(book.loss_runs[0]) - book.grid.as_of_month - 1) // book.grid.period_months
    if watched.all():
        return everything, []
    older = f"{(~watched).sum():,} claims were reported before the period of the first loss run"
    if (made[watched] > 0).sum() < FEW:
        return everything, [warning(f"{older}. Too few came later, so what each had paid is fitted as one payment.")]
    return watched, [note(f"{older}. They are reserved, with what each had paid as one payment, but not fitted.")]
