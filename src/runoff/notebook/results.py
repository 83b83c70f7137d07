"""What `runoff.reserve`, `backtest`, `triangle` and `open_run` return."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Self, overload

import polars as pl

from runoff.errors import InputError
from runoff.notebook.display import Displayed, Part
from runoff.notebook.overview import overview, totals
from runoff.results.explanation import explain
from runoff.results.results import RunTables
from runoff.runs.destination import check_destination
from runoff.runs.folder import Record, write_run

if TYPE_CHECKING:
    import altair
    import pandas as pd

WARNINGS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Results(Displayed, RunTables):
    """The tables of a run, as Polars frames, by the name of their file.

    Read one as ``results.reserves`` or ``results["fits/mack/factors"]``; both complete by tab, and ``list(results)``
    names them all. Printed, or left at the end of a cell, the results show the figure to book and the totals.

    Attributes
    ----------
    as_of : datetime.date
        The valuation date; for a backtest, the last.
    config : Config
        Every setting that the run used.
    warnings : tuple of str
        What needs attention, in sentences.

    Examples
    --------
    >>> import runoff
    >>> results = runoff.reserve(runoff.example_claims(), "2015-12-31", models="mack", simulations=200)
    >>> results.reserves.filter(line="all", origin="all").select("model", "component").row(0)
    ('mack', 'all')
    """

    _record: Record | None = None

    @classmethod
    def of(cls, tables: RunTables, record: Record | None = None) -> Self:
        """`record` is what the run was given, without which it cannot be saved."""
        return cls(tables.tables, tables.as_of, tables.config, tables.warnings, record)

    def summary(self) -> pl.DataFrame:
        """The total reserve of each line and model, with the figure to book first in each line.

        Returns
        -------
        polars.DataFrame
            ``line``, ``model``, ``component``, ``mean``, ``std``, ``p05``, ``p95`` and ``p995``. The line ``all`` is
            the total. The component is ``all``, or ``ibnr`` for a model that reserves only unreported claims.
        """
        return totals(self["reserves"])

    @overload
    def to_pandas(self, name: str) -> "pd.DataFrame": ...
    @overload
    def to_pandas(self) -> "dict[str, pd.DataFrame]": ...
    def to_pandas(self, name: str | None = None) -> "pd.DataFrame | dict[str, pd.DataFrame]":
        """One table as a pandas frame or, with no name, a dictionary of them all.

        Parameters
        ----------
        name : str, optional
            The table, such as ``"reserves"``.
        """
        if name is not None:
            return self[name].to_pandas()
        return {name: table.to_pandas() for name, table in self.items()}

    def chart(self, name: str, line: str | None = None, model: str | None = None) -> "altair.LayerChart":
        """One of the report's charts.

        Parameters
        ----------
        name : str
            Such as ``"distribution"``, ``"origins"``, ``"triangle"`` or ``"backtest"``. The error for any other name
            lists them all.
        line : str, optional
            By default the whole book.
        model : str, optional
            By default the model that the report leads with.

        Returns
        -------
        altair.LayerChart
            A notebook displays it, and its ``save("chart.png")`` writes it.
        """
        from runoff.report.charts import chart

        return chart(self, name, line, model)

    def explain(self, claim_id: str, line: str | None = None) -> str:
        """How one claim's reserve came about, as ``runoff explain`` prints it.

        Parameters
        ----------
        claim_id : str
            As in the table ``claims``.
        line : str, optional
            Needed where several lines have a claim of that number.
        """
        if "claims" not in self:
            raise InputError("These results have no claims to explain.")
        return explain(self, str(claim_id), line)

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Writes the run folder that the command would: tables, report, workbook, input and manifest.

        The folder can be replayed, booked, and given to a later run as ``previous``, even if the claims were a frame.

        Parameters
        ----------
        folder : str or path
            It is created if missing, and refused if it holds files.
        overwrite : bool
            Replaces an earlier run in the folder.

        Examples
        --------
        >>> import runoff
        >>> results = runoff.reserve(runoff.example_claims(), "2015-12-31", models="mack", simulations=200)
        >>> results.save("december")
        >>> runoff.open_run("december").summary().equals(results.summary())
        True
        """
        if self._record is None:
            raise InputError(
                "These results were read from a run folder, so they cannot be saved as a new run. Copy the folder "
                "that they came from, or repeat it with `runoff replay`."
            )
        out = Path(fspath(folder)).expanduser()
        check_destination(out, overwrite)
        write_run(self, out, self._record, overwrite)

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *(name for name in self.tables if name.isidentifier())]

    def _ipython_key_completions_(self) -> list[str]:
        return list(self.tables)

    def _parts(self) -> Iterator[Part]:
        if "reserves" in self:
            yield from overview(self)
        yield from (f"Warning: {warning}" for warning in self.warnings[:WARNINGS_SHOWN])
        if (more := len(self.warnings) - WARNINGS_SHOWN) > 0:
            yield f"There are {more} more in .warnings."
        names = dict.fromkeys("fits/…" if name.startswith("fits/") else name for name in self.tables)
        yield f"Results at {self.as_of}: {', '.join(names)}"
