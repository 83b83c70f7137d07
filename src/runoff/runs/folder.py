"""Writing a run folder."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.reading.sources.files import find_files
from runoff.results.results import RunTables
from runoff.runs.destination import files_under, publishing
from runoff.runs.fingerprint import commit, file_hash, versions
from runoff.runs.large_frames import write_frame
from runoff.runs.manifest import FORMAT_VERSION, MANIFEST, UNSENT, MadeBy, Manifest, Source
from runoff.storage import Location, is_address, located

INPUT = "input"


@dataclass(frozen=True)
class Record:
    """What a run was given: enough to repeat it when the source has changed or gone."""

    command: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """What a replay needs besides the configuration, as JSON."""
    sources: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of each input, by its path."""
    frames: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """The validated input. Each is saved as input/<name>.parquet."""
    made_by: MadeBy = "hand"
    notice: str | None = None
    """What people must be told of the run. It is published with the run, so that no kill can lose it."""


def write_run(results: RunTables, out: str | Location, record: Record, overwrite: bool = False) -> None:
    """Writes the tables, the report, the workbook, the input and the manifest: all of them or none."""
    config = results.config
    with publishing(out, overwrite, _inputs(config, record), config.output.group_readable) as draft:
        _fill(draft, results, record)


def _inputs(config: Config, record: Record) -> list[Location]:
    database = config.input.database
    named = [*record.sources, config.exposure, config.discount.curve, database and database.duckdb]
    found: list[Location] = []
    for name in named:
        with suppress(InputError):  # a database's address, say
            found += [located(name).expanduser()] if isinstance(name, str) else []
    with suppress(InputError):  # at a replay they may have gone, and it calls no storage that it was not given
        found += find_files(name for name in config.claims if not is_address(name))
    return found


def _fill(folder: Path, results: RunTables, record: Record) -> None:
    from runoff.report.html import write_report
    from runoff.report.workbook import write_workbook

    for name, table in results.items():
        table.write_csv(_prepared(folder / f"{name}.csv"))
    for name, frame in record.frames.items():
        write_frame(frame, _prepared(folder / INPUT / f"{name}.parquet"))
    write_report(results, folder / "report.html")
    write_workbook(results, folder / "reserves.xlsx")
    manifest = Manifest(
        format_version=FORMAT_VERSION,
        command=record.command,
        as_of=results.as_of,
        arguments=dict(record.arguments),
        created_at=datetime.now(UTC),
        made_by=record.made_by,
        inputs=[Source(name=name, sha256=sha256) for name, sha256 in record.sources.items()],
        seed=results.config.seed,
        config=results.config.model_dump(mode="json"),
        versions=versions(),
        commit=commit(),
        warnings=list(results.warnings),
        tables=list(results),
        files={name: file_hash(folder / name) for name in files_under(folder)},
    )
    if record.notice is not None:
        (folder / UNSENT).write_text(record.notice, encoding="utf-8")
    (folder / MANIFEST).write_text(manifest.model_dump_json(indent=2) + "\n", encoding="utf-8")


def _prepared(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
