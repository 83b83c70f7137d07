"""Claim-by-claim reserving for non-life insurers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from runoff.runs.numba_cache import place_numba_cache

if TYPE_CHECKING:
    from runoff.api import backtest, reserve
    from runoff.chainladder_package import from_chainladder, to_chainladder
    from runoff.config import Config
    from runoff.errors import InputError
    from runoff.notebook.results import Results
    from runoff.runs.stored import open_run
    from runoff.triangle_api import triangle

__all__ = [
    "Config",
    "InputError",
    "Results",
    "backtest",
    "from_chainladder",
    "open_run",
    "reserve",
    "to_chainladder",
    "triangle",
]

_HOMES = {"Config": "config", "InputError": "errors", "Results": "results.results", "open_run": "runs.stored"}
_HOMES |= {
    "triangle": "triangle_api",
    "from_chainladder": "chainladder_package",
    "to_chainladder": "chainladder_package",
}

place_numba_cache()


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `runoff --help` does not wait for Polars and SciPy.
    if name in __all__:
        return getattr(import_module(f"runoff.{_HOMES.get(name, 'api')}"), name)
    raise AttributeError(f"module 'runoff' has no attribute {name!r}")
