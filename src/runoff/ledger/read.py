"""From a user's files, frames or database to a `Ledger`."""

from typing import Any

import polars as pl

from runoff.config import Config
from runoff.ledger.ledger import LEDGER_COLUMNS, MONEY, Ledger


def read_ledger(claims: Any, config: Config) -> Ledger:
    """`claims` is a path, several, or a Polars or pandas frame."""
    if isinstance(claims, list | tuple):
        claims = claims[0]
    frame = (
        claims
        if isinstance(claims, pl.DataFrame)
        else pl.read_csv(claims, try_parse_dates=True, infer_schema_length=None)
    )
    snapshots = "valuation_date" in frame.columns
    key = ["line", "claim_id"]
    frame = frame.with_columns(
        pl.col("claim_id").cast(pl.String), line=pl.col("line") if "line" in frame.columns else pl.lit("main")
    )
    if snapshots:
        paid = pl.col("paid_to_date").cast(MONEY)
        frame = frame.sort("valuation_date", maintain_order=True).with_columns(
            date="valuation_date",
            paid=paid - paid.shift(1).over(key).fill_null(0),
            report_date=pl.min_horizontal("report_date", pl.col("valuation_date").min().over(key)),
        )
        if "incurred_to_date" in frame.columns:
            frame = frame.with_columns(case_reserve=pl.col("incurred_to_date").cast(MONEY) - paid)
    if "status" in frame.columns:
        frame = frame.with_columns(is_open=pl.col("status") == "open")
    frame = frame.with_columns(date=pl.coalesce("date", "report_date"), paid=pl.col("paid").fill_null(0))
    frame = frame.sort(*key, "date", maintain_order=True).with_columns(claim=pl.struct(key).rle_id())
    columns = [
        (pl.col(name) if name in frame.columns else pl.lit(None)).cast(kind).alias(name)
        for name, kind in LEDGER_COLUMNS.items()
    ]
    return Ledger(frame.select(*columns, *config.covariates), "snapshots" if snapshots else "transactions")
