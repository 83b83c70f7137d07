"""What a result depends on: the content of files, the code and the packages."""

import hashlib
import json
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from runoff.config import Config

GIT_SECONDS = 30
PACKAGES = (
    "runoff",
    "duckdb",
    "fastexcel",
    "great-expectations",
    "llvmlite",
    "numba",
    "numpy",
    "pandas",
    "pandera",
    "polars",
    "prefect",
    "pyarrow",
    "scipy",
)


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(*parts: object) -> str:
    """The SHA-256 of values that JSON can hold, or dates."""
    return hashlib.sha256(json.dumps(parts, default=str, sort_keys=True).encode()).hexdigest()


def deciding(config: Config) -> dict[str, Any]:
    """The settings that can change a figure."""
    return config.model_dump(mode="json", exclude={"workers", "dask_storage", "schedule", "output"})


@cache
def versions() -> dict[str, str]:
    """Everything outside the input and the settings that could change a figure."""
    return {name: metadata.version(name) for name in PACKAGES} | {
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "runoff-code": _code_hash(),
    }


@cache
def commit() -> str | None:
    """That of the checkout in which runoff lies, or of the repository from which pip installed it."""
    checkout = Path(__file__).parents[3]
    if Path(__file__).parents[2].name == "src" and (checkout / ".git").exists():
        with suppress(OSError, subprocess.SubprocessError):
            describe = ["git", "describe", "--always", "--abbrev=40", "--exclude=*", "--dirty=+edits"]
            return subprocess.run(
                describe, cwd=checkout, capture_output=True, text=True, check=True, timeout=GIT_SECONDS
            ).stdout.strip()
    origin = json.loads(metadata.distribution("runoff").read_text("direct_url.json") or "{}")
    found: str | None = origin.get("vcs_info", {}).get("commit_id")
    return found


def _code_hash() -> str:
    """Covers every file that computes, since a version number does not change when someone edits a helper."""
    hashes = {}
    for package in ("runoff", "runoff.schemas", "runoff.sql"):
        spec = find_spec(package)
        assert spec is not None and spec.origin is not None
        root = Path(spec.origin).parent
        for path in [*root.rglob("*.py"), *root.rglob("*.sql")]:
            name = "/".join([*package.split("."), *path.relative_to(root).parts])
            if name.split("/")[1] not in ("cli", "flows", "tasks"):
                hashes[name] = hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    return digest(hashes)[:16]
