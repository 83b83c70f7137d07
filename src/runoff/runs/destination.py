"""Putting a run's files in place: whole or not at all, for their readers alone, and with no harm to other files."""

import errno
import glob
import os
import shutil
import socket
import stat
import tempfile
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from pydantic import BaseModel, ValidationError

from runoff.errors import InputError, RunFailed, SourceUnavailable
from runoff.runs.fingerprint import digest
from runoff.runs.home import home, lock
from runoff.runs.manifest import BOOKED, MANIFEST, OUT_OF_DATE, UNSENT, read_if_there, read_manifest
from runoff.storage import Location, Remote, located

UNFINISHED = ".runoff-unfinished"
ABANDONED_SECONDS = 24 * 3600


class _Upload(BaseModel):
    """Object storage cannot rename a folder, so this stands in a prefix for as long as a run is being put there."""

    writer: str
    started: float
    files: list[str]


def check_destination(out: str | Location, overwrite: bool) -> None:
    """Refuses a folder that cannot take the results. Call it before the work, so that none is wasted."""
    out = located(out)
    check_writable(out)
    _refuse_booked(out)
    if not overwrite and holds_files(out):
        raise InputError(f"{out} already holds files. Choose another folder, or pass --overwrite.")


def check_writable(out: Location) -> None:
    if isinstance(out, Remote):
        if out.lacks_bucket():
            raise InputError(f"The results cannot go in {out}: its bucket does not exist.")
        return
    nearest = next(path for path in [out.absolute(), *out.absolute().parents] if path.exists())
    if not nearest.is_dir():
        raise InputError(f"The results cannot go in {out}: {nearest} is a file, not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"The results cannot go in {out}: you may not write in {nearest}.")


def holds_files(folder: Location) -> bool:
    """What a killed run left does not count."""
    left = {name.partition("/")[0] for name in _abandoned_files(folder) or ()} if isinstance(folder, Remote) else ()
    return any(not (path.name.startswith(UNFINISHED) or path.name in left) for path in children(folder))


def children(folder: Location) -> list[Location]:
    try:
        return [*folder.iterdir()]
    except (FileNotFoundError, NotADirectoryError):
        return []


@contextmanager
def publishing(
    out: str | Location, overwrite: bool, keep: Iterable[Location] = (), group_readable: bool = False
) -> Iterator[Path]:
    """Yields an empty folder to fill, and then moves its files to `out`. Nothing in `keep` is replaced or removed."""
    out, kept = located(out).resolve(), {path.resolve() for path in keep}
    with explaining_full_disk(out), lock(out):
        check_destination(out, overwrite)
        draft = _new_draft(out)
        try:
            yield draft
            if isinstance(out, Remote):
                _upload(draft, out, overwrite, kept)
                return
            _seal(draft, group_readable)
            check_destination(out, overwrite)  # a run on another machine may have finished meanwhile
            if out.exists():
                _move_in(draft, out, kept, group_readable)
            else:
                draft.rename(out)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def write_beside(folder: Location, name: str, text: str) -> None:
    """Adds an unhashed file to a finished run: whole or not at all, and readable by those who can read the run."""
    if isinstance(folder, Remote):
        (folder / name).write_bytes(text.encode())
        return
    draft = folder / f"{UNFINISHED}-{uuid4().hex}"
    try:
        with explaining_full_disk(folder):
            draft.touch(mode=0o600)
            draft.write_text(text, encoding="utf-8")
            shutil.copymode(folder / MANIFEST, draft)
            _sync(draft)
            draft.replace(folder / name)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def explaining_full_disk(folder: Location) -> Iterator[None]:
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


def _refuse_booked(folder: Location) -> None:
    if (folder / BOOKED).exists():
        raise InputError(f"{folder} holds a booked run, which is never replaced. Choose another folder.")


def _writer() -> str:
    """Locks reach only the runs that share a machine and a home, so each such group has a name of its own."""
    return digest(socket.gethostname(), home())[:8]


def _new_draft(out: Location) -> Path:
    if isinstance(out, Remote):
        stem = Path(tempfile.gettempdir(), f"runoff-{digest(str(out))[:16]}")
    else:
        # A folder that exists may be a mount point or someone's working directory, so it is filled and not replaced.
        stem = out / UNFINISHED if out.exists() else out.with_name(f".{out.name}{UNFINISHED}")
    draft = stem.with_name(f"{stem.name}-{_writer()}")
    for left in stem.parent.glob(f"{glob.escape(stem.name)}-*"):  # by a run that was killed
        with suppress(OSError):
            if left == draft or left.stat().st_mtime < time.time() - ABANDONED_SECONDS:
                shutil.rmtree(left)
    draft.mkdir(mode=0o700, parents=True)
    return draft


def _seal(draft: Path, group_readable: bool) -> None:
    for path in [*draft.rglob("*"), draft]:
        _restrict(path, group_readable)
        if path.is_file():
            _sync(path)


def _restrict(path: Path, group_readable: bool) -> None:
    allowed = 0o750 if group_readable else 0o700
    # The set-group-ID bit is how a team's folder hands its group down, so it stays.
    path.chmod(allowed | (path.stat().st_mode & stat.S_ISGID) if path.is_dir() else allowed & 0o666)


def _sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _in_order(draft: Path, out: Location, keep: Collection[Location]) -> list[str]:
    """The files to put in `out`. The manifest comes last, as it marks a whole run."""
    names = sorted(files_under(draft), key=lambda name: name == MANIFEST)
    for name in names:
        if (out / name).resolve() in keep:
            raise InputError(f"The result {name} would replace your input {out / name}. Choose another folder.")
        if name.endswith(f"/{MANIFEST}"):  # the demo has a run inside its own
            _refuse_booked((out / name).parent)
    return names


def _move_in(draft: Path, out: Path, keep: Collection[Location], group_readable: bool) -> None:
    names = _in_order(draft, out, keep)
    for name in names:
        if (out / name).is_dir() or any((out / parent).is_file() for parent in Path(name).parents):
            raise InputError(f"The result {name} cannot go in {out}: something else is in its way.")
    if not holds_files(out) or (group_readable and not out.stat().st_mode & 0o077):
        with suppress(PermissionError):  # someone else's folder: the files still have their own modes
            _restrict(out, group_readable)
    _remove_run(out, keep)
    for name in names:
        for parent in reversed(Path(name).parents):
            if not (out / parent).exists():
                (out / parent).mkdir(mode=0o700)
                _restrict(out / parent, group_readable)
        (draft / name).replace(out / name)


def _upload(draft: Path, out: Remote, overwrite: bool, keep: Collection[Location]) -> None:
    names, marker = _in_order(draft, out, keep), out / UNFINISHED
    upload = _Upload(writer=_writer(), started=time.time(), files=names)
    try:
        if (left := _abandoned_files(out)) is not None:
            _remove(out, [*left, UNFINISHED], keep)
        check_destination(out, overwrite)
        marker.write_bytes(upload.model_dump_json().encode(), exclusive=True)
        if not overwrite and (out / MANIFEST).exists():  # another machine finished since the check
            marker.unlink()
            raise FileExistsError
        _remove_run(out, keep)
        for name in names:
            (out / name).upload(draft / name)
        marker.unlink()
    except FileExistsError:
        raise InputError(f"A run on another machine is writing to {out}. Choose another folder.") from None
    except SourceUnavailable as error:
        raise RunFailed(f"The results were not written. {error}") from None


def _abandoned_files(out: Remote) -> list[str] | None:
    """What an upload that will never finish has put in `out`. None if there was no such upload."""
    try:
        upload = _Upload.model_validate_json(read_if_there(out / UNFINISHED) or b"")
    except ValidationError:
        return None
    if upload.writer != _writer() and upload.started > time.time() - ABANDONED_SECONDS:
        return None
    return [] if (out / MANIFEST).exists() else upload.files


def _remove_run(out: Location, keep: Collection[Location]) -> None:
    """Removes what the manifest lists and nothing else. The manifest goes first, as it marks a whole run."""
    try:
        listed = read_manifest(out).files
    except SourceUnavailable:
        raise
    except InputError:
        return
    _remove(out, [MANIFEST, *listed, OUT_OF_DATE, UNSENT], keep)


def _remove(out: Location, names: Sequence[str], keep: Collection[Location]) -> None:
    for name in names:
        if (out / name).resolve() in keep:
            continue
        (out / name).unlink(missing_ok=True)
        if isinstance(out, Path):
            for parent in Path(name).parents[:-1]:
                with suppress(OSError):  # not empty
                    (out / parent).rmdir()
