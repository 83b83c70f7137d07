"""Past runs and their reserves."""

from datetime import UTC

import polars as pl

from runoff.errors import InputError, SourceUnavailable
from runoff.runs.chain import Chain, read_chain
from runoff.runs.stored import StoredRun
from runoff.storage import Location

COLUMNS = pl.Schema(
    {"run": pl.String(), "command": pl.String(), "as_of": pl.Date(), "created_at": pl.Datetime("us")}
    | dict.fromkeys(["line", "model"], pl.String())
    | dict.fromkeys(["mean", "std", "p95", "p995"], pl.Float64())
    | {"status": pl.String(), "out_of_date": pl.Boolean()}
    | dict.fromkeys(["booked_by", "booked_at", "reason", "problem"], pl.String())
)


def history(runs: str | Location) -> pl.DataFrame:
    """One row per run, line and model, for the run folders inside `runs`.

    A run that is damaged has one row, with its `problem` and no figures.
    """
    chain = read_chain(runs)
    rows = [row for run in chain.runs for row in _rows(chain, run)]
    rows += [{"run": name, "status": "damaged", "problem": problem} for name, problem in chain.damaged.items()]
    if not (chain.runs or chain.damaged):
        raise InputError(f"There is no finished run inside {chain.folder}.")
    return pl.DataFrame(rows, schema=COLUMNS)


def _rows(chain: Chain, run: StoredRun) -> list[dict[str, object]]:
    facts: dict[str, object] = {
        "run": run.name,
        "command": run.manifest.command,
        "as_of": run.as_of,
        "created_at": run.manifest.created_at.astimezone(UTC).replace(tzinfo=None),
        "status": chain.status(run),
        "out_of_date": run.name in chain.out_of_date,
    }
    if run.booking:
        facts |= {"booked_by": run.booking.by, "booked_at": run.booking.when, "reason": run.booking.reason}
    try:
        totals = run.table("reserves").filter(origin="all", component="all")
    except SourceUnavailable:
        raise
    except InputError as error:
        return [facts | {"status": "damaged", "problem": str(error)}]
    totals = totals.sort(pl.col("line") == "all", "line", "model")
    return [facts | row for row in totals.select("line", "model", "mean", "std", "p95", "p995").iter_rows(named=True)]
