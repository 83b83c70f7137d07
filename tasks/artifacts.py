"""What a run shows in the Prefect UI: totals by line, and nothing about any one claim."""

import base64
import re
import time
from typing import cast
from uuid import UUID

import polars as pl
from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact

from runoff.report.charts import chart_png
from runoff.results.results import RunTables
from runoff.simulation.run import Progress
from runoff.simulation.total import ALL
from runoff.tasks.stage import progress_log

SECONDS_BETWEEN_UPDATES = 2


def progress_of(subject: str) -> Progress:
    """A progress bar, made at the first report and then moved no more often than anyone could watch."""
    bar: UUID | None = None
    updated = time.monotonic()

    def report(share: float) -> None:
        nonlocal bar, updated
        due = time.monotonic() - updated > SECONDS_BETWEEN_UPDATES
        if bar is None:
            bar = cast(UUID, create_progress_artifact(100 * share, description=f"Scenarios of {_text(subject)}"))
        elif due or share == 1:
            update_progress_artifact(bar, 100 * share)
        if due:
            updated = time.monotonic()
            progress_log.info(f"simulate: {subject}: {share:.0%}")

    return report


def show_quality(quality: pl.DataFrame) -> None:
    _show("quality", "Data quality", _table(quality.select("line", "check", "outcome", "detail")))


def show_results(results: RunTables) -> None:
    label = " (synthetic data)" if results.config.synthetic else ""
    totals = (
        results["reserves"]
        .filter(origin=ALL)
        .filter((pl.col("component") == ALL) | (pl.len().over("line", "model") == 1))
    )
    reserves = _table(totals.select("line", "model", "component", "mean", "std", "p05", "p95", "p995"))
    _show("reserves", f"Reserves at {results.as_of}{label}", reserves)
    if picture := chart_png(results, "origins"):
        chart = f"![The reserve by origin](data:image/png;base64,{base64.b64encode(picture).decode()})"
        _show("reserves-chart", f"Reserve by origin{label}", chart)
    if "movement" in results:
        steps = results["movement"].select("line", "step", "amount", "standard_error")
        _show("movement", f"Change since {results['movement']['since'][0]}{label}", _table(steps))
    if "backtest" in results:
        scores = results["backtest"].filter(period_end=ALL)
        _show("backtest", f"Backtest{label}", _table(scores.select("line", "model", "as_of", "predicted", "actual")))


def _show(key: str, title: str, markdown: str) -> None:
    create_markdown_artifact(markdown, key=key, description=title)


def _table(frame: pl.DataFrame) -> str:
    alignment = ["---:" if kind.is_numeric() else "---" for kind in frame.dtypes]
    cells = [[f"{value:z,.2f}" if isinstance(value, float) else _text(value) for value in row] for row in frame.rows()]
    return "\n".join(f"| {' | '.join(row)} |" for row in [list(map(_text, frame.columns)), alignment, *cells])


def _text(value: object) -> str:
    """Markdown that reads as this very text."""
    return "" if value is None else re.sub(r"[\\`*_\[\]<>|&~!#:@$]", r"\\\g<0>", " ".join(str(value).split()))
