"""What a run folder keeps of its input, and reading a folder back."""

import hashlib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, Literal

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.ledger.ledger import Ledger
from runoff.results.results import RunTables
from runoff.runs.booked import Booking, read_bookings
from runoff.runs.fingerprint import file_hash
from runoff.runs.folder import INPUT, Record
from runoff.runs.large_frames import read_frame
from runoff.runs.manifest import MANIFEST, Manifest, manifest_bytes, parse_manifest
from runoff.schemas.results import TABLES
from runoff.storage import Location, local_copy, located

COMPARED_TABLES = (
    "reserves",
    "cashflows",
    "claims",
    "judgement",
    "triangles",
    "discount_factors",
    "risk_adjustment",
    "expenses",
    "unallocated",
    "liability",
    "ultimate_history",
)
OPENING = "opening"


@dataclass(frozen=True)
class Previous:
    """What a run needs of the one before it, to explain the change and to find restated amounts."""

    as_of: date
    grain: str
    simulations: int
    ledger: Ledger
    tables: Mapping[str, pl.DataFrame]
    """Those of `COMPARED_TABLES` that it has, and `OPENING`, which says what run it is."""


@dataclass(frozen=True)
class StoredRun:
    """A finished run. Each file is checked against the manifest as it is read."""

    folder: Location
    manifest: Manifest
    manifest_sha256: str
    booking: Booking | None
    """The latest."""

    @classmethod
    def at(cls, folder: str | Location) -> "StoredRun":
        text = manifest_bytes(folder := located(folder))
        manifest, sha256 = parse_manifest(folder, text), hashlib.sha256(text).hexdigest()
        bookings = read_bookings(folder)
        if any(booking.manifest_sha256 != sha256 for booking in bookings):
            raise InputError(f"{folder / MANIFEST} has changed since the run was booked.")
        return cls(folder, manifest, sha256, bookings[-1] if bookings else None)

    @property
    def name(self) -> str:
        return self.folder.name or self.folder.resolve().name

    @property
    def as_of(self) -> date:
        return self.manifest.as_of

    @property
    def is_named_for_its_date(self) -> bool:
        return re.fullmatch(rf"{self.as_of}(_\d+)?", self.name) is not None

    @property
    def is_scheduled(self) -> bool:
        """Made by the monthly run or a backfill."""
        if self.manifest.made_by is None:  # version 0.1.0, whose replays have the same arguments and another name
            return "previous_run" in self.manifest.arguments and self.is_named_for_its_date
        return self.manifest.made_by == "schedule"

    @property
    def is_on_claims(self) -> bool:
        return "ledger" in self.manifest.arguments

    @property
    def kind(self) -> Literal["booked", "scheduled", "by hand"]:
        return "booked" if self.booking else "scheduled" if self.is_scheduled else "by hand"

    @property
    def config(self) -> Config:
        try:
            return Config.model_validate(self.manifest.settings)
        except ValueError as error:
            raise InputError(f"This runoff cannot read the configuration of {self.folder}: {error}") from None

    def is_intact(self, name: str) -> bool:
        if not (self.folder / name).is_file():
            return False
        with local_copy(self.folder / name) as path:
            return file_hash(path) == self.manifest.files.get(name)

    def altered(self) -> dict[str, Literal["is missing", "has changed"]]:
        """Every file that is not as the run wrote it."""
        names = [name for name in self.manifest.files if not self.is_intact(name)]
        return {name: "has changed" if (self.folder / name).is_file() else "is missing" for name in names}

    def table(self, name: str) -> pl.DataFrame:
        known = TABLES[name].columns if name in TABLES else dict.fromkeys(["line", "origin", "claim_id"], pl.String())
        with self._verified(f"{name}.csv") as path:
            present = pl.read_csv(path, n_rows=0, infer_schema=False, glob=False).columns
            types = {column: kind for column, kind in known.items() if column in present}
            return pl.read_csv(path, schema_overrides=types, infer_schema_length=None, glob=False)

    def frame(self, name: str) -> pl.DataFrame:
        """One of `Record.frames`."""
        with self._verified(f"{INPUT}/{name}.parquet") as path:
            return read_frame(path)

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

    @contextmanager
    def _verified(self, name: str) -> Iterator[Path]:
        if (self.folder / name).is_file():
            with local_copy(self.folder / name) as path:
                if file_hash(path) == self.manifest.files.get(name):
                    yield path
                    return
        raise InputError(f"{self.folder / name} is missing, or has changed since the run wrote it.")


def open_run(folder: str | Location, only: Collection[str] | None = None) -> RunTables:
    """The results of a finished run, read from its folder: all its tables, or those that `only` names."""
    run = StoredRun.at(folder)
    tables = {name: run.table(name) for name in run.manifest.tables if only is None or name in only}
    return RunTables(tables, run.manifest.as_of, run.config, tuple(run.manifest.warnings))


def read_previous(folder: str | Location, as_of: date) -> Previous:
    run = StoredRun.at(folder)
    if not run.is_on_claims:
        raise InputError(f"The previous run must be one on claims, and {folder} is one on a triangle.")
    if run.manifest.as_of >= as_of:
        raise InputError(f"The previous run must be earlier than {as_of}, and {folder} is at {run.manifest.as_of}.")
    tables = {name: run.table(name) for name in COMPARED_TABLES if name in run.manifest.tables}
    tables[OPENING] = _described(run)
    return Previous(run.manifest.as_of, run.config.grain, run.config.simulations, run.ledger(), tables)


def with_opening(results: RunTables, previous: Previous) -> RunTables:
    """Adds the table that names the previous run. What version 0.1.0 stored of one does not name it."""
    if OPENING not in previous.tables:
        return results
    return replace(results, tables={**results.tables, OPENING: previous.tables[OPENING]})


def _described(run: StoredRun) -> pl.DataFrame:
    booking = run.booking
    row = {
        "run": run.name,
        "as_of": run.as_of,
        "kind": run.kind,
        "booked_by": booking and booking.by,
        "booked_at": booking and booking.when,
        "reason": booking and booking.reason,
        "manifest_sha256": run.manifest_sha256,
    }
    return pl.DataFrame([row], schema={name: pl.Date if name == "as_of" else pl.String for name in row})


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
        if OPENING in previous.tables:
            arguments["previous"] |= previous.tables[OPENING].select("run", "manifest_sha256").row(0, named=True)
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
