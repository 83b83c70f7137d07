"""Past runs and their reserves."""

from pathlib import Path

import duckdb
import polars as pl

from runoff.errors import InputError
from runoff.runs.manifest import read_manifest
from runoff.runs.months import finished_runs
from runoff.sql import query


def history(runs: str | Path) -> pl.DataFrame:
    """One row per run, line and model, for the run folders inside `runs`."""
    folders = finished_runs(Path(runs))
    if not folders:
        raise InputError(f"There is no finished run inside {runs}.")
    rows = []
    for folder in folders:
        manifest, file = read_manifest(folder), folder.absolute() / "reserves.csv"
        if not file.is_file():
            raise InputError(f"{file} is missing.")
        created_at = manifest.created_at.replace(tzinfo=None)
        rows.append((str(file), folder.name, manifest.command, manifest.as_of, created_at))
    listed = pl.DataFrame(rows, schema=["file", "run", "command", "as_of", "created_at"], orient="row")
    with duckdb.connect() as connection:
        connection.register("runs", listed.to_arrow())
        # DuckDB takes each path as a pattern.
        files = listed["file"].str.replace_all(r"[\[*?]", "[$0]").to_list()
        return pl.DataFrame(connection.sql(query("history"), params={"files": files}).to_arrow_table())
