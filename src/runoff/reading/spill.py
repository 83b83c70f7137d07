"""Working on more than fits in memory: a block at a time, into frames that live in a temporary file."""

import mmap
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from threading import Lock
from typing import TypeVar
from weakref import WeakSet

import polars as pl
import pyarrow

from runoff.errors import RunFailed

BLOCKS_AT_ONCE = 3
Block = TypeVar("Block")
Result = TypeVar("Result")
_MAPPED: WeakSet[mmap.mmap] = WeakSet()
_LOCK = Lock()


def spilled(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The frames end to end, holding one at a time. The file has no name, and goes when its last column does."""
    tables = (frame.to_arrow(compat_level=pl.CompatLevel.newest()) for frame in frames)
    first = next(tables)
    with tempfile.TemporaryFile(prefix="runoff-", buffering=0) as file:
        with pyarrow.ipc.new_stream(file, first.schema) as writer:
            for table in chain([first], tables):
                try:
                    writer.write(table)
                except OSError as error:
                    raise RunFailed(
                        f"Large input is kept in {tempfile.gettempdir()}, which cannot be written to: {error}. "
                        "Make room there, or name another folder in the environment variable TMPDIR."
                    ) from None
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    with _LOCK:
        _MAPPED.add(mapped)
    frame = pl.from_arrow(pyarrow.ipc.open_stream(pyarrow.py_buffer(mapped)).read_all(), rechunk=False)
    assert isinstance(frame, pl.DataFrame)
    return frame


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
