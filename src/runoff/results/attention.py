"""The origins whose booked figure asks for a second look."""

from collections.abc import Iterator

import polars as pl

from runoff.booking.frames import Rows, table
from runoff.booking.valuation import Valuation
from runoff.simulation.total import ALL

SMALLEST_AMOUNT = 0.5
"""Less would be printed as nothing."""


def attention(ultimates: pl.DataFrame, valuation: Valuation) -> pl.DataFrame:
    booked = [(data.line, each.model) for data in valuation.lines if (each := valuation.booked(data.line))]
    origins = ultimates.join(
        pl.DataFrame(booked, schema=dict.fromkeys(["line", "model"], pl.String), orient="row"),
        on=["line", "model"],
        maintain_order="left",
    ).filter(pl.col("origin") != ALL)
    return numbered([point for origin in origins.iter_rows(named=True) for point in _points(**origin)])


def numbered(points: list[Rows]) -> pl.DataFrame:
    """The table `attention`, with each line's largest amount first."""
    if not points:
        return table("attention", [])
    frame = pl.DataFrame(points, infer_schema_length=None).sort(-pl.col("amount").abs(), maintain_order=True)
    return table("attention", [frame.with_columns(number=pl.int_range(1, pl.len() + 1).over("line"))])


def _points(
    line: str, origin: str, reserve: float, case_reserve: float | None, pure_ibnr: float | None, **_: object
) -> Iterator[Rows]:
    if case_reserve and case_reserve - reserve > SMALLEST_AMOUNT:
        text = f"{line}: {origin} is reserved at {reserve:,.0f}, below its case reserves of {case_reserve:,.0f}."
        amount = reserve - case_reserve
        yield {"line": line, "kind": "below_case_reserves", "origin": origin, "amount": amount, "text": text}
    if pure_ibnr and pure_ibnr < -SMALLEST_AMOUNT:
        text = f"{line}: {origin} has a negative pure IBNR, of {pure_ibnr:,.0f}."
        yield {"line": line, "kind": "negative_ibnr", "origin": origin, "amount": pure_ibnr, "text": text}
