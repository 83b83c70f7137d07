"""`runoff demo`."""

from contextlib import chdir
from pathlib import Path
from typing import Annotated

import typer

from runoff.cli import options

MODELS = "selected,development-copula,chain-ladder,mack"
AS_OF = "2011-12-31"
PAPER = "paper"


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
    """Reserve and backtest a synthetic portfolio, and a paper's real triangles."""
    from runoff.cli.running import checked, print_run, reporting_to_prefect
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
        _backtest_paper(simulations, seed)
    _print_paper(out / PAPER)
    print_run(out)


def _backtest_paper(simulations: int | None, seed: int | None) -> None:
    pass


def _print_paper(folder: Path) -> None:
    pass
