"""From one measure's cells as they are written to cumulative amounts on the calendar."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.grid import ORIGIN_ZERO, OriginCalendar, month_end, month_number
from runoff.ledger.periods import is_prior, named_period
from runoff.limits import MAX_ORIGINS, MAX_SPAN_YEARS
from runoff.reading.labels import parse_labels
from runoff.reading.problems import counted, listed, quoted, stop_on_problems
from runoff.triangles.advice import paste, stop_with_advice
from runoff.triangles.ages import Ages, read_ages
from runoff.triangles.layout import is_numeric
from runoff.triangles.origins import DATE, are_daily, first_rows, read_days, read_origins
from runoff.triangles.parts import FilePart
from runoff.triangles.plausibility import refuse_calendar_shape, refuse_uneven_diagonals
from runoff.triangles.ready_made import Objection

AGE, VALUE = pl.col("age_months"), pl.col("value")
END = pl.col("start") + AGE - 1
ORIGIN, CELL = ["line", "start"], ["line", "start", "age_months"]


@dataclass(frozen=True)
class Placed:
    cells: pl.DataFrame
    """`line`, `start`, `age_months` and `value`, which is null for a blank cell. In that order."""
    origins: OriginCalendar
    starts: dict[str, int]
    """The first month of each origin, by its text in the file."""
    period_months: int
    how: tuple[str, ...]
    warnings: tuple[str, ...]
    objections: tuple[Objection, ...]


def place(part: FilePart, cells: pl.DataFrame, cumulative: bool, config: Config) -> Placed:
    source, settings, how = part.table.name, config.triangle_file, []
    cells, warnings = _without_prior(source, cells)
    if cells["value"].is_null().all():
        raise InputError(f"{source} has no amounts.")
    if by_day := not cumulative and not part.layout.across and _is_by_day(source, cells, config):
        cells = _by_month(source, cells, config)
        how.append("payments added up by month")
    cells, origins, starts, ages = _on_calendar(source, cells, config)
    if ages.by_calendar and _is_turned(cells, origins):
        cells = cells.rename({"origin": "development", "development": "origin"})
        cells, origins, starts, ages = _on_calendar(source, cells, config)
        how.append("origins and development the other way round")
    period = ages.period_months

    cells = _one_to_a_cell(part, _checked(source, cells, origins), by_day or settings.add_repeats, config)
    cells = _with_dashes_read(cells, period, cumulative, settings.dash)
    if n_zeros := len(cells.filter("is_dash", VALUE.is_not_null())):
        how.append(f"a dash as zero in {counted(n_zeros, 'cell')}")
    if not by_day:
        refuse_uneven_diagonals(source, cells, origins, ages, cumulative, config)
    if not ages.by_calendar:
        refuse_calendar_shape(source, cells)

    objections: tuple[Objection, ...] = ()
    if not cumulative and (by_day or settings.missing_increments == "zero"):
        cells = _with_zeros(cells, period)
    elif not cumulative and not part.layout.across and not settings.missing_increments:
        objections = _rows_missing(source, cells, origins, period, config)
    gaps = cells.drop_nulls("value").filter(AGE - AGE.shift(1, fill_value=0).over(ORIGIN) > period)
    if not cumulative:
        _refuse_gaps(source, gaps, config)
        cells = _accumulated(cells)
    elif len(gaps):
        warnings.append(
            f"{source} has {counted(len(gaps), 'gap')}, the first in row {gaps['row'].min()!s}. A blank cell is "
            "unobserved, not zero, so the increment after it is unknown."
        )
    if origins.numbered:
        warnings.append(f"The origins are numbers, so dates in the results count origin 1 from {ORIGIN_ZERO + 1}.")
    found = cells.select(*CELL, "value")
    return Placed(found, origins, starts, period, (ages.how, *how), (*warnings, *ages.warnings), objections)


def _without_prior(source: str, cells: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    prior = [text for text in cells["origin"].unique(maintain_order=True) if is_prior(text)]
    warning = (
        f"{source}: {listed(prior)} holds several origins at different ages, so it is kept out of the factors and of "
        "the results. The reserve has nothing for it: add what is still owed on those years."
    )
    return cells.filter(~pl.col("origin").is_in(prior)), [warning] * bool(prior)


def _is_by_day(source: str, cells: pl.DataFrame, config: Config) -> bool:
    """Whether the rows are payments, with several days of their own in a month."""
    for name in ("origin", "development"):
        texts = first_rows(cells, name)
        if all(DATE.search(text) and not named_period(text) for text in texts):
            days = read_days(source, name, texts, config)
            if are_daily(days) and len(set(days.values())) > len(set(map(month_number, days.values()))):
                return True
    return False


def _by_month(source: str, cells: pl.DataFrame, config: Config) -> pl.DataFrame:
    for name in ("origin", "development"):
        texts = first_rows(cells, name)
        if not all(map(named_period, texts)):
            months = {text: f"{day:%Y-%m}" for text, day in read_days(source, name, texts, config).items()}
            cells = cells.with_columns(pl.col(name).replace_strict(months))
    return cells


def _on_calendar(
    source: str, cells: pl.DataFrame, config: Config
) -> tuple[pl.DataFrame, OriginCalendar, dict[str, int], Ages]:
    origins, starts = read_origins(source, first_rows(cells, "origin"), config)
    cells = cells.with_columns(start=pl.col("origin").replace_strict(starts, return_dtype=pl.Int64))
    ages = read_ages(source, cells, origins, config)
    return cells.with_columns(age_months=ages.months), origins, starts, ages


def _is_turned(cells: pl.DataFrame, origins: OriginCalendar) -> bool:
    """With periods on both axes: whether the amounts lie only before their origins, and never after."""
    ages = cells.filter(VALUE != 0)["age_months"]
    return (ages < 1).any() and (ages >= 1).any() and not (ages > origins.months).any()


def _checked(source: str, cells: pl.DataFrame, origins: OriginCalendar) -> pl.DataFrame:
    """Without the blanks that a calendar layout has before each origin begins."""
    first, last = cells.select(first=pl.col("start").min(), last=pl.col("start").max()).row(0)
    if (last - first) // origins.months >= MAX_ORIGINS or last - first > 12 * MAX_SPAN_YEARS:
        raise InputError(
            f"{source}: the origins run from {origins.label(first)} to {origins.label(last)}, and the limit is "
            f"{MAX_ORIGINS} origins or {MAX_SPAN_YEARS} years."
        )
    is_due = (AGE >= 1) & (END.filter(VALUE.is_not_null()).max() >= END)
    where = pl.format("origin {} at development {}", "origin", "development")
    rules = [
        (pl.format("{} lies before the origin begins", where), (AGE < 1) & (VALUE != 0)),
        (
            pl.format(f"{{}} is more than {MAX_SPAN_YEARS} years old", where),
            VALUE.is_not_null() & (AGE > 12 * MAX_SPAN_YEARS),
        ),
        (pl.format("{} is {}, a formula that failed", where, "failed"), pl.col("failed").is_not_null() & is_due),
    ]
    in_order = cells.sort("row", "age_months")
    stop_on_problems(source, [in_order.filter(bad).select("row", cause=cause) for cause, bad in rules])
    return cells.filter(AGE >= 1)


def _one_to_a_cell(part: FilePart, cells: pl.DataFrame, add_repeats: bool, config: Config) -> pl.DataFrame:
    repeats = cells.drop_nulls("value").filter(pl.len().over(CELL) > 1).sort("row", "age_months")
    if len(repeats) and add_repeats:
        exact_sum = VALUE.cast(pl.String).cast(pl.Decimal(38, 12)).sum().over(CELL).cast(pl.Float64)
        cells = cells.with_columns(value=pl.when(VALUE.is_not_null()).then(exact_sum))
    elif len(repeats):
        cause = pl.format("origin {} at development {} is given more than once", "origin", "development")
        stop_with_advice(
            part.table.name, repeats.select("row", cause=cause), lambda: _on_repeats(part, repeats, config)
        )
    return cells.sort(*CELL, "value", "row", nulls_last=True).unique(CELL, keep="first", maintain_order=True)


def _on_repeats(part: FilePart, repeats: pl.DataFrame, config: Config) -> str:
    table = part.table
    for header in sorted(part.layout.rest, key=lambda header: is_numeric(table, header)):
        labels = pl.DataFrame({"row": table.rows, "label": parse_labels(table.cells.get_column(header))})
        labelled = repeats.join(labels, on="row")
        is_telling = not labelled.select(*CELL, "label").is_duplicated().any()
        if is_telling and 2 * labelled["label"].n_unique() <= len(labelled) and header not in part.headers:
            if "line" not in part.layout.keys:
                return (
                    f"The column {quoted(header)} tells these rows apart. Under [triangle_file], name it as `measure` "
                    "if its labels are measures, or set add_repeats = true to add them up. To reserve each as a line, "
                    + paste(config, line=header)
                )
            break
    return f"Remove the repeats. If they are parts of one amount, {paste(config, add_repeats=True)}"


def _with_dashes_read(cells: pl.DataFrame, period: int, cumulative: bool, dash: str | None) -> pl.DataFrame:
    """An accounting format writes zero as a dash, and people write one for a cell that is unknown or yet to come."""
    diagonals = END.filter(VALUE.is_not_null())
    is_zero = pl.col("is_dash") & (diagonals.max() >= END) & pl.lit(dash != "blank")
    if dash is None:
        # Whole diagonals of dashes at the start are missing history, and an amount to date does not return to nothing.
        is_zero &= diagonals.min() - period * (not cumulative) <= END
        is_zero &= (VALUE.abs().fill_null(0).cum_sum().over(ORIGIN) == 0) | (not cumulative)
    return cells.with_columns(value=pl.when(is_zero).then(0.0).otherwise(VALUE))


def _past(cells: pl.DataFrame, period: int) -> pl.DataFrame:
    """Every cell of the origins in the file, up to its latest diagonal and each line's oldest age."""
    known = cells.drop_nulls("value")
    latest = known.select(END.max()).item()
    origins = cells.select(ORIGIN).unique().join(known.group_by("line").agg(oldest=AGE.max()), on="line")
    youngest = (latest - pl.col("start")) % period + 1
    ages = pl.int_ranges(youngest, pl.min_horizontal("oldest", latest - pl.col("start") + 1) + 1, period)
    return origins.select(*ORIGIN, age_months=ages).explode("age_months").drop_nulls()


def _with_zeros(cells: pl.DataFrame, period: int) -> pl.DataFrame:
    known = cells.drop_nulls("value")
    zeros = _past(cells, period).join(known, on=CELL, how="anti").with_columns(value=pl.lit(0.0))
    blanks = cells.filter(VALUE.is_null()).join(zeros, on=CELL, how="anti")
    return pl.concat([known, zeros, blanks], how="diagonal").sort(CELL)


def _rows_missing(
    source: str, cells: pl.DataFrame, origins: OriginCalendar, period: int, config: Config
) -> tuple[Objection, ...]:
    """A query gives no row where nothing was paid. Read as unobserved, such a cell would be projected."""
    absent = _past(cells, period).join(cells, on=CELL, how="anti").with_columns(end=END).sort("end", *CELL)
    if not len(absent):
        return ()
    line, start, _, end = absent.row(0)
    message = (
        f"{source} has no row for {counted(len(absent), 'past cell')}, such as origin {origins.label(start)} of {line} "
        f'in the period to {month_end(end)}. If those amounts are not known, set missing_increments = "unknown". If '
        f"nothing was paid, {paste(config, missing_increments='zero')}"
    )
    return (Objection(end, message),)


def _refuse_gaps(source: str, gaps: pl.DataFrame, config: Config) -> None:
    cause = "an increment before development {} is missing, so the amount to date is unknown"
    advice = f"Write 0 where nothing was paid, or {paste(config, missing_increments='zero')}"
    stop_with_advice(source, gaps.select("row", cause=pl.format(cause, "development")), lambda: advice)


def _accumulated(cells: pl.DataFrame) -> pl.DataFrame:
    """Summed as decimals, so that a file gives the same figures whether it is incremental or cumulative."""
    sums: list[float | None] = []
    total = Decimal()
    for is_first, value in cells.select(pl.struct(ORIGIN).is_first_distinct(), "value").iter_rows():
        total = Decimal(repr(value or 0)) + (0 if is_first else total)
        sums.append(None if value is None else float(total))
    return cells.with_columns(value=pl.Series(sums, dtype=pl.Float64))
