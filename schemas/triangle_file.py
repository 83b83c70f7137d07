"""From a triangle file to the models."""

import polars as pl

from runoff.schemas.rules import Rule, each_once, validate

KEY = {"line": pl.String(), "measure": pl.String(), "origin_start": pl.Date(), "age_months": pl.Int64()}
MEASURES = ["paid", "incurred", "reported_count", "closed_count", "open_count"]


def check_triangle_file(cells: pl.DataFrame) -> None:
    validate(
        "triangle file",
        cells.sort(list(KEY)),
        KEY | {"cumulative": pl.Float64()},
        [
            Rule("there is no other column", pl.lit(set(cells.columns) <= {*KEY, "cumulative"})),
            each_once(list(KEY)),
            Rule("no line is called all", pl.col("line") != "all"),
            Rule("every measure is known", pl.col("measure").is_in(MEASURES)),
            Rule("ages start at one month", pl.col("age_months") >= 1),
            Rule("every amount is finite", pl.col("cumulative").is_finite()),
            Rule("every origin starts on the first of a month", pl.col("origin_start").dt.day() == 1),
        ],
        required=KEY,
    )
