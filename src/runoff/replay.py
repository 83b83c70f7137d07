"""Repeating a run from its folder alone."""

import shlex
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from runoff import api
from runoff.config import Config
from runoff.config.load import load_config
from runoff.errors import InputError
from runoff.results.results import RunTables
from runoff.runs.destination import check_destination
from runoff.runs.folder import INPUT, Record, write_run
from runoff.runs.manifest import Manifest
from runoff.runs.months import WARNINGS
from runoff.runs.stored import StoredRun
from runoff.runs.triangle_runs import stored_triangles
from runoff.storage import Location, located
from runoff.triangle_api import reserve_triangles

RELEASES = {"7262f3dbd33abd26": "74b8b12fdbf9f675bc2a0b3dff6b5e026b29af7d"}
"""The commit of each release whose manifests do not record it, by the hash of its code."""
NOT_PACKAGES = ("runoff", "runoff-code", "python", "platform")


@dataclass(frozen=True)
class Comparison:
    """A replay beside its original. Tables are compared byte for byte."""

    same: tuple[str, ...]
    different: dict[str, str]
    """How each table differs."""
    added: tuple[str, ...]
    """Tables that the original's version did not write."""
    versions: dict[str, tuple[str, str]]
    """Those that differ: then, and now."""
    altered: dict[str, str]
    """How each of the original's other files, such as its report, is not as the run wrote it."""
    to_install: str | None
    """Where a version differs, what would give the original's bytes."""

    @property
    def agrees(self) -> bool:
        return not (self.different or self.altered)


def replay(
    folder: str | Location, out: str | Location, overwrite: bool = False, workers: int | None = None
) -> Comparison:
    """Repeats the run in `folder` into `out`, from its stored input and configuration."""
    original, out = StoredRun.at(folder), located(out)
    if _is_within(out.resolve(), original.folder.resolve()):
        raise InputError(f"A finished run is never changed: choose a folder outside {original.folder} for its replay.")
    check_destination(out, overwrite)
    manifest = original.manifest
    stored = [name.removeprefix(f"{INPUT}/") for name in manifest.files if name.startswith(f"{INPUT}/")]
    frames = {name: original.frame(name) for name in (file.removesuffix(".parquet") for file in stored)}
    sources = {source.name: source.sha256 for source in manifest.inputs}
    results = _repeated(original, load_config(original.config, workers=workers, quality=_later_checks(original)))
    results = replace(results, warnings=(*manifest.arguments.get(WARNINGS, ()), *results.warnings))
    write_run(results, out, Record(manifest.command, manifest.arguments, sources, frames, "replay"), overwrite)
    return compare(original, StoredRun.at(out))


def compare(original: StoredRun, repeat: StoredRun) -> Comparison:
    then, now = original.manifest, repeat.manifest
    findings = {name: _difference(name, original, repeat) for name in then.tables}
    pairs = {name: (version, now.versions.get(name, "not used")) for name, version in then.versions.items()}
    versions = {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}
    return Comparison(
        tuple(name for name, finding in findings.items() if finding is None),
        {name: finding for name, finding in findings.items() if finding is not None},
        tuple(name for name in now.tables if name not in then.tables),
        versions,
        {name: how for name, how in original.altered().items() if name.removesuffix(".csv") not in findings},
        _to_install(then) if versions else None,
    )


def _is_within(inner: Location, outer: Location) -> bool:
    return inner == outer or (inner.parent != inner and _is_within(inner.parent, outer))


def _later_checks(run: StoredRun) -> dict[str, Any]:
    """A check that did not exist when the run was made may warn, but must not stop its replay."""
    known = run.manifest.config.get("quality", {})
    checks = run.config.quality.model_dump()
    return {name: {"action": "warn"} for name in checks if name not in known and checks[name]["action"] == "stop"}


def _to_install(manifest: Manifest) -> str:
    versions = defaultdict(lambda: "unknown", manifest.versions)
    commit, _, edited = (manifest.commit or RELEASES.get(versions["runoff-code"], "")).partition("+")
    source = f"the source of runoff {versions['runoff']}" + f" at commit {commit}" * bool(commit)
    if edited or not commit:
        source += (
            f"{', with the edits that it then had,' * bool(edited)} whose runoff-code is {versions['runoff-code']}"
        )
    pins = [f"{name}=={version}" for name, version in manifest.versions.items() if name not in NOT_PACKAGES]
    return (
        f"To get the same bytes, use Python {versions['python']} on {versions['platform']}, take {source}, and in its "
        f"folder run:\n  pip install . {shlex.join(pins)}"
    )


def _repeated(run: StoredRun, config: Config) -> RunTables:
    match run.manifest.command:
        case "reserve":
            return api.reserve(run.ledger(), run.manifest.as_of, config=config, previous=run.previous())
        case "backtest":
            return api.backtest(run.ledger(), run.manifest.arguments["dates"], config=config)
        case "triangle":
            return reserve_triangles(stored_triangles(run), run.manifest.arguments["as_of"], config)
    raise InputError(f"This runoff cannot replay a run of `runoff {run.manifest.command}`.")


def _difference(name: str, original: StoredRun, repeat: StoredRun) -> str | None:
    file = f"{name}.csv"
    if not original.is_intact(file):
        return "the original's file is missing, or has changed since the run wrote it"
    if file not in repeat.manifest.files:
        return "this version does not write it"
    if original.manifest.files[file] == repeat.manifest.files[file]:
        return None
    then, now = original.table(name), repeat.table(name)
    if len(then) != len(now):
        return f"it had {len(then):,} rows and now has {len(now):,}"
    changed = [column for column in then.columns if column not in now or not then[column].equals(now[column])]
    return f"values differ in {', '.join(changed)}" if changed else "its figures agree, but its layout has changed"
