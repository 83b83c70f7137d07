"""Chain ladder on paid, on incurred and on counts."""

from contextlib import suppress
from dataclasses import replace

import polars as pl

from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method, history_of, project
from runoff.models.triangle_methods.factors import (
    Pattern,
    factor_table,
    fit_pattern,
    future_increments,
    link_ratio_table,
    reason_notes,
)
from runoff.models.triangle_methods.history import History
from runoff.models.triangle_methods.projection import Projection, by_period, to_width

SIDE_BY_SIDE = ("paid", "incurred", "expense", "reported_count")
MUCH_GROWTH = 2
"""An origin at zero gets a warning where its factor to ultimate is above this: most of it was still to come."""


def fit(data: LineData, config: Config) -> Fit:
    """The reserve on the chosen basis, the IBNR counts, and the ultimate of every measure side by side."""
    result = fit_method(chain_ladder, data, config)
    settings, ultimates = config.triangle.for_line(data.line), []
    for measure in (name for name in SIDE_BY_SIDE if name in data.triangles):
        history = history_of(data, measure, settings, config)
        with suppress(Unsuitable):
            (future,) = project(_increments_alone, data, history, measure).mean
            columns = {"latest": history.latest, "ultimate": history.latest + future.sum(axis=1)}
            ultimates.append(pl.DataFrame({"measure": measure, "origin": data.grid.origins, **columns}))
            if measure == "reported_count":
                counts = to_width(by_period(data.grid, future), result.n_periods, axis=1)
                result = replace(result, exact=replace(result.exact, counts=counts))
    return replace(result, tables={**result.tables, "ultimates": pl.concat(ultimates)})


def fit_incurred(data: LineData, config: Config) -> Fit:
    return fit_method(chain_ladder, data, config, measure="incurred")


def chain_ladder(history: History) -> Projection:
    pattern = fit_pattern(history)
    projection = by_pattern(history, pattern)
    return replace(projection, tables={**projection.tables, "link_ratios": link_ratio_table(history, pattern)})


def by_pattern(history: History, pattern: Pattern) -> Projection:
    """Each origin's latest amount times the factors still ahead of it, wherever those came from."""
    warnings = list(pattern.warnings)
    expected_to_grow = pattern.to_ultimate[history.known_age] > MUCH_GROWTH
    if (empty := (history.latest == 0) & expected_to_grow & history.observed_origins).any():
        warnings.append(f"Factors give no reserve for {history.name_origins(empty)}, where nothing has emerged yet.")
    return Projection(
        future_increments(history, pattern)[None],
        tables={"factors": factor_table(history, pattern)},
        notes=(*reason_notes(history, pattern), *pattern.tail.notes),
        warnings=tuple(warnings),
    )


def _increments_alone(history: History) -> Projection:
    return Projection(future_increments(history, fit_pattern(history))[None])
