"""What `runoff.reserve`, `backtest`, `triangle` and `open_run` return."""

from dataclasses import dataclass
from typing import Self

from runoff.results.results import RunTables
from runoff.runs.folder import Record


@dataclass(frozen=True, eq=False, repr=False)
class Results(RunTables):
    _record: Record | None = None

    @classmethod
    def of(cls, tables: RunTables, record: Record | None = None) -> Self:
        return cls(tables.tables, tables.as_of, tables.config, tables.warnings, record)
