"""Claim-by-claim reserving for non-life insurers.

Start with `reserve`, `backtest` or `triangle` for a whole run, or with `load_claims` to look at triangles and fit one
model at a time. `example_claims` gives synthetic data to try them on.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from runoff.runs.numba_cache import place_numba_cache
from runoff.startup import collector_paused

if TYPE_CHECKING:
    from runoff.api import backtest, book, example_claims, load_claims, open_run, reserve
    from runoff.chainladder_package import from_chainladder, to_chainladder
    from runoff.config import Config
    from runoff.errors import InputError
    from runoff.notebook.claims import Claims
    from runoff.notebook.development import DevelopmentTriangle
    from runoff.notebook.fitted import FittedModel
    from runoff.notebook.results import Results
    from runoff.report.selections import read_selections
    from runoff.triangle_api import triangle

__all__ = [
    "Claims",
    "Config",
    "DevelopmentTriangle",
    "FittedModel",
    "InputError",
    "Results",
    "backtest",
    "book",
    "example_claims",
    "from_chainladder",
    "load_claims",
    "open_run",
    "read_selections",
    "reserve",
    "to_chainladder",
    "triangle",
]

_OUTSIDE_API = {
    "Claims": "notebook.claims",
    "Config": "config",
    "DevelopmentTriangle": "notebook.development",
    "FittedModel": "notebook.fitted",
    "InputError": "errors",
    "Results": "notebook.results",
    "from_chainladder": "chainladder_package",
    "read_selections": "report.selections",
    "to_chainladder": "chainladder_package",
    "triangle": "triangle_api",
}

place_numba_cache()


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `runoff --help` does not wait for Polars and SciPy.
    if name in __all__:
        with collector_paused():
            return getattr(import_module(f"runoff.{_OUTSIDE_API.get(name, 'api')}"), name)
    raise AttributeError(f"module 'runoff' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
