"""Running a flow from the command line."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from runoff.config.load import load_config
from runoff.errors import RunFailed
from runoff.flows.server import prefect_server
from runoff.models.registry import model_names
from runoff.reading.sources.files import find_files
from runoff.startup import collector_paused
from runoff.tasks.failure import Stopped


def checked(config: Path | None, **flags: Any) -> dict[str, Any]:
    """The flags that were given. A mistake in them or in the configuration is refused before a server starts."""
    settings = {name: value for name, value in flags.items() if value not in (None, [])}
    model_names(load_config(config, **settings).models)
    # This also keeps an address, which may hold a password, out of Prefect's parameters.
    find_files([*settings.get("claims", []), *filter(None, [settings.get("exposure")])])
    return settings


@contextmanager
def reporting_to_prefect(models: Sequence[str] = ()) -> Iterator[None]:
    """`models` are those that the flow will fit, if that is known."""
    with prefect_server() as wait_for_server:
        with collector_paused():  # these load while the server starts
            import httpx

            import runoff.flows.monthly  # noqa: F401
            from runoff.cli.printing import showing_progress

            _load_ahead(models)
            gc.freeze()
        with showing_progress():
            wait_for_server()
            try:
                yield
            except Stopped as failure:
                raise failure.in_full() from None
            except httpx.HTTPError as error:
                raise RunFailed(
                    f"The Prefect server failed during the run ({type(error).__name__}). Check that it is up and that "
                    "its disk is not full. Run again, and the run resumes from its finished stages."
                ) from error


def _load_ahead(models: Sequence[str]) -> None:
    """What the later stages would stop to load."""
    import runoff.report.html
    import runoff.report.workbook  # noqa: F401
    from runoff.report.vega import to_svg
    from runoff.stages import load_models

    load_models(models)
    to_svg({"data": {"values": []}, "mark": "point"})  # starts the engine that draws the charts


def print_run(out: Path) -> None:
    from runoff.cli.printing import print_results
    from runoff.notebook.overview import OVERVIEW_TABLES
    from runoff.runs.stored import open_run

    print_results(open_run(out, OVERVIEW_TABLES), out)


def text(path: Path | None) -> str | None:
    return None if path is None else str(path)
