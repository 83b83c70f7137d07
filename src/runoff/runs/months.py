"""Which month a scheduled run values, and where its folder goes."""

from datetime import UTC, date, datetime, timedelta
from itertools import count
from pathlib import Path
from zoneinfo import ZoneInfo

from runoff.config import Config
from runoff.errors import InputError
from runoff.grid import month_end, month_number
from runoff.runs.fingerprint import deciding, versions
from runoff.runs.folder import Record
from runoff.runs.manifest import MANIFEST, read_manifest
from runoff.runs.stored import StoredRun


def month_end_before(scheduled: datetime, timezone: str) -> date:
    local = scheduled.astimezone(UTC if timezone == "UTC" else ZoneInfo(timezone))
    return month_end(month_number(local.date()) - 1)


def month_ends(first: date, last: date) -> list[date]:
    if first > last:
        raise InputError(f"The first month, {first}, is after the last, {last}.")
    return [month_end(month) for month in range(month_number(first), month_number(last) + 1)]


def finished_runs(runs: Path) -> list[Path]:
    """The runs in a folder, by valuation date and then by when they finished."""
    found = []
    for path in runs.glob(f"*/{MANIFEST}"):
        if not path.parent.name.startswith("."):  # a draft
            manifest = read_manifest(path.parent)
            found.append((manifest.as_of, manifest.created_at, path.parent))
    return [folder for *_, folder in sorted(found)]


def latest_before(runs: Path, as_of: date) -> Path | None:
    """The last reserving run at the latest earlier date."""
    for folder in reversed(finished_runs(runs)):
        manifest = read_manifest(folder)
        if manifest.command == "reserve" and manifest.as_of < as_of:
            return folder
    return None


def repeat_of(runs: Path, as_of: date, config: Config, record: Record) -> Path | None:
    """The latest run at the date, if it had this very input, previous run, configuration and code."""
    if (folder := latest_before(runs, as_of + timedelta(days=1))) is None:
        return None
    run = StoredRun.at(folder)
    same = (
        run.manifest.arguments == record.arguments
        and run.manifest.versions == versions()
        and deciding(run.config) == deciding(config)
        and all(map(run.is_intact, run.manifest.files))
        and all(run.frame(name).equals(frame) for name, frame in record.frames.items())
    )
    return folder if same else None


def unused_folder(runs: Path, name: str) -> Path:
    """`name`, or else `name_2` and so on: a finished run is never changed."""
    candidates = (runs / (name if number == 1 else f"{name}_{number}") for number in count(1))
    return next(folder for folder in candidates if not folder.exists())
