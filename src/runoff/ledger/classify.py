"""Cutting the ledger at a valuation date, and giving each claim its status."""

from collections.abc import Iterable, Iterator
from datetime import date

import polars as pl

from runoff.config import Config
from runoff.errors import InputError, SourceUnavailable
from runoff.grid import GRAIN_MONTHS, Grid, month_end, month_number
from runoff.ledger.arrange import SPILLED_ROWS
from runoff.ledger.book import Book
from runoff.ledger.ledger import Ledger
from runoff.ledger.status import FIRST_OF_CLAIM, LAST_OF_CLAIM, blocks_of_claims, with_carried, with_status
from runoff.limits import MAX_ORIGINS, MAX_SPAN_YEARS
from runoff.reading.money import MONEY
from runoff.reading.spill import in_turn, release, spilled
from runoff.schemas.book import check_book


def check_valuation_date(ledger: Ledger, as_of: date, config: Config) -> None:
    if as_of != month_end(month_number(as_of)):
        raise InputError(f"The valuation date {as_of} is not a month end. Try {month_end(month_number(as_of))}.")
    if as_of.year - ledger.rows.select(pl.col("accident_date").min()).item().year > MAX_SPAN_YEARS:
        raise InputError(f"The valuation date {as_of} is over the limit of {MAX_SPAN_YEARS} years after an accident.")
    runs = ledger.valuation_dates
    stale = month_number(as_of) > month_number(ledger.last_activity)
    if runs and as_of not in runs and not (stale and config.allow_stale):
        nearest = sorted(sorted(runs, key=lambda run: abs(run - as_of))[:3])
        message = f"There is no loss run at {as_of}. The nearest are {', '.join(map(str, nearest))}."
        raise SourceUnavailable(message) if stale else InputError(message)
    if stale and not config.allow_stale:
        raise SourceUnavailable(
            f"The extract looks stale: its last activity is on {ledger.last_activity}, and the valuation date is "
            f"{as_of}. Take a newer extract, or pass --allow-stale if nothing has happened since."
        )


def lines_at(ledger: Ledger, as_of: date) -> list[str]:
    """The lines that have a known claim at the date."""
    lines = [line for line in ledger.lines if ledger.of_line(line).select(_is_known(ledger, as_of).any()).item()]
    if not lines:
        raise InputError(
            f"No claim is known at {as_of}. The first is reported on {ledger.rows['report_date'].min()!s}."
        )
    return lines


def classify(ledger: Ledger, line: str, as_of: date, config: Config) -> Book:
    """What was known of `line` at `as_of`. Every model is fitted on this and nothing else."""
    rows = ledger.of_line(line)
    dates_closures = rows.select(((pl.col("close_date") <= as_of) & (pl.col("date") <= as_of)).any()).item()

    def classified(block: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        known = _known_rows(ledger, block, as_of)
        movements = with_status(known, as_of, config.unpaid_open_months, dates_closures)
        stated = with_carried(known, _descriptive(ledger)).filter(LAST_OF_CLAIM)
        if ledger.layout != "snapshots":
            movements = _with_reports(movements, known)
        release()
        return _claims(stated, movements, ledger.covariates), movements

    claims, movements = _joined(in_turn(classified, blocks_of_claims(rows)), spill=len(ledger.rows) > SPILLED_ROWS)
    check_book(claims, movements, as_of)
    release()
    first_accident: date = claims.select(pl.col("origin_date").min()).item()
    grid = Grid.spanning(first_accident, as_of, GRAIN_MONTHS[config.grain], config.year_end)
    if grid.n_origins > MAX_ORIGINS:
        raise InputError(
            f"Line {line} has {grid.n_origins:,} origins from its first accident in {first_accident.year} to {as_of}, "
            f"and the limit is {MAX_ORIGINS}. Check that accident's date, or use a longer --grain."
        )
    loss_runs = tuple(run for run in ledger.valuation_dates if run <= as_of)
    by_policy, has_claims = "origin_date" in ledger.rows.columns, ledger.layout != "payments"
    return Book(line, grid, claims, movements, tuple(ledger.covariates), loss_runs, by_policy, has_claims)


def _descriptive(ledger: Ledger) -> list[str]:
    """The columns that a claim keeps from its last row that gives them."""
    return ["policy_id", *["of_event"] * ("of_event" in ledger.rows.columns), *ledger.covariates]


def _is_known(ledger: Ledger, as_of: date) -> pl.Expr:
    dated = pl.col("date") <= as_of
    return dated if ledger.layout == "snapshots" else dated | (FIRST_OF_CLAIM & (pl.col("report_date") <= as_of))


def _joined(blocks: Iterable[tuple[pl.DataFrame, pl.DataFrame]], spill: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The claims and the movements of all the blocks, numbered as one book."""
    claims: list[pl.DataFrame] = []

    def movements() -> Iterator[pl.DataFrame]:
        for own_claims, own_movements in blocks:
            number = pl.col("claim") + sum(map(len, claims))
            claims.append(own_claims.with_columns(number))
            yield own_movements.with_columns(number)

    history = spilled(movements()) if spill else pl.concat(movements())
    return spilled([pl.concat(claims, rechunk=True)]) if spill else pl.concat(claims, rechunk=True), history


def _known_rows(ledger: Ledger, rows: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """The rows dated by `as_of`. A claim reported by then, whose transactions all come later, is open and unpaid."""
    silent = pl.col("date") > as_of
    if rows.select(silent.any()).item():
        rows = rows.filter(_is_known(ledger, as_of))
    if rows.select(silent.any()).item():
        not_yet_known = ["expense", "case_reserve", "close_date", *_descriptive(ledger)]
        amounts = [name for name in ("paid", "recovered") if name in rows.columns]
        rows = rows.with_columns(
            *(pl.when(~silent).then(pl.col(name)).alias(name) for name in not_yet_known),
            *(pl.when(silent).then(pl.lit(0, MONEY)).otherwise(name).alias(name) for name in amounts),
            date=pl.when(silent).then("report_date").otherwise("date"),
            is_open=pl.when(silent).then(True).otherwise("is_open"),
        )
    return rows.with_columns(
        claim=pl.col("claim").rle_id(), close_date=pl.when(pl.col("close_date") <= as_of).then("close_date")
    )


def _with_reports(movements: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Opens each claim on its report date, where its first transaction comes later."""
    reports = rows.filter(FIRST_OF_CLAIM & (pl.col("report_date") < pl.col("date"))).select(
        "claim",
        date="report_date",
        paid=pl.lit(0, MONEY),
        expense=pl.lit(0, MONEY),
        case_reserve=pl.lit(None, MONEY),
        is_open=True,
        **({"recovery": pl.lit(0, MONEY)} if "recovery" in movements.columns else {}),
    )
    return pl.concat([reports, movements]).sort("claim", maintain_order=True) if len(reports) else movements


def _claims(stated: pl.DataFrame, movements: pl.DataFrame, covariates: list[str]) -> pl.DataFrame:
    closes = ~pl.col("is_open") & (FIRST_OF_CLAIM | pl.col("is_open").shift(1))
    last_rows = movements.select(LAST_OF_CLAIM.arg_true()).to_series()

    def total(increments: pl.Expr) -> pl.Expr:
        so_far = increments.cum_sum().gather(last_rows)
        return so_far - so_far.shift(1, fill_value=0)

    state = movements.select(
        pl.col("claim", "is_open", "case_reserve").gather(last_rows),
        known_date=pl.col("date").filter(FIRST_OF_CLAIM),
        ever_paid=total(pl.col("paid") != 0) > 0,
        paid_to_date=total(pl.col("paid")),
        expense_to_date=total(pl.col("expense")),
        recovery_to_date=total(pl.col("recovery")) if "recovery" in movements.columns else pl.lit(0, MONEY),
        closed_on=pl.when(closes).then("date").forward_fill().gather(last_rows),
    )
    open_status = pl.when("ever_paid").then(pl.lit("rbns")).otherwise(pl.lit("rbnp"))
    event = pl.col("of_event") if "of_event" in stated.columns else pl.lit(None, pl.String)
    # A covariate of that name is the same thing.
    events = [] if "event" in covariates else [event.alias("event")]
    facts = stated.select("claim_id", "accident_date", "report_date", "policy_id", pl.col("^(of_event|origin_date)$"))
    claims = state.hstack(facts).select(
        "claim",
        "claim_id",
        "accident_date",
        "report_date",
        "known_date",
        pl.when("is_open").then(open_status).otherwise(pl.lit("closed")).alias("status"),
        "paid_to_date",
        "expense_to_date",
        "case_reserve",
        pl.when(~pl.col("is_open")).then("closed_on").alias("closed_date"),
        "policy_id",
        *events,
        "recovery_to_date",
        origin_date="origin_date" if "origin_date" in stated.columns else "accident_date",
    )
    return claims.hstack([stated.get_column(name) for name in covariates])
