"""Pandera's checks, written as Polars expressions."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import pandera.polars as pa
import polars as pl
from pandera.errors import SchemaError

from runoff.reading.spill import release

SMALL_ROWS = 500_000


class Rule(NamedTuple):
    name: str
    holds: pl.Expr
    """On each row, or of the whole table. Null passes."""


def validate(
    name: str,
    frame: pl.DataFrame,
    columns: Mapping[str, pl.DataType],
    rules: Sequence[Rule],
    required: Collection[str] | None = None,
) -> None:
    """Raises Pandera's `SchemaError`. The `required` columns, by default all, may hold no null."""
    filled = [Rule(f"{column} is never null", pl.col(column).is_not_null()) for column in required or columns]
    rules = [*filled, *rules]
    if len(frame) <= SMALL_ROWS and columns.items() <= frame.schema.items():
        # Starting a check costs more than running it, so they run as one until a failure has to be named.
        together = Rule("every rule holds", pl.all_horizontal(rule.holds.all() for rule in rules))
        with suppress(SchemaError):
            pa.DataFrameSchema(checks=[_check(together, "in-memory")], name=name).validate(frame)
            return
    typed = {column: pa.Column(kind, nullable=True) for column, kind in columns.items()}
    pa.DataFrameSchema(typed, checks=[_check(rule, "streaming") for rule in rules], name=name).validate(frame)


def each_once(key: Sequence[str]) -> Rule:
    """For a table that is sorted by its key."""
    differs = pl.any_horizontal(pl.col(column).ne_missing(pl.col(column).shift(1)) for column in key)
    return Rule(f"no two rows have the same {', '.join(key)}", differs)


def _check(rule: Rule, engine: Literal["in-memory", "streaming"]) -> pa.Check:
    """It answers once, since Pandera would otherwise gather every failing row."""

    def answer(data: pa.PolarsData) -> bool:
        release()
        return bool(data.lazyframe.select(rule.holds.all()).collect(engine=engine).item())

    return pa.Check(answer, name=rule.name, error=rule.name)
