"""Chain ladder on amounts and on counts."""

from contextlib import suppress
from dataclasses import replace

import polars as pl

from runoff.config import Config
from runoff.config.triangle_methods import TriangleSettings
from runoff.errors import Unsuitable
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method, history_of, project
from runoff.models.triangle_methods.factors import factor_table, fit_pattern, future_increments
from runoff.models.triangle_methods.history import History
from runoff.models.triangle_methods.projection import Projection, by_period, to_width

MEASURES = ("paid", "incurred", "expense", "reported_count")


def fit(data: LineData, config: Config) -> Fit:
    """The reserve on the chosen basis, the IBNR counts, and the ultimate of every measure side by side."""
    result = fit_method(chain_ladder, data, config)
    settings = config.triangle.for_line(data.line)
    # Exclusions, chosen factors and the tail are judgements on one triangle, and do not carry over to the others.
    plain = TriangleSettings(average=settings.average, last_diagonals=settings.last_diagonals)
    ultimates = []
    for measure in (name for name in MEASURES if name in data.triangles):
        history = history_of(data, measure, settings if measure == settings.basis else plain, config)
        with suppress(Unsuitable):
            future = project(chain_ladder, data, history, measure).mean[0]
            columns = {"latest": history.latest, "ultimate": history.latest + future.sum(axis=1)}
            ultimates.append(pl.DataFrame({"measure": measure, "origin": data.grid.origins, **columns}))
            if measure == "reported_count":
                counts = to_width(by_period(data.grid, future), result.n_periods, 1)
                result = replace(result, exact=replace(result.exact, counts=counts))
    return replace(result, tables={**result.tables, "ultimates": pl.concat(ultimates)})


def chain_ladder(history: History) -> Projection:
    pattern = fit_pattern(history)
    warnings = list(pattern.warnings)
    expected_to_grow = pattern.to_ultimate[history.known_age] > 2
    if (empty := (history.latest == 0) & expected_to_grow & history.observed_origins).any():
        warnings.append(f"Factors give no reserve for {history.name_origins(empty)}, where nothing has emerged yet.")
    return Projection(
        future_increments(history, pattern)[None],
        tables={"factors": factor_table(history, pattern)},
        notes=pattern.tail.notes,
        warnings=tuple(warnings),
    )
