"""`runoff demo` and `runoff example`."""

from contextlib import chdir
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from runoff.cli import options

if TYPE_CHECKING:
    from runoff.results.results import RunTables

MODELS = "selected,development-copula,chain-ladder,mack"
AS_OF = "2011-12-31"
PAPER = "Mack on the real triangles of Turcotte, Cossette and Pigeon (2020), in $100,000: predicted against paid"


def demo(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")] = Path("demo"),
    claims: Annotated[
        int, typer.Option("--claims", metavar="N", min=100, max=10_000_000, help="The size of the portfolio.")
    ] = 100_000,
    models: Annotated[str, typer.Option("--models", metavar="A,B", help="Models, or all.")] = MODELS,
    simulations: options.Simulations = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    dask: options.Dask = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Reserve and backtest a synthetic portfolio."""
    from runoff.cli.running import checked, reporting_to_prefect
    from runoff.runs.destination import check_destination, publishing

    settings = checked(None, models=models, simulations=simulations, seed=seed, workers=workers)
    check_destination(out, overwrite)
    with reporting_to_prefect(), publishing(out, overwrite) as draft, chdir(draft):
        from runoff.demo.portfolio import exposure, portfolio
        from runoff.flows import reserving

        portfolio(claims).write_csv("portfolio.csv")
        exposure(claims).write_csv("exposure.csv")
        inputs = {"claims": ["portfolio.csv"], "exposure": "exposure.csv", "synthetic": True, "horizon": 5}
        reserving.backtest(AS_OF, ".", None, settings | inputs, True, dask)
        paper = _backtest_paper(simulations, seed)
    _print(out, paper)


def example(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the files.")] = Path(),
) -> None:
    """Write the tutorial's synthetic claims and premium."""
    from runoff.demo.export import write_example

    claims, premium = write_example(out)
    print(f"Wrote {claims} and {premium}. Next: runoff init {claims}")


def _print(out: Path, paper: "RunTables") -> None:
    """The other models are there for comparison, so their warnings are left to the report."""
    from runoff.cli.printing import print_overview, print_warnings, print_where
    from runoff.notebook.overview import BOOKED, OVERVIEW_TABLES, backtest_listing
    from runoff.runs.stored import open_run

    results = open_run(out, OVERVIEW_TABLES)
    print_overview(results)
    print(backtest_listing(paper["backtest"], PAPER).text(), end="\n\n")
    others = tuple(f"{model} " for model in results["reserves"]["model"].unique() if model != BOOKED)
    print_warnings([warning for warning in results.warnings if not warning.startswith(others)])
    print_where(out)


def _backtest_paper(simulations: int | None, seed: int | None) -> "RunTables":
    from runoff.config.load import load_config
    from runoff.demo.paper import triangles
    from runoff.runs.folder import write_run
    from runoff.runs.triangle_runs import triangle_record
    from runoff.triangle_api import read_input, reserve_triangles

    triangles().write_csv("paper_triangles.csv")
    config = load_config(models="mack", simulations=simulations, seed=seed)
    given = read_input("paper_triangles.csv", False, config)
    results = reserve_triangles(given, AS_OF, config)
    write_run(results, Path("paper"), triangle_record(given, AS_OF))
    return results
