"""What a result depends on: the content of files, the code and the packages."""

import hashlib
import json
import platform
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from runoff.config import Config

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
    "statsmodels",
)


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(*parts: object) -> str:
    """The SHA-256 of values that JSON can hold, or dates."""
    return hashlib.sha256(json.dumps(parts, default=str, sort_keys=True).encode()).hexdigest()


def deciding(config: Config) -> dict[str, Any]:
    """The settings that can change a figure."""
    return config.model_dump(mode="json", exclude={"workers", "schedule"})


@cache
def versions() -> dict[str, str]:
    """Everything outside the input and the settings that could change a figure."""
    return {name: metadata.version(name) for name in PACKAGES} | {
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "runoff-code": _code_hash(),
    }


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
