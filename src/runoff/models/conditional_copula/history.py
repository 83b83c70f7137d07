"""A book as one row per claim and step since its report.

Steps are counted back from the valuation date and know nothing of origins or of the grain, so the model is the same
at every month end. Step -1 ends at the valuation date and step 0 is the first to come.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats, Ints
from runoff.grid import Grid, month_end, month_number, month_of
from runoff.ledger.book import Book
from runoff.ledger.status import blocks_of_claims
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.interim import missing_step_ends, with_runs_at

DAYS_IN_MONTH = 365.25 / 12


@dataclass(frozen=True)
class ClaimDates:
    """By row of `Book.claims`. Months are counted from the first one after the valuation date."""

    accident_month: Ints
    entry_month: Ints
    """When it became known."""
    first_days: Floats
    """From its report to the end of the step in which it became known."""


@dataclass(frozen=True)
class ClaimSteps:
    """Rows are sorted by claim and step. A closed claim has a row only for a step in which it pays or reopens."""

    step_months: int
    claims: ClaimDates
    claim: Ints
    step: Ints
    paid: Floats
    case_reserve: Floats
    """At the end of the step."""
    is_open: Bools
    first_seen_step: int
    """Loss runs that start late show no state before this step, nor what was paid in it on older claims."""
    warnings: tuple[str, ...] = ()

    @cached_property
    def n_steps(self) -> int:
        return -int(self.step.min())

    @property
    def step_years(self) -> float:
        return self.step_months / 12

    @cached_property
    def is_new(self) -> Bools:
        return _starts_claim(self.claim)

    @cached_property
    def is_latest(self) -> Bools:
        return np.roll(self.is_new, -1)

    @cached_property
    def was_open(self) -> Bools:
        return np.roll(self.is_open, 1) & ~self.is_new

    @cached_property
    def is_observed(self) -> Bools:
        return self.step + self.is_new > self.first_seen_step

    @cached_property
    def moves(self) -> Ints:
        """The rows that show what an open claim did next. The row before each holds its state."""
        return np.flatnonzero(self.was_open & self.is_observed)

    @cached_property
    def age(self) -> Ints:
        """Steps since the one in which the claim became known."""
        return self.step - (self.claims.entry_month // self.step_months)[self.claim]

    @cached_property
    def reporting_lag(self) -> Ints:
        """By claim: steps from its accident to its entry."""
        claims, months = self.claims, self.step_months
        return (claims.entry_month // months - claims.accident_month // months).clip(0)

    def running_total(self, amounts: Floats) -> Floats:
        """By row, within each claim."""
        running = np.cumsum(amounts)
        return np.asarray((running - (running - amounts)[self.is_new][self.claim]).round(2))

    def origins(self, grid: Grid) -> Ints:
        """By claim."""
        return (self.claims.accident_month + grid.as_of_month + 1 - grid.first_month) // grid.origin_months

    def years(self, n_future: int) -> Floats:
        """The middle of each past step and of `n_future` more, in years from the valuation date."""
        return (np.arange(-self.n_steps, n_future) + 0.5) * self.step_years


def claim_steps(book: Book) -> ClaimSteps:
    months = _step_months(book)
    warnings = []
    if len(missing := missing_step_ends(book, months)):
        book = with_runs_at(book, missing)
        warnings.append(
            f"{len(missing)} of the model's {months}-month steps end where there is no loss run, the latest on "
            f"{month_end(int(missing[-1]))}. The claims there are estimated from the runs on either side, and the "
            "range does not allow for that. Supply those runs if you have them."
        )
    claims = _claims(book, months)
    # A few claims at a time, so that working memory does not grow with the line.
    rows = pl.concat([_rows(book, movements, claims, months) for movements in blocks_of_claims(book.movements)])
    first_month = month_number(book.movements.select(pl.col("date").min()).item()) - book.grid.as_of_month - 1
    return ClaimSteps(
        step_months=months,
        claims=claims,
        claim=rows["claim"].to_numpy(),
        step=rows["step"].to_numpy(),
        paid=rows["paid"].to_numpy(),
        case_reserve=rows["case_reserve"].to_numpy(),
        is_open=rows["is_open"].to_numpy(),
        first_seen_step=first_month // months,
        warnings=tuple(warnings),
    )


def _rows(book: Book, movements: pl.DataFrame, claims: ClaimDates, months: int) -> pl.DataFrame:
    columns = movements.select(
        pl.col("claim").cast(pl.Int64),
        "is_open",
        pl.col("paid", "case_reserve").fill_null(0).cast(pl.Float64),
        month=_months_ahead(book, "date"),
    )
    claim, is_open, paid, case_reserve, month = (column.to_numpy() for column in columns)
    if book.loss_runs:
        # A claim in the first loss run entered earlier, at its report.
        first = np.flatnonzero(_starts_claim(claim))
        claim, month = np.insert(claim, first, claim[first]), np.insert(month, first, claims.entry_month[claim[first]])
        is_open, paid, case_reserve = (
            np.insert(values, first, start) for values, start in [(is_open, True), (paid, 0), (case_reserve, 0)]
        )

    step = month // months
    starts = np.flatnonzero(_starts_claim(claim) | (step != np.roll(step, 1)))
    ends = np.append(starts[1:], len(step)) - 1
    paid = np.add.reduceat(paid, starts).round(6)
    claim, step, case_reserve, is_open = claim[ends], step[ends], case_reserve[ends], is_open[ends]

    # An open claim also has a row for each quiet step until its next movement.
    next_step = np.where(np.roll(_starts_claim(claim), -1), 0, np.roll(step, -1))
    repeats = np.where(is_open, next_step - step, 1)
    source = np.repeat(np.arange(len(step)), repeats)
    quiet_for = np.arange(len(source)) - (np.cumsum(repeats) - repeats)[source]
    paid, is_open = np.where(quiet_for == 0, paid[source], 0.0), is_open[source]
    rows = {
        "claim": claim[source].astype(np.int32),
        "step": (step[source] + quiet_for).astype(np.int32),
        "paid": paid,
        "case_reserve": np.maximum(case_reserve[source], 0) * is_open,
        "is_open": is_open,
    }
    return pl.DataFrame(rows).filter(_starts_claim(claim[source]) | np.roll(is_open, 1) | is_open | (paid != 0))


def _starts_claim(claim: Ints) -> Bools:
    return np.append(True, claim[1:] != claim[:-1])


def _months_ahead(book: Book, column: str) -> pl.Expr:
    return month_of(pl.col(column)) - book.grid.as_of_month - 1


def _step_months(book: Book) -> int:
    """A year, unless the history is too short for that and the dates are fine enough for less."""
    months_ago = -book.claims.select(_months_ahead(book, "report_date")).to_series().to_numpy()
    span, span_of_most = months_ago.max(), np.quantile(months_ago, 1 - constants.STRAY_SHARE)
    # A few old claims do not make a young book old.
    span = span_of_most if span > 2 * span_of_most else span
    days = book.movements.select(pl.col("date").filter((pl.col("paid") != 0) | bool(book.loss_runs)).unique())
    months_back = days.select(_months_ahead(book, "date") + 1).to_series().to_numpy()
    spacing = max(int(np.gcd.reduce(months_back, initial=0)), 1)
    possible = [months for months in (12, 6, 4, 3, 1) if months % spacing == 0] or [12]
    return next((months for months in possible if span >= constants.FEWEST_STEPS * months), possible[-1])


def _claims(book: Book, months: int) -> ClaimDates:
    known = pl.col("known_date")
    entry = pl.when(known == book.loss_runs[0]).then("report_date").otherwise(known) if book.loss_runs else known
    accident, entered, days_since_report = (
        column.to_numpy()
        for column in book.claims.with_columns(entry=pl.min_horizontal(entry, known)).select(
            _months_ahead(book, "accident_date"),
            _months_ahead(book, "entry"),
            (book.as_of - pl.col("report_date")).dt.total_days().alias("days"),
        )
    )
    days_since_step = -(entered // months + 1) * months * DAYS_IN_MONTH
    return ClaimDates(
        accident.astype(np.int32), entered.astype(np.int32), np.maximum(days_since_report - days_since_step, 0)
    )
