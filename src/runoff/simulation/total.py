"""The total of one model over the lines."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.grid import Grid
from runoff.simulation.forecast import Draws, Forecast

ALL = "all"


def total(forecasts: Sequence[Forecast], orders: Sequence[Ints] | None = None) -> Forecast:
    """Adds the lines scenario by scenario.

    Lines are simulated independently. `orders` rearranges each line's scenarios to make them dependent, which leaves
    the line's own distribution as it is.
    """
    if len(forecasts) == 1:
        return replace(forecasts[0], line=ALL, claim_reserves=None, tables={}, notes=(), warnings=())
    grid = _widest([forecast.grid for forecast in forecasts])
    offsets = [(forecast.grid.first_month - grid.first_month) // grid.origin_months for forecast in forecasts]

    def summed(pick: Callable[[Forecast], Mapping[str, Draws]]) -> dict[str, Draws]:
        picked = [pick(forecast) for forecast in forecasts]
        shared = [name for name in picked[0] if all(name in each for each in picked)]
        return {name: _sum([each[name] for each in picked], grid, offsets, orders) for name in shared}

    return Forecast(
        ALL,
        forecasts[0].model,
        grid,
        paid=summed(lambda forecast: forecast.paid),
        counts=summed(lambda forecast: {"ibnr": forecast.counts} if forecast.counts else {}).get("ibnr"),
        extras=summed(lambda forecast: forecast.extras),
        errors=_independent_errors(forecasts, grid, offsets) if orders is None else {},
    )


def _widest(grids: Sequence[Grid]) -> Grid:
    oldest = min(grids, key=lambda grid: grid.first_month)
    labels = {
        int(start): label for grid in grids for start, label in zip(grid.origin_starts, grid.origins, strict=True)
    }
    size = (max(labels) - oldest.first_month) // oldest.origin_months + 1
    grid = replace(oldest, n_origins=size, n_ages=max(grid.n_ages for grid in grids), labels=None)
    named = zip(grid.origin_starts, grid.origins, strict=True)
    return replace(grid, labels=tuple(labels.get(int(start), label) for start, label in named))


def _sum(parts: Sequence[Draws], grid: Grid, offsets: Sequence[int], orders: Sequence[Ints] | None) -> Draws:
    def cells(arrays: Sequence[Floats | None]) -> Floats:
        present = [array for array in arrays if array is not None]
        result = np.zeros((grid.n_origins, max(array.shape[1] for array in present)))
        for array, offset in zip(present, offsets, strict=True):
            result[offset : offset + array.shape[0], : array.shape[1]] += array
        return result

    def scenarios(arrays: Sequence[Floats | None], starts: Sequence[int]) -> Floats | None:
        present = [array for array in arrays if array is not None]
        if len(present) < len(arrays):
            return None
        width = max(start + array.shape[1] for array, start in zip(present, starts, strict=True))
        result = np.zeros((len(present[0]), width))
        for index, (array, start) in enumerate(zip(present, starts, strict=True)):
            result[:, start : start + array.shape[1]] += array if orders is None else array[orders[index]]
        return result

    from_first_period = [0] * len(parts)
    return Draws(
        cells([part.mean for part in parts]),
        scenarios([part.by_origin for part in parts], offsets),
        scenarios([part.by_period for part in parts], from_first_period),
        scenarios([part.inside_by_period for part in parts], from_first_period),
        cells([part.tail for part in parts]),
    )


def _independent_errors(forecasts: Sequence[Forecast], grid: Grid, offsets: Sequence[int]) -> dict[str, Floats]:
    errors = {}
    for name in forecasts[0].errors:
        if all(name in forecast.errors for forecast in forecasts):
            variance = np.zeros(grid.n_origins + 1)
            for forecast, offset in zip(forecasts, offsets, strict=True):
                variance[offset : offset + forecast.grid.n_origins] += forecast.errors[name][:-1] ** 2
                variance[-1] += forecast.errors[name][-1] ** 2
            errors[name] = np.sqrt(variance)
    return errors
