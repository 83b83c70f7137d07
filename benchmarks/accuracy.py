"""How close `selected` comes to what was later paid, and how often its range holds.

    python -m benchmarks.accuracy generated [--portfolios 1000] [--first-seed 0]
    python -m benchmarks.accuracy panel PANEL.csv [--without-case-reserves]

A panel lists cases as `family,file,year,horizon`. Errors are shares of what was paid on the scored cells, averaged
within a family and then over the families. The model's constants were chosen on seeds from 1000.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.portfolios import generate
from runoff import stages
from runoff.arrays import Floats
from runoff.config.load import load_config
from runoff.ledger.classify import classify, lines_at
from runoff.ledger.read import read_ledger
from runoff.models.interface import LineData
from runoff.scoring.scores import crps, percentile
from runoff.simulation.forecast import Forecast

BASELINE, RANGE_BASELINE = "chain-ladder", "mack"
LARGE = 7_000
"""Claims. About half of the generated portfolios have more."""


@dataclass(frozen=True)
class Case:
    family: str
    name: str
    data: LineData
    paid: Floats
    """By origin, on the scored cells."""
    paid_in_all: float
    horizon: int


def case(family: str, name: str, claims: pl.DataFrame, as_of: date, horizon: int) -> Case:
    config = load_config()
    ledger = read_ledger(claims, config)
    (line,) = lines_at(ledger, as_of)
    book = classify(ledger, line, as_of, config)
    later = (
        ledger.rows.with_columns(origin=book.grid.origin_of(pl.col("accident_date").first().over("claim")))
        .filter(pl.col("date") > as_of, pl.col("origin") < book.grid.n_origins)
        .select("origin", pl.col("paid").cast(pl.Float64), period=book.grid.period_of(pl.col("date")))
    )
    scored = later.filter(pl.col("period") < pl.min_horizontal("origin", horizon))
    paid = np.bincount(scored["origin"].to_numpy(), scored["paid"].to_numpy(), book.grid.n_origins)
    return Case(family, name, stages.build_triangles(book, [book], None), paid, later["paid"].sum(), horizon)


def generated(n: int, first_seed: int) -> Iterator[Case]:
    for book in map(generate, range(first_seed, first_seed + n)):
        yield case(book.family, f"seed {book.seed}", book.claims, book.as_of, book.horizon)


def panel(path: Path, dropped: list[str]) -> Iterator[Case]:
    for family, file, year, horizon in pl.read_csv(path).iter_rows():
        claims = pl.read_csv(path.parent / file, try_parse_dates=True, infer_schema_length=None)
        yield case(family, f"{file} {year}", claims.drop(dropped, strict=False), date(year, 12, 31), horizon)


def measure(each: Case, model: str, simulations: int) -> dict[str, object]:
    forecast = stages.forecast(each.data, model, load_config(simulations=simulations, seed=1))
    assert isinstance(forecast, Forecast), forecast
    draws, book, actual = forecast.paid["all"], each.data.require_book(), each.paid.sum()
    inside = (draws.mean - draws.tail)[:, : each.horizon]
    misses = (inside.sum(axis=1) - each.paid) / actual
    row = {"family": each.family, "case": each.name, "model": model, "claims": len(book.claims)}
    row |= {"case_reserves": book.has_case_reserves, "miss": misses.sum(), "by_year": np.abs(misses).sum()}
    row |= {"whole_miss": draws.mean.sum() / each.paid_in_all - 1}
    if draws.inside_by_period is not None:
        totals = draws.inside_by_period[:, : each.horizon].sum(axis=1)
        row |= {"percentile": percentile(totals, actual), "crps": crps(totals, actual) / actual}
        row |= {"whole_percentile": percentile(draws.totals, each.paid_in_all)}
    return row


def summary(rows: pl.DataFrame, model: str, whole: bool) -> dict[str, float]:
    """Of `model`, beside chain ladder's error and Mack's range."""

    def mean(name: str, value: pl.Expr) -> float:
        return rows.filter(model=name).group_by("family").agg(value.mean().alias("value"))["value"].mean()

    def held(name: str, column: str = "percentile") -> float:
        return rows.filter(model=name)[column].is_between(0.05, 0.95).mean()

    total, by_year, score = pl.col("miss").abs(), pl.col("by_year"), pl.col("crps")
    figures = {
        "cases": len(rows.filter(model=model)),
        "error": mean(model, total),
        "chain ladder": mean(BASELINE, total),
        "ratio": mean(model, total) / mean(BASELINE, total),
        "ratio by year": mean(model, by_year) / mean(BASELINE, by_year),
        "held": held(model),
        "Mack held": held(RANGE_BASELINE),
        "CRPS": mean(model, score),
        "Mack CRPS": mean(RANGE_BASELINE, score),
    }
    if whole:
        whole_error = pl.col("whole_miss").abs()
        figures |= {"whole: ratio": mean(model, whole_error) / mean(BASELINE, whole_error)}
        figures |= {"whole: held": held(model, "whole_percentile")}
    return figures


def report(rows: pl.DataFrame, model: str, whole: bool) -> pl.DataFrame:
    """`whole` adds the whole reserve, tail included, for books that have run off to the end."""
    parts = {"all": pl.lit(True)} | {
        family: pl.col("family") == family for family in rows["family"].unique(maintain_order=True)
    }
    if whole:
        parts |= {f"under {LARGE:,} claims": pl.col("claims") < LARGE, "larger": pl.col("claims") >= LARGE}
        parts |= {"with case reserves": pl.col("case_reserves"), "without": ~pl.col("case_reserves")}
    chosen = {name: rows.filter(part) for name, part in parts.items()}
    return pl.DataFrame({"books": name} | summary(part, model, whole) for name, part in chosen.items() if len(part))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", choices=["generated", "panel"])
    parser.add_argument("panel", type=Path, nargs="?")
    parser.add_argument("--portfolios", type=int, default=1_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--without-case-reserves", action="store_true")
    parser.add_argument("--model", default="selected")
    parser.add_argument("--simulations", type=int, default=1_000)
    options = parser.parse_args()
    is_generated = options.source == "generated"
    dropped = ["case_reserve", "incurred_to_date"] if options.without_case_reserves else []
    cases = generated(options.portfolios, options.first_seed) if is_generated else panel(options.panel, dropped)
    models = [options.model, BASELINE, RANGE_BASELINE]
    rows = pl.DataFrame([measure(each, model, options.simulations) for each in cases for model in models])
    with pl.Config(
        tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, fmt_str_lengths=60, float_precision=3, tbl_formatting="MARKDOWN"
    ):
        if not is_generated:
            print(rows.pivot("model", index="case", values=["miss", "percentile"]).drop(f"percentile_{BASELINE}"))
        print(report(rows, options.model, is_generated))
    errors = rows.pivot("model", index="case", values="miss")
    closer = (errors[BASELINE].abs() < errors[options.model].abs()).sum()
    print(f"Chain ladder is closer in {closer} of {len(errors)} cases.")


if __name__ == "__main__":
    main()
