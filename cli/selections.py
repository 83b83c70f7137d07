"""`runoff selections`: from an edited workbook to the configuration of a new run."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from runoff.errors import InputError


def selections(
    workbook: Annotated[Path, typer.Argument(metavar="WORKBOOK", help="An edited copy of a run's reserves.xlsx.")],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="Where to write the configuration.")],
    config: Annotated[
        Path | None,
        typer.Option("--config", metavar="FILE", help="The run's configuration, which says where its data is."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Turn the factors and weights chosen in a workbook into a configuration."""
    from runoff.report.selections import review

    if out.is_dir() or out.resolve() == workbook.resolve():
        raise InputError(f"{out} is a folder or the workbook. Give --out the name of a file, such as reviewed.toml.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists already. Name another with --out, or pass --overwrite.")
    found = review(workbook, config)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(found.as_toml(), encoding="utf-8")
    print(*found.changes or ["Nothing was changed in the workbook."], sep="\n")
    for line, reserve in found.reserves.items():
        print(f"{line}: the workbook's reserve is {reserve:z,.2f}.")
    for caution in found.cautions:
        print(f"Warning: {caution}", file=sys.stderr)
    print(f"Wrote {out}. Repeat the run with --config {out} and a new --out.")
