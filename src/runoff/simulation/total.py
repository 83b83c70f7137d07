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
        return replace(forecasts[0], line=ALL, claim_reserves=None, claim_ranges=None, tables={}, notes=(), warnings=())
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
        paid=summed(lambda forecast: _with_components(forecast, forecasts)),
        counts=summed(lambda forecast: {"ibnr": forecast.counts} if forecast.counts else {}).get("ibnr"),
        extras=summed(lambda forecast: forecast.extras),
        errors=_errors(forecasts, grid, offsets, orders),
    )


def added(parts: Sequence[Draws], grid: Grid) -> Draws:
    """The sum of amounts of one line, scenario by scenario."""
    return _sum(parts, grid, [0] * len(parts), None)


def _with_components(forecast: Forecast, forecasts: Sequence[Forecast]) -> Mapping[str, Draws]:
    """A line that is split pays nothing under a component that only other lines have, so the total still adds up."""
    if ALL not in forecast.paid or len(forecast.paid) == 1:
        return forecast.paid
    whole = forecast.paid[ALL]
    zeros = np.zeros_like(whole.mean)
    nothing = Draws(zeros, None if whole.by_origin is None else np.zeros_like(whole.by_origin), tail=zeros)
    return {name: forecast.paid.get(name, nothing) for each in forecasts for name in each.paid}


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
    def cells(arrays: Sequence[Floats]) -> Floats:
        result = np.zeros((grid.n_origins, max(array.shape[1] for array in arrays)))
        for array, offset in zip(arrays, offsets, strict=True):
            result[offset : offset + array.shape[0], : array.shape[1]] += array
        return result

    def scenarios(arrays: Sequence[Floats | None], starts: Sequence[int]) -> Floats | None:
        present = [array for array in arrays if array is not None]
        if len(present) < len(arrays):
            return None
        width = max(start + array.shape[1] for array, start in zip(present, starts, strict=True))
        result = np.zeros((len(present[0]), width), present[0].dtype)
        for index, (array, start) in enumerate(zip(present, starts, strict=True)):
            result[:, start : start + array.shape[1]] += array if orders is None else array[orders[index]]
        return result

    from_first_period = [0] * len(parts)
    tails = [part.tail for part in parts if part.tail is not None]
    return Draws(
        cells([part.mean for part in parts]),
        scenarios([part.by_origin for part in parts], offsets),
        scenarios([part.by_period for part in parts], from_first_period),
        scenarios([part.inside_by_period for part in parts], from_first_period),
        cells(tails) if len(tails) == len(parts) else None,
    )


def _errors(
    forecasts: Sequence[Forecast], grid: Grid, offsets: Sequence[int], orders: Sequence[Ints] | None
) -> dict[str, Floats]:
    """The lines' exact standard errors, joined with the correlations that their rearranged scenarios have."""
    names = [name for name in forecasts[0].errors if all(name in forecast.errors for forecast in forecasts)]
    variances = {name: np.zeros(grid.n_origins + 1) for name in names}
    # Rearranging scenarios changes no mean, so the errors of simulating the means stay independent.
    scenarios = {
        name: np.zeros((grid.n_origins + 1, len(orders[0]))) for name in names if orders and name != "simulation_error"
    }
    for index, (forecast, offset) in enumerate(zip(forecasts, offsets, strict=True)):
        places = [*range(offset, offset + forecast.grid.n_origins), -1]
        for name in names:
            variances[name][places] += forecast.errors[name] ** 2
        if orders and scenarios:
            standardised = _standardised(forecast, orders[index])
            for name, summed in scenarios.items():
                summed[places] += standardised * forecast.errors[name][:, None]
    return {name: scenarios[name].std(axis=1) if name in scenarios else np.sqrt(variances[name]) for name in names}


def _standardised(forecast: Forecast, order: Ints) -> Floats:
    """For each origin, then the total: its rearranged scenarios, scaled to a variance of one."""
    draws = forecast.headline
    assert draws is not None and draws.by_origin is not None
    by_origin = np.array(draws.by_origin[order].T, np.float64, order="C")
    values = np.vstack([by_origin, by_origin.sum(axis=0)])
    values -= values.mean(axis=1, keepdims=True)
    scale = values.std(axis=1, keepdims=True)
    return np.asarray(values / np.where(scale > 0, scale, 1))
