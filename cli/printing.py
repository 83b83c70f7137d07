"""What the commands print: results on standard output; progress and warnings on standard error."""

import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from runoff.results.results import RunTables
from runoff.simulation.total import ALL

PRINTED_TABLES = ("reserves", "backtest", "movement")
WARNINGS_SHOWN = 20


def print_results(results: RunTables, out: Path | None = None) -> None:
    """The totals of a run, and where the rest is."""
    label = " (synthetic data)" if results.config.synthetic else ""
    _print_reserves(results["reserves"], f"Reserves at {results.as_of}{label}")
    if "backtest" in results:
        print_backtest(results["backtest"], f"Backtest: predicted against paid{label}")
    if "movement" in results:
        _print_movement(results["movement"], label)
    for warning in results.warnings[:WARNINGS_SHOWN]:
        print(f"Warning: {printable(warning)}", file=sys.stderr)
    if (more := len(results.warnings) - WARNINGS_SHOWN) > 0:
        print(f"Warning: there are {more} more in manifest.json and the report.", file=sys.stderr)
    if out is not None:
        print(f"The results are in {out}. Start with {out / 'report.html'}")


def print_backtest(backtest: pl.DataFrame, title: str) -> None:
    rows = _in_order(_without_lone_total(backtest.filter(period_end=ALL))).select(
        "line",
        "model",
        pl.col("as_of").cast(pl.String),
        "predicted",
        "actual",
        error=_percent(pl.when(pl.col("actual") != 0).then(pl.col("predicted") / pl.col("actual") - 1)),
        p05="p05",
        p95="p95",
        percentile=(100 * pl.col("percentile")).round().cast(pl.Int64),
    )
    print_table(title, ["Line", "Model", "As of", "Predicted", "Paid", "Error", "5%", "95%", "Percentile"], rows, 3)


def print_table(title: str, headers: Sequence[str], rows: pl.DataFrame, text_columns: int) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, header in enumerate(headers):
        table.add_column(Text(printable(header)), justify="left" if index < text_columns else "right")
    amounts = [abs(value) for row in rows.iter_rows() for value in row if isinstance(value, float)]
    decimals = 0 if max(amounts, default=0) >= 10_000 else 2
    for row in rows.iter_rows():
        table.add_row(*(Text(_cell(value, decimals)) for value in row))
    print(title)
    # So wide that no figure is ever cut short to fit.
    Console(width=10_000).print(table)
    print()


def printable(text: str) -> str:
    """Users' text, without the control characters that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


@contextmanager
def showing_progress() -> Iterator[None]:
    """A line that is rewritten on a terminal, and a line for each step in a log."""
    logger, console = logging.getLogger("runoff.progress"), Console(stderr=True)
    with console.status("Starting") as status:

        class Handler(logging.Handler):
            def emit(self, record: logging.LogRecord) -> None:
                if console.is_interactive:
                    status.update(Text(printable(record.getMessage())))
                else:
                    print(printable(record.getMessage()), file=sys.stderr, flush=True)

        logger.setLevel(logging.INFO)
        logger.propagate = False
        logger.addHandler(handler := Handler())
        try:
            yield
        finally:
            logger.removeHandler(handler)


def _print_reserves(reserves: pl.DataFrame, title: str) -> None:
    whole = pl.col("component") == ALL
    ibnr_only = ~whole.any().over("line", "model")
    rows = _in_order(_without_lone_total(reserves.filter(origin=ALL).filter(whole | ibnr_only))).select(
        "line",
        pl.when(whole).then("model").otherwise(pl.col("model") + " (IBNR only)"),
        *("mean", "std", "p05", "p95", "p995"),
    )
    print_table(title, ["Line", "Model", "Reserve", "Std", "5%", "95%", "99.5%"], rows, 2)


def _print_movement(movement: pl.DataFrame, label: str) -> None:
    by_line = _without_lone_total(movement).partition_by("line", as_dict=True)
    steps = movement["step"].unique(maintain_order=True).str.replace_all("_", " ")
    amounts = (rows["amount"].alias(str(index)) for index, rows in enumerate(by_line.values()))
    title = f"Change in {movement['model'][0]} since {movement['since'][0]}{label}"
    print_table(title, ["Step", *(line for (line,) in by_line)], pl.DataFrame([steps, *amounts]), 1)


def _without_lone_total(rows: pl.DataFrame) -> pl.DataFrame:
    """The total of a single line would only repeat it."""
    lines = rows.filter(pl.col("line") != ALL)
    return lines if lines["line"].n_unique() == 1 else rows


def _in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """The figure to book comes first in each line."""
    return rows.sort(pl.col("line").rle_id(), pl.col("model") != "selected", maintain_order=True)


def _percent(share: pl.Expr) -> pl.Expr:
    return pl.when(share > 0).then(pl.lit("+")).otherwise(pl.lit("")) + (100 * share).round(1).cast(pl.String) + "%"


def _cell(value: object, decimals: int) -> str:
    if isinstance(value, float):
        return f"{value:z,.{decimals}f}"
    return "" if value is None else printable(str(value))
