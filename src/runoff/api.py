"""The stages called directly, with no Prefect server."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from runoff import pipeline
from runoff.config import Config
from runoff.config.load import load_config
from runoff.dates import Day, valuation_date, valuation_dates
from runoff.ledger.ledger import Ledger
from runoff.ledger.read import read_ledger
from runoff.notebook.results import Results
from runoff.reading.sources.frames import is_frame
from runoff.runs.stored import Previous, read_previous, record_of
from runoff.runs.threads import one_blas_thread


def reserve(
    claims: Any,
    as_of: Day,
    *,
    config: Config | str | Path | None = None,
    previous: Previous | str | Path | None = None,
    **settings: Any,
) -> Results:
    """Reserves `claims` (a path, several, or a Polars or pandas frame) at a month end.

    `settings` are keys of the configuration, such as `models` and `simulations`, and win over `config`.
    `exposure` may be a frame as well as a path.
    `previous` is the folder of an earlier run, to explain the change from.
    """
    exposure = _exposure_frame(settings)
    config = load_config(config, **settings)
    day = valuation_date(as_of)
    last = read_previous(previous, day) if isinstance(previous, str | Path) else previous
    ledger = _read(claims, config, exposure)
    with one_blas_thread():
        tables = pipeline.reserve(ledger, day, config, last)
    return Results.of(tables, record_of("reserve", [day], ledger, last))


def backtest(
    claims: Any, as_of: Day | Iterable[Day], *, config: Config | str | Path | None = None, **settings: Any
) -> Results:
    """Reserves at each date and scores the diagonals paid later. The reserve tables are those of the last date."""
    exposure = _exposure_frame(settings)
    config = load_config(config, **settings)
    ledger = _read(claims, config, exposure)
    days = valuation_dates(as_of)
    with one_blas_thread():
        tables = pipeline.backtest(ledger, days, config)
    return Results.of(tables, record_of("backtest", days, ledger))


def _exposure_frame(settings: dict[str, Any]) -> Any:
    """Takes a frame of exposure out of the settings, which hold only paths."""
    return settings.pop("exposure") if is_frame(settings.get("exposure")) else None


def _read(claims: Any, config: Config, exposure: Any) -> Ledger:
    return claims if isinstance(claims, Ledger) else read_ledger(claims, config, exposure)
