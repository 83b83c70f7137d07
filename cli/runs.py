"""`runoff replay` and `runoff history`, which work on run folders and start no server."""

from pathlib import Path
from typing import Annotated

import typer

from runoff.cli import options


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run.")],
    out: options.Out,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Repeat a past run and say whether every figure agrees."""
    from runoff.replay import replay

    found = replay(folder, out, overwrite, workers)
    for name, (then, now) in found.versions.items():
        print(f"The version of {name} differs: {then} then, {now} now.")
    for name in found.added:
        print(f"{name}.csv is new: the original run did not write it.")
    for name, how in found.different.items():
        print(f"{name}.csv differs: {how}.")
    if found.different:
        total = len(found.same) + len(found.different)
        print(f"The replay does not agree: {len(found.different)} of {total} tables differ. It is in {out}.")
        raise typer.Exit(1)
    print(f"Every figure agrees: all {len(found.same)} tables are identical, byte for byte. The replay is in {out}.")


def history(
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="The folder that holds the runs.  [default: runs]")
    ] = None,
    config: options.ConfigFile = None,
    models: Annotated[
        str | None, typer.Option("--models", metavar="A,B", help="Only these models.  [default: all]")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV with every digit.")] = False,
) -> None:
    """List past runs and their reserves."""
    import polars as pl

    from runoff.cli.printing import print_table
    from runoff.config.load import load_config
    from runoff.runs.history import history

    folder = folder or Path(load_config(config).schedule.runs)
    rows = history(folder)
    if models not in (None, "all"):
        rows = rows.filter(pl.col("model").is_in([name.strip() for name in str(models).split(",")]))
    if csv:
        print(rows.write_csv(), end="")
    else:
        finished = pl.col("created_at").dt.strftime("%F %R")
        shown = rows.select("run", "as_of", finished, "line", "model", "mean", "std", "p995")
        headers = ["Run", "As of", "Finished (UTC)", "Line", "Model", "Reserve", "Std", "99.5%"]
        print_table(f"Runs in {folder}", headers, shown, 5)
