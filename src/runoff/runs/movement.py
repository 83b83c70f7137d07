"""Month on month: from the last run's reserve to this one's, in steps that add up to the cent."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from runoff.booking.frames import table
from runoff.booking.valuation import Valuation
from runoff.grid import GRAIN_MONTHS, month_number, month_of
from runoff.ledger.book import Book
from runoff.results.results import Results
from runoff.runs.stored import Previous
from runoff.simulation.forecast import Forecast
from runoff.simulation.total import ALL

CLAIMS_SHOWN = 20
NOISE_IN_STANDARD_ERRORS = 2
PACE_MONTHS, FEWEST_PAYMENTS_FOR_PACE = 36, 100


@dataclass(frozen=True)
class _Roll:
    """The measured parts of one line's movement, in cents."""

    opening: int = 0
    opening_error: float = 0
    expected: int = 0
    paid_on_earlier: int = 0
    paid_on_new: int = 0
    new_accidents: int = 0
    adjustments: int = 0
    closing: int = 0
    closing_error: float = 0

    def steps(self) -> dict[str, tuple[int, float | None]]:
        """Each step's amount and standard error."""
        payments = -self.paid_on_earlier - self.paid_on_new
        surprise = self.paid_on_earlier - self.expected
        rest = self.closing - (self.opening + payments + surprise + self.new_accidents + self.adjustments)
        error = math.hypot(self.opening_error, self.closing_error)
        limit = round(NOISE_IN_STANDARD_ERRORS * error)
        noise = max(-limit, min(limit, rest))
        return {
            "opening": (self.opening, self.opening_error),
            "payments": (payments, None),
            "actual_vs_expected": (surprise, None),
            "new_accidents": (self.new_accidents, None),
            "adjustments": (self.adjustments, None),
            "change_in_fit": (rest - noise, None),
            "simulation_noise": (noise, error),
            "closing": (self.closing, self.closing_error),
        }


def with_movement(results: Results, valuation: Valuation, previous: Previous) -> Results:
    """Adds the tables `movement` and `movement_claims`."""
    before, after = _totals(previous.tables["reserves"]), _totals(results["reserves"])
    in_both = [each.model for each in valuation.totals if (ALL, each.model) in before.keys() & after.keys()]
    if not in_both:
        warning = f"The change since {previous.as_of} is not explained: no model reserves every line in both runs."
        return replace(results, warnings=(*results.warnings, warning))
    model = "selected" if "selected" in in_both else in_both[0]
    books = {data.line: data.require_book() for data in valuation.lines}
    forecasts = {each.line: each for each in valuation.forecasts if each.model == model}
    steps = {}
    for line in sorted({line for line, _ in before if line != ALL} | books.keys()):
        mean, std = before.get((line, model), (0, None))
        expected = _expected(previous, line, model, month_number(results.as_of), books.get(line))
        was, now = (_adjustments(tables, line, model) for tables in (previous.tables, results.tables))
        roll = _Roll(_cents(mean), expected=_cents(expected), adjustments=_cents(now.get(ALL, 0) - was.get(ALL, 0)))
        if line in books:
            roll = _closed(roll, books[line], forecasts[line], after[line, model][0], previous, now)
        if roll.closing_error and std:
            roll = replace(roll, opening_error=100 * std / math.sqrt(previous.simulations))
        steps[line] = roll.steps()
    steps[ALL] = _over_lines(list(steps.values()))
    rows = [
        (line, step, cents / 100, None if error is None else round(error) / 100, order)
        for line, found in steps.items()
        for order, (step, (cents, error)) in enumerate(found.items(), 1)
    ]
    frame = pl.DataFrame(rows, schema=["line", "step", "amount", "standard_error", "order"], orient="row")
    tables = {
        "movement": table("movement", [frame.with_columns(model=pl.lit(model), since=previous.as_of)]),
        "movement_claims": table("movement_claims", [_claims(results, previous, book) for book in books.values()]),
    }
    return replace(results, tables={**results.tables, **tables})


def breaches(movement: pl.DataFrame, threshold: float) -> list[str]:
    """A sentence for each line whose estimate of earlier accidents moved by more than this share of its reserve."""
    found = []
    for (line,), rows in movement.group_by("line", maintain_order=True):
        amounts = dict(rows.select("step", "amount").iter_rows())
        moved, opening = amounts["actual_vs_expected"] + amounts["change_in_fit"], abs(amounts["opening"])
        if line != ALL and opening and abs(moved) > threshold * opening:
            found.append(f"The estimate for {line} moved by {moved:+,.0f}, {moved / opening:+.1%} of its reserve.")
    return found


def _cents(amount: float) -> int:
    return round(100 * amount)


def _totals(reserves: pl.DataFrame) -> dict[tuple[str, str], tuple[float, float | None]]:
    rows = reserves.filter(origin=ALL, component=ALL).select("line", "model", "mean", "std").iter_rows()
    return {(line, model): (mean, std) for line, model, mean, std in rows}


def _adjustments(tables: Mapping[str, pl.DataFrame], line: str, model: str) -> dict[str, float]:
    """What judgement added, by origin and in all."""
    if model != "selected" or "judgement" not in tables:
        return {}
    return dict(tables["judgement"].filter(line=line).select("origin", "adjustment").iter_rows())


def _expected(previous: Previous, line: str, model: str, month: int, book: Book | None) -> float:
    """What the previous run expected to be paid by the end of `month`."""
    length, start = GRAIN_MONTHS[previous.grain], month_number(previous.as_of)
    passed = ((month - month_of(pl.col("period_end")) + length) / length).clip(0, 1)
    if book is not None and month - start < length:
        passed = passed.sign() * _usual_share(book, start - length, month - start, length)
    cashflows = previous.tables["cashflows"].filter(line=line, model=model)
    return math.fsum(cashflows.select(pl.col("mean") * passed).to_series())


def _usual_share(book: Book, latest: int, months: int, length: int) -> float:
    """Of what past accidents paid in the `length` months after a month end, the share paid in the first `months`.

    It is taken over the month ends up to `latest`. A short-tailed line pays much of a year's amount in its first month.
    """
    rows = book.movements.filter(pl.col("paid") > 0)
    rows = rows.with_columns(book.claims["accident_date"].gather(rows["claim"]))
    month, accident = (rows.select(month_of(pl.col(name))).to_series().to_numpy() for name in ("date", "accident_date"))
    earliest = max([latest - PACE_MONTHS + 1, *map(month_number, book.loss_runs[:1])])
    first, last = np.maximum(accident, earliest), np.minimum(month - 1, latest)
    early, whole = (np.maximum(last - np.maximum(first, month - n) + 1, 0) for n in (months, length))
    if np.count_nonzero(whole) < FEWEST_PAYMENTS_FOR_PACE:
        return months / length
    paid = rows["paid"].cast(pl.Float64).to_numpy()
    return float((paid * early).sum() / (paid * whole).sum())


def _closed(
    roll: _Roll, book: Book, forecast: Forecast, closing: float, previous: Previous, adjustments: Mapping[str, float]
) -> _Roll:
    grid, draws = book.grid, forecast.paid[ALL]
    since = book.movements.filter(pl.col("date") > previous.as_of)
    is_new = book.claims["accident_date"].gather(since["claim"]) > previous.as_of
    paid = book.claims.group_by(origin=grid.origin_of(pl.col("accident_date"))).agg(pl.col("paid_to_date").sum())
    ultimate = draws.mean.sum(axis=1) - [adjustments.get(origin, 0) for origin in grid.origins]
    ultimate[paid["origin"].to_numpy()] += paid["paid_to_date"].cast(pl.Float64).to_numpy()
    # An origin that began before the last run and has gained accidents since is shared out by accident months.
    ends = np.minimum(grid.origin_starts + grid.origin_months - 1, grid.as_of_month)
    new_share = ((ends - month_number(previous.as_of)) / (ends - grid.origin_starts + 1)).clip(0, 1)
    return replace(
        roll,
        paid_on_earlier=_cents(float(since["paid"].filter(~is_new).sum())),
        paid_on_new=_cents(float(since["paid"].filter(is_new).sum())),
        new_accidents=_cents(math.fsum(ultimate * new_share)),
        closing=_cents(closing),
        closing_error=100 * _simulation_error(forecast),
    )


def _simulation_error(forecast: Forecast) -> float:
    """Of the mean. A model that reports an exact mean, and not that of its draws, has none."""
    draws = forecast.paid[ALL]
    if draws.totals is None or not math.isclose(draws.totals.mean(), draws.mean.sum(), rel_tol=1e-7):
        return 0
    return float(draws.totals.std(ddof=1) / math.sqrt(len(draws.totals)))


def _over_lines(lines: list[dict[str, tuple[int, float | None]]]) -> dict[str, tuple[int, float | None]]:
    return {
        step: (
            sum(line[step][0] for line in lines),
            None if error is None else math.hypot(*(line[step][1] or 0 for line in lines)),
        )
        for step, (_, error) in lines[0].items()
    }


def _claims(results: Results, previous: Previous, book: Book) -> pl.DataFrame:
    """The claims whose cost, paid and reserved, moved most. Without a reserve for each claim, case reserves serve."""
    before, after = (tables["claims"].filter(line=book.line) for tables in (previous.tables, results.tables))
    modelled = not (before["reserve"].has_nulls() or after["reserve"].has_nulls())
    basis = "reserve" if modelled else "case_reserve"
    both = before.select("claim_id", paid_before="paid_to_date", opening=basis, status_before="status").join(
        after.select("claim_id", "paid_to_date", "status", closing=basis), on="claim_id", how="full", coalesce=True
    )
    return (
        both.with_columns(pl.col(pl.Float64).fill_null(0))
        .with_columns(paid=(pl.col("paid_to_date") - pl.col("paid_before")).round(6))
        .with_columns(change=(pl.col("paid") + pl.col("closing") - pl.col("opening")).round(6))
        .filter(pl.col("change") != 0)
        .sort(-pl.col("change").abs(), "claim_id")
        .head(CLAIMS_SHOWN)
        .drop("paid_before", "paid_to_date")
        .with_columns(line=pl.lit(book.line), basis=pl.lit(basis), rank=pl.int_range(1, pl.len() + 1))
    )
