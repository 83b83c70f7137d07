"""From classification to the triangles and the models."""

from datetime import date

import pandera.polars as pa
import polars as pl

from runoff.schemas.rules import holds


def check_book(claims: pl.DataFrame, movements: pl.DataFrame, as_of: date) -> None:
    known = pa.Check.le(as_of)
    pa.DataFrameSchema(
        {
            "claim_id": pa.Column(pl.String),
            "accident_date": pa.Column(pl.Date, known),
            "report_date": pa.Column(pl.Date, known),
            "known_date": pa.Column(pl.Date, known),
            "status": pa.Column(pl.String, pa.Check.isin(["rbnp", "rbns", "closed"])),
        },
        checks=[
            holds("claims are numbered by row", pl.col("claim") == pl.int_range(pl.len())),
            holds("RBNP claims are unpaid", (pl.col("status") != "rbnp") | (pl.col("paid_to_date") == 0)),
            holds(
                "only closed claims have a closed date",
                pl.col("closed_date").is_null() == (pl.col("status") != "closed"),
            ),
        ],
        name="claims at the valuation date",
    ).validate(claims)
    pa.DataFrameSchema(
        {"date": pa.Column(pl.Date, known), "is_open": pa.Column(pl.Boolean)},
        checks=[holds("movements add up to paid to date", pl.col("paid").sum() == claims["paid_to_date"].sum())],
        name="movements to the valuation date",
    ).validate(movements)
