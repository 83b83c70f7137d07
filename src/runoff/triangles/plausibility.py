"""Triangles that read without fault and cannot be right."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.grid import OriginCalendar, month_end
from runoff.reading.problems import listed, quoted
from runoff.triangles.advice import paste
from runoff.triangles.ages import Ages, is_calendar, numbered_ages
from runoff.triangles.layout import are_numbers
from runoff.triangles.measures import OTHER, UNNAMED
from runoff.triangles.parts import FilePart

AGE, VALUE = pl.col("age_months"), pl.col("value")
END = pl.col("start") + AGE - 1
ORIGIN = ["line", "start"]
FEWEST_FALLS, FEWEST_RISES = 3, 10


def refuse_uneven_diagonals(
    source: str, cells: pl.DataFrame, origins: OriginCalendar, ages: Ages, cumulative: bool, config: Config
) -> None:
    """Factors from periods of one length say nothing of a period of another."""
    known = cells.drop_nulls("value").with_columns(end=END)
    ends = known["end"].unique().sort().to_numpy()
    waits = np.diff(ends)
    if len(waits) < 2 or len(set(waits)) == 1:
        return
    is_usual = waits[0] > ages.period_months and waits[0] <= origins.months
    if is_usual and len(set(waits[:-1])) == 1 and waits[-1] < waits[0]:
        labels = known.filter(end=ends[-1])["development"].unique(maintain_order=True).to_list()
        raise InputError(
            f"{source}: the last diagonal is short. {month_end(ends[-1])} is {waits[-1]} months after the one before, "
            f"and the others are {waits[0]} months apart, so their factors do not fit it. Export every diagonal "
            f"{waits[0]} months back from that date, or reserve from the claims with `runoff reserve`, which does so. "
            f"To leave it out and reserve at {month_end(ends[-2])}, {paste(config, ignore=labels)}"
        )
    n_missing = (ends[-1] - ends[0]) // ages.period_months + 1 - len(ends)
    if cumulative and ages.by_calendar and n_missing > max(len(ends) / 2, 1):
        raise InputError(
            f"{source}: the diagonals are {listed(sorted(set(waits)))} months apart, so most steps have no factor. "
            "Export them evenly spaced, or leave out the dates between with `ignore` under [triangle_file]."
        )


def refuse_calendar_shape(source: str, cells: pl.DataFrame) -> None:
    """Under ages, later origins end earlier. Under valuation dates they start later."""
    spans = cells.drop_nulls("value").group_by("start").agg(first=AGE.min(), last=AGE.max()).sort("start")
    if len(spans) > 2 and (spans["first"].diff() > 0).all() and spans["last"].n_unique() == 1:
        raise InputError(
            f"{source}: each origin starts later than the one before and all end together, so development seems to be "
            f"in calendar periods, but {listed(cells['development'].unique(maintain_order=True), 4)} were read as "
            "ages. Write them as 2023, 2023Q4 or 2023-12-31."
        )


def direction_warnings(source: str, cells: pl.DataFrame, cumulative: bool, config: Config) -> list[str]:
    """`cells` are paid amounts to date, in order. Recoveries make them fall a little, and increments fall a lot."""
    size = VALUE.abs()
    known = cells.drop_nulls("value").filter(pl.len().over(ORIGIN) > 1)
    if not cumulative:
        growth = known.select((size - size.shift(1, fill_value=0)).diff().over(ORIGIN)).to_series().drop_nulls()
        warning = (
            f"{source}: no increment is smaller than the one before. If they are amounts to date, pass --cumulative."
        )
        return [warning] * (len(growth) >= FEWEST_RISES and (growth >= 0).all() and (growth > 0).any())
    # A future that is filled with zeros has a message of its own.
    known = known.filter(END.filter(VALUE != 0).max() >= END)
    steps = known.select(size.diff().over(ORIGIN)).to_series()
    origins = known.group_by(ORIGIN).agg(latest=size.last(), peak=size.max(), n_ages=pl.len())
    kept = pl.col("latest").sum() / pl.col("peak").sum()
    n_falls, n_rises = int((steps < 0).sum()), int((steps > 0).sum())
    if n_falls < FEWEST_FALLS:
        return []
    # The increments of a slow line rise for years, so that only its oldest origins give it away.
    oldest_collapse = origins.filter(pl.col("n_ages") == pl.col("n_ages").max()).select(kept < 0.5).item()
    if origins.select(kept > 0.8).item() and not oldest_collapse:
        return []
    finding = f"{source}: the amounts to date fall at {n_falls} of their {n_falls + n_rises} changes"
    if (n_falls <= n_rises and not oldest_collapse) or config.triangle_file.allow_falling:
        return [f"{finding}. If they are increments, pass --incremental."]
    raise InputError(
        f"{finding}, which cumulative payments do not. If they are increments, pass --incremental (from Python, "
        "cumulative=False). If they really do fall, set allow_falling = true under [triangle_file]."
    )


def refuse_unused_figures(sides: Sequence[tuple[FilePart, pl.DataFrame]], cells: pl.DataFrame, config: Config) -> None:
    """A column of figures beside a wide triangle may be an age whose header was not understood.

    Each part comes with its cells as written, and `cells` are the triangle's.
    """
    odd = [part for part, figures in sides if not _adds_nothing(figures, cells)]
    # A column that is named for something else, as IBNR is, is no age unless it has the shape of one.
    odd = [part for part in odd if part.measure in (None, UNNAMED, "paid") or _likely_age(part, config) is not None]
    if not odd:
        return
    table, across = odd[0].table, odd[0].layout.across
    if is_calendar(across[-1]) and table.headers.index(odd[0].name) == table.headers.index(across[-1]) + 1:
        raise InputError(
            f"{table.name}: the column {quoted(odd[0].name)} holds figures and follows the last valuation date. If it "
            "is the latest diagonal, head it with its date. If not, list it in `ignore` under [triangle_file]."
        )
    ages = {part.name: age for part in odd if (age := _likely_age(part, config)) is not None}
    others = [part.name for part in odd if part.name not in ages]
    settings = ({"ages": ages} if ages else {}) | ({"ignore": others} if others else {})
    offer = f"read {listed(ages)} as the next age at that end" if ages else "leave it out"
    raise InputError(
        f"{odd[0].table.name}: the header {listed(part.name for part in odd)} is not an age in lags or months, nor a "
        "date, and its column holds figures. Under [triangle_file], `ages` gives a header its age, `premium` and "
        f"`exposure` name those columns, and `ignore` leaves one out. To {offer}, {paste(config, **settings)}"
    )


def _adds_nothing(figures: pl.DataFrame, cells: pl.DataFrame) -> bool:
    """Whether the column is each row's total or latest amount, its number, or a code that a line's rows share."""
    by_row = cells.drop_nulls("value").group_by("row").agg(total=VALUE.sum(), first=VALUE.first(), last=VALUE.last())
    rows = figures.join(by_row, on="row").sort("row").drop_nulls("value")
    if len(rows) < max(len(by_row), 2):
        return False
    # Rounded cells may add up to a little more or less than their rounded total.
    tests = [(VALUE - pl.col(name)).abs() <= 1e-3 * VALUE.abs() for name in ("total", "last", "first")]
    tests += [(VALUE.diff() == 1) & (VALUE.first() <= 1), (VALUE.n_unique().over("line") == 1) & (pl.len() > 2)]
    return any(rows.select(test.all()).item() for test in tests)


def _likely_age(part: FilePart, config: Config) -> int | None:
    """Where the column stands at one end of the ages, and its filled cells go on with the triangle's shape."""
    table, across = part.table.only(part.table.rows.is_in(part.rows.implode())), part.layout.across
    ages = list(numbered_ages(across, config.triangle_file.ages).values())
    if len(ages) < 2 or part.measure not in (None, OTHER):
        return None
    own, first, last = (int(are_numbers(table.cells[name]).sum()) for name in (part.name, across[0], across[-1]))
    place, youngest = table.headers.index(part.name), min(ages)
    step = sorted(ages)[1] - youngest
    if place == table.headers.index(across[0]) - 1 and own > first and youngest >= step:
        return youngest - step
    return max(ages) + step if place == table.headers.index(across[-1]) + 1 and own < last else None
