"""The reserving and backtest flows. They read the claims, run `pipeline.py` as tasks, and write the folder.

Their parameters are paths and settings, because Prefect stores and shows them. Each returns its run folder.
"""

from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.runtime import deployment

from runoff import pipeline
from runoff.config.load import load_config
from runoff.dates import valuation_date, valuation_dates
from runoff.flows.valuation import Run, TaskRunner, started
from runoff.ledger.ledger import Ledger
from runoff.results.results import RunTables
from runoff.runs.destination import check_destination
from runoff.runs.stored import Previous, read_previous, record_of
from runoff.storage import is_address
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
        if deployment.id and config and not is_address(out):  # a worker's own folder is temporary
            out = str(Path(config).parent / out)
        check_destination(Path(out), overwrite)
        ledger = stages.ingest(run.config, days, run.checkpoints)
        results = pipeline.backtest(ledger, days, run.config, TaskRunner(run, ledger))
        stages.report(results, Path(out), record_of("backtest", days, ledger), overwrite)
    return out


def reserved(run: Run, ledger: Ledger, as_of: date, previous: Previous | None) -> RunTables:
    return pipeline.reserve(ledger, as_of, run.config, previous, TaskRunner(run, ledger))
