"""runoff from Python: the same pipeline as the commands, with no Prefect server."""

from collections.abc import Collection, Iterable, Sequence
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import polars as pl

from runoff import pipeline
from runoff.config import Config
from runoff.config.load import Settings, load_config
from runoff.dates import Day, valuation_date, valuation_dates
from runoff.errors import InputError
from runoff.ledger.ledger import Ledger
from runoff.ledger.read import read_ledger
from runoff.models.registry import model_names
from runoff.notebook.claims import Claims, Grain
from runoff.notebook.results import Results
from runoff.reading.sources.frames import is_frame
from runoff.runs import chain, stored
from runoff.runs.stored import Previous, read_previous, record_of
from runoff.runs.threads import one_blas_thread
from runoff.stages import load_models

if TYPE_CHECKING:
    import pandas as pd

PathOrFrame: TypeAlias = "str | PathLike[str] | pl.DataFrame | pl.LazyFrame | pd.DataFrame"
ClaimsSource: TypeAlias = "PathOrFrame | Sequence[PathOrFrame] | Claims | Ledger | None"


def reserve(
    claims: ClaimsSource,
    as_of: Day,
    *,
    config: Settings | None = None,
    models: str | Sequence[str] | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    grain: Grain | None = None,
    year_end: int | None = None,
    exposure: "PathOrFrame | None" = None,
    previous: str | PathLike[str] | Previous | None = None,
    sigma: Literal["mack", "log-linear"] | None = None,
    allow_stale: bool | None = None,
    workers: int | None = None,
    **settings: Any,
) -> Results:
    """Reserves claims at a month end.

    A keyword that is given wins over `config`. One that is left out takes its value from there, or else its default.

    Parameters
    ----------
    claims : path, Polars or pandas frame, a list of these, or Claims
        Transactions or loss runs. A path may be a file, a folder or a glob. None reads what `config` names.
    as_of : str or datetime.date
        The valuation date, such as ``"2015-12-31"``. Nothing dated later is used.
    config : path, dict or Config, optional
        A TOML file of settings, or the same as a dictionary.
    models : str or list of str, default "selected,chain-ladder,mack"
        Data with case reserves gets ``incurred-chain-ladder`` too by default. ``"all"`` runs every model. One that
        does not suit a line is skipped, with a warning.
    simulations : int, default 10,000
        The number of scenarios.
    seed : int, default 0
        The same seed, claims and settings give the same figures.
    grain : {"year", "quarter", "month"}, default "year"
        The length of origins and of development periods.
    year_end : int, default 12
        The last month of the fiscal year.
    exposure : path or frame, optional
        ``line``, ``origin``, ``exposure`` and, if known, ``premium``.
    previous : path, optional
        The folder of an earlier run, to explain the change from.
    sigma : {"mack", "log-linear"}, default "mack"
        How Mack's last variance is found.
    allow_stale : bool, default False
        Accepts a valuation date in a month later than the last activity in the data.
    workers : int, default all cores
        Threads for the simulation. Results do not depend on it.
    **settings
        Any other key of the configuration, with a dictionary for a table: ``discount={"rate": 0.03}``.

    Returns
    -------
    Results
        The result tables as Polars frames. Nothing is written until `Results.save`.

    Raises
    ------
    InputError
        For bad data or settings. The message says what to mend.

    Examples
    --------
    >>> import runoff
    >>> results = runoff.reserve(runoff.example_claims(), "2015-12-31", models="chain-ladder,mack", simulations=200)
    >>> results.summary().filter(line="all")["model"].to_list()
    ['chain-ladder', 'mack']
    """
    day = valuation_date(as_of)
    last = read_previous(fspath(previous), day) if isinstance(previous, str | PathLike) else previous
    settings |= {"models": models, "simulations": simulations, "seed": seed, "grain": grain, "year_end": year_end}
    settings |= {"sigma": sigma, "allow_stale": allow_stale, "workers": workers}
    ledger, chosen = _read(claims, config, exposure, settings)
    load_models(chosen.models)
    with one_blas_thread():
        tables = pipeline.reserve(ledger, day, chosen, last)
    return Results.of(tables, record_of("reserve", [day], ledger, last))


def backtest(
    claims: ClaimsSource,
    as_of: Day | Iterable[Day],
    *,
    config: Settings | None = None,
    horizon: int | None = None,
    models: str | Sequence[str] | None = None,
    simulations: int | None = None,
    seed: int | None = None,
    grain: Grain | None = None,
    year_end: int | None = None,
    exposure: "PathOrFrame | None" = None,
    sigma: Literal["mack", "log-linear"] | None = None,
    allow_stale: bool | None = None,
    workers: int | None = None,
    **settings: Any,
) -> Results:
    """Reserves at past dates, and scores each model against what was paid later.

    Parameters
    ----------
    claims : path, Polars or pandas frame, a list of these, or Claims
        As for `reserve`. The data must run at least one period past the last date.
    as_of : str, datetime.date, or a list of these
        The month ends to reserve at.
    horizon : int, optional
        The years to score. By default, all that the data allows.
    config, models, simulations, seed, grain, year_end, exposure, sigma, allow_stale, workers, **settings
        As for `reserve`.

    Returns
    -------
    Results
        The scores of every date are in ``backtest`` and ``ranking``. The reserve tables are those of the last date.

    Examples
    --------
    >>> import runoff
    >>> days = ["2011-12-31", "2012-12-31"]
    >>> results = runoff.backtest(runoff.example_claims(), days, horizon=2, models="chain-ladder")
    >>> results.backtest.filter(line="all", period_end="all").select("as_of", "predicted", "actual").shape
    (2, 3)
    """
    days = valuation_dates(as_of)
    settings |= {"models": models, "simulations": simulations, "seed": seed, "grain": grain, "year_end": year_end}
    settings |= {"horizon": horizon, "sigma": sigma, "allow_stale": allow_stale, "workers": workers}
    ledger, chosen = _read(claims, config, exposure, settings)
    load_models(chosen.models)
    with one_blas_thread():
        tables = pipeline.backtest(ledger, days, chosen)
    return Results.of(tables, record_of("backtest", days, ledger))


def load_claims(
    claims: "PathOrFrame | Sequence[PathOrFrame] | None" = None,
    *,
    config: Settings | None = None,
    exposure: "PathOrFrame | None" = None,
    **settings: Any,
) -> Claims:
    """Reads and validates claims once, to look at triangles, fit single models, or run them many times.

    Parameters
    ----------
    claims, config, exposure, **settings
        As for `reserve`.

    Returns
    -------
    Claims

    Examples
    --------
    >>> import runoff
    >>> claims = runoff.load_claims(runoff.example_claims())
    >>> claims.lines
    ['AB', 'APD', 'BI']
    >>> claims.fit("chain-ladder", "2015-12-31", "BI").reserves.columns
    ['origin', 'mean']
    """
    return Claims(*_read(claims, config, exposure, settings))


def open_run(folder: str | PathLike[str], only: Collection[str] | None = None) -> Results:
    """Reads the results of a finished run from its folder, and checks each file against the manifest.

    Parameters
    ----------
    folder : path
        Written by a command or by `Results.save`.
    only : list of str, optional
        The tables to read. By default, all.

    Returns
    -------
    Results

    Examples
    --------
    >>> import runoff
    >>> runoff.reserve(runoff.example_claims(), "2014-12-31", models="chain-ladder").save("2014")
    >>> runoff.open_run("2014").as_of
    datetime.date(2014, 12, 31)
    """
    return Results.of(stored.open_run(fspath(folder), only))


def book(folder: str | PathLike[str], by: str | None = None, reason: str | None = None) -> None:
    """Records that a saved run is the one that was booked for its date, as ``runoff book`` does.

    Parameters
    ----------
    folder : path
        Written by a command or by `Results.save`. It can no longer be overwritten.
    by : str, optional
        Who books it. By default, the user's login.
    reason : str, optional
        Such as the meeting that agreed it.

    Examples
    --------
    >>> import runoff
    >>> runoff.reserve(runoff.example_claims(), "2014-12-31", models="chain-ladder").save("runs/2014-12-31")
    >>> runoff.book("runs/2014-12-31", by="Chief actuary")
    """
    chain.book(fspath(folder), by, reason)


def example_claims(n_claims: int = 2_000) -> pl.DataFrame:
    """The demo's synthetic motor claims, from 2004 to 2016, to try things on.

    Parameters
    ----------
    n_claims : int
        The size of the portfolio. The same size always gives the same claims.

    Returns
    -------
    polars.DataFrame
        Transactions in the lines ``AB``, ``APD`` and ``BI``.

    Examples
    --------
    >>> import runoff
    >>> runoff.example_claims(500)["claim_id"].n_unique()
    500
    """
    from runoff.demo.portfolio import portfolio

    return portfolio(n_claims)


def _read(
    claims: ClaimsSource, config: Settings | None, exposure: "PathOrFrame | None", settings: dict[str, Any]
) -> tuple[Ledger, Config]:
    # The settings hold only paths, so a frame goes to the reader beside them.
    frame, path = (exposure, None) if is_frame(exposure) else (None, exposure)
    if isinstance(claims, Claims):
        if frame is not None:
            raise InputError("These claims are already read, so `exposure` comes too late. Give it to load_claims.")
        return claims.ledger, claims.settings(config, exposure=path, **settings)
    chosen = load_config(config, exposure=path, **settings)
    model_names(chosen.models)  # a misspelt name is found before a long read
    return claims if isinstance(claims, Ledger) else read_ledger(claims, chosen, frame), chosen
