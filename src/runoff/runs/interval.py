"""What happened to a line between two runs, and what the earlier one had expected."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.booking.scenarios import share_of
from runoff.booking.to_date import to_date
from runoff.booking.valuation import Valuation
from runoff.grid import GRAIN_MONTHS, Grid, month_number, month_of
from runoff.ledger.book import Book
from runoff.models.interface import LineData
from runoff.runs.stored import Previous
from runoff.simulation.forecast import Forecast
from runoff.simulation.total import ALL

PACE_MONTHS = 36
"""The month ends from which a line's pace of payment within a period is measured."""
FEWEST_PAYMENTS_FOR_PACE = 100


@dataclass(frozen=True)
class Interval:
    """Arrays are by origin of this run. For a line that has left the data they are empty."""

    line: str
    model: str
    previous: Previous
    as_of: date
    expected: pl.DataFrame
    """The previous run's cash flows, with the share of each that has `passed`."""
    data: LineData | None
    forecast: Forecast | None
    new_share: Floats
    """The share of each origin's accidents that have happened since."""
    paid_on_earlier: Floats
    paid_on_new: Floats
    expenses_on_earlier: Floats
    expenses_on_new: Floats

    @property
    def origins(self) -> tuple[str, ...]:
        return self.data.grid.origins if self.data else ()

    @property
    def months(self) -> int:
        return month_number(self.as_of) - month_number(self.previous.as_of)

    @property
    def new_share_of_reserve(self) -> Floats:
        """New accidents have their share of an origin's ultimate, and have paid less of it than the earlier ones."""
        if self.data is None or self.forecast is None:
            return self.new_share
        reserve = self.forecast.paid[ALL].mean.sum(axis=1)
        on_new = self.new_share * (to_date(self.data, "paid") + reserve) - self.paid_on_new
        is_shared = (self.new_share > 0) & (self.new_share < 1)
        return np.where(is_shared, np.clip(share_of(on_new, reserve), 0, 1), self.new_share)

    @property
    def expected_paid(self) -> float:
        return math.fsum(self.expected["mean"] * self.expected["passed"])


def cents(amount: float) -> int:
    """Steps are added as whole cents, so that they add up exactly."""
    return round(100 * amount)


def intervals(valuation: Valuation, previous: Previous, model: str) -> list[Interval]:
    """For each line of either run."""
    data = {each.line: each for each in valuation.lines}
    forecasts = {each.line: each for each in valuation.forecasts if each.model == model}
    earlier = previous.tables["reserves"].filter(pl.col("line") != ALL)["line"]
    found = []
    for line in sorted({*earlier, *data}):
        now = data.get(line)
        share = _new_share(now.grid, previous.as_of) if now else np.zeros(0)
        paid, expenses = (_since(now, measure, share, previous) for measure in ("paid", "expense"))
        found.append(
            Interval(
                line=line,
                model=model,
                previous=previous,
                as_of=valuation.as_of,
                expected=_expected(previous, line, model, month_number(valuation.as_of), now.book if now else None),
                data=now,
                forecast=forecasts.get(line),
                new_share=share,
                paid_on_earlier=paid[0],
                paid_on_new=paid[1],
                expenses_on_earlier=expenses[0],
                expenses_on_new=expenses[1],
            )
        )
    return found


def stored_to_date(previous: Previous, measure: str) -> pl.DataFrame:
    """`line`, `origin` and `amount`: the latest diagonal of one of the previous run's triangles."""
    if "triangles" not in previous.tables:  # Not kept inside the folders of the first release.
        amounts = {"paid": pl.col("paid_to_date"), "incurred": pl.col("paid_to_date") + pl.col("case_reserve")}
        by_origin = previous.tables["claims"].group_by("line", "origin", maintain_order=True)
        return by_origin.agg(amount=amounts.get(measure, pl.col("paid_to_date") * 0).sum().round(6))
    cells = previous.tables["triangles"].filter(measure=measure).drop_nulls("cumulative")
    return cells.group_by("line", "origin", maintain_order=True).agg(amount=pl.col("cumulative").last())


def _new_share(grid: Grid, since: date) -> Floats:
    """An origin that began before the last run and has gained accidents since is shared out by accident months."""
    last_month = np.minimum(grid.origin_starts + grid.origin_months - 1, grid.as_of_month)
    return np.clip((last_month - month_number(since)) / (last_month - grid.origin_starts + 1), 0, 1)


def _since(data: LineData | None, measure: str, new_share: Floats, previous: Previous) -> tuple[Floats, Floats]:
    """What was paid since the previous run: on the accidents that it covered, and on later ones."""
    if data is None or measure not in data.triangles:
        return np.zeros_like(new_share), np.zeros_like(new_share)
    if (book := data.book) is None:
        was = dict(stored_to_date(previous, measure).filter(line=data.line).select("origin", "amount").iter_rows())
        now = to_date(data, measure)
        paid = now - [was.get(origin, 0.0) for origin in data.grid.origins]
        on_new = np.where(new_share > 0, np.minimum(paid, new_share * now), 0.0)
        return paid - on_new, on_new
    rows = book.movements.filter(pl.col("date") > previous.as_of)
    sums = (
        rows.select(measure, book.claims["origin_date"].gather(rows["claim"]))
        .group_by(origin=book.grid.origin_of(pl.col("origin_date")), is_new=pl.col("origin_date") > previous.as_of)
        .agg(pl.col(measure).sum())
    )
    on_earlier, on_new = np.zeros_like(new_share), np.zeros_like(new_share)
    for origin, is_new, amount in sums.iter_rows():
        (on_new if is_new else on_earlier)[origin] = float(amount)
    return on_earlier, on_new


def _expected(previous: Previous, line: str, model: str, month: int, book: Book | None) -> pl.DataFrame:
    length, start = GRAIN_MONTHS[previous.grain], month_number(previous.as_of)
    passed = ((month - month_of(pl.col("period_end")) + length) / length).clip(0, 1)
    if book is not None and month - start < length:
        passed = passed.sign() * _usual_share(book, start - length, month - start, length)
    return previous.tables["cashflows"].filter(line=line, model=model).with_columns(passed=passed)


def _usual_share(book: Book, latest: int, months: int, length: int) -> float:
    """Of what past accidents paid in the `length` months after a month end, the share paid in the first `months`.

    It is taken over the month ends up to `latest`. A short-tailed line pays much of a year's amount in its first month.
    """
    rows = book.movements.filter(pl.col("paid") > 0)
    rows = rows.with_columns(book.claims["accident_date"].gather(rows["claim"]))
    month, accident = (rows.select(month_of(pl.col(name))).to_series().to_numpy() for name in ("date", "accident_date"))
    earliest = max([latest - PACE_MONTHS + 1, *map(month_number, book.loss_runs[:1])])
    first, last = np.maximum(accident, earliest), np.minimum(month - 1, latest)

    def month_ends_within(span: int) -> Floats:
        """By payment: how many of those month ends lie after its accident, and at most `span` months before it."""
        return np.asarray(np.maximum(last - np.maximum(first, month - span) + 1, 0))

    if np.count_nonzero(month_ends_within(length)) < FEWEST_PAYMENTS_FOR_PACE:
        return months / length
    paid = rows["paid"].cast(pl.Float64).to_numpy()
    return float((paid * month_ends_within(months)).sum() / (paid * month_ends_within(length)).sum())
