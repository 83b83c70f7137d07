"""From a triangle file to the models."""

import pandera.polars as pa
import polars as pl

from runoff.schemas.rules import holds

CELLS = pa.DataFrameSchema(
    {
        "line": pa.Column(pl.String, pa.Check.ne("all")),
        "measure": pa.Column(
            pl.String, pa.Check.isin(["paid", "incurred", "reported_count", "closed_count", "open_count"])
        ),
        "origin_start": pa.Column(pl.Date),
        "age_months": pa.Column(pl.Int64, pa.Check.ge(1)),
        "cumulative": pa.Column(pl.Float64, nullable=True),
    },
    checks=[
        holds("every amount is finite", pl.col("cumulative").is_finite()),
        holds("every origin starts on the first of a month", pl.col("origin_start").dt.day() == 1),
    ],
    unique=["line", "measure", "origin_start", "age_months"],
    strict=True,
    name="triangle file",
)
