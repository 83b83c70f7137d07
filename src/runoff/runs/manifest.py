"""manifest.json: what a run was given and what it wrote. A folder that has one holds a finished run."""

from datetime import date, datetime
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from runoff.errors import InputError
from runoff.storage import Location

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
# These may lie in a run folder, and are not hashed, because they come and go after the run has finished.
BOOKED = "booked.json"
OUT_OF_DATE = "out-of-date.txt"
UNSENT = "unsent-notice.json"

MadeBy = Literal["schedule", "hand", "replay"]


class Source(BaseModel):
    name: str
    sha256: str


class _Versioned(BaseModel):
    model_config = ConfigDict(frozen=True)

    format_version: int


class Manifest(_Versioned):
    command: str
    as_of: date
    arguments: dict[str, Any]
    """What a replay needs besides the configuration, such as the dates of a backtest."""
    created_at: datetime
    made_by: MadeBy | None = None
    """Version 0.1.0 did not record it."""
    inputs: list[Source]
    seed: int
    config: dict[str, Any]
    versions: dict[str, str]
    commit: str | None = None
    """The commit of runoff's source, where that is known."""
    warnings: list[str]
    tables: list[str]
    """The result tables. Each is the file <name>.csv."""
    files: dict[str, str]
    """The SHA-256 of every other file of the run."""

    @property
    def settings(self) -> dict[str, Any]:
        """`config`, as this version spells it."""
        triangle = self.config.get("triangle")
        if self.made_by is None and isinstance(triangle, dict) and triangle.get("tail") == 1:
            # Version 0.1.0 wrote 1.0 for a tail that was not given. It is now a choice to have none.
            return self.config | {"triangle": {name: value for name, value in triangle.items() if name != "tail"}}
        return self.config


def read_manifest(folder: Location) -> Manifest:
    return parse_manifest(folder, manifest_bytes(folder))


def manifest_bytes(folder: Location) -> bytes:
    if (text := read_if_there(folder / MANIFEST)) is None:
        raise InputError(f"{folder} is not a finished run: it has no {MANIFEST}.")
    return text


def read_if_there(path: Location) -> bytes | None:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None


def parse_manifest(folder: Location, text: bytes) -> Manifest:
    path = folder / MANIFEST
    try:
        # The version comes first, since a later format may differ in anything else.
        if (version := _Versioned.model_validate_json(text).format_version) > FORMAT_VERSION:
            raise InputError(f"{path} has format {version}, and this runoff reads up to {FORMAT_VERSION}. Upgrade it.")
        manifest = Manifest.model_validate_json(text)
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"]))
        reason = f"{where} {problem['msg']}".strip()
        raise InputError(f"{path} is not a manifest that runoff can read: {reason}.") from None
    for name in [*manifest.files, *manifest.tables]:
        if not _lies_in(folder, name):
            raise InputError(f"{path} lists {name}, which lies outside its folder.")
    return manifest


def _lies_in(folder: Location, name: str) -> bool:
    if isinstance(folder, Path):
        return "\0" not in name and (folder / name).resolve().is_relative_to(folder.resolve())
    return not (name.startswith("/") or ".." in PurePosixPath(name).parts)
