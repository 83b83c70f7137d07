"""The reserving and backtest flows. They call the same stages as `api.py`, in the same order.

Their parameters are paths and settings, because Prefect stores and shows them. Each returns its run folder.
"""

from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.runtime import deployment

from runoff.booking.valuation import Valuation
from runoff.config.load import load_config
from runoff.dates import valuation_date, valuation_dates
from runoff.flows.valuation import Run, started, value
from runoff.ledger.ledger import Ledger
from runoff.results.results import Results
from runoff.runs.destination import check_destination
from runoff.runs.stored import Previous, read_previous, record_of
from runoff.tasks import stages
from runoff.tasks.watch import watched


@flow(name="runoff-reserve", flow_run_name="reserve-{as_of}", persist_result=False)
def reserve(
    as_of: str,
    out: str,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
    previous: str | None = None,
    overwrite: bool = False,
    dask: str | None = None,
) -> str:
    """Reserves at a month end. `settings` are keys of the configuration, such as `claims`, and win over its file."""
    with watched(), started(load_config(config, **(settings or {})), dask) as run:
        day = valuation_date(as_of)
        check_destination(Path(out), overwrite)
        last = read_previous(previous, day) if previous else None
        ledger = stages.ingest(run.config, [day], run.checkpoints)
        results = reserved(run, ledger, day, last)
        stages.report(results, Path(out), record_of("reserve", [day], ledger, last), overwrite)
    return out


@flow(name="runoff-backtest", flow_run_name="backtest-{as_of}", persist_result=False)
def backtest(
    as_of: str,
    out: str,
    config: str | None = None,
    settings: dict[str, Any] | None = None,
    overwrite: bool = False,
    dask: str | None = None,
) -> str:
    """Reserves at each date in `as_of`, with commas between them, and scores the diagonals paid later."""
    with watched(), started(load_config(config, **(settings or {})), dask) as run:
        days = valuation_dates(as_of)
        if deployment.id and config:  # a worker's own folder is temporary
            out = str(Path(config).parent / out)
        check_destination(Path(out), overwrite)
        ledger = stages.ingest(run.config, days, run.checkpoints)
        judged = stages.check_quality(ledger, days[-1], run.config, None)
        latest: list[Valuation] = []  # only the last date's scenarios stay in memory

        def scored_at(day: date) -> stages.Tables:
            valuation = value(run, ledger, day)
            if day == days[-1]:
                latest.append(valuation)
            return stages.score.of(day)(ledger, valuation, run.config)

        scored = run.workers.map(scored_at, days)
        results = stages.tabulate(ledger, latest[0], run.config, scored, judged)
        stages.report(results, Path(out), record_of("backtest", days, ledger), overwrite)
    return out


def reserved(run: Run, ledger: Ledger, as_of: date, previous: Previous | None) -> Results:
    judged = stages.check_quality(ledger, as_of, run.config, previous)
    valuation = value(run, ledger, as_of)
    results = stages.tabulate(ledger, valuation, run.config, [], judged)
    return stages.explain_change(results, valuation, previous) if previous else results
