"""Origin by origin since the previous run: actual against expected, the change in ultimates, and their history."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.booking.frames import Rows, gathered, table
from runoff.booking.risk import simulation_error
from runoff.booking.scenarios import share_of
from runoff.booking.to_date import case_reserves
from runoff.booking.valuation import Valuation
from runoff.grid import GRAIN_MONTHS, month_number
from runoff.reading.money import MONEY
from runoff.results.attention import numbered
from runoff.results.ultimates import ultimate_history, with_years_later
from runoff.runs.interval import Interval, stored_to_date
from runoff.runs.stored import Previous
from runoff.simulation.total import ALL

JUMP = 0.05
"""An origin's ultimate has jumped when it moves by this share of its line's opening reserve."""
JUMP_IN_STANDARD_ERRORS = 3
"""...and by more than simulation alone would move it."""
CLAIMS_BEHIND_A_JUMP = 3
KEY = ["line", "model", "origin"]
Tables = Mapping[str, pl.DataFrame]


def has_same_origins(previous: Previous, tables: Tables, grain: str) -> bool:
    """Another grain or year end gives an origin's label another meaning. A few claims may be moved by a correction."""
    if previous.grain != grain or "claims" not in previous.tables or "claims" not in tables:
        return previous.grain == grain
    before, after = (each["claims"].select("line", "claim_id", "origin") for each in (previous.tables, tables))
    both = before.join(after, on=["line", "claim_id"])
    return (both["origin"] != both["origin_right"]).sum() <= 1 + 0.05 * len(both)


def with_previous_ultimates(ultimates: pl.DataFrame, previous: Previous, same_origins: bool) -> pl.DataFrame:
    """The change in a total leaves out new origins, so that it is the sum of the changes above it."""
    earlier = _previous_ultimates(previous).filter((pl.col("origin") == ALL) | same_origins)
    joined = ultimates.drop("previous_ultimate").join(
        earlier.select(*KEY, previous_ultimate="ultimate"), on=KEY, how="left", maintain_order="left"
    )
    change, is_total = pl.col("ultimate") - pl.col("previous_ultimate"), pl.col("origin") == ALL
    of_origins = change.filter(~is_total)
    summed = pl.when(of_origins.count() > 0).then(of_origins.sum()).over("line", "model")
    return table("ultimates", [joined.with_columns(change=pl.when(is_total).then(summed).otherwise(change).round(6))])


def extended_history(valuation: Valuation, previous: Previous, same_origins: bool) -> pl.DataFrame:
    """Each run hands on the history that it was given, so a run's own folder is enough to repeat it."""
    latest = ultimate_history(valuation)
    if not same_origins:
        return latest
    if (earlier := previous.tables.get("ultimate_history")) is None:
        months = month_number(valuation.as_of) - month_number(previous.as_of)
        ages = latest.select(*KEY, pl.col("age_months") - months, as_of=previous.as_of)
        earlier = with_years_later(_previous_ultimates(previous).join(ages, on=KEY))
    return table("ultimate_history", [earlier, latest])


def actual_vs_expected(intervals: Sequence[Interval], same_origins: bool) -> pl.DataFrame:
    """On the accidents that the previous run covered. Without the same origins there are only totals."""
    amounts = ["opening", "expected", "actual"]
    entries = gathered("actual_vs_expected", (part for interval in intervals for part in _experience(interval)))
    in_every_line = entries.filter(pl.col("line").n_unique().over("measure") == pl.col("line").n_unique())
    entries = pl.concat([entries, in_every_line.with_columns(line=pl.lit(ALL))])
    entries = pl.concat([entries.filter(pl.lit(same_origins)), entries.with_columns(origin=pl.lit(ALL))])
    frame = (
        entries.group_by("line", "measure", "origin")
        .agg(pl.col(amounts).round(6).cast(MONEY).sum())  # Sums of floats would depend on the threads.
        .with_columns(difference=pl.col("actual") - pl.col("expected"))
        .cast({MONEY: pl.Float64})
        .with_columns(model=pl.lit(intervals[0].model), since=intervals[0].previous.as_of)
    )
    return table("actual_vs_expected", [frame])


def with_jumps(tables: Tables, intervals: Sequence[Interval], claim_changes: pl.DataFrame | None) -> pl.DataFrame:
    """The table `attention`, with the origins whose ultimate has jumped."""
    points: list[Rows] = [*tables["attention"].drop("number").to_dicts()] if "attention" in tables else []
    return numbered(points + [jump for each in intervals for jump in _jumps(each, tables["ultimates"], claim_changes)])


def _previous_ultimates(previous: Previous) -> pl.DataFrame:
    paid = stored_to_date(previous, "paid")
    for name in ("line", "origin"):
        other = "origin" if name == "line" else "line"
        totals = paid.group_by(other, maintain_order=True).agg(pl.col("amount").sum(), pl.lit(ALL).alias(name))
        paid = pl.concat([paid, totals], how="diagonal")
    reserves = previous.tables["reserves"].filter(component=ALL).select(*KEY, reserve="mean")
    joined = reserves.join(paid, on=["line", "origin"], how="left", maintain_order="left")
    joined = joined.select(*KEY, "reserve", paid=pl.col("amount").fill_null(0).round(6))
    return joined.with_columns(ultimate=pl.col("paid") + pl.col("reserve"))


def _experience(interval: Interval) -> Iterator[Rows]:
    """Entries to be summed by origin: some are for the origins of the previous run, and some for those of this one."""
    previous, line = interval.previous, interval.line
    reserves = previous.tables["reserves"].filter(line=line, model=interval.model, component=ALL)
    origins = [origin for origin in reserves["origin"] if origin != ALL]
    if not origins or interval.data is None:
        return

    def stored(frame: pl.DataFrame, amount: pl.Expr) -> Floats:
        found = dict(frame.filter(line=line).group_by("origin").agg(amount).iter_rows())
        return np.array([math.fsum(found.get(origin, ())) for origin in origins])

    is_earlier = interval.new_share < 1
    then = {"line": line, "origin": origins}
    now = {"line": line, "origin": np.array(interval.origins)[is_earlier]}
    paid, reserve = stored(stored_to_date(previous, "paid"), pl.col("amount")), stored(reserves, pl.col("mean"))
    expected_paid = stored(interval.expected, pl.col("mean") * pl.col("passed"))
    yield {**then, "measure": "paid", "opening": paid, "expected": expected_paid}
    yield {**now, "measure": "paid", "actual": interval.paid_on_earlier[is_earlier]}

    held = _case_reserves_on_earlier(interval)
    if held is None or "triangles" not in previous.tables:
        return
    if len(triangle := previous.tables["triangles"].filter(line=line, measure="incurred")):
        incurred = stored(stored_to_date(previous, "incurred"), pl.col("amount"))
        emerging = _share_emerging(triangle, origins, interval.months / GRAIN_MONTHS[previous.grain])
        emerging = np.where(np.isnan(emerging), share_of(expected_paid, reserve), emerging)
        broad_ibnr, held_then = paid + reserve - incurred, incurred - paid
        yield {
            **then,
            "measure": "incurred",
            "opening": incurred,
            "expected": broad_ibnr * emerging,
            "actual": -held_then,
        }
        yield {**now, "measure": "incurred", "actual": (interval.paid_on_earlier + held)[is_earlier]}


def _case_reserves_on_earlier(interval: Interval) -> Floats | None:
    data = interval.data
    if data is None or data.book is None or case_reserves(data) is None:
        return None
    earlier = data.book.claims.filter(pl.col("origin_date") <= interval.previous.as_of)
    origin, held = earlier.select(data.grid.origin_of(pl.col("origin_date")), pl.col("case_reserve").cast(pl.Float64))
    return np.bincount(origin.to_numpy(), held.fill_null(0).to_numpy(), data.grid.n_origins).astype(float)


def _share_emerging(triangle: pl.DataFrame, origins: Sequence[str], periods: float) -> Floats:
    """By origin: the share of its broad IBNR that the previous run's incurred pattern has emerging within `periods`.

    It is (developed then - developed now) / (1 - developed now), by volume-weighted factors. It is NaN where the
    pattern has nothing left to emerge.
    """
    square = triangle.pivot("age_months", index="origin", values="cumulative")
    cumulative = square.drop("origin").to_numpy()
    is_pair = ~np.isnan(cumulative[:, 1:] + cumulative[:, :-1])
    before, after = cumulative[:, :-1].sum(axis=0, where=is_pair), cumulative[:, 1:].sum(axis=0, where=is_pair)
    factors = np.where((before > 0) & (after > 0), share_of(after, before), 1.0)
    developed = 1 / np.append(np.cumprod(factors[::-1])[::-1], 1.0)

    cells = dict(triangle.group_by("origin").len().iter_rows())
    ages = np.array([cells[origin] - 1 for origin in origins])
    now, then = (np.interp(ages + step, np.arange(len(developed)), developed) for step in (0, periods))
    return np.clip((then - now) / np.where(np.abs(1 - now) > 1e-9, 1 - now, np.nan), 0, 1)


def _jumps(interval: Interval, ultimates: pl.DataFrame, claim_changes: pl.DataFrame | None) -> Iterator[Rows]:
    if interval.forecast is None:
        return
    line, previous = interval.line, interval.previous
    found = {row["origin"]: row for row in ultimates.filter(line=line, model=interval.model).iter_rows(named=True)}
    threshold = JUMP * abs(float(interval.expected["mean"].sum()))
    errors = np.sqrt(2) * simulation_error(interval.forecast)  # of the difference between two like runs
    for index, origin in enumerate(interval.origins):
        # The cost of an origin's new accidents is not known apart, so it cannot be told from a jump.
        change = 0.0 if interval.new_share[index] else found[origin]["change"] or 0.0
        if abs(change) <= max(threshold, JUMP_IN_STANDARD_ERRORS * errors[index], 0.5):
            continue
        text = (
            f"{line}: the ultimate of {origin} has {'risen' if change > 0 else 'fallen'} by {abs(change):,.0f} since "
            f"{previous.as_of}, to {found[origin]['ultimate']:,.0f}."
        )
        point = {"line": line, "kind": "jump", "origin": origin, "amount": change, "text": text}
        if claim_changes is not None:
            same_way = claim_changes.filter(pl.col("change") * change > 0, line=line, origin=origin)
            if len(largest := same_way.head(CLAIMS_BEHIND_A_JUMP)):
                who = "One claim" if len(largest) == 1 else f"The {len(largest)} claims that moved most"
                point["text"] = f"{text} {who} changed by {largest['change'].sum():+,.0f}."
                point["claims"] = ", ".join(largest["claim_id"])
        yield point
