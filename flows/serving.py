"""The schedule on one machine: deployments served by this process, with no work pool."""

import asyncio
import signal
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx
from prefect import Flow
from prefect.client.schemas.schedules import CronSchedule
from prefect.runner import Runner
from prefect.types.entrypoint import EntrypointType

from runoff.config.schedule import ScheduleSettings
from runoff.errors import InputError
from runoff.flows.monthly import backfill, monthly
from runoff.flows.reserving import backtest
from runoff.tasks.watch import mark_killed_runs

WATCH_SECONDS = 10


def cron_of(schedule: ScheduleSettings) -> CronSchedule:
    try:
        return CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
    except ValueError:
        raise InputError(f"schedule.cron is {schedule.cron!r}, which is not a cron line such as '0 6 3 * *'.") from None


async def serve(
    config: Path, cron: CronSchedule, dask: str | None, on_ready: Callable[[], None], check: Callable[[], None]
) -> None:
    """Serves until Ctrl-C or SIGTERM. `check` raises if the server has gone."""
    # The schedule is not paused on the way out, so a run that falls due while this is down starts when it is back.
    runner = Runner(name="runoff", pause_on_shutdown=False)
    flows: list[Flow[..., Any]] = [monthly, backfill, backtest]
    for flow in flows:
        deployment = await flow.ato_deployment(
            "local",
            schedules=[cron] if flow is monthly else [],
            parameters={"config": str(config), "dask": dask},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        await runner.aadd_deployment(deployment)
    polling = asyncio.create_task(runner.start())
    await asyncio.sleep(0)  # lets the runner set its handler for SIGTERM, which stops its runs and then itself
    signal.signal(signal.SIGINT, runner.handle_sigterm)
    on_ready()
    while not (await asyncio.wait([polling], timeout=WATCH_SECONDS))[0]:
        check()
        with suppress(httpx.HTTPError):  # a busy server is asked again next time
            await asyncio.to_thread(mark_killed_runs)
    await polling
