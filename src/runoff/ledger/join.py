"""Joining a table of claims to the table of their payments or loss runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from runoff.errors import InputError
from runoff.reading.problems import counted, quoted_cells

PLACE = ["source", "row"]


@dataclass(frozen=True)
class Joined:
    rows: pl.DataFrame
    problems: pl.DataFrame
    """`source`, `row` and `cause`."""
    claims_without_rows: int
    """Each has become a row with no transaction."""
    warnings: list[str]


def join_claims(claims: pl.DataFrame, amounts: pl.DataFrame, bad: pl.DataFrame, snapshots: bool) -> Joined:
    """`claims` and `amounts` both have `source` and `row`. `bad` holds those of the claims that cannot be used."""
    key = ["line", "claim_id"] if "line" in claims.columns and "line" in amounts.columns else ["claim_id"]
    if "line" in amounts.columns and "line" not in claims.columns and "date" in amounts.columns:
        _refuse_lineless(claims, amounts)
    claims = claims.join(bad, on=PLACE, how="anti", maintain_order="left")
    repeated = claims.select(pl.struct(key).is_duplicated()).to_series()
    hint = ", and the payments have no line to tell them apart" * (key == ["claim_id"] and "line" in claims.columns)
    twice = claims.filter(repeated).select(*PLACE, cause=_about_claim(f"is in the claim table more than once{hint}"))
    claims = claims.filter(~repeated)

    facts = [name for name in claims.columns if name not in [*PLACE, *key]]
    rows = amounts.join(
        claims.select(*key, pl.col(facts).name.prefix("claim:"), matched=True),
        on=key,
        how="left",
        maintain_order="left",
    )
    orphans = rows.filter(pl.col("matched").is_null() & pl.col("claim_id").is_not_null())
    orphans = orphans.select(*PLACE, cause=_about_claim("has no sound row in the claim table"))
    dates_status = "is_open" in amounts.columns or "close_date" in amounts.columns
    warnings = []
    if "is_open" in facts and not dates_status:
        rows = _with_dated_status(rows, key, "valuation_date" if snapshots else "date", facts)
        warnings += _undated_closures(claims)
    rows = rows.with_columns(
        pl.coalesce(*[name] * (name in rows.columns), f"claim:{name}").alias(name)
        for name in facts
        if name != "is_open"
    ).drop("matched", *(f"claim:{name}" for name in facts))

    silent = claims.join(amounts, on=key, how="anti", maintain_order="left")
    if snapshots and len(silent):
        warnings.append(f"The claim table has {counted(len(silent), 'claim')} in no loss run, which are left out.")
        silent = silent.clear()
    if "is_open" in facts and "close_date" in facts:
        silent = silent.with_columns(close_date=pl.when(pl.col("is_open").ne_missing(True)).then("close_date"))
    return Joined(pl.concat([rows, silent], how="diagonal"), pl.concat([twice, orphans]), len(silent), warnings)


def with_claim_dates(rows: pl.DataFrame, takers: Sequence[int]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """With no claim table, the sources `takers` learn about each claim from its payments. Also gives the problems."""
    takes = pl.col("source").is_in(takers)
    facts = [name for name in ("accident_date", "report_date", "origin_date") if name in rows.columns]
    key = [name for name in ("line", "claim_id") if name in rows.columns]
    rows = rows.with_columns(
        pl.when(takes).then(pl.col(name).drop_nulls().first().over(key)).otherwise(name).alias(name) for name in facts
    )
    orphans = rows.filter(takes & pl.col("report_date").is_null() & pl.col("claim_id").is_not_null())
    complaint = "is in no table that gives its accident and report dates: add a claim table"
    return rows, orphans.select(*PLACE, cause=_about_claim(complaint))


def _about_claim(complaint: str) -> pl.Expr:
    return pl.concat_str(pl.lit("claim"), quoted_cells(pl.col("claim_id")), pl.lit(complaint), separator=" ")


def _refuse_lineless(claims: pl.DataFrame, amounts: pl.DataFrame) -> None:
    if len(claims.join(amounts, on="claim_id", how="anti")):
        raise InputError(
            "The payments have a line and the claim table has none, so a claim with no payment would be in no line. "
            "Add the line to the claim table."
        )


def _with_dated_status(rows: pl.DataFrame, key: list[str], date: str, facts: list[str]) -> pl.DataFrame:
    """The claim table gives today's status. A closed claim was open until its close date, or else its last row."""
    is_open, day = pl.col("claim:is_open"), pl.col(date)
    closed_on = day.max().over(key)
    if "close_date" in facts:
        closed_on = pl.coalesce("claim:close_date", closed_on)
        # The close date of a claim that is open again does not say when it reopened.
        rows = rows.with_columns(pl.when(is_open.ne_missing(True)).then("claim:close_date").alias("claim:close_date"))
    return rows.with_columns(is_open=pl.when(is_open.is_not_null()).then(is_open | (day < closed_on).fill_null(False)))


def _undated_closures(claims: pl.DataFrame) -> list[str]:
    undated = pl.col("close_date").is_null() if "close_date" in claims.columns else pl.lit(True)
    if count := len(claims.filter(~pl.col("is_open") & undated)):
        return [
            f"The claim table has {counted(count, 'closed claim')} with no close date. Each is taken to have closed "
            "at its last transaction, or at its report if it has none."
        ]
    return []
