"""The flags that the commands share. Each defaults to None, so one left out does not override the configuration."""

from pathlib import Path
from typing import Annotated

import typer

Claims = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="CLAIMS...", help="Files, folders or globs of claims; by default those in the configuration."
    ),
]
AsOf = Annotated[str, typer.Option("--as-of", metavar="DATE", help="The valuation date: a month end, as YYYY-MM-DD.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace the results already in the folder. Other files there are kept.")
]
ConfigFile = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="Settings in TOML. Flags win.")]
Models = Annotated[
    str | None, typer.Option("--models", metavar="A,B", help="Models, or all.  [default: selected,chain-ladder,mack]")
]
Grain = Annotated[
    str | None, typer.Option("--grain", metavar="year|quarter|month", help="The length of a period.  [default: year]")
]
YearEnd = Annotated[
    int | None, typer.Option("--year-end", metavar="MONTH", help="The last month of the fiscal year.  [default: 12]")
]
Simulations = Annotated[int | None, typer.Option("--simulations", metavar="N", help="Scenarios.  [default: 10000]")]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="The seed of the simulation.  [default: 0]")]
Exposure = Annotated[
    str | None, typer.Option("--exposure", metavar="FILE", help="Exposure and premium by line and origin.")
]
Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="Threads. Results do not depend on it.  [default: all cores]"),
]
Dask = Annotated[
    str | None, typer.Option("--dask", metavar="ADDRESS", help="Spread the work over this Dask scheduler's cluster.")
]
DaskStorage = Annotated[
    str | None,
    typer.Option(
        "--dask-storage", metavar="DIR", help="A folder that Dask's workers share, so that they classify too."
    ),
]
Sigma = Annotated[
    str | None,
    typer.Option("--sigma", metavar="mack|log-linear", help="How Mack's last variance is found.  [default: mack]"),
]
AllowStale = Annotated[
    bool | None,
    typer.Option("--allow-stale", help="Accept a valuation date in a month later than the last activity in the data."),
]
Horizon = Annotated[
    int | None, typer.Option("--horizon", metavar="YEARS", help="Years to score.  [default: all that the data allows]")
]
