"""Small claim files written in the tests themselves, and cutting a file at a date."""

import io
from datetime import date
from textwrap import dedent

import polars as pl


def claims(text, **constants):
    """A frame from CSV text, with a further column for each keyword. Columns named `...date` are dates."""
    frame = pl.read_csv(io.StringIO(dedent(text).strip()), infer_schema=False)
    return frame.with_columns(**{name: pl.lit(value) for name, value in constants.items()}).with_columns(
        pl.col("^(date|accident_date|report_date|close_date|valuation_date)$").str.to_date("%Y-%m-%d"),
        pl.col("^(paid|expense|case_reserve|.*_to_date)$").cast(pl.Float64),
    )


def one_claim(text):
    """The rows of a claim that happened on 1 March 2010 and was reported on 15 March."""
    return claims(text, claim_id="A", accident_date="2010-03-01", report_date="2010-03-15")


def extract(rows, as_of: date):
    """The file as it could have been taken at `as_of`. A claim with no transaction by then is open and unpaid."""
    if "valuation_date" in rows.columns:
        return rows.filter(pl.col("valuation_date") <= as_of)
    key = [name for name in ("line", "claim_id") if name in rows.columns]
    silent = (pl.col("date").min().over(key) > as_of) & (pl.col("report_date") <= as_of)
    reports = rows.filter(silent).select(*key, "accident_date", "report_date").unique(maintain_order=True)
    reports = reports.with_columns(date="report_date", paid=0.0, status=pl.lit("open"))
    cut = pl.concat([rows.filter(pl.col("date") <= as_of), reports], how="diagonal")
    if "close_date" in cut.columns:
        cut = cut.with_columns(close_date=pl.when(pl.col("close_date") <= as_of).then("close_date"))
    return cut


def loss_runs(rows, dates):
    """Transactions with case reserves and a status, as the snapshots that would have been taken at `dates`."""
    key = [name for name in ("line", "claim_id") if name in rows.columns]
    return pl.concat(
        rows.filter(pl.col("date") <= day)
        .group_by(*key, "accident_date", "report_date", maintain_order=True)
        .agg(pl.col("case_reserve", "status").last(), paid_to_date=pl.col("paid").sum().round(2))
        .with_columns(valuation_date=day)
        for day in dates
    )
