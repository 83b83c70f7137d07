"""`runoff explain`, which reads a run folder and starts no server."""

from typing import Annotated

import typer

from runoff.cli.runs import Finished
from runoff.errors import InputError


def explain(
    folder: Finished,
    claim_id: Annotated[str, typer.Argument(metavar="CLAIM_ID", help="As in claims.csv.")],
    line: Annotated[
        str | None, typer.Option("--line", metavar="NAME", help="Its line, if several have that number.")
    ] = None,
) -> None:
    """Show how one claim's reserve in a run came about."""
    from runoff.cli.printing import printable
    from runoff.results import explanation
    from runoff.runs.stored import open_run

    tables = open_run(folder, only=explanation.TABLES)
    if "claims" not in tables:
        raise InputError(f"{folder} is a run on triangles, which has no claims to explain.")
    for text in explanation.explain(tables, claim_id, line).split("\n"):
        print(printable(text))
