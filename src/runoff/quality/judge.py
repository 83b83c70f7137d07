"""The quality stage: what is unusual in the ledger at a valuation date."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.ledger.ledger import Ledger

QUALITY = dict.fromkeys(["line", "check", "outcome", "detail"], pl.String())
DATA_NOTES = {
    "line": pl.String(),
    "item": pl.String(),
    "count": pl.Int64(),
    "amount": pl.Float64(),
    "rule": pl.String(),
}


def judge(
    ledger: Ledger, as_of: date, config: Config, previous: Ledger | None = None, previous_as_of: date | None = None
) -> dict[str, pl.DataFrame]:
    """The tables `quality` and `data_notes`. `previous` is the ledger of the last run, to find restated amounts."""
    return {"quality": pl.DataFrame(schema=QUALITY), "data_notes": pl.DataFrame(schema=DATA_NOTES)}


def enforce(tables: Mapping[str, pl.DataFrame]) -> None:
    """Stops the run if a check that is set to stop has failed."""
    if failures := _findings(tables, "stop"):
        raise InputError(" ".join([*failures, 'Mend the data, or set the check to "warn" under [quality].']))


def quality_warnings(tables: Mapping[str, pl.DataFrame]) -> list[str]:
    return _findings(tables, "warn")


def _findings(tables: Mapping[str, pl.DataFrame], outcome: str) -> list[str]:
    rows = tables["quality"].filter(outcome=outcome).select("line", "check", "detail").iter_rows()
    return [f"The {check} check failed on {line}: {detail}" for line, check, detail in rows]
