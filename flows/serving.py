"""The schedule on one machine: deployments served by this process, with no work pool."""

import asyncio
import logging
import signal
from collections.abc import Callable
from itertools import count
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
from runoff.tasks.owed import look_after
from runoff.tasks.watch import crash_unstarted_runs, mark_killed_runs

POLLS_IN_A_ROUND = 6
"""Killed runs are looked for at each of the runner's polls, ten seconds apart, and the rest less often."""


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
    ids = []
    for flow in flows:
        deployment = await flow.ato_deployment(
            "local",
            schedules=[cron] if flow is monthly else [],
            parameters={"config": str(config), "dask": dask},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        ids.append(await runner.aadd_deployment(deployment))

    def watch(starting: bool, whole_round: bool) -> None:
        try:
            if starting:
                crash_unstarted_runs(ids[0])
            if mark_killed_runs() or whole_round:
                look_after(ids[0], str(config), starting)
        except Exception as error:  # whatever is wrong, the schedule must outlive it
            level = logging.DEBUG if isinstance(error, httpx.HTTPError) else logging.ERROR  # a busy server
            logging.getLogger("prefect.runoff").log(level, "The watch failed, and will look again.", exc_info=True)

    await asyncio.to_thread(watch, True, True)
    polling = asyncio.create_task(runner.start())
    while not (runner.started or polling.done()):
        await asyncio.sleep(0.05)
    # These replace the runner's own handler, which in Prefect 3.9.0 exits without stopping its runs.
    loop, asked_to_stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(asked_to_stop.set))
    stopping = asyncio.create_task(asked_to_stop.wait())
    on_ready()
    for polls in count(1):
        await asyncio.wait([polling, stopping], timeout=runner.query_seconds, return_when=asyncio.FIRST_COMPLETED)
        if polling.done() or stopping.done():
            break
        check()
        await asyncio.to_thread(watch, False, polls % POLLS_IN_A_ROUND == 0)
    if not polling.done():
        await runner.astop()
    await polling
