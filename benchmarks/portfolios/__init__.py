"""Synthetic portfolios with a known future, for measuring accuracy and coverage.

Each family is a continuous-time account of how claims of one kind arise and settle. None is a model that runoff fits.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from benchmarks.portfolios import liability, medical, motor, property_damage, workers_comp
from benchmarks.portfolios.world import Settings, World
from runoff.demo.events import dates, transactions

__all__ = ["FAMILIES", "Portfolio", "Settings", "build", "generate", "steady"]

MECHANISMS = {
    "liability": liability.simulate,
    "motor": motor.simulate,
    "workers-comp": workers_comp.simulate,
    "property": property_damage.simulate,
    "medical": medical.simulate,
}
FAMILIES = tuple(MECHANISMS)
LAST_ACCIDENT_YEAR = 2015
HORIZON = 5


@dataclass(frozen=True)
class Portfolio:
    claims: pl.DataFrame
    """Transactions of every accident up to `as_of`, until the last claim has closed.

    The last row is one more claim, with no payment, from the last day of the horizon. A backtest scores only periods
    that the file reaches, and a quick book would otherwise fall silent before then.
    """
    family: str
    seed: int
    settings: Settings
    as_of: date = date(LAST_ACCIDENT_YEAR, 12, 31)
    horizon: int = HORIZON
    """The years after `as_of` to score."""


def generate(seed: int, family: str | None = None, n_claims: int | None = None) -> Portfolio:
    """A book whose settings are drawn from `seed`. Successive seeds take the families in turn."""
    settings = Settings.draw(np.random.default_rng([seed, 0]))
    if n_claims is not None:
        settings = replace(settings, n_claims=n_claims)
    return build(family or FAMILIES[seed % len(FAMILIES)], settings, seed)


def steady(n_claims: int, seed: int = 0, family: str = "medical") -> Portfolio:
    """Ten like accident years: no inflation, growth, season or drift. Any month end in them makes a fair valuation."""
    return build(family, Settings(n_claims), seed)


def build(family: str, settings: Settings, seed: int) -> Portfolio:
    if family not in MECHANISMS:
        raise ValueError(f"No family {family!r}: choose from {', '.join(FAMILIES)}.")
    rng = np.random.default_rng([seed, 1])
    accident, report, events = MECHANISMS[family](rng, World.draw(rng, settings))
    first_year = LAST_ACCIDENT_YEAR + 1 - settings.accident_years
    claims = pl.DataFrame({"accident_date": dates(accident, first_year), "report_date": dates(report, first_year)})
    # Numbered as they are reported, so that a gap in the numbers gives no unreported claim away.
    number = pl.col("report_date").rank("ordinal").cast(pl.String).str.zfill(7)
    claims = claims.select(("C" + number).alias("claim_id"), pl.all())
    rows = _reaching_horizon(transactions(claims, events, first_year))
    return Portfolio(_as_recorded(rows, settings), family, seed, settings)


def _reaching_horizon(rows: pl.DataFrame) -> pl.DataFrame:
    end = date(LAST_ACCIDENT_YEAR + HORIZON, 12, 31)
    marker = dict.fromkeys(["accident_date", "report_date", "date"], end) | {"claim_id": "END", "status": "closed"}
    return pl.concat([rows, pl.DataFrame([{name: marker.get(name, 0.0) for name in rows.columns}], rows.schema)])


def _as_recorded(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Without the columns that this insurer does not keep, or the rows that then say nothing."""
    kept = {"case_reserve": settings.has_case_reserves, "status": settings.has_status}
    watched = ["claim_id", *(column for column in kept if kept[column])]
    changed = pl.any_horizontal(pl.col(watched).ne_missing(pl.col(watched).shift(1)))
    return rows.filter(changed | (pl.col("paid") != 0)).drop("expense", *(name for name in kept if not kept[name]))
