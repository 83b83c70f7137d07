"""What each part of the fit has to tell its reader."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import polars as pl

from runoff.stats.likelihood import Choice, Law

FEW = 30
"""With fewer observations than this a criterion cannot tell laws apart, so only the simplest are tried."""


@dataclass(frozen=True)
class Findings:
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of_choice(cls, subject: str, choice: Choice[Law], **labels: str) -> "Findings":
        """The tables `<subject>_candidates` and `<subject>_parameters`, with `labels` as their first columns."""
        first = [pl.lit(value).alias(name) for name, value in labels.items()]
        tables = {"candidates": choice.table(), "parameters": choice.parameter_table()}
        return cls({f"{subject}_{name}": table.select(*first, pl.all()) for name, table in tables.items()})

    @classmethod
    def joined(cls, parts: Iterable["Findings"]) -> "Findings":
        """Tables of one name are stacked."""
        every = list(parts)
        names = dict.fromkeys(name for part in every for name in part.tables)
        return cls(
            {name: pl.concat(part.tables[name] for part in every if name in part.tables) for name in names},
            tuple(note for part in every for note in part.notes),
            tuple(warning for part in every for warning in part.warnings),
        )


def note(text: str) -> Findings:
    return Findings(notes=(text,))


def warning(text: str) -> Findings:
    return Findings(warnings=(text,))
