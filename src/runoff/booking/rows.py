"""The rows of a booking table, before they are checked."""

from collections.abc import Iterator, Mapping

from runoff.arrays import Floats
from runoff.simulation.forecast import Forecast
from runoff.simulation.total import ALL

Row = dict[str, object]


def row(forecast: Forecast, **values: object) -> Row:
    return {"line": forecast.line, "model": forecast.model, **values}


def by_origin(forecast: Forecast, columns: Mapping[str, Floats], **shared: object) -> Iterator[Row]:
    """Each column holds the origins, then their total."""
    for index, origin in enumerate([*forecast.grid.origins, ALL]):
        yield row(forecast, origin=origin, **shared, **{name: float(values[index]) for name, values in columns.items()})
