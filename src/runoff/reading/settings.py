"""What a reader needs to be told. The configuration's tables have these attributes, and so stand above this package."""

from dataclasses import dataclass
from typing import Literal, Protocol

Names = str | tuple[str, ...]
DateOrder = Literal["day-first", "month-first", "year-first"]
DecimalMark = Literal[".", ","]


def each_of(names: Names | None) -> tuple[str, ...]:
    """A setting that takes one text or a list, as a list."""
    return (names,) if isinstance(names, str) else names or ()


class FileSettings(Protocol):
    @property
    def encoding(self) -> str | None: ...
    @property
    def delimiter(self) -> str | None: ...
    @property
    def sheet(self) -> Names | None: ...


@dataclass(frozen=True)
class Detected:
    """The `FileSettings` that leave everything to be detected."""

    encoding: None = None
    delimiter: None = None
    sheet: None = None


class Database(Protocol):
    @property
    def duckdb(self) -> str | None: ...
    @property
    def postgres(self) -> str | None: ...
    @property
    def password_env(self) -> str: ...
    @property
    def lock_timeout_seconds(self) -> float: ...
    @property
    def query_timeout_seconds(self) -> float: ...
