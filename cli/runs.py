"""`runoff book`, `runoff replay` and `runoff history`, which work on run folders and start no server."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from runoff.cli import options
from runoff.errors import InputError

Finished = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run.")]


def book(
    folder: Finished,
    reason: Annotated[str | None, typer.Option("--reason", metavar="TEXT", help="Why this run was booked.")] = None,
    by: Annotated[
        str | None, typer.Option("--by", metavar="NAME", help="Who booked it.  [default: your login]")
    ] = None,
) -> None:
    """Mark a run as the one that was booked for its date."""
    from runoff.cli.printing import printable
    from runoff.runs import chain

    run = chain.book(folder, by, reason)
    assert run.booking is not None
    print(printable(f"{run.folder} is booked for {run.as_of}, by {run.booking.by} at {run.booking.when}."))
    try:
        others = chain.mark_out_of_date(run.folder.parent)
    except PermissionError:  # the folder above need not be one of runs, or the user's own
        return
    notes = [f"{name} is missing. `runoff replay` writes it again." for name in run.altered()]
    notes += [
        f"It takes the place of {other.name}, which {other.booking.by} booked at {other.booking.when}."
        for other in others.runs
        if other.booking
        and other.name != run.name
        and (other.as_of, other.is_on_claims) == (run.as_of, run.is_on_claims)
    ]
    notes += [f"{name} is out of date: {why}." for name, why in others.out_of_date.items()]
    for note in notes:
        print(f"Warning: {printable(note)}", file=sys.stderr)


def replay(
    folder: Finished,
    out: options.Out,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Repeat a past run and say whether every figure agrees."""
    from runoff.replay import replay
    from runoff.storage import located

    found, where = replay(folder, out, overwrite, workers), located(out)
    for name, (then, now) in found.versions.items():
        print(f"The version of {name} differs: {then} then, {now} now.")
    for name in found.added:
        print(f"{name}.csv is new: the original run did not write it.")
    for name, how in found.different.items():
        print(f"{name}.csv differs: {how}.")
    for name, how in found.altered.items():
        print(f"The original's {name} {how} since the run wrote it.")
    if found.to_install:
        print(found.to_install)
    if found.different:
        total = len(found.same) + len(found.different)
        print(f"The replay does not agree: {len(found.different)} of {total} tables differ. It is in {where}.")
    elif found.altered:
        print(f"The replay does not agree: the tables are identical, but the original is not whole. It is in {where}.")
    if not found.agrees:
        raise typer.Exit(1)
    print(f"Every figure agrees: all {len(found.same)} tables are identical, byte for byte. The replay is in {where}.")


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

    from runoff.cli.printing import print_table, printable
    from runoff.config.load import load_config
    from runoff.runs.history import history
    from runoff.storage import located

    runs = located(folder or load_config(config).schedule.runs)
    rows = history(runs)
    problems = rows["problem"].drop_nulls()
    rows = rows.filter(pl.col("problem").is_null()).drop("problem")
    if models not in (None, "all"):
        rows = rows.filter(pl.col("model").is_in([name.strip() for name in str(models).split(",")]))
    if csv:
        print(rows.write_csv(), end="")
    else:
        finished = pl.col("created_at").dt.strftime("%F %R")
        status = pl.col("status") + pl.when("out_of_date").then(pl.lit(", out of date")).otherwise(pl.lit(""))
        # The total of a single line would only repeat it, and the figure to book comes first.
        rows = rows.filter((pl.col("line") != "all") | (pl.col("line").n_unique().over("run") != 2))
        rows = rows.sort(pl.struct("run", "line").rle_id(), pl.col("model") != "selected", maintain_order=True)
        shown = rows.select("run", "as_of", finished, status, "line", "model", "mean", "std", "p995")
        headers = ["Run", "As of", "Finished (UTC)", "Status", "Line", "Model", "Reserve", "Std", "99.5%"]
        print_table(f"Runs in {runs}", headers, shown, 6)
    if len(problems):
        raise InputError("\n".join(["These runs are damaged, and are not listed:", *map(printable, problems)]))
