"""The folder in which runoff keeps what it needs between runs: checkpoints, locks and Prefect's database."""

import hashlib
import os
import tempfile
from functools import cache
from pathlib import Path

from filelock import BaseFileLock, FileLock

from runoff.storage import Location


def home(*parts: str) -> Path:
    """A folder under $RUNOFF_HOME, by default ~/.runoff. It is created, for its owner alone."""
    folder = Path(os.environ.get("RUNOFF_HOME") or _default_home()).absolute()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for part in parts:
        folder /= part
        folder.mkdir(mode=0o700, exist_ok=True)
    return folder


def lock(path: Location) -> BaseFileLock:
    """One process at a time on `path`. The system releases the lock if its holder is killed."""
    return FileLock(home("locks") / hashlib.sha256(os.fsencode(str(path.resolve()))).hexdigest()[:32])


@cache
def _default_home() -> Path:
    user_home = os.path.expanduser("~")  # noqa: PTH111 - unlike Path.home, it does not raise where there is none
    folder = Path(user_home, ".runoff")
    if os.access(folder if os.path.lexists(folder) else user_home, os.W_OK):
        return folder
    # Service accounts and containers often have no home to write in.
    import atexit
    import shutil

    folder = Path(tempfile.mkdtemp(prefix="runoff-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["RUNOFF_HOME"] = str(folder)  # the runs that `serve` starts must share their locks
    return folder
