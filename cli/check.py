"""`runoff check`: read and validate, and nothing more."""

import json
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from runoff.cli import options
from runoff.startup import collector_paused

if TYPE_CHECKING:
    from collections.abc import Iterator


def check(
    claims: options.Claims = None,
    as_of: Annotated[
        str | None, typer.Option("--as-of", metavar="DATE", help="A month end.  [default: the last date in the data]")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    quality: Annotated[
        bool, typer.Option("--quality", help="Run the quality checks too, as happens anyway if one is set to stop.")
    ] = False,
    config: options.ConfigFile = None,
    exposure: options.Exposure = None,
    grain: options.Grain = None,
    year_end: options.YearEnd = None,
    allow_stale: options.AllowStale = None,
) -> None:
    """Read and validate claims. Says how each file was read, and prints control totals."""
    with collector_paused():
        from runoff.config.load import load_config
        from runoff.dates import valuation_date
        from runoff.ledger.read import read_ledger
        from runoff.quality.control import control_totals

    settings = load_config(config, exposure=exposure, grain=grain, year_end=year_end, allow_stale=allow_stale)
    day = None if as_of is None else valuation_date(as_of)
    totals = control_totals(read_ledger(claims, settings), day, settings, quality)
    for warning in totals["warnings"]:
        print(f"Warning: {_printable(warning)}", file=sys.stderr)
    print(json.dumps(totals, indent=2) if as_json else "\n".join(map(_printable, _in_words(totals))))


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _in_words(totals: dict[str, Any]) -> "Iterator[str]":
    for source in totals["sources"]:
        yield f"{source['name']}: {source['rows']:,} rows of {source['kind']}"
        yield f"  read as  {source['read_as']}"
        yield f"  columns  {source['columns']}"
        if source["unused_columns"]:
            yield f"  unused   {source['unused_columns']}"
        if source["amounts_rounded"]:
            yield f"  rounded  {source['amounts_rounded']:,} amounts to six decimals"
    yield from ["", f"At {totals['as_of']}"]
    lines = [*totals["lines"], totals | {"line": "all"}]
    amounts = [name for name in ("paid", "recovery", "expense", "case_reserve") if totals[name] is not None]
    yield from _table(
        ["line", "claims", "RBNP", "RBNS", "closed", *(name.replace("_", " ") for name in amounts)],
        [[line["line"], line["claims"], *line["status"].values(), *(line[name] for name in amounts)] for line in lines],
    )
    if noted := [note for note in totals["data_notes"] if note["count"]]:
        yield ""
        yield from _table(
            ["line", "noted", "count", "amount"],
            [[note["line"], note["item"], note["count"], note["amount"]] for note in noted],
        )
    if totals["quality"]:
        others = [list(row.values()) for row in totals["quality"] if row["outcome"] != "pass"]
        yield from ["", f"{len(totals['quality']) - len(others)} of {len(totals['quality'])} quality checks pass."]
        yield from _table(["line", "check", "outcome", "detail"], others) if others else ()
    for row in totals["set_aside"][:5]:
        yield f"Set aside: {row['source']}, row {row['row']}: {row['cause']}"


def _table(header: list[str], rows: list[list[Any]]) -> "Iterator[str]":
    def text(cell: Any) -> str:
        return f"{cell:,.2f}" if isinstance(cell, float) else f"{cell:,}" if isinstance(cell, int) else cell or ""

    cells = [header, *([text(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = ["<" if isinstance(cell, str) else ">" for cell in rows[0]]
    for row in cells:
        yield "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)).rstrip()
