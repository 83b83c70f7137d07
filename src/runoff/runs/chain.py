"""The chain of months in a folder of runs: which run stands for each date, and which are out of date."""

import getpass
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property

from runoff.errors import InputError, SourceUnavailable
from runoff.runs.booked import Booking, Bookings, read_bookings
from runoff.runs.destination import children, write_beside
from runoff.runs.home import lock
from runoff.runs.manifest import BOOKED, MANIFEST, OUT_OF_DATE
from runoff.runs.stored import StoredRun
from runoff.storage import Location, located

FOR_PEOPLE = ("report.html", "reserves.xlsx")


@dataclass(frozen=True)
class Chain:
    """It is worked out from the folders whenever it is read, so there is no index to fall out of step with them."""

    folder: Location
    runs: tuple[StoredRun, ...]
    """Every run that can be read, by valuation date and then by when it finished."""
    damaged: Mapping[str, str]
    """What is wrong with each of the others, by the name of its folder."""

    @cached_property
    def months(self) -> list[StoredRun]:
        """The run that stands for each date, oldest first: the one booked last, or else the last scheduled."""
        standing = {run.as_of: run for run in sorted(filter(_can_stand, self.runs), key=_precedence)}
        return [standing[day] for day in sorted(standing)]

    @property
    def reached(self) -> date | None:
        """The latest date that has a booked or a scheduled run."""
        return max((run.as_of for run in self.months if run.kind != "by hand"), default=None)

    def at(self, day: date) -> StoredRun | None:
        return next((run for run in self.months if run.as_of == day), None)

    def before(self, day: date) -> StoredRun | None:
        """The run from which a month opens."""
        return next((run for run in reversed(self.months) if run.as_of < day), None)

    @cached_property
    def out_of_date(self) -> dict[str, str]:
        """Why, by the name of each standing run that no longer follows from the one before it."""
        found: dict[str, str] = {}
        for before, run in zip(self.months, self.months[1:], strict=False):
            if _should_have_opened_from(run, before):
                found[run.name] = f"it did not open from {before.name}, the run that now stands for {before.as_of}"
                if run.manifest.arguments.get("previous", {}).get("run") == before.name:
                    found[run.name] = f"{before.name} has been replaced or edited since this run opened from it"
            # What was booked is the next month's opening, whatever it opened from itself.
            elif before.name in found and before.booking is None:
                found[run.name] = f"it opened from {before.name}, which is out of date"
        return found

    def status(self, run: StoredRun) -> str:
        rivals = [other for other in self.runs if (other.as_of, other.is_on_claims) == (run.as_of, run.is_on_claims)]
        superseded = run.kind != "by hand" and max(rivals, key=_precedence) is not run
        return "superseded" if superseded else run.kind


def read_chain(runs: str | Location) -> Chain:
    runs = located(runs)
    found, damaged = [], {}
    for folder in children(runs):
        if folder.name.startswith(".") or folder.name == "lost+found":  # a draft, or the volume's own
            continue
        try:
            found.append(StoredRun.at(folder))
        except SourceUnavailable:
            raise
        except InputError as error:
            if _may_be_a_run(folder):
                damaged[folder.name] = str(error)
    found.sort(key=lambda run: (run.as_of, run.manifest.created_at, run.name))
    return Chain(runs, tuple(found), dict(sorted(damaged.items())))


def mark_out_of_date(runs: Location) -> Chain:
    """Leaves a note in each folder that is out of date, for those who open it without runoff. Returns the chain."""
    chain = read_chain(runs)
    for run in chain.months:
        note = run.folder / OUT_OF_DATE
        with suppress(OSError, InputError):  # a folder that may not be written: the chain itself needs no note
            if reason := chain.out_of_date.get(run.name):
                write_beside(run.folder, OUT_OF_DATE, f"This run is out of date: {reason}.\n")
            elif note.exists():
                note.unlink(missing_ok=True)
    return chain


def book(folder: str | Location, by: str | None = None, reason: str | None = None) -> StoredRun:
    """Records that the run in `folder` is the one that was booked for its date. `by` is the user's login by default."""
    folder = located(folder).resolve()
    with lock(folder):
        run = StoredRun.at(folder)
        for name, how in run.altered().items():
            if how == "has changed" or name not in FOR_PEOPLE:  # a replay can write those two again
                raise InputError(f"The run cannot be booked: {folder / name} {how} since the run wrote it.")
        booking = Booking(by=_signer(by), at=datetime.now(UTC), reason=reason, manifest_sha256=run.manifest_sha256)
        record = Bookings(bookings=[*read_bookings(folder), booking])
        try:
            write_beside(folder, BOOKED, record.model_dump_json(indent=2) + "\n")
        except PermissionError:
            raise InputError(f"The run cannot be booked: you may not write in {folder}.") from None
    return StoredRun.at(folder)


def _signer(given: str | None) -> str:
    try:
        name = getpass.getuser() if given is None else given.strip()
    except (KeyError, OSError, ImportError):  # a container's user may have no name
        name = ""
    if not name:
        raise InputError("Say who books the run, with --by NAME.")
    return name


def _may_be_a_run(folder: Location) -> bool:
    try:
        return (folder / MANIFEST).exists() or (folder / BOOKED).exists()
    except PermissionError:
        return True


def _can_stand(run: StoredRun) -> bool:
    # Version 0.1.0 chained the runs made by hand as well, and folders that it filled must go on working.
    of_first_release = run.manifest.made_by is None and run.manifest.command == "reserve"
    return run.is_on_claims and (run.kind != "by hand" or of_first_release)


def _precedence(run: StoredRun) -> tuple[int, bool, datetime, bool]:
    """The greatest stands. The last term puts a folder before a copy of it."""
    named = run.is_named_for_its_date
    if run.booking:
        return 2, True, run.booking.at, named
    return int(run.is_scheduled), run.is_scheduled or named, run.manifest.created_at, named


def _should_have_opened_from(run: StoredRun, before: StoredRun) -> bool:
    if (opened := run.manifest.arguments.get("previous")) is None:
        return run.is_scheduled
    if opened["as_of"] != str(before.as_of):
        return bool(opened["as_of"] < str(before.as_of))  # or else its opening has merely been moved away
    if "manifest_sha256" in opened:
        return bool(opened["manifest_sha256"] != before.manifest_sha256)
    return run.manifest.arguments.get("previous_run") not in (None, before.name)
