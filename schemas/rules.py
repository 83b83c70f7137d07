"""Pandera checks written as Polars expressions."""

import pandera.polars as pa
import polars as pl


def holds(name: str, rule: pl.Expr) -> pa.Check:
    """A check on a whole table. It answers once, since Pandera would otherwise gather every failing row."""
    return pa.Check(lambda data: bool(data.lazyframe.select(rule.all()).collect().item()), name=name, error=name)
