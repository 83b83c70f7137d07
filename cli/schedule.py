"""`runoff serve`, `runoff status` and `runoff backfill`."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from runoff.cli import options
from runoff.errors import InputError, SourceUnavailable

Schedule = Annotated[
    Path, typer.Option("--config", metavar="FILE", help="Settings in TOML, which name the claims and the schedule.")
]


def serve(
    config: Schedule,
    host: Annotated[
        str, typer.Option("--host", metavar="ADDRESS", help="Beyond loopback, set PREFECT_SERVER_API_AUTH_STRING.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option("--port", metavar="N", min=0, max=65535, help="0 takes any free port.")] = 4200,
    dask: options.Dask = None,
) -> None:
    """Start the Prefect server, its UI and the monthly schedule."""
    import asyncio

    from runoff.cli.running import checked
    from runoff.config.load import load_config
    from runoff.flows.server import Server, announced, report_to, send_what_is_queued, served_address

    checked(config)
    schedule = load_config(config).schedule
    require_storage(config)
    require_authentication(host)
    if address := served_address():
        raise InputError(f"runoff is already serving at {address}. Stop it, or set another RUNOFF_HOME.")
    server = Server(host, port, temporary=False)

    def announce() -> None:
        print(f"The Prefect UI is at {server.address}", flush=True)
        print(f"The monthly run is on '{schedule.cron}' in {schedule.timezone}. Ctrl-C stops it.", flush=True)

    try:
        report_to(server.address)
        from runoff.flows import serving
        from runoff.tasks.notices import require_block

        cron = serving.cron_of(schedule)
        server.wait_until_ready()
        require_block(str(config.absolute()), schedule.notify)
        with announced(server):
            asyncio.run(serving.serve(config.absolute(), cron, dask, announce, server.check))
        send_what_is_queued()
    finally:
        server.stop()
    print("Stopped.", file=sys.stderr)


def status(config: Schedule) -> None:
    """Say whether the monthly chain is whole and up to date. It needs no server, and exits with 1 if not."""
    from datetime import UTC, datetime

    from runoff.cli.printing import printable
    from runoff.config.load import load_config
    from runoff.runs.chain import read_chain
    from runoff.runs.status import faults

    schedule = load_config(config).schedule
    chain = read_chain(schedule.runs)
    found = faults(chain, schedule, datetime.now(UTC))
    latest = [f"The next month opens from {run.folder} ({run.kind})." for run in chain.months[-1:]]
    for sentence in [*latest, *(found or ["The chain is whole and up to date."])]:
        print(printable(sentence))
    if found:
        raise typer.Exit(1)


def backfill(
    config: Schedule,
    first: Annotated[str, typer.Option("--from", metavar="DATE", help="The first month end.")],
    last: Annotated[str, typer.Option("--to", metavar="DATE", help="The last month end.")],
    dask: options.Dask = None,
) -> None:
    """Run a range of past months, each from the one before."""
    from runoff.cli.running import checked, print_run, reporting_to_prefect
    from runoff.dates import valuation_date
    from runoff.runs.months import month_ends

    days = month_ends(valuation_date(first), valuation_date(last))
    checked(config)
    require_storage(config)
    with reporting_to_prefect():
        from runoff.flows import monthly

        folders = monthly.backfill(str(config.absolute()), str(days[0]), str(days[-1]), dask)
    for folder in folders:
        print_run(Path(folder))


def require_storage(config: Path) -> None:
    """Refuses now what would fail on the day. Storage that is merely down may be back by then."""
    from runoff.config.load import load_config
    from runoff.runs.destination import check_writable
    from runoff.storage import located

    settings = load_config(config)
    for source in filter(None, [*settings.claims, settings.exposure]):
        located(source)
    with suppress(SourceUnavailable):
        check_writable(located(settings.schedule.runs))


def require_authentication(host: str) -> None:
    from ipaddress import ip_address

    try:
        is_loopback = ip_address(host).is_loopback
    except ValueError:
        is_loopback = host == "localhost"
    if not (is_loopback or os.environ.get("PREFECT_SERVER_API_AUTH_STRING")):
        raise InputError(
            f"Serving on {host} would let anyone on the network run code here. "
            "Set PREFECT_SERVER_API_AUTH_STRING to user:password, and the server will ask for it."
        )
