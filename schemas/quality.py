"""The Great Expectations suite that judges whether the claims are believable. It sees one row of figures per line."""

import os
import threading
from collections.abc import Mapping
from typing import Any

from runoff.startup import collector_paused

# Great Expectations keeps its context in a global, and flows run tasks on threads.
_ONE_AT_A_TIME = threading.Lock()


def failures(figures: Mapping[str, Mapping[str, float | None]], limits: Mapping[str, float]) -> set[tuple[str, str]]:
    """The lines and checks whose figure is above its limit. `figures` are by line, then check; None is not judged."""
    # The library takes seconds to import, so it is loaded only when some figure is not plainly within its limit.
    limits = {
        check: limit
        for check, limit in limits.items()
        if not all((each.get(check) or 0) <= limit for each in figures.values())
    }
    if not limits:
        return set()
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    with collector_paused():
        import great_expectations as gx
        import pandas as pd
        from great_expectations.data_context.types import base
        from great_expectations.expectations.core.expect_column_values_to_be_between import (
            ExpectColumnValuesToBeBetween,
        )

    lines = list(figures)
    table = pd.DataFrame({check: [figures[line].get(check) for line in lines] for check in limits}, dtype=float)
    with _ONE_AT_A_TIME:
        settings = base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            progress_bars=base.ProgressBarsConfig(globally=False),
            analytics_enabled=False,
        )
        context: Any = gx.get_context(project_config=settings, mode="ephemeral")
        asset = context.data_sources.add_pandas("runoff").add_dataframe_asset("lines")
        batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": table})
        expectations = [ExpectColumnValuesToBeBetween(column=check, max_value=limit) for check, limit in limits.items()]
        results = batch.validate(gx.ExpectationSuite("believable claims", expectations), result_format="COMPLETE")
    failed = set()
    for result in results.results:
        check = result.expectation_config.kwargs["column"]
        if "unexpected_index_list" not in result.result:
            # A failure of the library must not pass for bad data, or for good.
            raise RuntimeError(f"Great Expectations could not run the {check} check: {result.exception_info}")
        failed |= {(lines[position], check) for position in result.result["unexpected_index_list"]}
    return failed
