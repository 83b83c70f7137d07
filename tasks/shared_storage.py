"""A folder that this machine and Dask's workers share, so that claims need not travel over Dask's connections.

A stage's arguments and result are pickled as Dask would pickle them, except that each table in them is written to the
folder once, as an Arrow file, and only its name is sent. Whoever needs it maps the file into memory, so a worker that
classifies one line never holds the others. Nothing pickled is stored.
"""

import io
import pickle
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4
from weakref import WeakValueDictionary

import cloudpickle
import polars as pl
import pyarrow as pa

from runoff.errors import InputError

PREFIX = "runoff-claims-"
SMALLEST_STORED_ROWS = 100
ABANDONED_SECONDS = 7 * 24 * 3600


class SharedStorage:
    """One process's view of the folder of one run."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._frames: WeakValueDictionary[str, pl.DataFrame] = WeakValueDictionary()
        self._names: dict[int, str] = {}
        self._lock = threading.Lock()

    def pack(self, value: object) -> bytes:
        buffer, stored = io.BytesIO(), self._stored

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, part: object) -> str | None:
                return stored(part) if isinstance(part, pl.DataFrame) and len(part) >= SMALLEST_STORED_ROWS else None

        Pickler(buffer).dump(value)
        return buffer.getvalue()

    def unpack(self, packed: bytes) -> Any:
        mapped = self._mapped

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, name: str) -> pl.DataFrame:
                return mapped(name)

        return Unpickler(io.BytesIO(packed)).load()

    def _stored(self, frame: pl.DataFrame) -> str:
        with self._lock:
            name = self._names.get(id(frame), "")
            if self._frames.get(name) is not frame:  # an id is used again once its frame has gone
                # A fresh name each time, so that a task which Dask repeats never writes over a file in use.
                name = f"{uuid4().hex}.arrow"
                frame.write_ipc(self.folder / name, compression="uncompressed", compat_level=pl.CompatLevel.newest())
                self._frames[name], self._names[id(frame)] = frame, name
            return name

    def _mapped(self, name: str) -> pl.DataFrame:
        with self._lock:
            if (frame := self._frames.get(name)) is None:
                table = pa.ipc.open_file(pa.memory_map(str(self.folder / name))).read_all()
                frame = pl.DataFrame(pl.from_arrow(table, rechunk=False))
                self._frames[name], self._names[id(frame)] = frame, name
            return frame


@contextmanager
def storage_in(shared: str) -> Iterator[SharedStorage]:
    """A private folder for one run. It holds claims, so it does not outlive the run."""
    parent = Path(shared).expanduser().absolute()
    if not parent.is_dir():
        raise InputError(f"dask_storage is {shared}, which is not a folder here. Name one that every machine mounts.")
    for left in parent.glob(f"{PREFIX}*"):  # by a run that was killed
        with suppress(OSError):
            if left.stat().st_mtime < time.time() - ABANDONED_SECONDS:
                shutil.rmtree(left)
    folder = Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent))
    try:
        yield SharedStorage(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
