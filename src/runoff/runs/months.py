"""One month of the schedule: what it opens from, whether it has been run already, and where its folder goes."""

from dataclasses import replace
from datetime import date
from itertools import count
from pathlib import Path

from runoff.config import Config
from runoff.errors import InputError
from runoff.grid import month_end, month_number
from runoff.ledger.ledger import Ledger
from runoff.models.registry import with_default_models
from runoff.runs.chain import Chain
from runoff.runs.destination import holds_files
from runoff.runs.fingerprint import deciding, versions
from runoff.runs.folder import Record
from runoff.runs.large_frames import same_frames
from runoff.runs.stored import OPENING, Previous, StoredRun, record_of
from runoff.storage import Location

WARNINGS = "chain_warnings"
"""Their key among a record's arguments, from which a replay repeats them."""


def month_ends(first: date, last: date) -> list[date]:
    if first > last:
        raise InputError(f"The first month, {first}, is after the last, {last}.")
    return [month_end(month) for month in range(month_number(first), month_number(last) + 1)]


def scheduled_record(day: date, ledger: Ledger, previous: Previous | None, warnings: list[str]) -> Record:
    record = record_of("reserve", [day], ledger, previous)
    opened_from = previous.tables[OPENING]["run"].item() if previous else None
    arguments = {**record.arguments, "previous_run": opened_from, WARNINGS: warnings}
    return replace(record, arguments=arguments, made_by="schedule")


def chain_warnings(chain: Chain, day: date, expected_opening: date | None) -> list[str]:
    """What is amiss with the opening of a run at `day`. `expected_opening` is the month that was due before it."""
    found = [f"The folder {name} was passed over. {problem}" for name, problem in chain.damaged.items()]
    before = chain.before(day)
    if before and expected_opening and before.as_of < expected_opening:
        found.append(f"There is no run for {expected_opening}, so this month opens from {before.name}.")
    if before and before.kind == "by hand":
        found.append(f"This month opens from {before.name}, which was made by hand and was never booked.")
    if before and not before.booking and (reason := chain.out_of_date.get(before.name)):
        found.append(f"This month opens from {before.name}, which is out of date: {reason}. {how_to_renew(chain)}")
    passed = [
        run for run in chain.runs if run.is_on_claims and (before.as_of if before else date.min) < run.as_of < day
    ]
    if by_hand := [run for run in passed if run.manifest.command == "reserve"]:
        found.append(f"This month does not open from {by_hand[-1].name}, which was made by hand and was never booked.")
    return found


def consequences(chain: Chain, day: date) -> list[str]:
    """What a further scheduled run at `day` does to the chain."""
    if (standing := chain.at(day)) and standing.booking:
        return [f"{standing.name} is booked for {day}, and stays the next month's opening unless this run is booked."]
    found = [f"It restates {standing.name}."] if standing else []
    if later := [run.as_of for run in chain.months if run.as_of > day]:
        found.append(f"The runs from {later[0]} on are now out of date. {_backfill(later[0], later[-1])}")
    return found


def how_to_renew(chain: Chain) -> str:
    first = next(run.as_of for run in chain.months if run.name in chain.out_of_date and not run.booking)
    return _backfill(first, chain.months[-1].as_of)


def repeat_of(chain: Chain, day: date, config: Config, record: Record) -> StoredRun | None:
    """The last scheduled run at the date, if it had this very input, previous run, configuration and code."""
    run = next((run for run in reversed(chain.runs) if run.as_of == day and run.is_scheduled), None)
    if run is None:
        return None
    # Booking the previous run, or mending another folder, changes no figure.
    frames = {name: frame for name, frame in record.frames.items() if name != f"previous/{OPENING}"}
    same = (
        run.manifest.arguments | {WARNINGS: None} == {**record.arguments, WARNINGS: None}
        and run.manifest.versions == versions()
        and _same_settings(run.config, config)
        and not run.altered()
        and all(same_frames(run.frame(name), frame) for name, frame in frames.items())
    )
    return run if same else None


def unused_folder(runs: Location, name: str) -> Location:
    """`name`, or else `name_2` and so on: a finished run is never changed."""
    candidates = (runs / (name if number == 1 else f"{name}_{number}") for number in count(1))
    return next(each for each in candidates if not (each.exists() if isinstance(each, Path) else holds_files(each)))


def _same_settings(stored: Config, asked: Config) -> bool:
    """A manifest holds the models that ran, and the default models depend on the data."""
    choices = [with_default_models(asked, measures) for measures in ([], ["incurred"])]
    return deciding(stored) in map(deciding, choices)


def _backfill(first: date, last: date) -> str:
    return f"To renew them, use `runoff backfill --from {first} --to {last}`."
