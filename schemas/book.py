"""From classification to the triangles and the models."""

from datetime import date

import polars as pl

from runoff.schemas.rules import Rule, validate

KNOWN_STATUS = Rule("every status is known", pl.col("status").is_in(["rbnp", "rbns", "closed"]))


def check_book(claims: pl.DataFrame, movements: pl.DataFrame, as_of: date) -> None:
    status, dates = pl.col("status"), ["accident_date", "report_date", "known_date"]
    validate(
        "claims at the valuation date",
        claims,
        {"claim_id": pl.String(), "status": pl.String()} | dict.fromkeys(dates, pl.Date()),
        [
            *(Rule(f"no {name} is after the valuation date", pl.col(name) <= as_of) for name in dates),
            KNOWN_STATUS,
            Rule("claims are numbered by row", pl.col("claim") == pl.int_range(pl.len())),
            Rule("RBNP claims are unpaid", (status != "rbnp") | (pl.col("paid_to_date") == 0)),
            Rule("only closed claims have a closed date", pl.col("closed_date").is_null() == (status != "closed")),
        ],
    )
    validate(
        "movements to the valuation date",
        movements,
        {"date": pl.Date(), "is_open": pl.Boolean()},
        [
            Rule("no movement is after the valuation date", pl.col("date") <= as_of),
            Rule("movements add up to paid to date", pl.col("paid").sum() == claims["paid_to_date"].sum()),
        ],
    )
