"""Claims that are read once, to look at and to fit models to without a whole run."""

from collections.abc import Iterator
from datetime import date
from typing import Any, Literal

import polars as pl

from runoff import pipeline, stages
from runoff.config import Config
from runoff.config.load import Settings, load_config
from runoff.dates import Day, valuation_date
from runoff.errors import InputError
from runoff.ledger.book import Book
from runoff.ledger.ledger import Ledger
from runoff.models.interface import LineData
from runoff.models.registry import model_names
from runoff.notebook.development import DevelopmentTriangle
from runoff.notebook.display import Displayed, Listing, Part
from runoff.notebook.fitted import FittedModel
from runoff.quality.control import control_totals
from runoff.runs.threads import one_blas_thread
from runoff.simulation.forecast import Skipped

Grain = Literal["year", "quarter", "month"]

READING_SETTINGS = ("input", "exposure", "covariates")
"""These have done their work once the claims are read."""


class Claims(Displayed):
    """Validated claims, from `load_claims`. `reserve` and `backtest` take them in place of a file.

    Printed, or left at the end of a cell, they show their control totals.

    Attributes
    ----------
    config : Config
        The settings that they were read with. Later calls start from these.
    """

    def __init__(self, ledger: Ledger, config: Config) -> None:
        self.ledger, self.config = ledger, config

    @property
    def lines(self) -> list[str]:
        """The lines of business."""
        return sorted(self.ledger.rows["line"].unique())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the reader doubted."""
        return self.ledger.warnings

    def at(self, as_of: Day, line: str | None = None) -> pl.DataFrame:
        """The claims as they were known at a month end.

        Parameters
        ----------
        as_of : str or datetime.date
            Nothing dated later is used.
        line : str, optional
            By default every line.

        Returns
        -------
        polars.DataFrame
            A row for each claim, with its line, dates, ``status``, ``paid_to_date`` and ``case_reserve``.
        """
        books = pipeline.classified(self.ledger, valuation_date(as_of), self.config)
        chosen = books if line is None else [_named(books, line)]
        claims = pl.concat(book.claims.select(pl.lit(book.line).alias("line"), pl.exclude("claim")) for book in chosen)
        return claims.with_columns(pl.col(pl.Decimal).cast(pl.Float64))

    def triangle(
        self,
        as_of: Day,
        line: str | None = None,
        measure: str = "paid",
        *,
        grain: Grain | None = None,
        year_end: int | None = None,
    ) -> DevelopmentTriangle:
        """A triangle and its link ratios.

        Parameters
        ----------
        as_of : str or datetime.date
            A month end. Nothing dated later is used.
        line : str, optional
            Needed where there are several.
        measure : str
            ``"paid"``, ``"reported_count"``, ``"closed_count"``, ``"open_count"`` or, where the data has them,
            others such as ``"incurred"`` and ``"expense"``.
        grain : {"year", "quarter", "month"}, optional
            The length of origins and of development periods.
        year_end : int, optional
            The last month of the fiscal year.

        Returns
        -------
        DevelopmentTriangle
            With the tables ``cumulative``, ``incremental`` and ``link_ratios``.

        Examples
        --------
        >>> import runoff
        >>> paid = runoff.load_claims(runoff.example_claims()).triangle("2007-12-31", "AB")
        >>> paid.link_ratios.columns
        ['origin', '12-24', '24-36', '36-48']
        """
        data = self._line(valuation_date(as_of), line, self.settings(grain=grain, year_end=year_end))
        if measure not in data.triangles:
            raise InputError(f"{data.line} has no triangle of {measure!r}. It has {', '.join(data.triangles)}.")
        return DevelopmentTriangle(data.line, measure, data.triangles[measure])

    def fit(
        self,
        model: str,
        as_of: Day,
        line: str | None = None,
        *,
        simulations: int | None = None,
        seed: int | None = None,
        grain: Grain | None = None,
        **settings: Any,
    ) -> FittedModel:
        """Fits one model to one line and simulates it, with no quality checks, judgement or booking.

        Parameters
        ----------
        model : str
            Such as ``"selected"`` or ``"mack"``.
        as_of : str or datetime.date
            A month end. Nothing dated later is used.
        line : str, optional
            Needed where there are several.
        simulations, seed, grain, **settings
            As for `reserve`.

        Returns
        -------
        FittedModel
            With its ``reserves``, ``scenarios``, fitted ``tables``, ``notes`` and ``warnings``.

        Raises
        ------
        InputError
            If the model does not suit the line. The message gives the reason.

        Examples
        --------
        >>> import runoff
        >>> mack = runoff.load_claims(runoff.example_claims()).fit("mack", "2015-12-31", "AB", simulations=500)
        >>> "factors" in mack.tables, len(mack.scenarios)
        (True, 500)
        """
        if model_names([model]) != [model]:
            raise InputError("Name one model. To run them all, use runoff.reserve(claims, as_of, models='all').")
        config = self.settings(simulations=simulations, seed=seed, grain=grain, **settings)
        data = self._line(valuation_date(as_of), line, config)
        with one_blas_thread():
            outcome = pipeline.forecast(data, model, config)
        if isinstance(outcome, Skipped):
            raise InputError(f"{model} does not suit {data.line}: {outcome.reason.rstrip('.')}.")
        return FittedModel(outcome)

    def settings(self, config: Settings | None = None, **overrides: Any) -> Config:
        """The settings for work on these claims. One that would have read them differently is refused."""
        chosen = load_config(self.config if config is None else config, **overrides)
        for name in READING_SETTINGS:
            if getattr(chosen, name) not in (getattr(self.config, name), getattr(Config(), name)):
                raise InputError(f"These claims are already read, so `{name}` comes too late. Give it to load_claims.")
        return chosen.model_copy(update={name: getattr(self.config, name) for name in READING_SETTINGS})

    def _line(self, as_of: date, line: str | None, config: Config) -> LineData:
        books = pipeline.classified(self.ledger, as_of, config)
        return stages.build_triangles(_named(books, line), books, self.ledger.exposure)

    def _parts(self) -> Iterator[Part]:
        totals = control_totals(self.ledger, None, self.config, False)
        lines = [*totals["lines"], totals | {"line": "all"}]
        rows = [
            (
                each["line"],
                each["claims"],
                each["claims"] - each["status"]["closed"],
                each["paid"],
                each["case_reserve"],
            )
            for each in lines
        ]
        kinds = {
            "Line": pl.String,
            "Claims": pl.Int64,
            "Open": pl.Int64,
            "Paid": pl.Float64,
            "Case reserve": pl.Float64,
        }
        yield Listing(f"Claims at {totals['as_of']}", list(kinds), pl.DataFrame(rows, kinds, orient="row"), 1)
        yield from (f"Warning: {warning}" for warning in totals["warnings"])


def _named(books: list[Book], line: str | None) -> Book:
    by_line = {book.line: book for book in books}
    if line is None and len(books) == 1:
        return books[0]
    if line not in by_line:
        problem = "Say which line" if line is None else f"There is no line called {line!r} at {books[0].as_of}"
        raise InputError(f"{problem}. The lines are {', '.join(by_line)}.")
    return by_line[line]
