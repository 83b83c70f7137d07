"""`runoff reserve` and `runoff backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from runoff.cli import options


def reserve(
    as_of: options.AsOf,
    out: options.Out,
    claims: options.Claims = None,
    config: options.ConfigFile = None,
    models: options.Models = None,
    grain: options.Grain = None,
    year_end: options.YearEnd = None,
    simulations: options.Simulations = None,
    seed: options.Seed = None,
    exposure: options.Exposure = None,
    sigma: options.Sigma = None,
    previous: Annotated[
        Path | None, typer.Option("--previous", metavar="DIR", help="An earlier run, to explain the change from.")
    ] = None,
    workers: options.Workers = None,
    dask: options.Dask = None,
    dask_storage: options.DaskStorage = None,
    allow_stale: options.AllowStale = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Reserve claims at a month end."""
    from runoff.cli.running import checked, print_run, reporting_to_prefect, text
    from runoff.config.load import load_config
    from runoff.dates import valuation_date
    from runoff.errors import InputError
    from runoff.runs.destination import check_destination

    day = valuation_date(as_of)
    settings = checked(
        config,
        claims=claims,
        models=models,
        grain=grain,
        year_end=year_end,
        simulations=simulations,
        seed=seed,
        exposure=exposure,
        sigma=sigma,
        workers=workers,
        dask_storage=dask_storage,
        allow_stale=allow_stale,
    )
    if previous is not None and previous.resolve() == out.resolve():
        raise InputError("The results cannot replace the previous run that they start from. Choose another --out.")
    check_destination(out, overwrite)
    with reporting_to_prefect(load_config(config, **settings).models):
        from runoff.flows import reserving

        reserving.reserve(str(day), str(out), text(config), settings, text(previous), overwrite, dask)
    print_run(out)


def backtest(
    as_of: Annotated[
        str, typer.Option("--as-of", metavar="DATE[,DATE...]", help="Past month ends, with commas between them.")
    ],
    out: options.Out,
    claims: options.Claims = None,
    horizon: options.Horizon = None,
    config: options.ConfigFile = None,
    models: options.Models = None,
    grain: options.Grain = None,
    year_end: options.YearEnd = None,
    simulations: options.Simulations = None,
    seed: options.Seed = None,
    exposure: options.Exposure = None,
    sigma: options.Sigma = None,
    workers: options.Workers = None,
    dask: options.Dask = None,
    dask_storage: options.DaskStorage = None,
    allow_stale: options.AllowStale = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Reserve at past dates and score what was paid later."""
    from runoff.cli.running import checked, print_run, reporting_to_prefect, text
    from runoff.config.load import load_config
    from runoff.dates import valuation_dates
    from runoff.runs.destination import check_destination

    days = ",".join(map(str, valuation_dates(as_of)))
    settings = checked(
        config,
        claims=claims,
        horizon=horizon,
        models=models,
        grain=grain,
        year_end=year_end,
        simulations=simulations,
        seed=seed,
        exposure=exposure,
        sigma=sigma,
        workers=workers,
        dask_storage=dask_storage,
        allow_stale=allow_stale,
    )
    check_destination(out, overwrite)
    with reporting_to_prefect(load_config(config, **settings).models):
        from runoff.flows import reserving

        reserving.backtest(days, str(out), text(config), settings, overwrite, dask)
    print_run(out)
