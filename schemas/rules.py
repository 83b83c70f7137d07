"""Pandera checks written as Polars expressions."""

import pandera.polars as pa
import polars as pl

from runoff.reading.spill import release


def holds(name: str, rule: pl.Expr) -> pa.Check:
    """A check on a whole table. It answers once, since Pandera would otherwise gather every failing row."""

    def answer(data: pa.PolarsData) -> bool:
        release()
        return bool(data.lazyframe.select(rule.all()).collect().item())

    return pa.Check(answer, name=name, error=name)
