"""Loading the large libraries sooner."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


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
