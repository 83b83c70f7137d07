"""How often next year's estimate falls inside this year's one-year range.

    python -m benchmarks.one_year generated [--portfolios 100] [--first-seed 0]
    python -m benchmarks.one_year schedule-p

An outcome is what the accident years of one date paid in the next year, plus the reserve that `selected` then set for
them. A generated book is valued at its last three year ends, which gives two. A Schedule P book is valued at 2006 and
2007. The measure of emergence was chosen on seeds from 1000, and on the books of 1988-1997.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from benchmarks.portfolios import Portfolio, generate
from benchmarks.schedule_p_books import SECOND_DECADE, Books
from runoff import pipeline
from runoff.arrays import Floats
from runoff.booking.to_date import to_date
from runoff.booking.valuation import Valuation
from runoff.config.load import load_config
from runoff.ledger.read import read_ledger
from runoff.scoring.scores import percentile


def valuations(book: Portfolio, simulations: int) -> list[Valuation]:
    config = load_config(models="selected", simulations=simulations, seed=1)
    ledger = read_ledger(book.claims, config)
    days = [book.as_of.replace(year=book.as_of.year - ago) for ago in (2, 1, 0)]
    lines = [pipeline.with_triangles(ledger, pipeline.classified(ledger, day, config)) for day in days]
    return [pipeline.value(each, config) for each in lines]


def restated_reserve(first: Valuation, second: Valuation) -> Floats:
    """By origin of `first`: the ultimate at the second date, less what had been paid at the first."""
    paid = to_date(first.lines[0], "paid")
    ultimate = to_date(second.lines[0], "paid") + second.forecasts[0].paid["all"].mean.sum(axis=1)
    return ultimate[-len(paid) - 1 : -1] - paid


def outcome(first: Valuation, second: Valuation, family: str) -> dict[str, object]:
    forecast, restated = first.forecasts[0], restated_reserve(first, second).sum()
    one_year, run_off = forecast.extras["one_year"].totals, forecast.paid["all"].totals
    return {
        "family": family,
        "case_reserves": "incurred" in first.lines[0].triangles,
        "percentile": percentile(one_year, restated),
        "run_off_percentile": percentile(run_off, restated),
        "emergence": one_year.std() / run_off.std() if run_off.std() else None,
    }


def generated(seeds: range, simulations: int) -> Iterator[dict[str, object]]:
    for book in map(generate, seeds):
        for first, second in pairwise(valuations(book, simulations)):
            yield outcome(first, second, book.family)


def schedule_p(simulations: int) -> Iterator[dict[str, object]]:
    config, books = load_config(models="selected", simulations=simulations, seed=1), Books.read(SECOND_DECADE)
    size = books.size - 1
    square = np.s_[:, :size, :size]
    before = replace(books, paid=books.paid[square], incurred=books.incurred[square], size=size)
    before = replace(before, premium=books.premium[:, :size])
    for book, name in enumerate(books.names):
        first, second = (pipeline.value([each.line(book, True)], config) for each in (before, books))
        yield outcome(first, second, name.rpartition("_")[0])


def report(rows: pl.DataFrame) -> pl.DataFrame:
    """Beside the one-year range stands that of the whole run-off, which should hold too often."""
    parts = {"all": pl.lit(True), "with case reserves": pl.col("case_reserves"), "without": ~pl.col("case_reserves")}
    parts |= {family: pl.col("family") == family for family in rows["family"].unique(maintain_order=True)}
    return pl.concat(
        rows.filter(part).select(
            books=pl.lit(name),
            outcomes=pl.len(),
            held=pl.col("percentile").is_between(0.05, 0.95).mean(),
            below=(pl.col("percentile") < 0.05).mean(),
            above=(pl.col("percentile") > 0.95).mean(),
            above_995=(pl.col("percentile") > 0.995).mean(),
            run_off_held=pl.col("run_off_percentile").is_between(0.05, 0.95).mean(),
            emergence=pl.col("emergence").median(),
        )
        for name, part in parts.items()
        if len(rows.filter(part))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", choices=["generated", "schedule-p"], nargs="?", default="generated")
    parser.add_argument("--portfolios", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--simulations", type=int, default=1_000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.portfolios)
    found = generated(seeds, options.simulations) if options.source == "generated" else schedule_p(options.simulations)
    rows = pl.DataFrame(list(found))
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=3, tbl_formatting="MARKDOWN"):
        print(report(rows))


if __name__ == "__main__":
    main()
