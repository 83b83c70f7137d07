"""Saying where every row went: the tables `sources` and `set_aside`."""

from collections.abc import Sequence

import polars as pl

from runoff.ledger.amounts import parts_of, total_of
from runoff.ledger.columns import FLOWS, Columns
from runoff.ledger.exposure import Exposure
from runoff.ledger.records import Records
from runoff.reading.problems import by_row, counted, stop
from runoff.reading.table import Table

SOURCES: dict[str, pl.DataType] = {
    "name": pl.String(),
    "kind": pl.String(),  # transactions, snapshots, claims or exposure
    "sha256": pl.String(),
    "rows": pl.Int64(),
    "rows_set_aside": pl.Int64(),
    "paid": pl.Float64(),  # before recoveries; the sum over rows, also where each is paid to date
    "expense": pl.Float64(),
    "amounts_rounded": pl.Int64(),
    "read_as": pl.String(),
    "columns": pl.String(),
    "unused_columns": pl.String(),
}


def account_for_bad_rows(
    rows: pl.DataFrame, problems: pl.DataFrame, tables: Sequence[Records], allowed_share: float
) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
    """The sound rows, those set aside, and a warning of them. Stops if more are bad than is allowed."""
    bad = pl.concat(_bad_rows(each, problems.filter(source=number)) for number, each in enumerate(tables))
    if not len(bad):
        return rows, bad, []
    sound = rows.join(problems, on=["source", "row"], how="anti", maintain_order="left")
    share = len(bad) / sum(len(each.table) for each in tables)
    if share > allowed_share or not len(sound):
        advice = "Mend them or, to go on without them, set set_aside_up_to (a share, such as 0.01) under [input]."
        if allowed_share:
            advice = f"They are {share:.2%} of the rows, and set_aside_up_to allows {allowed_share:.2%}."
        stop(bad.select("source", "row", "cause", "claim_id"), advice)
    unreadable = bad.filter(~pl.col("in_claim_table"))["paid"].null_count()
    warning = (
        f"Set aside {counted(len(bad), 'bad row')} ({share:.2%} of all), with {bad['paid'].sum():,.2f} paid"
        f"{f' and {unreadable:,} with no readable amount' * bool(unreadable)}. The table set_aside lists them."
    )
    return sound.with_columns(claim=pl.col("claim").rle_id()), bad, [warning]


def _bad_rows(records: Records, problems: pl.DataFrame) -> pl.DataFrame:
    rows = records.rows if len(problems) else records.rows.clear()
    found = by_row(problems).join(rows, on="row", how="left", maintain_order="left")
    return found.select(
        pl.lit(records.table.name).alias("source"),
        "row",
        "cause",
        "claim_id",
        paid=total_of(rows, records.columns.paid_column or "paid"),
        **{f"{flow}_in_row": total_of(rows, flow) for flow in FLOWS},
        in_claim_table=pl.lit(records.columns.kind == "claims"),
    )


def sources_table(
    tables: Sequence[Records], set_aside: pl.DataFrame, exposure: tuple[Table, Exposure] | None
) -> pl.DataFrame:
    rows = [
        _source(each.table, each.columns.kind, each.how, _uses(each.columns))
        | {
            "rows_set_aside": (set_aside["source"] == each.table.name).sum(),
            "amounts_rounded": sum(numbers.rounded for numbers in each.numbers.values()),
        }
        | {
            measure: float(each.rows.select(total_of(each.rows, name).sum()).item())
            for measure in ("paid", "expense")
            for name in (measure, f"{measure}_to_date")
            if parts_of(each.rows, name)
        }
        for each in tables
    ]
    if exposure:
        rows.append(_source(exposure[0], "exposure", exposure[0].how, list(exposure[1].headers.items())))
    return pl.DataFrame(rows, schema=SOURCES)


def _uses(columns: Columns) -> list[tuple[str, str]]:
    """Each thing that is read, and a header that it is read from."""
    parts = [(name, header) for name, headers in columns.parts.items() for header in headers]
    return [*parts, *(("codes", header) for header in columns.codes), *columns.covariates.items()]


def _source(table: Table, kind: str, how: Sequence[str], uses: Sequence[tuple[str, str]]) -> dict[str, object]:
    used = {header for _, header in uses}
    return {
        "name": table.name,
        "kind": kind,
        "sha256": table.sha256,
        "rows": len(table),
        "rows_set_aside": 0,
        "amounts_rounded": 0,
        "read_as": "; ".join(how),
        "columns": ", ".join(name if name == header else f"{name} from {header!r}" for name, header in uses),
        "unused_columns": ", ".join(repr(header) for header in table.headers if header not in used) or None,
    }
