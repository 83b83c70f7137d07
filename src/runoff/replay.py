"""Repeating a run from its folder alone."""

from dataclasses import dataclass
from pathlib import Path

from runoff import api
from runoff.config import Config
from runoff.config.load import load_config
from runoff.errors import InputError
from runoff.results.results import Results
from runoff.runs.destination import check_destination
from runoff.runs.folder import INPUT, Record, write_run
from runoff.runs.stored import StoredRun
from runoff.runs.triangle_runs import stored_triangles
from runoff.triangle_api import reserve_triangles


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


def replay(folder: str | Path, out: str | Path, overwrite: bool = False, workers: int | None = None) -> Comparison:
    """Repeats the run in `folder` into `out`, from its stored input and configuration."""
    original, out = StoredRun.at(folder), Path(out)
    if out.resolve().is_relative_to(original.folder.resolve()):
        raise InputError(f"A finished run is never changed: choose a folder outside {folder} for its replay.")
    check_destination(out, overwrite)
    manifest = original.manifest
    stored = [name.removeprefix(f"{INPUT}/") for name in manifest.files if name.startswith(f"{INPUT}/")]
    frames = {name: original.frame(name) for name in (file.removesuffix(".parquet") for file in stored)}
    sources = {source.name: source.sha256 for source in manifest.inputs}
    results = _repeated(original, load_config(original.config, workers=workers))
    write_run(results, out, Record(manifest.command, manifest.arguments, sources, frames), overwrite)
    return compare(original, StoredRun.at(out))


def compare(original: StoredRun, repeat: StoredRun) -> Comparison:
    then, now = original.manifest, repeat.manifest
    findings = {name: _difference(name, original, repeat) for name in then.tables}
    pairs = {name: (version, now.versions.get(name, "not used")) for name, version in then.versions.items()}
    return Comparison(
        tuple(name for name, finding in findings.items() if finding is None),
        {name: finding for name, finding in findings.items() if finding is not None},
        tuple(name for name in now.tables if name not in then.tables),
        {name: pair for name, pair in pairs.items() if pair[0] != pair[1]},
    )


def _repeated(run: StoredRun, config: Config) -> Results:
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
