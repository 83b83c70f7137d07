"""One-year risk: how far next year's payments, with the reserve that will be set then, may lie from today's reserve.

Part of each scenario's surprise over the whole run-off emerges in the next twelve months. The size of that part comes
from the line's triangles, so it serves any model that has scenarios.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from runoff.arrays import Floats
from runoff.booking.frames import Rows, spread, with_total
from runoff.booking.rows import by_origin
from runoff.booking.scenarios import share_of
from runoff.config import Config
from runoff.config.triangle_methods import TriangleSettings
from runoff.errors import Unsuitable
from runoff.models.interface import LineData
from runoff.models.registry import completed, fitter
from runoff.simulation.forecast import Draws, Forecast
from runoff.simulation.total import ALL


def with_one_year(forecast: Forecast, data: LineData) -> Forecast:
    """Adds the extra `one_year`: by scenario and origin, reserve + emergence x (all future payments - reserve)."""
    draws = forecast.paid.get(ALL)
    if draws is None or draws.by_origin is None:
        return forecast
    reserve = draws.mean.sum(axis=1)
    # A model with its own formula for one year, as Mack's has, keeps to that.
    shares = _error_ratios(forecast.errors) if "one_year_std" in forecast.errors else emergence(draws, data)
    revisions = shares * (draws.by_origin - reserve)
    return replace(forecast, extras={**forecast.extras, "one_year": Draws(reserve[:, None], reserve + revisions)})


def emergence(draws: Draws, data: LineData) -> Floats:
    """By origin: the standard deviation of the next year's revision, as a share of that of the whole run-off."""
    sizes = np.abs(draws.mean)
    next_year = sizes[:, : 12 // data.grid.period_months].sum(axis=1)
    # Where the triangle says nothing, as in the tail, variance is taken to be resolved in step with the payments.
    by_payment = np.sqrt(share_of(next_year, sizes.sum(axis=1)))
    by_triangle = _chain_ladder_emergence(data)
    return np.where(by_triangle > 0, by_triangle, by_payment)


def _chain_ladder_emergence(data: LineData) -> Floats:
    """Merz and Wüthrich's (2008) one-year error over Mack's (1993) error to ultimate. Zero where there is none.

    Case reserves bring news before payments do, so it is taken on incurred where there is that.
    """
    plain = Config(triangle=TriangleSettings(basis="incurred" if "incurred" in data.triangles else "paid"))
    try:
        return _error_ratios(completed(fitter("mack")(data, plain)).exact.errors)
    except Unsuitable:
        return np.zeros(data.grid.n_origins)


def _error_ratios(errors: Mapping[str, Floats]) -> Floats:
    return np.minimum(share_of(errors["one_year_std"], errors["std"])[:-1], 1.0)


def one_year_std(forecast: Forecast) -> Floats | None:
    """Each origin, then the total. A model's own formula comes first."""
    if "one_year_std" in forecast.errors:
        return forecast.errors["one_year_std"]
    draws = forecast.extras.get("one_year")
    return None if draws is None or draws.by_origin is None else with_total(draws.by_origin).std(axis=0, ddof=1)


def one_year(forecast: Forecast, run_off: Draws) -> Iterator[Rows]:
    draws, std = forecast.extras.get("one_year"), one_year_std(forecast)
    if draws is None or draws.by_origin is None or run_off.by_origin is None or std is None:
        return
    reserve, ranges = with_total(draws.mean[:, 0]), spread(with_total(draws.by_origin))
    whole_std = forecast.errors.get("std", with_total(run_off.by_origin).std(axis=0, ddof=1))
    columns = {"reserve": reserve, **ranges, "std": std, "loss_995": ranges["p995"] - reserve}
    yield by_origin(forecast, columns | {"emergence": std / np.where(whole_std > 0, whole_std, np.nan)})
