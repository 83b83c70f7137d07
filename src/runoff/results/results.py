"""The tables of a run. `notebook/results.py` adds what a person at a keyboard wants of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from runoff.config import Config


@dataclass(frozen=True, eq=False, repr=False)
class RunTables(Mapping[str, pl.DataFrame]):
    """The result tables by the name of their file: `results["reserves"]`, or `results.reserves`."""

    tables: Mapping[str, pl.DataFrame]
    as_of: date
    config: Config
    warnings: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self.tables:
            raise KeyError(f"These results have no table called {name!r}. They have {', '.join(self.tables)}.")
        return self.tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self.tables

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name in self.__dict__.get("tables", {}):
            return self.tables[name]
        raise AttributeError(f"These results have no table called {name!r}")

    def __repr__(self) -> str:
        return f"Results at {self.as_of}: {', '.join(self.tables)}"
