"""manifest.json: what a run was given and what it wrote. A folder that has one holds a finished run."""

from datetime import date, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from runoff.errors import InputError

FORMAT_VERSION = 1
MANIFEST = "manifest.json"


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
    inputs: list[Source]
    seed: int
    config: dict[str, Any]
    versions: dict[str, str]
    warnings: list[str]
    tables: list[str]
    """The result tables. Each is the file <name>.csv."""
    files: dict[str, str]
    """The SHA-256 of every other file of the run."""


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a finished run: it has no {MANIFEST}.")
    try:
        # The version comes first, since a later format may differ in anything else.
        if (version := _Versioned.model_validate_json(text := path.read_bytes()).format_version) > FORMAT_VERSION:
            raise InputError(f"{path} has format {version}, and this runoff reads up to {FORMAT_VERSION}. Upgrade it.")
        manifest = Manifest.model_validate_json(text)
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path} is not a manifest that runoff can read: {where} {problem['msg']}.") from None
    for name in [*manifest.files, *manifest.tables]:
        if not (folder / name).resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{path} lists {name}, which lies outside its folder.")
    return manifest
