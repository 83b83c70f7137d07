"""Finding the files that a user names, and getting their bytes."""

import glob
import gzip
import io
import os
import zlib
from collections.abc import Iterable
from pathlib import Path

from runoff.errors import InputError, SourceUnavailable
from runoff.limits import FREELY_PACKED_BYTES, MAX_FILE_BYTES, MAX_PACKING_RATIO
from runoff.storage import Location, Remote, located

TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".psv", ".txt", ".gz", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls"}


def find_files(given: Iterable[str | os.PathLike[str]]) -> list[Location]:
    """The files behind paths, folders and globs: in the order given, then by name, each once."""
    found: dict[Location, Location] = {}
    for each in given:
        try:
            for path in _expand(os.fspath(each)):
                found.setdefault(path.resolve(), path)
        except (OSError, RuntimeError, UnicodeError) as error:
            raise InputError(f"{each} cannot be opened: {getattr(error, 'strerror', None) or error}.") from None
    return list(found.values())


def _expand(given: str) -> list[Location]:
    if not given.strip() or "\0" in given:
        raise InputError(f"{given!r} is not the name of a file.")
    path = located(given).expanduser()
    if path.is_dir():
        inside: list[Location] = sorted(path.iterdir(), key=lambda file: file.name)
        if files := [file for file in inside if _has_table_suffix(file) and _is_data(file)]:
            return files
        raise SourceUnavailable(f"The folder {given} holds no CSV, Excel or Parquet file.")
    if path.exists():
        return [path]
    if not any(character in given for character in "*?["):
        raise SourceUnavailable(f"The file {given} does not exist.")
    if files := [file for file in _matches(path) if _is_data(file)]:
        return files
    raise SourceUnavailable(f"No file matches {given}.")


def _matches(pattern: Location) -> Iterable[Location]:
    if isinstance(pattern, Remote):
        return pattern.matches()
    return sorted(map(Path, glob.glob(str(pattern), recursive=True)))  # noqa: PTH207 (the pattern may be absolute)


def _is_data(path: Location) -> bool:
    # Excel keeps a ~$ file beside each workbook that is open.
    return path.is_file() and not path.name.startswith((".", "~$"))


def _has_table_suffix(path: Location) -> bool:
    return path.suffix.lower() in TABLE_SUFFIXES


def printable_name(path: Location) -> str:
    return str(path).encode(errors="replace").decode()


def read_bytes(path: Location) -> bytes:
    try:
        if isinstance(path, Path) and (path.is_char_device() or path.is_block_device()):
            raise InputError(f"{path} is a device, not a file.")
        if (path.stat().st_size if isinstance(path, Path) else path.size()) > MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 30} GiB. Split it.")
        return path.read_bytes()
    except FileNotFoundError:
        raise SourceUnavailable(f"The file {path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None


def check_unpacked_size(name: str, packed: int, unpacked: int, limit: int) -> None:
    if unpacked > limit:
        raise InputError(f"{name} unpacks to more than the limit of {limit >> 30} GiB. Split it.")
    if unpacked > max(FREELY_PACKED_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(f"{name} unpacks to more than the limit of {MAX_PACKING_RATIO} times its size.")


def gunzip(name: str, packed: bytes) -> bytes:
    source, unpacked = io.BytesIO(packed), io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=source) as file:
            while chunk := file.read(2**24):
                unpacked.write(chunk)
                check_unpacked_size(name, source.tell(), unpacked.tell(), MAX_FILE_BYTES)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name} is a damaged or incomplete gzip file. Copy it again.") from None
    return unpacked.getvalue()
