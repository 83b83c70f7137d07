"""The columns, keys and accounting identities of the result tables."""

from dataclasses import dataclass

import polars as pl

from runoff.schemas.book import KNOWN_STATUS
from runoff.schemas.rules import Rule, each_once, validate

TEXT, DATE, COUNT, FIGURE, FLAG = pl.String(), pl.Date(), pl.Int64(), pl.Float64(), pl.Boolean()


@dataclass(frozen=True)
class Layout:
    columns: dict[str, pl.DataType]
    key: tuple[str, ...]
    checks: tuple[Rule, ...]


def layout(key: dict[str, pl.DataType], values: dict[str, pl.DataType], *checks: Rule) -> Layout:
    return Layout(key | values, tuple(key), checks)


def text(*names: str) -> dict[str, pl.DataType]:
    return dict.fromkeys(names, TEXT)


def figures(*names: str) -> dict[str, pl.DataType]:
    return dict.fromkeys(names, FIGURE)


def adds_up(column: str, within: list[str], value: str = "mean") -> Rule:
    """Where a group has both parts and an `all` row in `column`, the parts sum to it."""
    is_total, amount = pl.col(column) == "all", pl.col(value)
    gap = (amount.filter(is_total).sum() - amount.filter(~is_total).sum()).abs()
    agrees = is_total.all() | ~is_total.any() | (gap <= 1e-6 + 1e-9 * amount.abs().sum())
    return Rule(f"each {column} adds up to the total", agrees.over(within))


def sums_to(total: str, *parts: str) -> Rule:
    """In each row that has them all."""
    summed = sum((pl.col(part) for part in parts), pl.lit(0.0))
    size = pl.max_horizontal(pl.col(total, *parts).abs())
    return Rule(f"{total} is {' plus '.join(parts)}", (summed - pl.col(total)).abs() <= 1e-5 + 1e-9 * size)


def rolls_forward(column: str) -> Rule:
    """Each step carries its sign, so all but the last add up to the last."""
    signed = pl.when(pl.col("step") == "closing").then(-pl.col(column)).otherwise(column)
    agrees = signed.sum().abs() <= 1e-6 + 1e-14 * signed.abs().sum()
    return Rule(f"the steps lead from the opening to the closing {column}", agrees.over("line"))


def runs_to_its_totals() -> Rule:
    """Each total is the first row plus every step above it."""
    amount, is_total = pl.col("amount"), pl.col("is_total")
    running = pl.when(~is_total | (pl.col("order") == 1)).then(amount).otherwise(0).cum_sum()
    agrees = ~is_total | ((running - amount).abs() <= 1e-6 + 1e-9 * amount.abs().max())
    return Rule("each total is the sum of the steps above it", agrees.over("line", "model"))


HAS_MEAN = Rule("every mean is a number", pl.col("mean").is_finite().fill_null(False))
ORDERED = Rule("quantiles are in order", pl.col("p05") <= pl.col("p95"))
BY_CELL = layout(text("line", "model", "origin") | {"period_end": DATE}, figures("mean"), HAS_MEAN)
SCORED = figures("predicted", "actual", "p05", "p95", "percentile", "crps")
RANGE = figures("std", "p05", "p50", "p75", "p95", "p99", "p995")
IS_PERCENTILE = Rule("percentiles lie between 0 and 1", pl.col("percentile").is_between(0, 1))
BRIDGE = text("model") | {"since": DATE}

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
    "ultimates": layout(
        text("line", "model", "origin"),
        figures("paid", "case_reserve", "reserve", "ultimate", "broad_ibnr", "previous_ultimate", "incurred")
        | figures("pure_ibnr", "change", "premium", "exposure", "loss_ratio", "loss_cost"),
        sums_to("ultimate", "paid", "reserve"),
        sums_to("ultimate", "incurred", "broad_ibnr"),
        adds_up("origin", ["line", "model"], "ultimate"),
        adds_up("line", ["model", "origin"], "ultimate"),
    ),
    "attention": layout(
        text("line") | {"number": COUNT}, text("kind", "origin") | figures("amount") | text("text", "claims")
    ),
    "exhibits": layout(
        text("line", "exhibit", "origin") | {"age_months": COUNT},
        figures("value", "shade") | {"period_end": DATE, "used": FLAG},
    ),
    "link_averages": layout(
        text("line", "measure", "average") | {"age_months": COUNT},
        figures("factor", "to_ultimate") | text("source", "reason"),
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
        text("claim_id", "line", "status")
        | figures("paid_to_date", "case_reserve", "reserve")
        | text("origin")
        | figures("p05", "p95"),
        ("line", "claim_id"),
        (KNOWN_STATUS,),
    ),
    "triangles": layout(
        text("line", "measure", "origin") | {"age_months": COUNT}, figures("incremental", "cumulative")
    ),
    "variants": layout(text("line", "model", "topic", "case"), figures("mean", "std", "p05", "p95"), HAS_MEAN, ORDERED),
    "notes": layout(text("line", "model") | {"number": COUNT}, text("kind", "text")),
    "movement": Layout(
        text("line", "step") | figures("amount", "standard_error") | BRIDGE | {"order": COUNT},
        ("line", "order"),
        (rolls_forward("amount"),),
    ),
    "roll_forward": layout(
        text("line") | {"order": COUNT},
        text("step", "label") | figures("best_estimate", "risk_adjustment", "total") | BRIDGE,
        rolls_forward("best_estimate"),
        rolls_forward("risk_adjustment"),
        sums_to("total", "best_estimate", "risk_adjustment"),
    ),
    "actual_vs_expected": layout(
        text("line", "measure", "origin"),
        figures("opening", "expected", "actual", "difference") | BRIDGE,
        sums_to("actual", "expected", "difference"),
        adds_up("origin", ["line", "measure"], "difference"),
    ),
    "ultimate_history": layout(
        text("line", "model", "origin") | {"as_of": DATE},
        {"age_months": COUNT, "years_later": COUNT} | figures("paid", "reserve", "ultimate"),
        sums_to("ultimate", "paid", "reserve"),
    ),
    "opening": layout(
        text("run"), {"as_of": DATE} | text("kind", "booked_by", "booked_at", "reason", "manifest_sha256")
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
        Rule("the shares sum to one", ((pl.col("share").sum() - 1).abs() < 1e-9).over("line", "model")),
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
        Rule("factors are positive", pl.col("factor") > 0),
    ),
    "risk_measures": layout(
        text("line", "model", "basis") | figures("level"),
        figures("var", "var_error", "tvar", "tvar_error"),
        Rule("TVaR is no less than VaR", pl.col("tvar") >= pl.col("var")),
    ),
    "risk_adjustment": layout(
        text("line", "model", "method"),
        figures("best_estimate", "risk_adjustment", "liability", "confidence_level", "simulation_error")
        | figures("net_best_estimate", "net_risk_adjustment", "net_liability"),
        Rule("no risk adjustment is negative", pl.col("risk_adjustment") >= 0),
    ),
    "one_year": layout(
        text("line", "model", "origin"), figures("reserve") | RANGE | figures("loss_995", "emergence"), ORDERED
    ),
    "liability": layout(
        text("line", "model") | {"order": COUNT},
        text("step", "label") | figures("amount") | {"is_total": FLAG},
        runs_to_its_totals(),
    ),
    "unallocated": layout(
        text("line", "model", "origin"),
        figures("expense", "discounted", "ratio") | text("method"),
        adds_up("origin", ["line", "model"], "expense"),
        adds_up("line", ["model", "origin"], "expense"),
    ),
    "recoveries": layout(
        text("line", "model", "origin"),
        figures("received", "expected", "before_recoveries", "reserve"),
        sums_to("before_recoveries", "reserve", "expected"),
        adds_up("line", ["model", "origin"], "expected"),
    ),
    "diversification": layout(text("model", "dependence"), figures("mean") | RANGE, HAS_MEAN, ORDERED),
    "correlations": layout(
        text("line", "other_line"),
        figures("correlation", "observed") | {"cells": COUNT},
        Rule("correlations lie between -1 and 1", pl.col("correlation").is_between(-1, 1)),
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
        text("line", "model", "topic", "case"),
        figures("base", "mean", "change", "change_share")
        | text("basis")
        | figures("undiscounted", "undiscounted_change", "discounted", "discounted_change"),
        HAS_MEAN,
    ),
    "judgement": layout(
        text("line", "origin"),
        figures("before", "after", "change", "adjustment")
        | text("weights", "reason")
        | figures("weights_effect", "claims_effect"),
        adds_up("origin", ["line"], "after"),
        sums_to("after", "before", "weights_effect", "claims_effect", "adjustment"),
    ),
    "judgement_weights": layout(
        text("line", "origin", "model"),
        figures("weight", "reserve"),
        Rule("the weights sum to one", ((pl.col("weight").sum() - 1).abs() < 1e-9).over("line", "origin")),
    ),
    "judgement_claims": layout(
        text("line", "claim_id"),
        text("origin", "status")
        | figures("paid_to_date", "case_reserve", "before", "after", "change")
        | text("reason"),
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
    "backtest_tail": layout(
        text("line", "model") | {"as_of": DATE, "period_end": TEXT}, SCORED, ORDERED, IS_PERCENTILE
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
    """`frame` is sorted by the table's key."""
    expected = TABLES[name]
    finite = Rule("no figure is infinite", pl.all_horizontal(pl.lit(True), pl.col(pl.Float64).is_finite()))
    validate(name, frame, expected.columns, [each_once(expected.key), finite, *expected.checks], expected.key)
