"""Whole claims from tables with the same columns, in order of date, to see how a column behaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats, Ints
from runoff.ledger.amounts import code_cells, total_of
from runoff.ledger.columns import Columns, unused_headers
from runoff.ledger.doubts.words import amount_named
from runoff.ledger.records import Records
from runoff.reading.numbers import parse_numbers
from runoff.reading.problems import BadData
from runoff.reading.table import Table

SAMPLE_ROWS = 100_000
MOST_CODES = 40
RARE_ROWS = 200
MOSTLY = 0.9


@dataclass(frozen=True)
class ClaimSample:
    sources: Sequence[Records]
    tables: Sequence[Table]
    """The rows of each source that were taken."""
    rows: pl.DataFrame
    """Theirs in `Records.rows`, sorted, with `claim` (a number) and `position` (among the rows of `tables`)."""

    @classmethod
    def of(cls, sources: Sequence[Records]) -> "ClaimSample":
        tables, frames = [each.table for each in sources], [each.rows for each in sources]
        if (n_rows := sum(map(len, tables))) > SAMPLE_ROWS:
            chosen = _chosen_claims(sources, n_rows // SAMPLE_ROWS + 1).implode()
            masks = [rows["claim_id"].is_in(chosen).fill_null(False) for rows in frames]
            tables = [table.only(mask) for table, mask in zip(tables, masks, strict=True)]
            frames = [rows.filter(mask) for rows, mask in zip(frames, masks, strict=True)]
        rows = pl.concat(frames, how="diagonal").rename({"valuation_date": "date"}, strict=False)
        key = [name for name in ("line", "claim_id") if name in rows.columns]
        rows = rows.with_row_index("position").sort(*key, *{"date"} & set(rows.columns), "position")
        return cls(sources, tables, rows.with_columns(claim=pl.struct(key).rle_id()))

    @property
    def name(self) -> str:
        return self.tables[0].name

    @property
    def columns(self) -> Columns:
        return self.sources[0].columns

    @property
    def spare(self) -> list[str]:
        """The columns that are not accounted for. A code of an event is only carried along, and may be a row's type."""
        return [*unused_headers(self.tables[0], self.columns), *self.columns.parts.get("event", ())]

    @cached_property
    def claim(self) -> Ints:
        return self.rows["claim"].to_numpy().astype(np.int64)

    @cached_property
    def first(self) -> Bools:
        """Whether each row is its claim's first."""
        return np.asarray(np.diff(self.claim, prepend=-1) != 0)

    def amount(self, name: str) -> Floats:
        values = self.rows.with_columns(value=total_of(self.rows, name))["value"]
        return values.cast(pl.Float64).fill_null(0).to_numpy()

    def codes(self, header: str) -> pl.Series:
        return pl.concat([code_cells(table, header) for table in self.tables]).gather(self.rows["position"])

    def numbers(self, header: str) -> Floats | None:
        """NaN where blank. None if the column is not one of numbers."""
        parts, n_bad = [], 0
        for source, table in zip(self.sources, self.tables, strict=True):
            if table.cells[header].dtype == pl.Date and header not in self.columns.amounts:
                return None
            try:
                read = parse_numbers(table, [header], source.decimal_mark, money=False, dash_is_zero=True)[header]
            except BadData:
                read = parse_numbers(table, [header], ".", money=False, dash_is_zero=True)[header]
            parts.append(read.values)
            n_bad += len(read.problems)
        values = pl.concat(parts).gather(self.rows["position"])
        if header in self.columns.amounts:
            return values.to_numpy()
        # Under a header that names money, a cell that is no number is only a bad row.
        share = MOSTLY if amount_named(header) in (None, "other") else 0.25
        return values.to_numpy() if values.count() >= share * (values.count() + n_bad) > 0 else None

    def so_far(self, values: Floats) -> Floats:
        """The running total within each claim."""
        overall = np.cumsum(values)
        return np.asarray(overall - (overall - values)[self.first][self.claim])

    def before(self, values: Floats) -> Floats:
        """The value on the claim's previous row, or zero."""
        return np.where(self.first, 0, np.roll(values, 1))

    def of_claim(self, values: Floats | Bools) -> Floats:
        """On each row, the total over its claim."""
        return np.bincount(self.claim, values)[self.claim].astype(float)

    def varies(self, values: Floats | Ints) -> bool:
        """Whether it changes within any claim."""
        return bool((~self.first & (values != np.roll(values, 1))).any())

    def claims_with_several_rows(self, among: Bools) -> int:
        return int((np.bincount(self.claim[among]) > 1).sum())


def _chosen_claims(sources: Sequence[Records], step: int) -> pl.Series:
    """Every so many rows' claims, and those in which a spare column first has each of its few values."""
    chosen = []
    for each in sources:
        ids = each.rows["claim_id"]
        # A claim is chosen through any of its rows, and brings the rest with it.
        chosen.append(ids.gather_every(8 * step))
        for header in [*unused_headers(each.table, each.columns), *each.columns.parts.get("event", ())]:
            cells = each.table.cells[header]
            if cells.gather_every(len(cells) // 1000 + 1).n_unique() <= MOST_CODES:
                chosen.append(ids.gather(cells.arg_unique().head(RARE_ROWS)))
    return pl.concat(chosen).drop_nulls().unique()
