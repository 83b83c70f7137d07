"""The salvage and subrogation that a reserve expects. Payments are net of them, so this only shows them apart."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from runoff.arrays import Floats
from runoff.booking.frames import Rows, with_total
from runoff.booking.rows import by_origin
from runoff.booking.scenarios import share_of
from runoff.booking.to_date import to_date
from runoff.models.interface import LineData
from runoff.simulation.forecast import Draws, Forecast
from runoff.simulation.total import ALL


def with_recoveries(forecast: Forecast, data: LineData) -> Forecast:
    """Adds the extras `recovered` and `recovery`, by the additive method.

    At each age still to come an origin recovers the share of its ultimate that older origins did. Recoveries follow
    payments late, so a ratio to the payments still expected would give an origin that has paid its claims none.
    """
    if ALL not in forecast.paid:
        return forecast
    grid = data.grid
    received: Floats = np.zeros(grid.n_origins)
    expected = received
    if "recovery" in data.triangles:
        recoveries = data.triangles["recovery"].incremental
        ultimate = np.maximum(to_date(data, "paid") + forecast.paid[ALL].mean.sum(axis=1), 0)
        rate_by_age = share_of(np.nansum(recoveries, axis=0), (ultimate[:, None] * ~np.isnan(recoveries)).sum(axis=0))
        to_come = np.arange(grid.n_ages) > grid.latest_age[:, None]
        received, expected = to_date(data, "recovery"), ultimate * (rate_by_age * to_come).sum(axis=1)
    amounts = {"recovered": Draws(received[:, None]), "recovery": Draws(expected[:, None])}
    return replace(forecast, extras={**forecast.extras, **amounts})


def recoveries(forecast: Forecast, draws: Draws) -> Iterator[Rows]:
    if "recovery" in forecast.extras:
        received, expected = (with_total(forecast.extras[name].mean[:, 0]) for name in ("recovered", "recovery"))
        reserve = with_total(draws.mean.sum(axis=1))
        columns = {"received": received, "expected": expected, "before_recoveries": reserve + expected}
        yield by_origin(forecast, columns | {"reserve": reserve})
