"""Working on more than fits in memory: a block at a time, into frames that live in a temporary file."""

import mmap
import os
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from io import FileIO
from threading import Lock
from typing import Any, TypeVar
from weakref import WeakSet

import polars as pl
import pyarrow

from runoff.errors import RunFailed

BLOCKS_AT_ONCE = 3
DECIMAL_BYTES, END_MARK_BYTES = 16, 8
Block = TypeVar("Block")
Result = TypeVar("Result")
_MAPPED: WeakSet[mmap.mmap] = WeakSet()
_LOCK = Lock()


def spilled(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The frames end to end, holding one at a time. The file has no name, and goes when its last column does."""
    places: dict[str, list[slice]] = {}
    with tempfile.TemporaryFile(prefix="runoff-", buffering=0) as file:
        for frame in frames:
            table = frame.to_arrow(compat_level=pl.CompatLevel.newest())
            for name in frame.columns:
                places.setdefault(name, []).append(_append(table.select([name]), file))
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    with _LOCK:
        _MAPPED.add(mapped)
    content = pyarrow.py_buffer(mapped)
    columns = [
        pyarrow.concat_tables(pyarrow.ipc.open_stream(content[place]).read_all() for place in own)[0]
        for own in places.values()
    ]
    whole = pl.from_arrow(pyarrow.table(columns, names=list(places)), rechunk=False)
    assert isinstance(whole, pl.DataFrame)
    return whole


def _append(column: pyarrow.Table, file: FileIO) -> slice:
    """Writes it as an Arrow stream of its own, and says where.

    Polars copies decimals into memory unless they lie at a multiple of their size, which Arrow does not see to. They
    come last in the stream, so it is placed by its end.
    """

    def write(sink: Any) -> None:
        with pyarrow.ipc.new_stream(sink, column.schema) as writer:
            writer.write(column)

    write(trial := pyarrow.MockOutputStream())
    start = file.seek(-(file.tell() + trial.size() - END_MARK_BYTES) % DECIMAL_BYTES, os.SEEK_CUR)
    try:
        write(file)
    except OSError as error:
        raise RunFailed(
            f"Large input is kept in {tempfile.gettempdir()}, which cannot be written to: {error}. "
            "Make room there, or name another folder in the environment variable TMPDIR."
        ) from None
    return slice(start, file.tell())


def in_turn(work: Callable[[Block], Result], blocks: Iterable[Block]) -> Iterator[Result]:
    """As `map`, but on threads. It runs only a few blocks ahead, where a pool's own would take them all at once."""
    waiting: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(BLOCKS_AT_ONCE) as pool:
        for block in blocks:
            waiting.append(pool.submit(work, block))
            if len(waiting) == BLOCKS_AT_ONCE:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def release() -> None:
    """Gives back the memory of what has been read of such frames. They stay whole, and are read again when needed."""
    if hasattr(mmap, "MADV_DONTNEED"):
        with _LOCK:
            for mapped in _MAPPED:
                mapped.madvise(mmap.MADV_DONTNEED)
