"""Reserves gross, ceded and net of the excess-of-loss treaty, which the models apply to each simulated claim."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from runoff.arrays import Floats
from runoff.booking.discounting import Discounting
from runoff.booking.frames import spread, with_total
from runoff.booking.rows import Row, by_origin
from runoff.config.booking import Treaty
from runoff.models.treaty import layers
from runoff.simulation.forecast import Draws, Forecast


def with_cessions(forecast: Forecast, treaties: Sequence[Treaty]) -> Forecast:
    """A line that no treaty covers cedes nothing, whatever its model, and so can enter the net total."""
    gross = forecast.headline
    if gross is None or layers(treaties, forecast.line, forecast.grid) is not None:
        return forecast
    nil = Draws(np.zeros_like(gross.mean), _less(gross.by_origin, gross.by_origin))
    return replace(forecast, extras={**forecast.extras, "ceded": nil})


def reinsurance(forecast: Forecast, gross: Draws, discounting: Discounting) -> Iterator[Row]:
    if (ceded := forecast.extras.get("ceded")) is None:
        return
    net = Draws(gross.mean - ceded.mean, _less(gross.by_origin, ceded.by_origin))
    for basis, draws in {"gross": gross, "ceded": ceded, "net": net}.items():
        ranges = spread(None if draws.by_origin is None else with_total(draws.by_origin))
        columns = {"mean": with_total(draws.mean.sum(axis=1)), **ranges, **discounting.column(draws)}
        if "std" in forecast.errors and basis != "ceded" and (basis == "gross" or not ceded.mean.any()):
            columns["std"] = forecast.errors["std"]
        yield from by_origin(forecast, columns, basis=basis)


def _less(whole: Floats | None, part: Floats | None) -> Floats | None:
    return None if whole is None or part is None else whole - part
