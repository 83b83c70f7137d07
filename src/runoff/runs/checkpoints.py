"""The finished stages of a run, kept until the run is safely written, so that a killed one can resume.

Each is a ZIP file of JSON, NumPy arrays and Arrow tables. It is named by a hash of all that it depends on, and its
checksums are verified when it is read.
"""

import dataclasses
import hashlib
import io
import json
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Any
from uuid import uuid4
from zipfile import BadZipFile, ZipFile

import numpy as np
import polars as pl

from runoff.config import Config
from runoff.ledger.ledger import Ledger
from runoff.ledger.read import read_ledger
from runoff.reading.sources.files import find_files
from runoff.runs.destination import explaining_full_disk
from runoff.runs.fingerprint import deciding, digest, file_hash, versions
from runoff.runs.home import home
from runoff.runs.large_frames import is_large, slices

KEPT_SECONDS = 7 * 24 * 3600


class Checkpoints:
    """Those of one run. Each key is taken together with the code, the packages and the settings."""

    def __init__(self, config: Config) -> None:
        self._folder = home("checkpoints")
        self._scope = digest(versions(), deciding(config))
        self._used: set[Path] = set()
        for path in self._folder.iterdir():
            with suppress(OSError):  # another run may remove it first
                if path.stat().st_mtime < time.time() - KEPT_SECONDS:
                    path.unlink()

    def load(self, *key: object) -> Any:
        """None if there is no such checkpoint, or it is damaged."""
        try:
            with ZipFile(self._path(key)) as archive:
                return _decoded(json.loads(archive.read("contents.json")), archive)
        except (OSError, EOFError, BadZipFile, KeyError, ValueError):
            return None

    def save(self, value: object, *key: object) -> None:
        draft = self._folder / f"{uuid4().hex}.unfinished"
        try:
            with explaining_full_disk(self._folder):
                draft.touch(mode=0o600)
                with ZipFile(draft, "w") as archive:
                    archive.writestr("contents.json", json.dumps(_encoded(value, archive)))
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def ledger(self, config: Config) -> tuple[Ledger, bool]:
        """The claims, and whether they came from a checkpoint. Only files on disk have one."""
        sources = find_files([*config.claims, *filter(None, [config.exposure])])
        files = [path for path in sources if isinstance(path, Path) and path.is_file() and os.access(path, os.R_OK)]
        if config.input.database or len(files) < len(sources):
            return read_ledger(config.claims, config), False
        modified = [path.stat().st_mtime_ns for path in files]
        key = [(path, file_hash(path)) for path in files]
        if (saved := self.load(key)) is not None:
            return saved, True
        ledger = read_ledger(config.claims, config)
        # An extract that was replaced meanwhile must not be saved under the old one's hash.
        unchanged = modified == [path.stat().st_mtime_ns for path in files]
        if unchanged and not is_large(len(ledger.rows)):  # a checkpoint is held in memory whole
            self.save(ledger, key)
        return ledger, False

    def discard(self) -> None:
        """They hold claims, so they do not outlive their use."""
        for path in self._used:
            with suppress(OSError):
                path.unlink()

    def _path(self, key: tuple[object, ...]) -> Path:
        path = self._folder / f"{digest(self._scope, *key)}.zip"
        self._used.add(path)
        return path


def content_of(ledger: Ledger) -> str:
    """A hash of all that the models can see of the ledger, whatever file or database it came from."""
    frames = [frame for frame in (ledger.rows, ledger.exposure) if frame is not None]
    return digest(ledger.layout, [(frame.columns, list(map(_hash_of, slices(frame)))) for frame in frames])


def _hash_of(frame: pl.DataFrame) -> str:
    return hashlib.sha256(frame.hash_rows().to_numpy().tobytes()).hexdigest()


def _encoded(value: object, archive: ZipFile) -> Any:
    if isinstance(value, np.ndarray | pl.DataFrame):
        name = str(len(archive.filelist))
        buffer = io.BytesIO()
        if isinstance(value, np.ndarray):
            np.save(buffer, value, allow_pickle=False)
        else:
            value.write_ipc(buffer, compression="lz4")
        archive.writestr(name, buffer.getbuffer())
        return {"array" if isinstance(value, np.ndarray) else "frame": name}
    if dataclasses.is_dataclass(value):
        fields = {field.name: _encoded(getattr(value, field.name), archive) for field in dataclasses.fields(value)}
        return {"module": type(value).__module__, "class": type(value).__name__, "fields": fields}
    if isinstance(value, Mapping):
        return {"items": [_encoded(item, archive) for item in value.items()]}
    if isinstance(value, tuple | list):
        return [_encoded(item, archive) for item in value]
    if isinstance(value, date):
        return {"date": value.isoformat()}
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any, archive: ZipFile) -> Any:
    match value:
        case {"array": name}:
            return np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
        case {"frame": name}:
            return pl.read_ipc(archive.read(name))
        case {"module": module, "class": name, "fields": fields} if module.startswith("runoff."):
            return getattr(import_module(module), name)(**{k: _decoded(v, archive) for k, v in fields.items()})
        case {"items": items}:
            return dict(_decoded(item, archive) for item in items)
        case {"date": day}:
            return date.fromisoformat(day)
        case list():
            return tuple(_decoded(item, archive) for item in value)
    return value
