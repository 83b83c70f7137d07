"""report.html: one file that loads nothing from outside."""

from pathlib import Path

import polars as pl
from markupsafe import escape

from runoff.results.results import Results


def write_report(results: Results, path: str | Path) -> None:
    totals = results["reserves"].filter(pl.col("origin") == "all")
    rows = "".join(
        "<tr>" + "".join(f"<td>{escape('' if value is None else value)}</td>" for value in row) + "</tr>"
        for row in [totals.columns, *totals.rows()]
    )
    title = f"Reserves at {results.as_of}" + " (synthetic data)" * results.config.synthetic
    page = f'<!doctype html><meta charset="utf-8"><title>{title}</title><h1>{title}</h1><table>{rows}</table>'
    Path(path).write_text(page, encoding="utf-8")
