"""`runoff triangle`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from runoff.cli import options
from runoff.errors import InputError
from runoff.startup import collector_paused


def triangle(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A triangle of payments, wide or long. It may hold other measures too."),
    ],
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="The folder for the results. Without it they are printed."),
    ] = None,
    cumulative: Annotated[bool, typer.Option("--cumulative", help="Each cell is the amount to date.")] = False,
    incremental: Annotated[bool, typer.Option("--incremental", help="Each cell is one period's amount.")] = False,
    as_of: Annotated[
        str | None,
        typer.Option(
            "--as-of",
            metavar="YEAR",
            help="Hold out the cells after this year, quarter or month end, and score every method on them.",
        ),
    ] = None,
    horizon: options.Horizon = None,
    incurred: Annotated[
        str | None, typer.Option("--incurred", metavar="FILE", help="The matching triangle of incurred amounts.")
    ] = None,
    counts: Annotated[
        str | None, typer.Option("--counts", metavar="FILE", help="The matching triangle of reported claims.")
    ] = None,
    closed_counts: Annotated[
        str | None, typer.Option("--closed-counts", metavar="FILE", help="The matching triangle of closed claims.")
    ] = None,
    open_counts: Annotated[
        str | None, typer.Option("--open-counts", metavar="FILE", help="The matching triangle of open claims.")
    ] = None,
    config: options.ConfigFile = None,
    models: options.Models = None,
    grain: options.Grain = None,
    year_end: options.YearEnd = None,
    simulations: options.Simulations = None,
    seed: options.Seed = None,
    exposure: options.Exposure = None,
    sigma: options.Sigma = None,
    workers: options.Workers = None,
    dask: Annotated[str | None, typer.Option("--dask", hidden=True)] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run the triangle methods on a ready-made triangle."""
    if cumulative == incremental:
        raise InputError("Pass either --cumulative or --incremental. Which one a triangle is, is never guessed.")

    with collector_paused():
        from runoff.cli.printing import print_results, printable
        from runoff.config.load import load_config
        from runoff.runs.destination import check_destination
        from runoff.runs.folder import write_run
        from runoff.runs.triangle_runs import triangle_record
        from runoff.triangle_api import read_input, reserve_triangles

    settings = load_config(
        config,
        horizon=horizon,
        models=models,
        grain=grain,
        year_end=year_end,
        simulations=simulations,
        seed=seed,
        exposure=exposure,
        sigma=sigma,
        workers=workers,
    )
    if out is not None:
        check_destination(out, overwrite)
    triangles = read_input(file, cumulative, settings, incurred, counts, closed_counts, open_counts)
    for how in triangles.how:
        print(f"Read {printable(how)}", file=sys.stderr)
    if dask:
        print("Warning: a triangle is small, so it runs here and --dask is not used.", file=sys.stderr)
    results = reserve_triangles(triangles, as_of, settings)
    if out is not None:
        write_run(results, out, triangle_record(triangles, as_of), overwrite)
    print_results(results, out)
