"""The reserve for allocated expenses, beside indemnity."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from runoff.arrays import Floats
from runoff.booking.discounting import Discounting
from runoff.booking.frames import Rows, spread, with_total
from runoff.booking.rows import by_origin
from runoff.booking.to_date import to_date
from runoff.models.interface import LineData
from runoff.simulation.forecast import Draws, Forecast
from runoff.simulation.total import ALL

SMALLEST_BAND = 0.05
"""Ages are pooled until they hold this share of the indemnity paid, since a ratio to next to nothing means nothing."""


def expense_ratios(data: LineData) -> Floats | None:
    """By age: expenses paid for each unit of indemnity paid. None where no indemnity has been paid."""
    paid, expense = data.triangles["paid"].incremental, data.triangles["expense"].incremental
    if not np.nansum(paid) > 0:
        # A single loss run shows few increments or none, but does show what has been paid in all.
        paid, expense = (to_date(data, measure)[:, None] for measure in ("paid", "expense"))
    indemnity, expenses = np.nansum(paid, axis=0), np.nansum(expense, axis=0)
    if not indemnity.sum() > 0:
        return None
    enough = SMALLEST_BAND * indemnity.sum()
    ratios, end = np.empty(len(indemnity)), len(indemnity)
    for start in reversed(range(end)):
        in_band, younger = indemnity[start:end].sum(), indemnity[:start].sum()
        if start == 0 or min(in_band, younger) >= enough:
            ratios[start:end] = expenses[start:end].sum() / in_band
            end = start
    return ratios


def with_expenses(forecast: Forecast, data: LineData) -> Forecast:
    """Unless the model simulates expenses itself, they are its expected payments times the ratio for their age."""
    if "expense" in forecast.extras or ALL not in forecast.paid:
        return forecast
    ratios = expense_ratios(data) if "expense" in data.triangles else np.zeros(1)
    if ratios is None:
        return forecast
    payments = forecast.paid[ALL].mean
    ages = data.grid.latest_age[:, None] + 1 + np.arange(payments.shape[1])
    expected = payments * ratios[np.minimum(ages, len(ratios) - 1)]
    return replace(forecast, extras={**forecast.extras, "expense": Draws(expected)})


def expenses(forecast: Forecast, indemnity: Draws, discounting: Discounting) -> Iterator[Rows]:
    if (draws := forecast.extras.get("expense")) is None:
        return
    own, allocated = with_total(indemnity.mean.sum(axis=1)), with_total(draws.mean.sum(axis=1))
    ranges = spread(None if draws.by_origin is None else with_total(draws.by_origin), ["p05", "p95"])
    columns = {"indemnity": own, "expense": allocated, "total": own + allocated, **ranges, **discounting.column(draws)}
    component = ALL if ALL in forecast.paid else "ibnr"
    yield by_origin(forecast, columns, component=component, method="simulated" if ranges else "paid-to-paid")
