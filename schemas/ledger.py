"""From the reader to classification: the ledger must be sound, and reconcile to its sources exactly."""

from collections.abc import Mapping
from decimal import Decimal

import pandera.polars as pa
import polars as pl

from runoff.schemas.rules import holds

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
    pa.DataFrameSchema(
        {name: pa.Column(kind, nullable=name not in REQUIRED) for name, kind in columns.items()},
        checks=[
            holds("rows reconcile to the sources", pl.len() == n_rows),
            holds("paid reconciles to the sources", pl.col("paid").sum() == paid),
            holds("expenses reconcile to the sources", pl.col("expense").sum() == expense),
            holds("claims are numbered from zero", pl.col("claim").first() == 0),
            holds("rows are in order of claim and date", ((step == 1) & next_key) | ((step == 0) & same_claim_later)),
            holds("no claim is reported before its accident", pl.col("report_date") >= pl.col("accident_date")),
            holds("nothing happens before a claim's report", day >= pl.col("report_date")),
            holds("no line is called all", line != "all"),
        ],
        name="ledger",
    ).validate(rows)


def check_exposure(exposure: pl.DataFrame) -> None:
    figure = pa.Column(pl.Float64, pa.Check.ge(0), nullable=True)
    origin = pa.Column(pl.String, pa.Check.str_matches(r"^\d{4}(Q[1-4]|-\d\d)?$"))
    columns = {"line": pa.Column(pl.String), "origin": origin, "exposure": figure, "premium": figure}
    pa.DataFrameSchema(columns, unique=["line", "origin"], name="exposure").validate(exposure)
