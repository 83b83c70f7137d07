"""The four published models beside chain ladder: IBNR errors, steady books with a known truth, and fit times."""

import argparse
import time
from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

import runoff
from benchmarks import portfolios
from runoff import stages
from runoff.config import Config
from runoff.demo.portfolio import portfolio
from runoff.ledger.classify import classify
from runoff.ledger.read import read_ledger
from runoff.models.registry import completed, fitter
from runoff.results.results import RunTables
from runoff.simulation.run import Job, simulate

MODELS = ("arrival-copula", "expense-copula", "granular-copula", "delay-mixture")
WITH_PEER = ("chain-ladder", *MODELS)
PUBLIC_DATA = Path(__file__).parents[2] / "shared" / "data"
PUBLIC_CASES = {"australian_injury": "1996-12-31", "splice_complex": "2011-12-31", "workers_comp": "2015-12-31"}
TOLERANCE = 0.3


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def rejects_delay(results: RunTables, model: str, line: str) -> bool:
    tests = results.get(f"fits/{model}/goodness_of_fit")
    return tests is not None and tests.filter(line=line, subject="reporting delay")["rejected"].any()


def cases(folder: Path) -> Iterator[tuple[str, object, str]]:
    yield "demo", portfolio(), "2011-12-31"
    for name, as_of in PUBLIC_CASES.items():
        if (folder / f"{name}.csv").exists():
            yield name, folder / f"{name}.csv", as_of
        else:
            row(name, f"not found in {folder}")


def errors(folder: Path) -> None:
    """Over the five years after the date, or as many as the file has. A star marks a rejected law of delay."""
    header("Book", "Measure", "Actual", *WITH_PEER)
    for name, claims, as_of in cases(folder):
        results = runoff.backtest(claims, as_of, models=WITH_PEER, simulations=1000, horizon=5)
        totals = results["backtest_ibnr"].filter(pl.col("line") != "all", period_end="all").sort("line", "measure")
        for (line, measure), rows in totals.group_by("line", "measure", maintain_order=True):
            actual = rows["actual"][0]
            found = {
                model: f"{predicted / actual - 1:+.0%}" + "*" * rejects_delay(results, model, line)
                for model, predicted in rows.select("model", "predicted").rows()
            }
            book = f"{name} {line}" if totals["line"].n_unique() > 1 else name
            row(f"{book}, {as_of[:4]}", measure, f"{actual:,.0f}", *(found.get(model, "") for model in WITH_PEER))


def loss_runs(folder: Path) -> None:
    """One date of this file has a handful of late claims, so this sums over all the runs of 2012 to 2018."""
    path = folder / "workers_comp.csv"
    if not path.exists():
        row(path.stem, f"not found in {folder}")
        return
    runs = pl.read_csv(path, try_parse_dates=True)["valuation_date"].unique().sort()
    runs = runs.filter(runs.dt.year().is_between(2012, 2018))
    scored = runoff.backtest(path, runs.to_list(), models=MODELS, simulations=200, horizon=5)["backtest_ibnr"]
    totals = scored.filter(pl.col("line") != "all", period_end="all").sort("measure")
    header("Measure", "Dates", "Actual", *MODELS)
    for (measure,), rows in totals.group_by("measure", maintain_order=True):
        sums = rows.group_by("model").agg(pl.col("predicted", "actual").sum())
        found = {model: f"{predicted / actual - 1:+.0%}" for model, predicted, actual in sums.rows()}
        dates = rows.unique("as_of")
        row(measure, len(dates), f"{dates['actual'].sum():,.0f}", *(found.get(model, "") for model in MODELS))


def granular(folder: Path) -> None:
    """All the payments of the next five years, on known and unknown claims."""
    variants = {"By age, with a trend": {}, "The slides' one law": {"amounts_by_age": False, "size_trend": 0}}
    header("Book", *variants)
    for name, claims, as_of in cases(folder):
        found: dict[str, list[str]] = {}
        for settings in variants.values():
            options = {"models": ["granular-copula"], "granular_copula": settings}
            scored = runoff.backtest(claims, as_of, simulations=1000, horizon=5, **options)["backtest"]
            totals = scored.filter(pl.col("line") != "all", period_end="all", model="granular-copula").sort("line")
            for line, predicted, actual in totals.select("line", "predicted", "actual").rows():
                book = f"{name} {line}" if len(totals) > 1 else name
                found.setdefault(book, []).append(f"{predicted / actual - 1:+.0%}")
        for book, cells in found.items():
            row(f"{book}, {as_of[:4]}", *cells)


def steady() -> None:
    header("Steady book of 20,000 claims", "True count", *WITH_PEER)
    missed = []
    for family in portfolios.FAMILIES:
        book = portfolios.steady(20_000, family=family)
        truth = book.claims.filter(pl.col("report_date") > book.as_of)["claim_id"].n_unique()
        results = runoff.reserve(book.claims, book.as_of, models=WITH_PEER, simulations=100)
        counts = results["counts"].filter(pl.col("line") != "all", origin="all")
        cells = {}
        for line, model, mean in counts.select("line", "model", "mean").rows():
            rejected = rejects_delay(results, model, line)
            cells[model] = f"{mean / truth - 1:+.0%}" + "*" * rejected
            if model in MODELS and abs(mean / truth - 1) > TOLERANCE and not rejected:
                missed.append(f"{model} on {family}")
        row(family, truth, *(cells.get(model, "skipped") for model in WITH_PEER))
    if missed:
        raise SystemExit(f"More than {TOLERANCE:.0%} out, and not rejected: {', '.join(missed)}.")


def times() -> None:
    """Processor seconds on one line of 100,000 claims with expenses. The peer is reading and classifying the claims."""
    claims, config = portfolio().with_columns(line=pl.lit("motor")), Config(simulations=10_000)
    start = time.process_time()
    book = classify(read_ledger(claims, config), "motor", date(2016, 12, 31), config)
    data = stages.build_triangles(book, [book], None)
    peer = time.process_time() - start
    header("Model", "Fit (s)", "Fit over reading", "10,000 scenarios (s)")
    for model in MODELS:
        fit_model = fitter(model)
        start = time.process_time()
        fit = completed(fit_model(data, config))
        fitting = time.process_time() - start
        simulate(Job.of(data, model, fit, Config(simulations=2)), 1)  # compiles the loops
        start = time.process_time()
        simulate(Job.of(data, model, fit, config), 1)
        row(model, f"{fitting:.1f}", f"{fitting / peer:.1f}", f"{time.process_time() - start:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["errors", "runs", "granular", "steady", "times"])
    parser.add_argument("--data", type=Path, default=PUBLIC_DATA, help="the folder of public claim files")
    arguments = parser.parse_args()
    public = {"errors": errors, "runs": loss_runs, "granular": granular}
    parts = {name: partial(part, arguments.data) for name, part in public.items()} | {"times": times, "steady": steady}
    for name, part in parts.items():
        if arguments.only in (None, name):
            part()


if __name__ == "__main__":
    main()
