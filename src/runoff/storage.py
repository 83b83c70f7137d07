"""Where files are: on this machine's disks, or in object storage, which fsspec reaches."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import Any, Self

from runoff.errors import InputError, SourceUnavailable

DRIVERS = {"s3": "s3fs", "gs": "gcsfs", "gcs": "gcsfs", "az": "adlfs", "abfs": "adlfs"}
"""The package that serves each scheme."""
# One slash is enough, because pathlib drops the second. One letter is a Windows drive.
ADDRESS = re.compile(r"([A-Za-z][A-Za-z0-9+]+):[/\\]+(.*)", re.DOTALL)
SECRET = re.compile(r"^[^/]*:.*@|\?.*=", re.DOTALL)


@dataclass(frozen=True, order=True)
class Remote:
    """An object, or a prefix that stands for a folder. Its methods do what those of a `Path` do."""

    scheme: str
    key: str
    """The bucket, and the path inside it."""

    def __str__(self) -> str:
        return f"{self.scheme}://{self.key}"

    def __truediv__(self, name: str) -> Self:
        return type(self)(self.scheme, f"{self.key}/{name}")

    @property
    def name(self) -> str:
        return PurePosixPath(self.key).name

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.key).suffix

    @property
    def parent(self) -> Self:
        return type(self)(self.scheme, self.key.rpartition("/")[0] or self.key)

    def resolve(self) -> Self:
        return self

    def expanduser(self) -> Self:
        return self

    def exists(self) -> bool:
        return self._kind() is not None

    def is_file(self) -> bool:
        return self._kind() == "file"

    def is_dir(self) -> bool:
        return self._kind() in ("directory", "bucket")

    def lacks_bucket(self) -> bool:
        try:
            return not type(self)(self.scheme, self.key.partition("/")[0]).exists()
        except SourceUnavailable:
            raise
        except InputError:  # a right to one prefix gives no right to ask about its bucket
            return False

    def size(self) -> int:
        return int(self._call("info")["size"])

    def iterdir(self) -> list[Self]:
        return self._others(self._call("ls", detail=False))

    def matches(self) -> list[Self]:
        """What this address matches when it is taken as a glob."""
        return self._others(self._call("glob"))

    def read_bytes(self) -> bytes:
        return bytes(self._call("cat_file"))

    def write_bytes(self, data: bytes, *, exclusive: bool = False) -> None:
        """An object appears whole or not at all. With `exclusive`, one that exists raises `FileExistsError`."""
        self._call("pipe_file", data, mode="create" if exclusive else "overwrite")

    def download(self, file: Path) -> None:
        self._call("get_file", str(file))

    def upload(self, file: Path) -> None:
        with self._explained():
            self._filesystem().put_file(str(file), self.key)

    def unlink(self, missing_ok: bool = False) -> None:
        try:
            self._call("rm_file")
        except FileNotFoundError:
            if not missing_ok:
                raise

    def _kind(self) -> str | None:
        # fsspec's own `exists` and `isfile` answer False when the storage is down.
        try:
            return str(self._call("info")["type"])
        except FileNotFoundError:
            return None

    def _others(self, keys: list[str]) -> list[Self]:
        return [type(self)(self.scheme, key) for key in sorted({key.rstrip("/") for key in keys} - {self.key})]

    def _call(self, method: str, *arguments: object, **options: object) -> Any:
        with self._explained():
            return getattr(self._filesystem(), method)(self.key, *arguments, **options)

    def _filesystem(self) -> Any:
        import fsspec

        # A run that waits for an extract must see it arrive.
        return fsspec.filesystem(self.scheme, use_listings_cache=False)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Each driver has its own classes of error, which share no base."""
        try:
            yield
        except (FileNotFoundError, FileExistsError):
            raise
        except Exception as error:
            reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
            if isinstance(error, PermissionError) or re.search("Credential|Validation", type(error).__name__):
                raise InputError(f"{self} was refused: {reason}. Credentials are read from the environment.") from None
            raise SourceUnavailable(f"{self} cannot be reached: {reason}.") from None


Location = Path | Remote


def is_address(given: str | os.PathLike[str] | Remote) -> bool:
    return ADDRESS.fullmatch(str(given)) is not None or "://" in str(given)


def located(given: str | os.PathLike[str] | Remote) -> Location:
    """The path or the address that a user gave. An address that cannot be served is refused."""
    if isinstance(given, Remote):
        return given
    if not is_address(text := os.fspath(given)):
        return Path(text)
    # No message repeats the address, since it may hold a password.
    found = ADDRESS.fullmatch(text)
    scheme, key = (found[1].lower(), found[2].replace("\\", "/").rstrip("/")) if found else ("", "")
    if scheme not in DRIVERS:
        raise InputError(
            f"An address{f' that begins {scheme}://' * bool(scheme)} cannot be used as a file or folder. "
            "Object storage begins s3://, gs:// or az://. For PostgreSQL, use [input.database] in --config."
        )
    if SECRET.search(key):
        raise InputError(f"An address in {scheme}:// must hold no password or token. Put them in the environment.")
    if not key:
        raise InputError(f"The address {scheme}:// names no bucket.")
    if find_spec(DRIVERS[scheme]) is None:
        raise InputError(f"An address in {scheme}:// needs its driver. Install it with: pip install {DRIVERS[scheme]}")
    return Remote(scheme, key)


@contextmanager
def local_copy(file: Location) -> Iterator[Path]:
    """The file itself or, for an object, a private copy that lasts as long as the block."""
    if isinstance(file, Path):
        yield file
        return
    with tempfile.TemporaryDirectory(prefix="runoff-") as folder:
        try:
            file.download(copy := Path(folder, "object"))
        except FileNotFoundError:
            raise SourceUnavailable(f"The file {file} does not exist.") from None
        yield copy
