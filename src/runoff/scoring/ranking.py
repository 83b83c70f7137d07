"""The backtests of many dates as one set of tables, with the models ranked."""

from collections.abc import Mapping, Sequence

import polars as pl

from runoff.booking.frames import table
from runoff.simulation.total import ALL

NOMINAL_COVERAGE = 0.9


def over_dates(scored: Sequence[Mapping[str, pl.DataFrame]]) -> dict[str, pl.DataFrame]:
    tables = {name: table(name, [each[name] for each in scored]) for name in scored[0]}
    tables["ranking"] = table("ranking", [_ranking(tables["backtest"])])
    return {name: frame for name, frame in tables.items() if len(frame) or name == "backtest"}


def _ranking(backtest: pl.DataFrame) -> pl.DataFrame:
    """Errors and CRPS are shares of what was paid, over each whole horizon."""
    miss, paid = pl.col("predicted") - pl.col("actual"), pl.col("actual").abs().sum()
    scale = pl.when(paid > 0).then(paid)
    scores = (
        backtest.filter(pl.col("period_end") == ALL)
        .group_by("line", "model", maintain_order=True)
        .agg(
            cases=pl.len(),
            error=miss.abs().sum() / scale,
            bias=miss.sum() / scale,
            crps=pl.when(pl.col("crps").is_not_null().all()).then(pl.col("crps").sum() / scale),
            coverage=pl.col("actual").is_between(pl.col("p05"), pl.col("p95")).mean(),
        )
    )
    # A model that was skipped at some dates has sat another exam, and gets no rank.
    complete = pl.col("cases") == pl.col("cases").max().over("line")
    criteria = {
        "error": pl.col("error"),
        "crps": pl.col("crps"),
        "coverage": (pl.col("coverage") - NOMINAL_COVERAGE).abs(),
    }
    return scores.with_columns(
        pl.when(complete).then(criterion.round(9)).alias(f"rank_{name}") for name, criterion in criteria.items()
    ).with_columns(pl.col("^rank_.*$").rank("min").over("line"))
