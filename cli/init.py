"""`runoff init`: a configuration to start from."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from runoff.errors import InputError


def init(
    claims: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, folders or globs of claims.")],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="Where to write it.")] = Path("runoff.toml"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    sheet: Annotated[
        list[str] | None, typer.Option("--sheet", metavar="NAME", help="The workbook's sheet. May be repeated.")
    ] = None,
    encoding: Annotated[str | None, typer.Option("--encoding", metavar="NAME", help="Such as cp1250.")] = None,
) -> None:
    """Write a commented configuration from what is detected in a file."""
    from runoff.config.load import load_config
    from runoff.ledger.starter import starter

    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out the name of a file, such as runoff.toml.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists already. Name another with --out, or pass --overwrite.")
    written = starter(claims, out.absolute().parent, load_config(input={"sheet": sheet, "encoding": encoding}))
    if out.resolve() in written.files:
        raise InputError(f"{out} is one of the claims files. Name another with --out.")
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(written.text, encoding="utf-8", errors="replace")
    for question in written.questions:
        print(f"To settle in {out}: {question}", file=sys.stderr)
    print(f"Wrote {out}. Next: runoff check --config {out}")
