"""One line of business as it was known at a valuation date."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from runoff.grid import Grid


@dataclass(frozen=True)
class Book:
    """Holds nothing dated after `grid.as_of`. Amounts are exact decimals: cast them to do statistics."""

    line: str
    grid: Grid
    claims: pl.DataFrame
    """One row per known claim, sorted by `claim_id`.

    `claim` (the row number), `claim_id`, `accident_date`, `report_date`, `known_date` (the report date, or the first
    loss run that shows it), `status` (`rbnp`, `rbns` or `closed`), `paid_to_date`, `expense_to_date`, `case_reserve`,
    `closed_date` (null while open), `policy_id`, `event` (text or null), `recovery_to_date`, `origin_date` (the date
    that places it in an origin: its accident date, unless `by_policy`), then the covariates.
    """
    movements: pl.DataFrame
    """One row per change to a claim, sorted by claim and date. Each claim has one on its `known_date`.

    `claim`, `date`, `paid` and `expense` (increments), `case_reserve` (the balance, null until one is given) and
    `is_open` (never null: stated, or inferred by the status rule). Where the input has recoveries, also `recovery`
    (an increment, positive), of which `paid` is already net.
    """
    covariates: tuple[str, ...] = ()
    loss_runs: tuple[date, ...] = ()
    """The dates of the snapshots, if the input had that layout. Nothing is observed before the first."""
    by_policy: bool = False
    """Origins are policy periods, so the latest ones have accidents still to come."""
    has_claims: bool = True
    """False where the input is payments with no claim numbers. Only its triangles of amounts then mean anything."""

    @property
    def as_of(self) -> date:
        return self.grid.as_of

    @property
    def has_case_reserves(self) -> bool:
        return bool((self.movements["case_reserve"] != 0).any())

    @property
    def has_expenses(self) -> bool:
        return bool((self.movements["expense"] != 0).any())

    @property
    def has_recoveries(self) -> bool:
        return "recovery" in self.movements.columns and bool((self.movements["recovery"] != 0).any())
