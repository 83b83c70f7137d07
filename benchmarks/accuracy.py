"""How close `selected` comes to what was later paid, beside what an actuary does today, and how often its range holds.

    python -m benchmarks.accuracy generated [--portfolios 500] [--first-seed 0]
    python -m benchmarks.accuracy panel PANEL.csv [--without-case-reserves]

A panel lists cases as `family,file,year,horizon`. Errors are shares of what was paid on the scored cells, averaged
within a family and then over the families. The model's constants were chosen on seeds from 1000.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.portfolios import generate
from benchmarks.practice import practice
from runoff import stages
from runoff.arrays import Floats
from runoff.config.load import load_config
from runoff.ledger.classify import classify, lines_at
from runoff.ledger.ledger import Ledger
from runoff.ledger.read import read_ledger
from runoff.models.interface import LineData
from runoff.scoring.outcome import realised
from runoff.scoring.scores import percentile
from runoff.simulation.forecast import Forecast

LARGE = 7_000
"""Claims. About half of the generated portfolios have more."""
SHORT_YEARS, SHORT_EVERY = 4, 3
"""Every third generated portfolio is valued after four years, when its history is shorter than its run-off."""


@dataclass(frozen=True)
class Case:
    family: str
    name: str
    data: LineData
    paid: Floats
    """By origin, on the scored cells."""
    paid_in_all: float
    horizon: int
    claim_costs: Floats
    """By claim: what it paid later, and its case reserve at the end of the data."""


def line_at(claims: pl.DataFrame | Ledger, as_of: date) -> LineData:
    config = load_config()
    ledger = claims if isinstance(claims, Ledger) else read_ledger(claims, config)
    (line,) = lines_at(ledger, as_of)
    book = classify(ledger, line, as_of, config)
    return stages.build_triangles(book, [book], None)


def case(family: str, name: str, claims: pl.DataFrame, as_of: date, horizon: int) -> Case:
    ledger = read_ledger(claims, load_config())
    data = line_at(ledger, as_of)
    grid = data.grid
    later = (
        ledger.rows.with_columns(origin=grid.origin_of(pl.col("accident_date").first().over("claim")))
        .filter(pl.col("date") > as_of, pl.col("origin") < grid.n_origins)
        .select("origin", pl.col("paid").cast(pl.Float64), period=grid.period_of(pl.col("date")))
    )
    scored = later.filter(pl.col("period") < pl.min_horizontal("origin", horizon))
    paid = np.bincount(scored["origin"].to_numpy(), scored["paid"].to_numpy(), grid.n_origins)
    return Case(family, name, data, paid, later["paid"].sum(), horizon, realised(ledger, data.book, 1).claim_costs)


def generated(n: int, first_seed: int, n_claims: int | None = None) -> Iterator[Case]:
    for seed in range(first_seed, first_seed + n):
        book = generate(seed, n_claims=n_claims)
        early = book.settings.accident_years - SHORT_YEARS if seed % SHORT_EVERY == 0 else 0
        yield case(book.family, f"seed {seed}", book.claims, date(book.as_of.year - early, 12, 31), book.horizon)


def panel(path: Path, dropped: Sequence[str] = ()) -> Iterator[Case]:
    for family, file, year, horizon in pl.read_csv(path).iter_rows():
        claims = pl.read_csv(path.parent / file, try_parse_dates=True, infer_schema_length=None)
        yield case(family, f"{file} {year}", claims.drop(dropped, strict=False), date(year, 12, 31), horizon)


def errors(each: Case, method: str, inside: Floats, reserve: float, claim_reserves: Floats | None) -> dict[str, object]:
    """`inside` is by origin and future period."""
    book, misses = each.data.require_book(), (inside[:, : each.horizon].sum(axis=1) - each.paid) / each.paid.sum()
    row = {"family": each.family, "case": each.name, "method": method, "claims": len(book.claims)}
    row |= {"case_reserves": book.has_case_reserves, "years": book.grid.n_origins}
    row |= {"miss": misses.sum(), "by_year": np.abs(misses).sum(), "whole_miss": reserve / each.paid_in_all - 1}
    is_open = (book.claims["status"] != "closed").to_numpy()
    if claim_reserves is None or not book.has_case_reserves:
        return row
    claim_misses, cost = (claim_reserves - each.claim_costs)[is_open], each.claim_costs[is_open].mean()
    return row | {
        "claim_mae": np.abs(claim_misses).mean() / cost,
        "claim_rmse": np.sqrt(np.mean(claim_misses**2)) / cost,
    }


def practice_errors(each: Case) -> dict[str, object]:
    """A claim's own figure in practice is its handler's."""
    inside, reserves = practice(each.data)
    case_reserves = each.data.require_book().claims["case_reserve"].cast(pl.Float64).fill_null(0).to_numpy()
    return errors(each, "practice", inside, reserves.sum(), case_reserves)


def measure(each: Case, model: str, simulations: int) -> list[dict[str, object]]:
    """The model's row, then that of practice."""
    forecast = stages.forecast(each.data, model, load_config(simulations=simulations, seed=1))
    assert isinstance(forecast, Forecast), forecast
    draws = forecast.paid["all"]
    row = errors(each, "model", draws.mean - draws.tail, draws.mean.sum(), forecast.claim_reserves)
    if draws.inside_by_period is not None:
        row["percentile"] = percentile(draws.inside_by_period[:, : each.horizon].sum(axis=1), each.paid.sum())
        row["whole_percentile"] = percentile(draws.totals, each.paid_in_all)
    return [row, practice_errors(each)]


def summary(rows: pl.DataFrame) -> dict[str, float | None]:
    """The figures of the whole reserve mean something only for books that have run off to the end."""

    def mean(method: str, value: pl.Expr) -> float | None:
        if not set(value.meta.root_names()) <= set(rows.columns):
            return None
        return rows.filter(method=method).group_by("family").agg(value.mean().alias("value"))["value"].mean()

    def ratio(column: str) -> float | None:
        own, rival = (mean(method, pl.col(column).abs()) for method in ("model", "practice"))
        return own and rival and own / rival

    return {
        "cases": len(rows.filter(method="model")),
        "error": mean("model", pl.col("miss").abs()),
        "ratio": ratio("miss"),
        "by year": ratio("by_year"),
        "held": mean("model", pl.col("percentile").is_between(0.05, 0.95)),
        "claim: absolute": ratio("claim_mae"),
        "claim: squared": ratio("claim_rmse"),
        "whole: ratio": ratio("whole_miss"),
        "whole: bias": mean("model", pl.col("whole_miss")),
        "whole: held": mean("model", pl.col("whole_percentile").is_between(0.05, 0.95)),
    }


def report(rows: pl.DataFrame, is_generated: bool) -> pl.DataFrame:
    parts = {"all": pl.lit(True)} | {name: pl.col("family") == name for name in rows["family"].unique().sort()}
    if is_generated:
        has_case_reserves, is_short = pl.col("case_reserves"), pl.col("years") <= SHORT_YEARS
        parts |= {f"under {LARGE:,} claims": pl.col("claims") < LARGE, "larger": pl.col("claims") >= LARGE}
        parts |= {"with case reserves": has_case_reserves, "with, short": has_case_reserves & is_short}
        parts |= {"without": ~has_case_reserves, "without, short": ~has_case_reserves & is_short}
    chosen = {name: rows.filter(part) for name, part in parts.items()}
    table = pl.DataFrame([{"books": name} | summary(part) for name, part in chosen.items() if len(part)])
    return table if is_generated else table.drop("^whole.*$")


def show(table: pl.DataFrame) -> None:
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=220, float_precision=3, tbl_formatting="MARKDOWN"):
        print(table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", choices=["generated", "panel"])
    parser.add_argument("panel", type=Path, nargs="?")
    parser.add_argument("--portfolios", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--without-case-reserves", action="store_true")
    parser.add_argument("--model", default="selected")
    parser.add_argument("--simulations", type=int, default=500)
    options = parser.parse_args()
    is_generated = options.source == "generated"
    dropped = ["case_reserve", "incurred_to_date"] if options.without_case_reserves else []
    cases = generated(options.portfolios, options.first_seed) if is_generated else panel(options.panel, dropped)
    measured = [row for each in cases for row in measure(each, options.model, options.simulations)]
    rows = pl.DataFrame(measured, infer_schema_length=None)
    misses = rows.pivot("method", index="case", values="miss")
    if not is_generated:
        show(misses)
    show(report(rows, is_generated))
    print(f"Practice is closer in {(misses['practice'].abs() < misses['model'].abs()).sum()} of {len(misses)} cases.")


if __name__ == "__main__":
    main()
