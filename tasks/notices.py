"""Telling people. A notice counts as given only once it has been sent, and until then the watch tries it again."""

import logging
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect import get_client, get_run_logger
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.client.schemas.objects import State
from prefect.exceptions import MissingContextError
from prefect.variables import Variable
from pydantic import BaseModel

from runoff.config.load import load_config
from runoff.errors import InputError
from runoff.runs.chain import Chain
from runoff.runs.fingerprint import digest
from runoff.runs.home import home, lock
from runoff.runs.manifest import UNSENT, read_if_there

REPORTED = "reported"
"""The tag of a failed run of which people have been told."""
NOTIFY_LINE = re.compile(r"""^\s*(?:schedule\.)?notify\s*=\s*["']([a-z0-9-]+/[a-z0-9-]+)["']""", re.MULTILINE)
ALARMS_REMEMBERED = 40


class Notice(BaseModel):
    subject: str
    body: str


def require_block(config: str, name: str | None) -> None:
    """Refuses a block that cannot notify. One that can is remembered, for a day when the configuration is broken."""
    if name is not None:
        _block(name)
    if _recalled("notify", config) != name:
        _remember("notify", config, name)


def send(config: str, notice: Notice) -> bool:
    """Tells whoever the configuration names. False if that is still to do. It never fails a run."""
    try:
        names = [load_config(config).schedule.notify]
        if names == [None]:
            return True
        names.append(_recalled("notify", config))
    except InputError:
        names = [_recalled("notify", config), _named_in(config)]
    for name in dict.fromkeys(filter(None, names)):
        try:
            block = _block(name)
        except InputError as error:
            _log_error(str(error))
            continue
        try:
            with block.raise_on_failure():  # most blocks otherwise swallow an error
                block.notify(notice.body, notice.subject)  # type: ignore[unused-coroutine]
            return True
        except Exception as error:
            # Its message may hold the webhook's secret address.
            _log_error(f"The notification through {name} was not sent: {type(error).__name__}. It will be tried again.")
            return False
    return False


def report_failure(run_id: UUID, state: State[Any]) -> None:
    """Of a monthly run that failed, crashed or was cancelled. Its hooks and the watch may each come here."""
    with lock(home("locks") / "notices"), get_client(sync_client=True) as client:
        run = client.read_flow_run(run_id)  # a hook's own copy is from before the run was named for its month
        if REPORTED in run.tags:
            return
        reason = (state.message or "").split("Stopped: ")[-1]
        notice = Notice(subject=f"runoff: {run.name} failed", body=reason or "It gave no reason.")
        if state.is_cancelled() or state.is_cancelling():
            body = "It was stopped before it finished. A scheduled month runs again when `runoff serve` next starts."
            notice = Notice(subject=f"runoff: {run.name} was cancelled", body=body)
        if send(str(run.parameters.get("config")), notice):
            client.update_flow_run(run_id, tags=[*run.tags, REPORTED])


def send_unsent(config: str, chain: Chain) -> None:
    """The notices that were published with their runs."""
    with lock(home("locks") / "notices"):
        for path in [run.folder / UNSENT for run in chain.runs if run.manifest.made_by == "schedule"]:
            if (text := read_if_there(path)) is not None and send(config, _notice_in(text, path.parent.name)):
                path.unlink(missing_ok=True)


def send_once(config: str, about: str, notice: Notice) -> None:
    """For a state of affairs, which the watch finds again each time it looks."""
    key, told = digest(about)[:12], _recalled("alarms", config) or []
    if key not in told:
        _log_error(f"{notice.subject}. {notice.body}")
        if send(config, notice):
            _remember("alarms", config, [*told, key][-ALARMS_REMEMBERED:])


def _notice_in(text: bytes, run: str) -> Notice:
    try:
        return Notice.model_validate_json(text)
    except ValueError:
        return Notice(subject=f"runoff: {run} needs attention", body=f"Its {UNSENT} is damaged. Read its report.")


def _block(name: str) -> NotificationBlock:
    try:
        block = Block.load(name)
    except (ValueError, KeyError):
        raise InputError(
            f"schedule.notify is {name}, and Prefect has no such block. Create it on the Blocks page of the UI, which "
            "`runoff serve` shows while notify is left out."
        ) from None
    if not hasattr(block, "notify"):
        raise InputError(f"schedule.notify is {name}, which is not a block that sends notifications.")
    return cast(NotificationBlock, block)


def _named_in(config: str) -> str | None:
    """The block that a configuration names, even though the rest of it cannot be read."""
    with suppress(OSError, ValueError):
        if found := NOTIFY_LINE.search(Path(config).read_text(encoding="utf-8", errors="replace")):
            return found[1]
    return None


# These live in Prefect, because a worker may have no disk of its own and the folder of runs may be what has failed.
def _recalled(what: str, config: str) -> Any:
    return Variable.get(f"runoff_{what}_{digest(config)[:12]}")


def _remember(what: str, config: str, value: Any) -> None:
    with lock(home("locks") / "variables"):  # two runs that start together would both create it
        Variable.set(f"runoff_{what}_{digest(config)[:12]}", value, overwrite=True)


def _log_error(message: str) -> None:
    try:
        get_run_logger().error(message)
    except MissingContextError:  # the watch has no run of its own under `runoff serve`
        logging.getLogger("prefect.runoff").error(message)
