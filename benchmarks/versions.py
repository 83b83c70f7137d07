"""This checkout and the first release, side by side on the same libraries."""

import io
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

from benchmarks.timing import RUNOFF, Finished, run

RELEASE = "74b8b12"
ROOT = Path(__file__).parents[1]
OUTER_FOLDERS = ("cli", "flows", "tasks", "schemas", "sql")


@dataclass(frozen=True)
class Version:
    folder: Path
    """For its results, and its own Prefect database."""
    variables: dict[str, str]

    def reserve(self, claims: Path, as_of: str, simulations: int = 10_000) -> Finished:
        flags = ["--as-of", as_of, "--simulations", str(simulations), "--out", str(self.folder / "out"), "--overwrite"]
        return run([*RUNOFF, "reserve", str(claims), *flags], self.variables)

    def python(self, code: str) -> Finished:
        return run([sys.executable, "-c", code], self.variables)


def current(scratch: Path) -> Version:
    folder = scratch / "current"
    folder.mkdir()
    return Version(folder, {"RUNOFF_HOME": str(folder / "home")})


def released(scratch: Path) -> Version:
    """Taken from the repository's history, and laid out as it would be installed."""
    folder = scratch / "release"
    archive = subprocess.run(["git", "archive", RELEASE, "src", *OUTER_FOLDERS], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"This row needs commit {RELEASE}, so a full clone: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    for name in OUTER_FOLDERS:
        (folder / name).rename(folder / "src" / "runoff" / name)
    version = Version(folder, {"RUNOFF_HOME": str(folder / "home"), "PYTHONPATH": str(folder / "src")})
    if not version.python("import runoff; print(runoff.__file__)").printed.startswith(str(folder)):
        raise SystemExit("The installed runoff hides the release, so the two cannot be compared.")
    return version
