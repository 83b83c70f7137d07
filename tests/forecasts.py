"""Valuations made of scenarios written by hand, for testing what is computed from them."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from runoff.booking.valuation import Valuation
from runoff.config.load import load_config
from runoff.grid import Grid
from runoff.models.interface import Fit, LineData, Scenarios
from runoff.results.results import RunTables
from runoff.results.tables import tabulate
from runoff.runs.stored import COMPARED_TABLES, Previous
from runoff.simulation.run import Job, simulate
from runoff.triangles.triangle import Triangle

AS_OF = date(2020, 12, 31)


@dataclass(frozen=True)
class Given:
    """A `Draw` that hands back these payments, by scenario, origin and period."""

    paid: np.ndarray
    extras: dict = field(default_factory=dict)

    def __call__(self, rng, numbers):
        rows = list(numbers)
        return Scenarios(self.paid[rows, None], extras={name: cube[rows] for name, cube in self.extras.items()})


def line(name="main", months=12, **cumulative):
    """A line with these triangles, whose last origin ends at `AS_OF`."""
    cumulative = {"paid": [[100, 150], [100, np.nan]]} | cumulative
    size = len(cumulative["paid"])
    grid = Grid(AS_OF, 2021 * 12 - size * months, size, size, months, months)
    return LineData(name, grid, {key: Triangle(grid, np.array(cells, float)) for key, cells in cumulative.items()})


def in_latest_origin(payments, n_origins=2):
    """From payments by scenario and period."""
    payments = np.array(payments, dtype=float)
    cube = np.zeros((len(payments), n_origins, payments.shape[1]))
    cube[:, -1] = payments
    return cube


def booked(*pairs, variants=None, **settings):
    """The results of lines, each given with the draw of its model."""
    config = load_config(simulations=len(pairs[0][1].paid), **settings)
    forecasts = [
        simulate(Job.of(data, "selected", Fit(("all",), draw.paid.shape[-1], draw, variants=variants or {}), config))
        for data, draw in pairs
    ]
    valuation = Valuation.of([data for data, _ in pairs], forecasts, config)
    return RunTables(tabulate(valuation, config), AS_OF, config, tuple(valuation.warnings))


def one(frame, **equal):
    """The only row with these values."""
    (row,) = frame.filter(**equal).to_dicts()
    return row


def as_previous(results, ledger):
    """What a later run would read from the folder of these results."""
    tables = {name: results[name] for name in COMPARED_TABLES if name in results}
    return Previous(results.as_of, results.config.grain, results.config.simulations, ledger, tables)
