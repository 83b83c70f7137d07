"""A reason to stop, with the lines of configuration that settle it either way."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from runoff.config.input import Use
from runoff.reading.problems import BadData


@dataclass(frozen=True)
class Doubt:
    finding: str
    """Names the file and the column, and says what the data shows."""
    uses: tuple[Use, ...]
    """What it seems to mean."""
    otherwise: tuple[Use, ...]
    """What reads the input as it stands, if it can be read so."""
    sure: bool = False
    """The input's own words say what it means. If not, `uses` is a guess from the amounts."""


class Unsettled(BadData):
    """The input can be read, but perhaps not rightly."""

    doubts: Sequence[Doubt] = ()

    @classmethod
    def over(cls, doubts: Sequence[Doubt], to_ignore: Sequence[Doubt]) -> Self:
        """`to_ignore` are those that arise in turn if each is ignored."""
        guessed = " They are partly a guess, so check them." * (not all(doubt.sure for doubt in doubts))
        paragraphs = [
            "\n".join(doubt.finding for doubt in doubts),
            f"To use what was found, add these lines to the end of the file given to --config.{guessed}",
            as_toml(use for doubt in doubts for use in doubt.uses),
        ]
        if all(doubt.otherwise for doubt in to_ignore):
            paragraphs += ["To ignore it, add these instead:", as_toml(u for each in to_ignore for u in each.otherwise)]
        summary = "A column of the claims may change the money. `runoff check` names it, and gives the lines to add."
        error = cls("\n\n".join(paragraphs), summary)
        error.doubts = doubts
        return error


def ignoring(headers: Sequence[str], file: str | None = None) -> tuple[Use, ...]:
    return (Use(column=tuple(headers), file=file, means="ignored"),)


def as_toml(uses: Iterable[Use]) -> str:
    """An array of tables may be added to at the end of any file, whatever tables it has already."""
    tables = []
    for use in dict.fromkeys(uses):
        settings = use.model_dump(exclude_defaults=True)
        if len(columns := settings["column"]) == 1:
            settings["column"] = columns[0]
        tables.append(
            "\n".join(["[[input.use]]", *(f"{key} = {toml_value(value)}" for key, value in settings.items())])
        )
    return "\n\n".join(tables)


def toml_value(value: object) -> str:
    """JSON's strings and lists are TOML's. What a terminal would act on is escaped."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(character if character.isprintable() else f"\\U{ord(character):08x}" for character in text)
