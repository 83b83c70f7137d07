"""From the reader to classification: the ledger must be sound, and reconcile to its sources exactly."""

from collections.abc import Mapping
from decimal import Decimal

import polars as pl

from runoff.schemas.rules import Rule, each_once, validate

REQUIRED = ("claim", "line", "claim_id", "accident_date", "report_date", "date", "paid")


def check_ledger(
    rows: pl.DataFrame, columns: Mapping[str, pl.DataType], n_rows: int, paid: Decimal, expense: Decimal
) -> None:
    """`n_rows`, `paid` and `expense` are the control totals of the sources."""
    step = pl.col("claim").cast(pl.Int64).diff()
    line, claim_id, day = pl.col("line"), pl.col("claim_id"), pl.col("date")
    same_line = line == line.shift(1)
    next_key = (line > line.shift(1)) | (same_line & (claim_id > claim_id.shift(1)))
    same_claim_later = same_line & (claim_id == claim_id.shift(1)) & (day >= day.shift(1))
    validate(
        "ledger",
        rows,
        columns,
        [
            Rule("rows reconcile to the sources", pl.len() == n_rows),
            Rule("paid reconciles to the sources", pl.col("paid").sum() == paid),
            Rule("expenses reconcile to the sources", pl.col("expense").sum() == expense),
            Rule("claims are numbered from zero", pl.col("claim").first() == 0),
            Rule("rows are in order of claim and date", ((step == 1) & next_key) | ((step == 0) & same_claim_later)),
            Rule("no claim is reported before its accident", pl.col("report_date") >= pl.col("accident_date")),
            Rule("nothing happens before a claim's report", day >= pl.col("report_date")),
            Rule("no line is called all", line != "all"),
        ],
        REQUIRED,
    )


def check_exposure(exposure: pl.DataFrame) -> None:
    validate(
        "exposure",
        exposure.sort("line", "origin"),
        {"line": pl.String(), "origin": pl.String(), "exposure": pl.Float64(), "premium": pl.Float64()},
        [
            each_once(["line", "origin"]),
            Rule("every origin is a label", pl.col("origin").str.contains(r"^\d{4}(Q[1-4]|-\d\d)?$")),
            Rule("no figure is negative", pl.min_horizontal("exposure", "premium") >= 0),
        ],
        required=["line", "origin"],
    )
