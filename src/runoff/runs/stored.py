"""What a run folder keeps of its input, and reading a folder back."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.ledger.ledger import Ledger
from runoff.results.results import Results
from runoff.runs.fingerprint import file_hash
from runoff.runs.folder import INPUT, Record
from runoff.runs.manifest import Manifest, read_manifest
from runoff.schemas.results import TABLES

COMPARED_TABLES = ("reserves", "cashflows", "claims", "judgement")


@dataclass(frozen=True)
class Previous:
    """What a run needs of the one before it, to explain the change and to find restated amounts."""

    as_of: date
    grain: str
    simulations: int
    ledger: Ledger
    tables: Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class StoredRun:
    """A finished run. Each file is checked against the manifest as it is read."""

    folder: Path
    manifest: Manifest

    @classmethod
    def at(cls, folder: str | Path) -> "StoredRun":
        return cls(Path(folder), read_manifest(Path(folder)))

    @property
    def config(self) -> Config:
        try:
            return Config.model_validate(self.manifest.config)
        except ValueError as error:
            raise InputError(f"This runoff cannot read the configuration of {self.folder}: {error}") from None

    def is_intact(self, name: str) -> bool:
        path = self.folder / name
        return path.is_file() and file_hash(path) == self.manifest.files.get(name)

    def table(self, name: str) -> pl.DataFrame:
        path = self._verified(f"{name}.csv")
        known = TABLES[name].columns if name in TABLES else dict.fromkeys(["line", "origin", "claim_id"], pl.String())
        present = pl.read_csv(path, n_rows=0, infer_schema=False, glob=False).columns
        types = {column: kind for column, kind in known.items() if column in present}
        return pl.read_csv(path, schema_overrides=types, infer_schema_length=None, glob=False)

    def frame(self, name: str) -> pl.DataFrame:
        """One of `Record.frames`."""
        return pl.read_parquet(self._verified(f"{INPUT}/{name}.parquet"), glob=False, hive_partitioning=False)

    def ledger(self) -> Ledger:
        return self._ledger("", self.manifest.arguments)

    def previous(self) -> Previous | None:
        """The run before this one, as this one saw it."""
        if (facts := self.manifest.arguments.get("previous")) is None:
            return None
        tables = {name: self.frame(f"previous/{name}") for name in facts["tables"]}
        ledger = self._ledger("previous/", facts)
        return Previous(date.fromisoformat(facts["as_of"]), facts["grain"], facts["simulations"], ledger, tables)

    def _ledger(self, prefix: str, arguments: Mapping[str, Any]) -> Ledger:
        facts = arguments["ledger"]
        return Ledger(
            self.frame(f"{prefix}ledger"),
            facts["layout"],
            self.frame(f"{prefix}exposure") if facts["has_exposure"] else None,
            {name: self.frame(f"{prefix}tables/{name}") for name in facts["tables"]},
            tuple(facts["warnings"]),
        )

    def _verified(self, name: str) -> Path:
        if not self.is_intact(name):
            raise InputError(f"{self.folder / name} is missing, or has changed since the run wrote it.")
        return self.folder / name


def open_run(folder: str | Path, only: Collection[str] | None = None) -> Results:
    """The results of a finished run, read from its folder: all its tables, or those that `only` names."""
    run = StoredRun.at(folder)
    tables = {name: run.table(name) for name in run.manifest.tables if only is None or name in only}
    return Results(tables, run.manifest.as_of, run.config, tuple(run.manifest.warnings))


def read_previous(folder: str | Path, as_of: date) -> Previous:
    run = StoredRun.at(folder)
    if "ledger" not in run.manifest.arguments:
        raise InputError(f"The previous run must be one on claims, and {folder} is one on a triangle.")
    if run.manifest.as_of >= as_of:
        raise InputError(f"The previous run must be earlier than {as_of}, and {folder} is at {run.manifest.as_of}.")
    tables = {name: run.table(name) for name in COMPARED_TABLES if name in run.manifest.tables}
    return Previous(run.manifest.as_of, run.config.grain, run.config.simulations, run.ledger(), tables)


def record_of(command: str, days: Sequence[date], ledger: Ledger, previous: Previous | None = None) -> Record:
    """The counterpart of `StoredRun.ledger` and `StoredRun.previous`."""
    arguments: dict[str, Any] = {"dates": list(map(str, days)), "ledger": _facts(ledger)}
    frames = _frames(ledger)
    if previous is not None:
        arguments["previous"] = {
            "as_of": str(previous.as_of),
            "grain": previous.grain,
            "simulations": previous.simulations,
            "ledger": _facts(previous.ledger),
            "tables": list(previous.tables),
        }
        frames |= {f"previous/{name}": frame for name, frame in {**_frames(previous.ledger), **previous.tables}.items()}
    return Record(command, arguments, dict(ledger.tables["sources"].select("name", "sha256").iter_rows()), frames)


def _facts(ledger: Ledger) -> dict[str, Any]:
    return {
        "layout": ledger.layout,
        "has_exposure": ledger.exposure is not None,
        "tables": list(ledger.tables),
        "warnings": list(ledger.warnings),
    }


def _frames(ledger: Ledger) -> dict[str, pl.DataFrame]:
    exposure = {} if ledger.exposure is None else {"exposure": ledger.exposure}
    return {"ledger": ledger.rows} | exposure | {f"tables/{name}": frame for name, frame in ledger.tables.items()}
