"""A place for Numba's compiled code when the install is read-only. `import runoff` calls this, so it loads little."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def place_numba_cache() -> None:
    """Numba writes beside the source or in the user's cache, and fails at import if it can do neither."""
    if os.environ.get("NUMBA_CACHE_DIR") or os.access(Path(__file__).parent, os.W_OK):
        return
    from runoff.runs.home import home

    with suppress(OSError):  # a RUNOFF_HOME that cannot be written is reported by the run that needs it
        os.environ["NUMBA_CACHE_DIR"] = str(home("numba"))
    if "numba" in sys.modules:
        sys.modules["numba"].core.config.reload_config()
