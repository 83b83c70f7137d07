"""One figure for each quality check and line. The higher it is, the less believable the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.grid import month_end, month_number, month_of
from runoff.ledger.book import Book
from runoff.ledger.status import LAST_OF_CLAIM
from runoff.quality.notes import identical_rows
from runoff.reading.problems import counted

# Below these counts, chance alone would often fail a check.
BUSY_MONTH = 10
STEADY_COUNT = 30
STEADY_AMOUNT = 200
STEADY_SHARE = 100
ENOUGH_PAYMENTS = 100
NEIGHBOURS = 6
WINDOWS = {1: "month", 3: "quarter", 12: "year"}


@dataclass(frozen=True)
class Finding:
    value: float | None
    """None where there is too little to judge by."""
    detail: str
    """In words, with nothing of a single claim: it is shown in Prefect."""
    advice: str = ""
    """What a failure means, and what to do about it."""


def freshness(book: Book, rows: pl.DataFrame) -> Finding:
    # The book's own movements will not do: they hold closures that are inferred from silence.
    closed = pl.col("close_date").filter(pl.col("close_date") <= book.as_of).max()
    dated: date | None = rows.select(pl.max_horizontal(pl.col("date").max(), closed)).item()
    last: date = max(dated or date.min, book.claims.select(pl.col("known_date").max()).item())
    days = (book.as_of - last).days
    return Finding(days, f"The last activity is on {last}, {counted(days, 'day')} before the valuation date.")


def gaps(book: Book) -> Finding:
    series = {"accidents": book.claims["accident_date"], "reports": book.claims["report_date"]}
    if not book.loss_runs:
        series["payments"] = _payments(book)["date"]
    found = [
        f"no {name} in {month_end(month):%Y-%m}" for name, days in series.items() for month in _holes(book, days)
    ] + _missing_runs(book.loss_runs)
    if not found:
        return Finding(
            0, "No month is empty among busy ones" + ", and no loss run is missing" * bool(book.loss_runs) + "."
        )
    more = f", and {len(found) - 3} more" * (len(found) > 3)
    return Finding(len(found), f"The calendar has {counted(len(found), 'gap')}: {', '.join(found[:3])}{more}.")


def _holes(book: Book, days: pl.Series) -> list[int]:
    counts = _by_month(book, days)

    def busy(months: Floats) -> bool:
        # Data kept by quarter or year is empty in most months, and so never busy.
        return len(months) > 0 and float(np.median(months)) >= BUSY_MONTH

    active = np.flatnonzero(counts)
    return [
        book.grid.first_month + month
        for before, after in pairwise(active.tolist())
        if after - before > 1
        and busy(counts[max(before + 1 - NEIGHBOURS, 0) : before + 1])
        and busy(counts[after : after + NEIGHBOURS])
        for month in range(before + 1, after)
    ]


def _missing_runs(runs: Sequence[date]) -> list[str]:
    """A wait longer than those on both sides. A lasting change from quarterly to yearly runs is no gap."""
    waits = [month_number(later) - month_number(earlier) for earlier, later in pairwise(runs)]
    return [
        f"no loss run between {runs[step]} and {runs[step + 1]}"
        for step in range(1, len(waits))
        if waits[step] >= 2 * max(1, waits[step - 1], *waits[step + 1 : step + 2])
    ]


def volume(book: Book) -> Finding:
    payments = _payments(book)
    n_payments = _by_month(book, payments["date"])
    reported = _by_month(book, book.claims["known_date"])
    amounts = _by_month(book, payments["date"], payments["paid"])
    found = [
        _against_history(book, "claims reported", reported, reported, STEADY_COUNT) if book.has_claims else None,
        _against_history(book, "payments", n_payments, n_payments, STEADY_COUNT),
        _against_history(book, "paid", amounts, n_payments, STEADY_AMOUNT),
    ]
    return _worst(found, "There are too few claims, or too little history, to compare with.")


def _against_history(book: Book, name: str, values: Floats, counts: Floats, steady: int) -> Finding | None:
    """The latest of the shortest periods that are steady enough, against the median of those before it."""
    first, runs = book.grid.first_month, {month_number(run) for run in book.loss_runs}
    for months, period in WINDOWS.items():
        ends = list(range(len(values), months - 1, -months))[: 1 + max(12 // months, 3)]
        if book.loss_runs:
            # Loss runs tell only what happened between two of them.
            ends = [end for end in ends if {first + end - 1, first + end - months - 1} <= runs]
        if len(ends) < 3 or ends[0] != len(values):
            continue
        if np.median([counts[end - months : end].sum() for end in ends[1:]]) < steady:
            continue
        latest, *earlier = (float(values[end - months : end].sum()) for end in ends)
        usual = float(np.median(earlier))
        factor = max(latest / usual, usual / latest) if latest else np.inf
        return Finding(factor, f"The latest {period} has {latest:,.0f} {name}, where {usual:,.0f} is usual.")
    return None


def mix(book: Book, books: Sequence[Book]) -> Finding:
    def two_years(of: Book, days: pl.Series) -> Floats:
        months = np.concatenate([np.zeros(24), _by_month(of, days)])
        return np.array([months[-24:-12].sum(), months[-12:].sum()])

    if not book.has_claims:
        return Finding(None, "The payments have no claim numbers.")
    closed = book.claims.drop_nulls("closed_date")
    shares = {
        "Claims closed with nothing paid are {} of closures": (
            two_years(book, closed.filter(pl.col("paid_to_date") == 0)["closed_date"]),
            two_years(book, closed["closed_date"]),
        )
    }
    if len(books) > 1:
        everything = np.sum([two_years(each, each.claims["known_date"]) for each in books], axis=0)
        shares["The line has {} of all new claims"] = (two_years(book, book.claims["known_date"]), everything)
    found: list[Finding | None] = []
    for sentence, (part, whole) in shares.items():
        if whole.min() >= STEADY_SHARE:
            before, now = part / whole
            detail = f"{sentence.format(f'{now:.0%}')} in the last 12 months, against {before:.0%} the year before."
            found.append(Finding(float(abs(now - before)), detail))
    return _worst(found, "There are too few claims, or too little history, to compare with.")


def duplicates(book: Book, rows: pl.DataFrame) -> Finding:
    if book.loss_runs:
        repeats = len(rows) - rows.select(pl.struct("claim", "date").rle_id().max() + 1).item()
        what = "a claim that is in the same loss run already"
    else:
        repeats, what = len(identical_rows(rows, snapshots=False)), "another in every column that is read"
    return Finding(repeats / max(len(rows), 1), f"Rows that repeat {what}: {repeats:,} of {len(rows):,}.")


def outliers(book: Book) -> Finding:
    sizes = book.movements["paid"].cast(pl.Float64).abs().to_numpy()
    sizes = sizes[sizes > 0]
    if len(sizes) < ENOUGH_PAYMENTS:
        return Finding(None, "There are too few payments to say what is large.")
    # The lower neighbour, so that the largest payment is never its own yardstick.
    multiple = float(sizes.max() / np.quantile(sizes, 0.999, method="lower"))
    return Finding(multiple, f"The largest payment or refund is {multiple:,.1f} times the 99.9th percentile.")


def restated(now: pl.DataFrame, before: pl.DataFrame, cut: date) -> Finding:
    """Compares two ledgers' rows of one line up to `cut`, claim by claim so that changes do not cancel."""

    def amounts(rows: pl.DataFrame) -> pl.DataFrame:
        past = rows.filter(pl.col("date") <= cut).with_columns(month=month_of(pl.col("date")))
        reserves = past.drop_nulls("case_reserve").filter(LAST_OF_CLAIM).with_columns(month=pl.lit(0, pl.Int64))
        return pl.concat(
            source.select("claim_id", "month", measure=pl.lit(name), amount=name).filter(pl.col("amount") != 0)
            for name, source in [("paid", past), ("expense", past), ("case_reserve", reserves)]
        )

    unchanged = Finding(0, f"No amount up to {cut} has changed since the previous run.")
    compared = ["claim_id", "date", "paid", "expense", "case_reserve"]
    if now.select(compared).equals(before.select(compared)):
        return unchanged  # The usual case, and far quicker to see.
    old = amounts(before)
    both = pl.concat([amounts(now), old.with_columns(-pl.col("amount"))])
    changes = both.group_by("claim_id", "month", "measure").agg(pl.col("amount").sum()).filter(pl.col("amount") != 0)
    if not len(changes):
        return unchanged
    moved, base = float(changes["amount"].abs().sum()), float(old["amount"].abs().sum())
    share, net = moved / base if base else 1.0, float(changes.filter(measure="paid")["amount"].sum())
    return Finding(
        share,
        f"Amounts up to {cut} have changed on {counted(changes['claim_id'].n_unique(), 'claim')} since the previous "
        f"run, by {moved:,.2f} in all ({share:.2%}). Paid to that date has moved by {net:+,.2f}.",
    )


def _payments(book: Book) -> pl.DataFrame:
    return book.movements.select("date", "paid").filter(pl.col("paid") > 0)


def _by_month(book: Book, days: pl.Series, amounts: pl.Series | None = None) -> Floats:
    """Counts or sums for each month from the grid's first to the valuation date."""
    frame = pl.DataFrame({"day": days}).with_columns(amount=pl.lit(1) if amounts is None else amounts)
    month = (month_of(pl.col("day")) - book.grid.first_month).clip(0)
    daily = frame.group_by("day").agg(pl.col("amount").sum())
    monthly = daily.group_by(month=month).agg(pl.col("amount").sum().cast(pl.Float64))
    totals = np.zeros(book.grid.as_of_month - book.grid.first_month + 1)
    totals[monthly["month"].to_numpy()] = monthly["amount"].to_numpy()
    return totals


def _worst(found: Sequence[Finding | None], otherwise: str) -> Finding:
    return max(filter(None, found), key=lambda each: each.value or 0, default=Finding(None, otherwise))
