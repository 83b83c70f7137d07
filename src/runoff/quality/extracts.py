"""Extracts that are well formed and wrong for reserving. Each is known by a mark that it leaves on the claims.

A sound book may show a little of any such mark, so each test also asks for enough claims to rule out chance.
"""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.ledger.book import Book
from runoff.ledger.status import FIRST_OF_CLAIM
from runoff.quality.measures import Finding

MOST_CLAIMS = 20_000
"""A fault of the export marks every claim, so a large line is judged on an even sample."""
SOME, MANY = 10, 30
HARDLY_ANY = 0.01
HALF_YEAR, YEAR = 183, 365

DAY, RESERVE, IS_OPEN = pl.col("date"), pl.col("case_reserve"), pl.col("is_open")
NO_SIGN = Finding(0, "There is no sign of it.")


def claim_histories(book: Book, rows: pl.DataFrame) -> pl.DataFrame:
    """One row for each claim, with what its rows state. `rows` are the ledger's for the line, to the date.

    Dates are held as ages: days before the valuation date.
    """
    claims = book.claims
    if len(claims) > MOST_CLAIMS:
        claims = claims.gather_every(-(-len(claims) // MOST_CLAIMS))
        firsts = rows.select("claim", "claim_id").filter(FIRST_OF_CLAIM)
        sampled = firsts.join(claims.select("claim_id"), on="claim_id")["claim"]
        rows = rows.filter(pl.col("claim").is_in(sampled.implode()))
    age = (book.as_of - DAY).dt.total_days()
    pays = pl.col("paid") > 0
    stated = rows.group_by("claim_id").agg(
        first_row_age=age.max(),
        last_row_age=age.min(),
        n_dates=DAY.n_unique(),
        first_payment_age=age.filter(pays).max(),
        n_payment_dates=DAY.filter(pays).n_unique(),
        said_open=IS_OPEN.drop_nulls().last(),
        ever_said_open=IS_OPEN.any(),
        n_status_dates=DAY.filter(IS_OPEN.is_not_null()).n_unique(),
        n_reserve_dates=DAY.filter(RESERVE.is_not_null()).n_unique(),
        n_reserves=RESERVE.drop_nulls().n_unique(),
        ever_reserved=(RESERVE != 0).any(),
    )
    return claims.select(
        "claim_id",
        age=(book.as_of - pl.col("report_date")).dt.total_days(),
        accident_age=(book.as_of - pl.col("accident_date")).dt.total_days(),
        closure_age=(book.as_of - pl.col("closed_date")).dt.total_days(),
        closed=pl.col("status") == "closed",
        reserved=RESERVE.fill_null(0) > 0,
        paid=pl.col("paid_to_date") > 0,
    ).join(stated, on="claim_id", how="left", maintain_order="left")


def extract_measures(claims: pl.DataFrame, as_of: date, runs: Sequence[date], whole: bool) -> dict[str, Finding]:
    """`claims` are histories: of the `whole` extract, or of one line among others."""
    run_ages = np.array([(as_of - run).days for run in reversed(runs)])
    late_starts = [
        _late_runs(claims, run_ages, as_of) if runs else _late_payments(claims, as_of),
        _late_reports(claims, as_of),
        None if runs else _late_closures(claims, as_of),
    ]
    return {
        "open_only": (runs and _vanishing(claims, run_ages)) or (whole and _never_closing(claims)) or NO_SIGN,
        "todays_status": _unchanging_status(claims) or (not runs and _unchanging_reserve(claims)) or NO_SIGN,
        "claim_totals": (not runs and _totals(claims)) or NO_SIGN,
        "closed_only": _all_closed(claims) or NO_SIGN,
        "late_history": max(filter(None, late_starts), key=lambda each: each.value or 0, default=NO_SIGN),
    }


def payment_measures(payments: pl.DataFrame, as_of: date) -> dict[str, Finding]:
    """For payments with no claim numbers, whose histories are of one payment each."""
    return {"late_history": _late_payments(payments, as_of, "accident_age") or NO_SIGN}


def _count(claims: pl.DataFrame, where: pl.Expr) -> int:
    return int(claims.select(where.sum()).item())


def _vanishing(claims: pl.DataFrame, run_ages: Floats) -> Finding | None:
    """Claims that leave the loss runs while still open, so that their last payments are never seen."""
    if len(run_ages) < 2:
        return None
    # Without a status, a claim that has lapsed by the rule of silence has not been shown as closed.
    shown_closed = pl.col("closed") & (pl.col("closure_age") >= pl.col("last_row_age"))
    is_settled = shown_closed | (pl.col("said_open").is_null() & (pl.col("n_reserves") > 0) & ~pl.col("reserved"))
    vanished = (pl.col("last_row_age") > int(run_ages[0])) & ~is_settled
    first_run, last_run = (run_ages.searchsorted(claims[name].to_numpy()) for name in ("first_row_age", "last_row_age"))
    n_returning = int((first_run - last_run + 1 > claims["n_dates"].to_numpy()).sum())
    # Runs that list only the claims that have changed lose nothing, and their claims keep coming back.
    if n_returning > _count(claims, vanished) / 2:
        return None
    just_vanished = vanished & (pl.col("last_row_age") == int(run_ages[1]))
    just_settled = is_settled & (pl.col("last_row_age") == int(run_ages[0]))
    tallies = [
        (_count(claims, gone), _count(claims, kept))
        for gone, kept in [(vanished, is_settled), (just_vanished, just_settled)]
    ]
    share = max((gone / (gone + kept) for gone, kept in tallies if gone >= SOME), default=None)
    if share is None:
        return None
    return Finding(
        share,
        f"Of the claims that finish, {share:.0%} leave the loss runs while still open.",
        "The runs seem to list open claims only, so each claim's last payments are missing and the reserve would be "
        "far too low. Export loss runs that list closed claims too.",
    )


def _never_closing(claims: pl.DataFrame) -> Finding | None:
    """A book that is old enough to have settled many claims. One line alone might be of annuities, which stay open."""
    years = claims["age"].to_numpy() / YEAR
    share = _count(claims, pl.col("said_open").fill_null(pl.col("reserved")) & ~pl.col("closed")) / len(claims)
    if share < 1 - HARDLY_ANY or len(claims) < MANY or years.max() < 1.5 or years.sum() < 50:
        return None
    return Finding(
        share,
        f"{share:.0%} of the claims are open, though the oldest was reported {years.max():.1f} years ago.",
        "The extract seems to hold open claims only, and so cannot show how claims settle. Export the closed claims "
        "too, with their payments.",
    )


def _all_closed(claims: pl.DataFrame) -> Finding | None:
    """Claims go on being reported and many take over a year, and yet none is open."""
    older = claims.filter(pl.col("age") > 2 * YEAR)
    is_live = _count(claims, pl.col("age") < YEAR) >= SOME / 2 and len(older) >= MANY
    if not is_live or not claims["closed"].all() or _count(claims, pl.col("n_payment_dates") > 1) < SOME:
        return None
    share = _count(older, pl.col("age") - pl.col("closure_age") > YEAR) / len(older)
    return Finding(
        share,
        f"No claim is open, though {share:.0%} of the older ones took over a year to close.",
        "The extract seems to hold closed claims only, so the reserve would be far too low. Export the open ones too.",
    )


def _unchanging_status(claims: pl.DataFrame) -> Finding | None:
    # A quick claim is closed in every loss run, so the sign is a claim that goes on being paid.
    paid_later = (pl.col("n_payment_dates") > 1) | (pl.col("first_payment_age") < pl.col("first_row_age"))
    paying = claims.filter(~pl.col("said_open"), pl.col("n_status_dates") > 1, paid_later)
    never_open = _count(paying, ~pl.col("ever_said_open"))
    # Where every claim is closed, the status tells nothing, and so misleads no model.
    if never_open < MANY or not claims["said_open"].any():
        return None
    share = never_open / len(paying)
    return Finding(
        share,
        f"Of the closed claims that were paid after their first row, {share:.0%} are closed on every row.",
        "Today's status seems to have been joined to every row, so open claims would look as if they never settle. "
        "Export the status and the case reserve as they stood after each row, or else a claim table with close dates "
        "beside a table of payments. To reserve from the payments alone, set "
        'status = "" and case_reserve = "" under [input.columns].',
    )


def _unchanging_reserve(claims: pl.DataFrame) -> Finding | None:
    paying = claims.filter("ever_reserved", pl.col("n_reserve_dates") > 1, pl.col("n_payment_dates") > 1)
    unchanged = _count(paying, (pl.col("n_reserves") == 1) & ~pl.col("closed"))
    if unchanged < SOME or _count(claims, pl.col("closed") & pl.col("paid")) < SOME:
        return None
    share = unchanged / len(paying)
    return Finding(
        share,
        f"Of the claims with a case reserve and several payments, {share:.0%} have the same reserve on every row.",
        "Today's case reserve seems to have been joined to every row, so past incurred amounts would be wrong. Export "
        "the case reserve as it stood after each row, or leave that column out with "
        'case_reserve = "" under [input.columns].',
    )


def _totals(claims: pl.DataFrame) -> Finding | None:
    """Open claims show that the book pays in instalments, and yet no claim has two."""
    paid = claims.filter("paid")
    closed = paid.filter("closed")
    if len(closed) < MANY or _count(paid, pl.col("n_payment_dates") > 1) > HARDLY_ANY * len(paid):
        return None
    is_open = pl.col("said_open").fill_null(pl.col("reserved")) & ~pl.col("closed")
    # A claim that is settled in one payment may stay open for some weeks, but keeps no reserve.
    part_paid = paid.filter(is_open, pl.col("reserved") | (pl.col("first_payment_age") > HALF_YEAR / 2))
    if len(part_paid) < SOME or not _count(part_paid, pl.col("age") > HALF_YEAR):
        return None
    # Claims that are still being paid are the recent ones. Old ones left open are only untidy.
    if np.median(part_paid["first_payment_age"].to_numpy()) > 0.6 * np.median(closed["first_payment_age"].to_numpy()):
        return None
    share = len(part_paid) / _count(claims, is_open)
    return Finding(
        share,
        f"No claim is paid on more than one date, yet {share:.0%} of the open claims are paid in part.",
        "Each row seems to hold a claim's total, which puts the payments of several years on one date and distorts "
        "every triangle. Export one row for each payment, or a loss run for each past year end.",
    )


def _expected_before(start_age: float, ages: Floats, event_ages: Floats) -> float:
    """How many claims would have had an event before the start, at the pace of the claims reported since.

    Those that have not had it yet count as never, so this errs on the low side.
    """
    later = ages <= start_age
    waits = np.sort(np.nan_to_num(ages - event_ages, nan=np.inf)[later])
    head_starts = ages[ages > start_age + HALF_YEAR] - start_age
    if not len(waits):
        return float((head_starts > YEAR).sum())
    return float(waits.searchsorted(head_starts).sum() / len(waits))


def _late_start(claims: pl.DataFrame, cause: str, event: str) -> tuple[int, float] | None:
    """The age of the first `event`, if claims whose `cause` is older would have had one sooner; and how many would."""
    ages, event_ages = (claims[name].cast(pl.Float64).to_numpy() for name in (cause, event))
    oldest_first = -np.sort(-event_ages[~np.isnan(event_ages)])
    if len(oldest_first) < SOME:
        return None
    # A few mistyped dates must not hide the start.
    for n_strays in (0, 3, len(oldest_first) // 200):
        # Events that are dated by the month or the year stand for the whole period before their date.
        steps = np.diff(np.unique(oldest_first[n_strays:]))[-SOME:]
        period = min(float(np.median(steps)), YEAR) if len(steps) else 0
        expected = _expected_before(oldest_first[n_strays] + period, ages, event_ages)
        if expected > SOME * n_strays + 1:
            return int(oldest_first[n_strays]), expected
    return None


def _begins_late(found: tuple[int, float], as_of: date, events: str, missing: str, advice: str) -> Finding:
    """Tells of what `_late_start` found."""
    start, expected = as_of - timedelta(found[0]), found[1]
    return Finding(
        expected,
        f"{events} begin on {start}, though about {expected:,.0f} {missing} before then.",
        f"{advice}, or only the accidents from {start} on.",
    )


def _late_payments(claims: pl.DataFrame, as_of: date, cause: str = "age") -> Finding | None:
    if not (found := _late_start(claims, cause, "first_payment_age")):
        return None
    advice = (
        "The history seems to start late, so the older origins lack their first payments and every factor would be "
        "too high. Export all the payments of these claims"
    )
    return _begins_late(found, as_of, "Payments", "claims would have been paid", advice)


def _late_reports(claims: pl.DataFrame, as_of: date) -> Finding | None:
    found = _late_start(claims, "accident_age", "age")
    # Latent claims have no later accidents to compare with, and any large book has a few mistyped accident dates.
    if not found or _count(claims, pl.col("accident_age") <= found[0]) < MANY or found[1] < HARDLY_ANY * len(claims):
        return None
    advice = (
        "The claims seem to be chosen by their report date, so the older origins hold only their latest claims. Export "
        "the claims reported earlier too"
    )
    return _begins_late(found, as_of, "Reports", "accidents would have been reported", advice)


def _late_closures(claims: pl.DataFrame, as_of: date) -> Finding | None:
    found = _late_start(claims.drop_nulls("said_open"), "age", "closure_age")
    if not found or _count(claims, pl.col("age") <= found[0]) < MANY:
        return None
    advice = (
        "The claims that closed earlier seem to have been purged, so the older origins hold only their slowest "
        "claims. Export those too"
    )
    return _begins_late(found, as_of, "Closures", "claims would have closed", advice)


def _late_runs(claims: pl.DataFrame, run_ages: Floats, as_of: date) -> Finding | None:
    """Loss runs may start late, but not without the claims that had closed by then."""
    start_age = run_ages[-1]
    ages, closure_ages = (claims[name].cast(pl.Float64).to_numpy() for name in ("age", "closure_age"))
    old = ages > start_age + HALF_YEAR
    if not (ages <= start_age).any() or not claims["said_open"].count():
        return None
    expected = _expected_before(start_age, ages, closure_ages)
    if (old & (closure_ages >= start_age)).sum() >= expected / SOME:
        return None
    start = as_of - timedelta(int(start_age))
    return Finding(
        expected,
        f"The first loss run, at {start}, has hardly any closed claim, where about {expected:,.0f} would have closed.",
        "The claims that were settled before it seem to be missing, so the older origins hold only their slowest "
        f"claims. Export the closed claims too, or only the accidents from {start} on.",
    )
