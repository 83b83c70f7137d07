"""The summary by origin, from paid to ultimate."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.booking.frames import gathered, table, with_total
from runoff.booking.rows import by_origin
from runoff.booking.to_date import case_reserves, to_date
from runoff.booking.valuation import Valuation
from runoff.grid import Grid
from runoff.models.interface import LineData
from runoff.simulation.total import ALL


def ultimates(valuation: Valuation) -> pl.DataFrame:
    """For every model of the whole reserve. A comparison with a previous run fills in `previous_ultimate`."""
    known = {data.line: _known(data) for data in valuation.lines}
    parts = []
    for forecast in (each for each in valuation.with_totals if ALL in each.paid):
        grid = forecast.grid
        given = _over_lines(known, valuation, grid) if forecast.line == ALL else known[forecast.line]
        reserves = {"reserve": forecast.paid[ALL], "pure_ibnr": forecast.paid.get("ibnr")}
        columns = given | {name: draws.mean.sum(axis=1) for name, draws in reserves.items() if draws}
        parts.append(by_origin(forecast, {name: with_total(values) for name, values in columns.items()}))

    paid, held, reserve = pl.col("paid"), pl.col("case_reserve"), pl.col("reserve")
    ultimate = paid + reserve
    frame = gathered("ultimates", parts).with_columns(
        paid=paid.round(6),
        case_reserve=held.round(6),
        ultimate=ultimate,
        incurred=(paid + held).round(6),
        broad_ibnr=reserve - held,
        loss_ratio=pl.when(pl.col("premium") > 0).then(ultimate / pl.col("premium")),
        loss_cost=pl.when(pl.col("exposure") > 0).then(ultimate / pl.col("exposure")),
    )
    return table("ultimates", [frame])


def ultimate_history(valuation: Valuation) -> pl.DataFrame:
    """This date's rows of the history of ultimates."""
    ages = [
        (forecast.line, forecast.model, origin, int(forecast.grid.as_of_month - start + 1))
        for forecast in valuation.with_totals
        for origin, start in zip(forecast.grid.origins, forecast.grid.origin_starts, strict=True)
    ]
    key = ["line", "model", "origin"]
    frame = ultimates(valuation).select(*key, "paid", "reserve", "ultimate", as_of=valuation.as_of)
    frame = frame.join(pl.DataFrame(ages, schema=[*key, "age_months"], orient="row"), on=key)
    return table("ultimate_history", [with_years_later(frame)])


def with_years_later(history: pl.DataFrame) -> pl.DataFrame:
    return history.with_columns(years_later=(pl.col("age_months") - 1) // 12)


def _known(data: LineData) -> dict[str, Floats]:
    """By origin, the columns that no model decides."""
    grid = data.grid
    earned = np.ones(grid.n_origins)
    if data.book is not None:  # A triangle's latest origin is developed into a whole one, and a ledger's is not.
        earned[-1] = grid.latest_origin_months / grid.origin_months
    volumes = {"premium": data.premium, "exposure": data.exposure}
    held = case_reserves(data)
    return (
        {"paid": to_date(data, "paid")}
        | ({} if held is None else {"case_reserve": held})
        | {name: values * earned for name, values in volumes.items() if values is not None}
    )


def _over_lines(known: Mapping[str, Mapping[str, Floats]], valuation: Valuation, grid: Grid) -> dict[str, Floats]:
    """A line without case reserves adds none. Premium needs every line, and lines do not share a unit of exposure."""
    sums: dict[str, Floats] = {}
    for data in valuation.lines:
        first = (data.grid.first_month - grid.first_month) // grid.origin_months
        for name, values in known[data.line].items():
            sums.setdefault(name, np.zeros(grid.n_origins))[first : first + len(values)] += values
    if not all("premium" in each for each in known.values()):
        sums.pop("premium", None)
    if len(known) > 1:
        sums.pop("exposure", None)
    return sums
