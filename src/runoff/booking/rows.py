"""A forecast's rows of a result table."""

from collections.abc import Mapping

from runoff.arrays import Floats
from runoff.booking.frames import Rows
from runoff.simulation.forecast import Forecast
from runoff.simulation.total import ALL


def rows(forecast: Forecast, /, **columns: object) -> Rows:
    return {"line": forecast.line, "model": forecast.model, **columns}


def by_origin(forecast: Forecast, columns: Mapping[str, Floats], /, **shared: object) -> Rows:
    """Each column holds the origins, then their total."""
    return rows(forecast, origin=[*forecast.grid.origins, ALL], **shared, **columns)
