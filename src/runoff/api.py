"""The stages called directly, with no Prefect server."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from runoff import stages
from runoff.config import Config
from runoff.config.load import load_config
from runoff.dates import Day, valuation_date, valuation_dates
from runoff.ledger.classify import check_valuation_date, classify, lines_at
from runoff.ledger.ledger import Ledger
from runoff.ledger.read import read_ledger
from runoff.models.registry import model_names
from runoff.quality.judge import enforce, judge
from runoff.results.results import Results
from runoff.results.valuation import Valuation


def reserve(claims: Any, as_of: Day, *, config: Config | str | Path | None = None, **settings: Any) -> Results:
    """Reserves `claims` (a path, several, or a Polars or pandas frame) at a month end.

    `settings` are keys of the configuration, such as `models` and `simulations`, and win over `config`.
    """
    config = load_config(config, **settings)
    ledger = read_ledger(claims, config)
    day = valuation_date(as_of)
    judged = _judge(ledger, day, config)
    return stages.assemble(ledger, _value(ledger, day, config), config, judged=judged)


def backtest(
    claims: Any, as_of: Day | Iterable[Day], *, config: Config | str | Path | None = None, **settings: Any
) -> Results:
    """Reserves at each date and scores the diagonals paid later. The reserve tables are those of the last date."""
    config = load_config(config, **settings)
    ledger = read_ledger(claims, config)
    days = valuation_dates(as_of)
    judged = _judge(ledger, days[-1], config)
    scored = []
    for day in days:
        valuation = _value(ledger, day, config)
        scored.append(stages.score_valuation(ledger, valuation, config))
    return stages.assemble(ledger, valuation, config, scored, judged)


def _judge(ledger: Ledger, as_of: date, config: Config) -> dict[str, pl.DataFrame]:
    check_valuation_date(ledger, as_of, config)
    judged = judge(ledger, as_of, config)
    enforce(judged)
    return judged


def _value(ledger: Ledger, as_of: date, config: Config) -> Valuation:
    models = model_names(config.models)
    check_valuation_date(ledger, as_of, config)
    books = [classify(ledger, line, as_of, config) for line in lines_at(ledger, as_of)]
    lines = [stages.build_triangles(book, books, ledger.exposure) for book in books]
    return Valuation.of(lines, [stages.forecast(data, model, config) for data in lines for model in models], config)
