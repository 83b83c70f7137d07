"""Telling the user which rows are bad, and why."""

import os
import tempfile
from collections.abc import Iterable
from typing import NoReturn

import polars as pl

from runoff.errors import InputError

PROBLEMS: dict[str, pl.DataType] = {"row": pl.Int64(), "cause": pl.String()}
ROWS_SHOWN = 5
CHARACTERS_SHOWN = 60


class BadData(InputError):
    """The message may quote claims. `summary` does not, and is what goes into shared logs."""

    def __init__(self, message: str, summary: str = "The input cannot be read.") -> None:
        super().__init__(message)
        self.summary = summary


def no_problems() -> pl.DataFrame:
    return pl.DataFrame(schema=PROBLEMS)


def quoted(text: object) -> str:
    """A user's text for a message: short, on one line, and with nothing that a terminal would act on."""
    text = str(text)
    return repr(text if len(text) <= CHARACTERS_SHOWN else text[:CHARACTERS_SHOWN] + "…")


def quoted_cells(cells: pl.Expr) -> pl.Expr:
    """`quoted` for a column."""
    text = cells.cast(pl.String)
    more = pl.when(text.str.len_chars() > CHARACTERS_SHOWN).then(pl.lit("…")).otherwise(pl.lit(""))
    return pl.format("'{}{}'", text.str.head(CHARACTERS_SHOWN).str.replace_all(r"\p{C}", "\ufffd"), more)


def listed(texts: Iterable[object], most: int = 20) -> str:
    names = [quoted(text) for text in texts]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def by_row(problems: pl.DataFrame) -> pl.DataFrame:
    """One row for each bad row, with all its causes."""
    causes = pl.col("cause").unique(maintain_order=True).str.join("; ")
    return problems.group_by("row").agg(causes).sort("row")


def stop_on_problems(source: str, problems: Iterable[pl.DataFrame]) -> None:
    """Raises if any of `problems` (each with `row` and `cause`) has a row."""
    found = pl.concat([no_problems(), *problems])
    if len(found):
        stop(by_row(found).select(pl.lit(source).alias("source"), "row", "cause"))


def stop(bad_rows: pl.DataFrame, advice: str = "") -> NoReturn:
    """Shows the first few of `bad_rows` (`source`, `row`, `cause` and any more), and writes them all to a file."""
    first = bad_rows.head(ROWS_SHOWN).select("source", "row", "cause").iter_rows()
    total = counted(len(bad_rows), "bad row")
    where = _write(bad_rows)
    lines = [f"The input has {total}:", *(f"  {source}, row {row}: {cause}" for source, row, cause in first)]
    if len(bad_rows) > ROWS_SHOWN:
        lines.append(f"  and {len(bad_rows) - ROWS_SHOWN:,} more")
    closing = f"The full list is in {where}" if where else "The full list could not be written to a temporary file."
    summary = f"The input has {total}" + (f", listed in {where}" if where else ".")
    raise BadData("\n".join([*lines, *filter(None, [advice]), closing]), summary)


def _write(bad_rows: pl.DataFrame) -> str | None:
    # The list is opened in a spreadsheet, which would run a cell that starts like a formula.
    inert = bad_rows.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'$1"))
    try:
        # Not in the output folder, which must be empty for the retry. mkstemp lets only the owner read it.
        descriptor, path = tempfile.mkstemp(prefix="runoff-bad-rows-", suffix=".csv")
        with os.fdopen(descriptor, "wb") as file:
            inert.write_csv(file)
    except OSError:
        return None
    return path
