"""The stages called directly, with no Prefect server."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from runoff import stages
from runoff.booking.settings import check_early
from runoff.booking.valuation import Valuation
from runoff.config import Config
from runoff.config.load import load_config
from runoff.dates import Day, valuation_date, valuation_dates
from runoff.ledger.classify import check_valuation_date, classify, lines_at
from runoff.ledger.ledger import Ledger
from runoff.ledger.read import read_ledger
from runoff.models.registry import model_names
from runoff.quality.judge import enforce, judge
from runoff.reading.sources.frames import is_frame
from runoff.results.results import Results
from runoff.runs.movement import with_movement
from runoff.runs.stored import Previous, read_previous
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
        judged = _judge(ledger, day, config, last)
        valuation = _value(ledger, day, config)
        results = stages.assemble(ledger, valuation, config, judged=judged)
        return with_movement(results, valuation, last) if last else results


def backtest(
    claims: Any, as_of: Day | Iterable[Day], *, config: Config | str | Path | None = None, **settings: Any
) -> Results:
    """Reserves at each date and scores the diagonals paid later. The reserve tables are those of the last date."""
    exposure = _exposure_frame(settings)
    config = load_config(config, **settings)
    ledger = _read(claims, config, exposure)
    days = valuation_dates(as_of)
    with one_blas_thread():
        judged = _judge(ledger, days[-1], config)
        scored = []
        for day in days:
            valuation = _value(ledger, day, config)
            scored.append(stages.score_valuation(ledger, valuation, config))
        return stages.assemble(ledger, valuation, config, scored, judged)


def _exposure_frame(settings: dict[str, Any]) -> Any:
    """Takes a frame of exposure out of the settings, which hold only paths."""
    return settings.pop("exposure") if is_frame(settings.get("exposure")) else None


def _read(claims: Any, config: Config, exposure: Any) -> Ledger:
    return claims if isinstance(claims, Ledger) else read_ledger(claims, config, exposure)


def _judge(ledger: Ledger, as_of: date, config: Config, last: Previous | None = None) -> dict[str, pl.DataFrame]:
    check_valuation_date(ledger, as_of, config)
    check_early(ledger, as_of, config)
    judged = judge(ledger, as_of, config, last.ledger, last.as_of) if last else judge(ledger, as_of, config)
    enforce(judged)
    return judged


def _value(ledger: Ledger, as_of: date, config: Config) -> Valuation:
    models = model_names(config.models)
    check_valuation_date(ledger, as_of, config)
    books = [classify(ledger, line, as_of, config) for line in lines_at(ledger, as_of)]
    lines = [stages.build_triangles(book, books, ledger.exposure) for book in books]
    return Valuation.of(lines, [stages.forecast(data, model, config) for data in lines for model in models], config)
