"""Loading the large libraries sooner."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.abc import MetaPathFinder

is_command = False
"""Whether the process is runoff's own, and not a user's program."""


@contextmanager
def collector_paused() -> Iterator[None]:
    """Around imports. A fifth of their time would otherwise go on searching the new modules for garbage."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():
            # Together these move what was loaded to the oldest generation, sparing a search of each younger one.
            gc.freeze()
            gc.unfreeze()
        if was_running:
            gc.enable()


class _NoPandas(MetaPathFinder):
    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("No module named 'pandas'", name=name)


@contextmanager
def pandas_hidden() -> Iterator[None]:
    """Around the import of a library that loads pandas whenever it is installed, which takes half a second.

    A user's program may want that library's support for pandas, so it is hidden only from a command.
    """
    finder = _NoPandas()
    sys.meta_path.insert(0 if is_command else len(sys.meta_path), finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
