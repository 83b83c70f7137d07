"""The columns, keys and accounting identities of the result tables."""

from dataclasses import dataclass

import pandera.polars as pa
import polars as pl

from runoff.schemas.rules import holds

TEXT, DATE, COUNT, FIGURE = pl.String(), pl.Date(), pl.Int64(), pl.Float64()


@dataclass(frozen=True)
class Layout:
    columns: dict[str, pl.DataType]
    key: tuple[str, ...]
    checks: tuple[pa.Check, ...]


def layout(key: dict[str, pl.DataType], values: dict[str, pl.DataType], *checks: pa.Check) -> Layout:
    return Layout(key | values, tuple(key), checks)


def text(*names: str) -> dict[str, pl.DataType]:
    return dict.fromkeys(names, TEXT)


def figures(*names: str) -> dict[str, pl.DataType]:
    return dict.fromkeys(names, FIGURE)


def adds_up(column: str, within: list[str], value: str = "mean") -> pa.Check:
    """Where a group has both parts and an `all` row in `column`, the parts sum to it."""
    is_total, amount = pl.col(column) == "all", pl.col(value)
    gap = (amount.filter(is_total).sum() - amount.filter(~is_total).sum()).abs()
    agrees = is_total.all() | ~is_total.any() | (gap <= 1e-6 + 1e-9 * amount.abs().sum())
    return holds(f"each {column} adds up to the total", agrees.over(within))


HAS_MEAN = holds("every mean is a number", pl.col("mean").is_finite().fill_null(False))
ORDERED = holds("quantiles are in order", pl.col("p05") <= pl.col("p95"))
BY_CELL = layout(text("line", "model", "origin") | {"period_end": DATE}, figures("mean"), HAS_MEAN)
SCORED = figures("predicted", "actual", "p05", "p95", "percentile", "crps")
RANGE = figures("std", "p05", "p50", "p75", "p95", "p99", "p995")
IS_PERCENTILE = holds("percentiles lie between 0 and 1", pl.col("percentile").is_between(0, 1))
# The steps of a movement, in order: opening, payments, actual_vs_expected, new_accidents, adjustments,
# change_in_fit, simulation_noise, closing. Each amount carries its sign, so all but the last add up to the last.
SIGNED_STEP = pl.when(pl.col("step") == "closing").then(-pl.col("amount")).otherwise("amount")
ROLLS_FORWARD = (SIGNED_STEP.sum().abs() <= 1e-6 + 1e-14 * SIGNED_STEP.abs().sum()).over("line")

TABLES = {
    "reserves": layout(
        text("line", "model", "origin", "component"),
        figures("mean", "std", "p05", "p50", "p75", "p95", "p99", "p995", "tail", "one_year_std"),
        HAS_MEAN,
        ORDERED,
        adds_up("origin", ["line", "model", "component"]),
        adds_up("component", ["line", "model", "origin"]),
        adds_up("line", ["model", "origin", "component"]),
    ),
    "counts": layout(
        text("line", "model", "origin"),
        figures("mean", "std", "p05", "p95"),
        HAS_MEAN,
        ORDERED,
        adds_up("origin", ["line", "model"]),
    ),
    "cashflows": BY_CELL,
    "counts_by_period": BY_CELL,
    "cashflow_ranges": layout(
        text("line", "model") | {"period_end": DATE}, figures("mean", "std", "p05", "p95"), HAS_MEAN, ORDERED
    ),
    "claims": Layout(
        text("claim_id", "line", "status") | figures("paid_to_date", "case_reserve", "reserve") | text("origin"),
        ("line", "claim_id"),
        (holds("every status is known", pl.col("status").is_in(["rbnp", "rbns", "closed"])),),
    ),
    "triangles": layout(
        text("line", "measure", "origin") | {"age_months": COUNT}, figures("incremental", "cumulative")
    ),
    "variants": layout(text("line", "model", "topic", "case"), figures("mean", "std", "p05", "p95"), HAS_MEAN, ORDERED),
    "notes": layout(text("line", "model") | {"number": COUNT}, text("kind", "text")),
    "movement": Layout(
        text("line", "step") | figures("amount", "standard_error") | text("model") | {"since": DATE, "order": COUNT},
        ("line", "order"),
        (holds("the steps lead from the opening to the closing reserve", ROLLS_FORWARD),),
    ),
    "movement_claims": Layout(
        text("line", "claim_id")
        | figures("opening", "paid", "closing", "change")
        | text("status_before", "status", "basis")
        | {"rank": COUNT},
        ("line", "rank"),
        (),
    ),
    "distribution": layout(
        text("line", "model") | {"bin": COUNT},
        figures("lower", "upper", "share"),
        holds("the shares sum to one", ((pl.col("share").sum() - 1).abs() < 1e-9).over("line", "model")),
    ),
    "discounted": layout(
        text("line", "model", "origin"),
        figures("undiscounted", "discounted", "duration_years") | RANGE,
        ORDERED,
        adds_up("origin", ["line", "model"], "discounted"),
        adds_up("line", ["model", "origin"], "discounted"),
    ),
    "discount_factors": layout(
        {"period_end": DATE},
        figures("term_years", "spot_rate", "factor"),
        holds("factors are positive", pl.col("factor") > 0),
    ),
    "risk_measures": layout(
        text("line", "model", "basis") | figures("level"),
        figures("var", "var_error", "tvar", "tvar_error"),
        holds("TVaR is no less than VaR", pl.col("tvar") >= pl.col("var")),
    ),
    "risk_adjustment": layout(
        text("line", "model", "method"),
        figures("best_estimate", "risk_adjustment", "liability", "confidence_level", "simulation_error"),
        holds("no risk adjustment is negative", pl.col("risk_adjustment") >= 0),
    ),
    "diversification": layout(text("model", "dependence"), figures("mean") | RANGE, HAS_MEAN, ORDERED),
    "correlations": layout(
        text("line", "other_line"),
        figures("correlation", "observed") | {"cells": COUNT},
        holds("correlations lie between -1 and 1", pl.col("correlation").is_between(-1, 1)),
    ),
    "reinsurance": layout(
        text("line", "model", "origin", "basis"),
        figures("mean") | RANGE | figures("discounted"),
        HAS_MEAN,
        ORDERED,
        adds_up("origin", ["line", "model", "basis"]),
        adds_up("line", ["model", "origin", "basis"]),
    ),
    "expenses": layout(
        text("line", "model", "origin"),
        figures("indemnity", "expense", "total", "std", "p05", "p95", "discounted") | text("component", "method"),
        ORDERED,
        adds_up("origin", ["line", "model"], "expense"),
        adds_up("line", ["model", "origin"], "expense"),
    ),
    "sensitivities": layout(
        text("line", "model", "topic", "case"), figures("base", "mean", "change", "change_share"), HAS_MEAN
    ),
    "judgement": layout(
        text("line", "origin"),
        figures("before", "after", "change", "adjustment") | text("weights", "reason"),
        adds_up("origin", ["line"], "after"),
    ),
    "backtest": layout(
        text("line", "model") | {"as_of": DATE, "period_end": TEXT},
        SCORED | figures("paid_beyond"),
        ORDERED,
        IS_PERCENTILE,
        adds_up("period_end", ["line", "model", "as_of"], "actual"),
        adds_up("period_end", ["line", "model", "as_of"], "predicted"),
    ),
    "backtest_ibnr": layout(
        text("line", "model", "measure") | {"as_of": DATE, "period_end": TEXT}, SCORED, ORDERED, IS_PERCENTILE
    ),
    "backtest_claims": layout(
        text("line", "model") | {"as_of": DATE},
        {"claims": COUNT} | figures("predicted", "actual", "mean_absolute_error", "root_mean_squared_error"),
    ),
    "ranking": layout(
        text("line", "model"),
        {"cases": COUNT}
        | figures("error", "bias", "crps", "coverage")
        | dict.fromkeys(["rank_error", "rank_crps", "rank_coverage"], COUNT),
    ),
}


def check_table(name: str, frame: pl.DataFrame) -> None:
    expected = TABLES[name]
    columns = {
        column: pa.Column(kind, nullable=column not in expected.key) for column, kind in expected.columns.items()
    }
    finite = holds("no figure is infinite", pl.all_horizontal(pl.lit(True), pl.col(pl.Float64).is_finite()))
    pa.DataFrameSchema(columns, checks=[finite, *expected.checks], unique=list(expected.key), name=name).validate(frame)
