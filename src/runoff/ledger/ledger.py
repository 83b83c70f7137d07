"""The claims as read: both input layouts in one shape."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import polars as pl

from runoff.reading.money import MONEY

LEDGER_COLUMNS: dict[str, pl.DataType] = {
    "claim": pl.UInt32(),  # the dense rank of (line, claim_id), from 0
    "line": pl.String(),
    "claim_id": pl.String(),
    "accident_date": pl.Date(),  # as this row states it: a later row may correct it
    "report_date": pl.Date(),  # as this row states it, but never after a claim's first snapshot
    "date": pl.Date(),  # of the transaction or the loss run; the report date where the file leaves it blank
    "paid": MONEY,  # incremental, never null
    "expense": MONEY,  # incremental; null where not given
    "case_reserve": MONEY,  # the balance after the row; null where not given
    "is_open": pl.Boolean(),  # after the row; null where not given
    "close_date": pl.Date(),
    "policy_id": pl.String(),
    "later_report_date": pl.Date(),  # the report date that a loss run states, where that is after the first snapshot
}
OPTIONAL_COLUMNS: dict[str, pl.DataType] = {
    "recovered": MONEY,  # incremental and never null; `paid` is already net of it
    "of_event": pl.String(),
    "origin_date": pl.Date(),  # the start of the policy, where origins are policy years
}
"""Only where the input has them. Their names are ones that a covariate is unlikely to want."""


def lines_of(rows: pl.DataFrame) -> list[str]:
    """Of rows that are sorted by line, found without a look at each."""
    column, lines, position = rows["line"], list[str](), 0
    while position < len(column):
        lines.append(column[position])
        position = column.search_sorted(lines[-1], "right")
    return lines


@dataclass(frozen=True)
class Ledger:
    rows: pl.DataFrame
    """`LEDGER_COLUMNS`, any `OPTIONAL_COLUMNS`, then the covariates. Sorted by claim, date and file order."""
    layout: Literal["transactions", "snapshots", "payments"]
    """`payments` have no claim numbers: each stands as a claim that is reported and closed when it is paid."""
    exposure: pl.DataFrame | None = None
    """`line`, `origin` (a label), `exposure` and `premium` (floats, null where not given)."""
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    """What the reader has to tell, by result table: the sources and how each was read, and rows set aside."""
    warnings: tuple[str, ...] = ()

    @property
    def covariates(self) -> list[str]:
        return [name for name in self.rows.columns if name not in LEDGER_COLUMNS | OPTIONAL_COLUMNS]

    def of_line(self, line: str) -> pl.DataFrame:
        """Its rows, with no copy made."""
        first, stop = (self.rows["line"].search_sorted(line, side) for side in ("left", "right"))
        return self.rows[first:stop]

    def dated_by(self, line: str, as_of: date) -> pl.DataFrame:
        """Its rows up to the date. They are copied only if some are later."""
        rows = self.of_line(line)
        return rows.filter(dated) if not (dated := rows["date"] <= as_of).all() else rows

    @property
    def lines(self) -> list[str]:
        return lines_of(self.rows)

    @property
    def last_activity(self) -> date:
        latest: date = self.rows.select(pl.max_horizontal(pl.col("date", "close_date").max())).item()
        return latest

    @property
    def valuation_dates(self) -> list[date]:
        """The dates of the loss runs; none for transactions."""
        return self.rows["date"].unique().sort().to_list() if self.layout == "snapshots" else []
