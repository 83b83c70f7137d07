"""What the commands print: results on standard output; progress and warnings on standard error."""

import logging
import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import polars as pl
from rich.console import Console
from rich.text import Text

from runoff.notebook.display import Listing, as_text
from runoff.notebook.display import printable as printable
from runoff.notebook.overview import overview
from runoff.results.results import RunTables
from runoff.storage import located

WARNINGS_SHOWN = 20
SECONDS_BETWEEN_LOG_LINES = 10


def print_results(results: RunTables, out: Path | None = None) -> None:
    """The totals of a run, and where the rest is."""
    print_overview(results)
    print_warnings(results.warnings)
    if out is not None:
        print_where(out)


def print_overview(results: RunTables) -> None:
    print(as_text(overview(results)), end="\n\n")


def print_warnings(warnings: Sequence[str]) -> None:
    sys.stdout.flush()  # or a log that takes both streams would have them out of order
    for warning in warnings[:WARNINGS_SHOWN]:
        print(f"Warning: {printable(warning)}", file=sys.stderr)
    if (more := len(warnings) - WARNINGS_SHOWN) > 0:
        print(f"Warning: there are {more} more in manifest.json and the report.", file=sys.stderr)


def print_where(out: Path) -> None:
    print(f"The results are in {located(out)}. Start with {located(out) / 'report.html'}")


def print_table(title: str, headers: Sequence[str], rows: pl.DataFrame, text_columns: int) -> None:
    print(Listing(title, headers, rows, text_columns).text(), end="\n\n")


@contextmanager
def showing_progress() -> Iterator[None]:
    """On a terminal, one line that is rewritten. In a log, a line now and then: Prefect records every stage."""
    logger, console = logging.getLogger("runoff.progress"), Console(stderr=True)
    with console.status("Starting") as status:

        class Handler(logging.Handler):
            last_logged = -math.inf

            def emit(self, record: logging.LogRecord) -> None:
                message = printable(record.getMessage())
                if console.is_interactive:
                    status.update(Text(message, no_wrap=True))
                elif time.monotonic() - self.last_logged >= SECONDS_BETWEEN_LOG_LINES:
                    self.last_logged = time.monotonic()
                    print(message, file=sys.stderr, flush=True)

        logger.setLevel(logging.INFO)
        logger.propagate = False
        logger.addHandler(handler := Handler())
        try:
            yield
        finally:
            logger.removeHandler(handler)
