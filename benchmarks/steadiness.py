"""How far one claim, or one more loss run, moves the claim-level ultimate.

python -m benchmarks.steadiness claims [--portfolios 200]
python -m benchmarks.steadiness runs LOSS_RUNS.csv --since 2015-12-31
"""

import argparse
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

import runoff
from benchmarks.accuracy import line_at, show
from benchmarks.portfolios import generate
from runoff.config.conditional_copula import LineChoices
from runoff.errors import Unsuitable
from runoff.models.conditional_copula.projection import project
from runoff.models.interface import LineData

OLD_YEARS = 4
SETTLED, RAISED = 0.9, 0.2
"""The share of the claim's case reserve that it pays, and the share of the line's reserve that is added to it."""
ALLOWED_OF_PAYMENT, ALLOWED_OF_RESERVE = 0.25, 0.02


def shocks(data: LineData) -> dict[str, float]:
    """Of the old open claim with the largest case reserve. Empty if there is none, or the line is too thin."""
    book = data.require_book()
    old = book.claims.filter(
        pl.col("accident_date").dt.year() <= book.as_of.year - OLD_YEARS, pl.col("case_reserve") > 0
    )
    if not len(old):
        return {}
    claim, case_reserve = old.sort("case_reserve").select("claim", pl.col("case_reserve").cast(float)).row(-1)

    def reserve(paid: float, left: float) -> float:
        amounts = {"date": book.as_of, "paid": round(paid, 2), "case_reserve": round(left, 2)}
        row = book.movements.filter(claim=claim).tail(1).with_columns(**amounts).cast(book.movements.schema)
        movements = pl.concat([book.movements, row]).sort("claim", maintain_order=True)
        return float(project(replace(data, book=replace(book, movements=movements)), LineChoices(), 36).paid.sum())

    try:
        before, payment = reserve(0, case_reserve), SETTLED * case_reserve
    except Unsuitable:
        return {}
    rise = payment + reserve(payment, case_reserve - payment) - before
    return {
        "share of allowed rise": rise / max(ALLOWED_OF_PAYMENT * payment, ALLOWED_OF_RESERVE * before),
        "leverage": (reserve(0, case_reserve + RAISED * before) - before) / (RAISED * before),
    }


def revisions(path: Path, since: date) -> pl.DataFrame:
    """From each loss run to the next: the change in the ultimate of the accident years that were already over."""
    runs = pl.read_csv(path, try_parse_dates=True)
    days = runs["valuation_date"].filter(runs["valuation_date"] >= since).unique().sort()
    models, rows = ["selected", "chain-ladder", "incurred-chain-ladder"], []
    found = [runoff.reserve(runs, day, models=models, simulations=2).ultimates for day in days]
    for day, *pair in zip(days, found, found[1:], strict=False):
        is_over = (pl.col("line") == "all") & (pl.col("origin") <= str(day.year - (day.month < 12)))
        before, after = (
            np.array([each.filter(is_over, model=model)["ultimate"].sum() for model in models]) for each in pair
        )
        rows.append({"from": str(day)} | dict(zip(models, after - before, strict=True)))
    table = pl.DataFrame(rows)
    return pl.concat([table, table.select(pl.lit("absolute sum").alias("from"), pl.col(models).abs().sum())])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", choices=["claims", "runs"])
    parser.add_argument("file", type=Path, nargs="?")
    parser.add_argument("--since", type=date.fromisoformat)
    parser.add_argument("--portfolios", type=int, default=200)
    options = parser.parse_args()
    if options.source == "runs":
        return show(revisions(options.file, options.since))
    books = (book for book in map(generate, range(options.portfolios)) if book.settings.has_case_reserves)
    found = (shocks(line_at(book.claims, book.as_of)) for book in books)
    return show(pl.DataFrame(list(filter(None, found))).describe(percentiles=[0.5, 0.9, 0.99]))


if __name__ == "__main__":
    main()
