"""Putting a run's files in place: whole or not at all, for their owner alone, and with no harm to other files."""

import errno
import glob
import os
import shutil
import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from runoff.errors import InputError, RunFailed
from runoff.runs.fingerprint import digest
from runoff.runs.home import home, lock
from runoff.runs.manifest import MANIFEST, read_manifest

UNFINISHED = ".runoff-unfinished"
ABANDONED_SECONDS = 24 * 3600


def check_destination(out: Path, overwrite: bool) -> None:
    """Refuses a folder that cannot take the results. Call it before the work, so that none is wasted."""
    nearest = next(path for path in [out.absolute(), *out.absolute().parents] if path.exists())
    if not nearest.is_dir():
        raise InputError(f"The results cannot go in {out}: {nearest} is a file, not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"The results cannot go in {out}: you may not write in {nearest}.")
    if not overwrite and out.exists() and _holds_files(out):
        raise InputError(f"{out} already holds files. Choose another folder, or pass --overwrite.")


@contextmanager
def publishing(out: Path, overwrite: bool, keep: Iterable[Path] = ()) -> Iterator[Path]:
    """Yields an empty folder to fill, and then moves its files to `out`. Nothing in `keep` is replaced or removed."""
    out = out.resolve()
    with explaining_full_disk(out), lock(out):
        check_destination(out, overwrite)
        # A folder that exists may be a mount point or someone's working directory, so it is filled and not replaced.
        draft = _new_draft(out / UNFINISHED if out.exists() else out.with_name(f".{out.name}{UNFINISHED}"))
        try:
            yield draft
            _seal(draft)
            check_destination(out, overwrite)  # a run on another machine may have finished meanwhile
            if out.exists():
                _move_in(draft, out, {path.resolve() for path in keep})
            else:
                draft.rename(out)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def explaining_full_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # Polars, Arrow and XlsxWriter each wrap the system's error in their own, and keep only its words.
        codes = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        if any(os.strerror(code) in str(error) for code in codes):
            raise RunFailed(
                f"The disk is full: there is no space left to write {folder}. Free some, and run again."
            ) from None
        raise


def files_under(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _new_draft(stem: Path) -> Path:
    """Locks reach only the runs that share a machine and a home, so each such group has a draft name of its own."""
    draft = stem.with_name(f"{stem.name}-{digest(socket.gethostname(), home())[:8]}")
    for left in stem.parent.glob(f"{glob.escape(stem.name)}-*"):  # by a run that was killed
        with suppress(OSError):
            if left == draft or left.stat().st_mtime < time.time() - ABANDONED_SECONDS:
                shutil.rmtree(left)
    draft.mkdir(mode=0o700, parents=True)
    return draft


def _holds_files(folder: Path) -> bool:
    return any(not path.name.startswith(UNFINISHED) for path in folder.iterdir())


def _seal(draft: Path) -> None:
    for path in draft.rglob("*"):
        path.chmod(0o700 if path.is_dir() else 0o600)
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def _move_in(draft: Path, out: Path, keep: set[Path]) -> None:
    names = sorted(files_under(draft), key=lambda name: name == MANIFEST)
    for name in names:
        if (out / name).resolve() in keep:
            raise InputError(f"The result {name} would replace your input {out / name}. Choose another folder.")
        if (out / name).is_dir() or any((out / parent).is_file() for parent in Path(name).parents):
            raise InputError(f"The result {name} cannot go in {out}: something else is in its way.")
    if not _holds_files(out):
        with suppress(PermissionError):  # someone else's folder: the files are still private
            out.chmod(0o700)
    _remove_run(out, keep)
    for name in names:
        for parent in reversed(Path(name).parents):
            (out / parent).mkdir(mode=0o700, exist_ok=True)
        (draft / name).replace(out / name)


def _remove_run(out: Path, keep: set[Path]) -> None:
    """Removes what the manifest lists and nothing else. The manifest goes first, as it marks a whole run."""
    try:
        names = [MANIFEST, *read_manifest(out).files]
    except InputError:
        return
    for name in names:
        if (out / name).resolve() not in keep:
            (out / name).unlink(missing_ok=True)
            for parent in Path(name).parents[:-1]:
                with suppress(OSError):  # not empty
                    (out / parent).rmdir()
