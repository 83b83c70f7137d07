"""One model on one line, to inspect."""

from collections.abc import Iterator

import polars as pl

from runoff.booking.frames import spread, with_total
from runoff.errors import InputError
from runoff.notebook.display import Displayed, Listing, Part
from runoff.simulation.forecast import Draws, Forecast
from runoff.simulation.total import ALL


class FittedModel(Displayed):
    """One model's view of one line, from `Claims.fit`. Its figures are those of a whole run, before any judgement.

    Attributes
    ----------
    tables : dict of polars.DataFrame
        What was fitted and what was rejected: the files that a run writes under ``fits/<model>/``.
    notes : tuple of str
        What the model chose, and why.
    warnings : tuple of str
        What needs attention, such as a fit that the data rejects.
    """

    def __init__(self, forecast: Forecast) -> None:
        self.model, self.line, self.as_of = forecast.model, forecast.line, forecast.grid.as_of
        self.tables, self.notes, self.warnings = dict(forecast.tables), forecast.notes, forecast.warnings
        self._forecast = forecast

    @property
    def reserves(self) -> pl.DataFrame:
        """By origin, then ``all``: the ``mean`` and, if the model has a range, ``std``, ``p05``, ``p95`` and ``p995``.

        An IBNR model gives the cost of unreported claims or, if it models no amounts, their number.
        """
        draws = self._draws
        figures = {"mean": with_total(draws.mean.sum(axis=1))}
        if draws.by_origin is not None:
            figures |= spread(with_total(draws.by_origin), ["p05", "p95", "p995"])
        if "std" in self._forecast.errors:  # known in closed form
            figures["std"] = self._forecast.errors["std"]
        return pl.DataFrame({"origin": [*self._forecast.grid.origins, ALL], **figures}, nan_to_null=True)

    @property
    def scenarios(self) -> pl.DataFrame:
        """The simulated reserves: a row for each scenario, and a column for each origin and for ``all``."""
        if (by_origin := self._draws.by_origin) is None:
            raise InputError(f"{self.model} gives a mean and no range, so it has no scenarios.")
        return pl.DataFrame(with_total(by_origin), schema=[*self._forecast.grid.origins, ALL], orient="row")

    @property
    def _draws(self) -> Draws:
        draws = self._forecast.headline or self._forecast.counts
        assert draws is not None
        return draws

    def _parts(self) -> Iterator[Part]:
        paid, rows = self._forecast.paid, self.reserves
        mean = "Reserve" if ALL in paid else "IBNR" if paid else "Unreported claims"
        names = {"origin": "Origin", "mean": mean, "std": "Std", "p05": "5%", "p95": "95%", "p995": "99.5%"}
        title = f"{self.model} on {self.line} at {self.as_of}"
        yield Listing(title, [names[column] for column in rows.columns], rows, 1, totals=[len(rows) - 1])
        yield from self.notes
        yield from (f"Warning: {warning}" for warning in self.warnings)
        if self.tables:
            yield f"Tables: {', '.join(self.tables)}"
