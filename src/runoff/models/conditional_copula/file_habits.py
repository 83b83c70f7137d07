"""Habits of a claims system that make today's open claims unlike those of the past."""

from dataclasses import replace

import numpy as np
import polars as pl

from runoff.grid import month_of
from runoff.ledger.book import Book
from runoff.ledger.status import FIRST_OF_CLAIM, blocks_of_claims
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.history import ClaimSteps, claim_steps
from runoff.stats.numerics import ratio

PAID_ONLY = "The file seems to list a claim only once it is paid. So IBNR here includes reported, unpaid claims."


def usable_history(book: Book, unpaid_open_months: int) -> ClaimSteps:
    """The history to learn from, corrected for the habits that can be, and with a warning of each one found."""
    claims = _first_payments(book)
    paid_only = _lists_only_paid_claims(book, claims)
    rows = _where_case_reserves_were_kept(claim_steps(_known_from_first_payment(book, claims) if paid_only else book))
    habits = (
        *[PAID_ONLY] * paid_only,
        *_lapse_warnings(claims, unpaid_open_months),
        *_clear_out_warnings(rows),
        *_latent_warnings(rows),
    )
    return replace(rows, warnings=(*rows.warnings, *habits))


def _where_case_reserves_were_kept(history: ClaimSteps) -> ClaimSteps:
    """Leaves out the steps that lack today's case reserves or, if too few would remain, the case reserves.

    A reserve that was not recorded, or was one standard figure, would be learnt as a true estimate. Only past claims
    that went on to pay are judged, since a dormant file rightly has none.
    """
    is_judged = (history.step == -1) | (np.roll(history.paid, -1) > 0)
    rows, n = history.is_open & is_judged & (history.step >= history.first_seen_step), history.n_steps
    step, reserve = history.step[rows] + n, history.case_reserve[rows]
    has_reserve = reserve > 0
    for each in np.unique(step[has_reserve]):
        values, counts = np.unique(reserve[has_reserve & (step == each)], return_counts=True)
        has_reserve &= (step != each) | (reserve != values[counts.argmax()])
    # Young claims may not have been given one yet, so like ages are compared.
    age, today = np.minimum(history.age[rows], 2), step == n - 1
    share_today = np.bincount(age[today], has_reserve[today], 3) / (np.bincount(age[today], minlength=3) + 1)
    expected, found = np.bincount(step, share_today[age], n), np.bincount(step, has_reserve, n)
    is_short = found < np.minimum(
        constants.LEAST_SHARE_RECORDED * expected, expected - constants.BEYOND_CHANCE * np.sqrt(expected)
    )
    # One step alone may be a storm whose claims had not yet been looked at.
    lacking = np.flatnonzero(is_short & (found.cumsum() < constants.LEAST_SHARE_RECORDED * expected.cumsum()))
    if not len(lacking):
        return history
    first = int(lacking[-1]) + 1 - n
    lack = (
        f"Many claims that were open {-first * history.step_months} months ago or more had no case reserve of their own"
    )
    if -first > max(constants.FEWEST_STEPS, n / 2):
        warning = f"{lack}, so the model learns only from the time since."
        return replace(history, first_seen_step=first, warnings=(*history.warnings, warning))
    warning = f"{lack}, so the model cannot learn what one foretells, and does without them."
    return replace(history, case_reserve=np.zeros(len(rows)), warnings=(*history.warnings, warning))


def _lists_only_paid_claims(book: Book, claims: pl.DataFrame) -> bool:
    """Whether far fewer of the last year's reports are unpaid than in each of the two years before."""
    if book.loss_runs:
        return False
    reports, waiting = np.zeros((2, 3, 12))  # by year back and calendar month
    for years in range(len(reports)):
        start, end = (pl.lit(book.as_of).dt.offset_by(f"-{back}y") for back in (years + 1, years))
        is_unpaid = (pl.col("first_paid") > end).fill_null(True) & (pl.col("closed_date") > end).fill_null(True)
        month, unpaid = claims.filter(pl.col("report_date").is_between(start, end, "right")).select(
            month_of(pl.col("report_date")) % 12, is_unpaid
        )
        reports[years], waiting[years] = (np.bincount(month, each, 12) for each in (None, unpaid.to_numpy()))
    # Month by month, since the last reports of a line that has stopped have had time to be paid.
    expected = (ratio(waiting[1:], reports[1:]) @ reports[0]).min()
    return bool(expected >= constants.BEYOND_CHANCE**2 and waiting[0].sum() < constants.LEAST_SHARE_WAITING * expected)


def _known_from_first_payment(book: Book, claims: pl.DataFrame) -> Book:
    """The book as such a file would have shown it at past dates."""
    first_paid = claims["first_paid"].gather(book.movements["claim"])
    movements = book.movements.filter((pl.col("date") >= first_paid).fill_null(True))
    known = book.claims.with_columns(known_date=movements.filter(FIRST_OF_CLAIM)["date"])
    return replace(book, claims=known, movements=movements)


def _lapse_warnings(claims: pl.DataFrame, unpaid_open_months: int) -> tuple[str, ...]:
    """Where the rule closes unpaid claims at an age at which such claims are still being paid."""
    lapse = pl.col("report_date").dt.offset_by(f"{unpaid_open_months}mo")
    # A past claim that lapsed and then paid teaches the model to expect that. One with no early row never lapsed.
    never_lapsed = (pl.col("first_paid") > lapse) & (pl.col("first_closed") > lapse).fill_null(True)
    paid = pl.col("paid_to_date").cast(pl.Float64).clip(0)
    lapsed, late = claims.select(
        lapsed=(pl.col("first_paid").is_null() & (pl.col("closed_date") == lapse)).sum(),
        late=paid.filter(never_lapsed).sum() / paid.sum(),
    ).row(0)
    if lapsed < constants.FEWEST_CLAIMS or late < constants.NOTABLE_LATE_SHARE:
        return ()
    return (
        f"{lapsed:,} unpaid claims count as closed because they are over {unpaid_open_months} months old, but "
        f"{late:.0%} of the money went to claims first paid later than that. The reserve is too low: raise "
        "unpaid_open_months, or give a status.",
    )


def _clear_out_warnings(history: ClaimSteps) -> tuple[str, ...]:
    """Where one step closed far more open claims without paying them than is usual."""
    rows, n = history.was_open & history.is_observed, history.n_steps
    step, is_dropped = history.step[rows] + n, (~history.is_open & (history.paid == 0))[rows]
    at_risk = np.bincount(step, minlength=n)
    steps = np.flatnonzero(at_risk >= constants.FEWEST_OPEN_CLAIMS)
    shares = np.bincount(step, is_dropped, n)[steps] / at_risk[steps]
    if len(steps) < constants.FEWEST_STEPS or shares.max() < np.median(shares) + constants.CLEAR_OUT_JUMP:
        return ()
    return (
        f"In one step {shares.max():.0%} of the open claims closed with no payment, where {np.median(shares):.0%} is "
        "usual. If dormant files were cleared out, those now open are livelier than the model expects, and the reserve "
        'is too low. Compare a run with status = "" under [input.columns].',
    )


def _latent_warnings(history: ClaimSteps) -> tuple[str, ...]:
    """Where accidents from before the history are still being reported, so that it holds no pattern for them."""
    claims = history.claims
    is_latent = (
        claims.accident_month[claims.entry_month >= -history.step_months] < -history.n_steps * history.step_months
    )
    if is_latent.sum() <= max(constants.NOTABLE_LATE_SHARE * len(is_latent), constants.BEYOND_CHANCE):
        return ()
    return (
        f"{is_latent.mean():.0%} of the latest reports are of accidents from before the file's first report. The model "
        "has no IBNR for such latent claims, so the reserve is too low: add it by judgement.",
    )


def _first_payments(book: Book) -> pl.DataFrame:
    """The claims, with the dates `first_paid` and `first_closed`."""
    dates = {
        "first_paid": pl.when(pl.col("paid") != 0).then("date"),
        "first_closed": pl.when(~pl.col("is_open")).then("date"),
    }
    first = pl.concat(
        movements.select("claim", **dates).group_by("claim").min().sort("claim")
        for movements in blocks_of_claims(book.movements)
    )
    return first.hstack(book.claims.select("report_date", "closed_date", "paid_to_date"))
