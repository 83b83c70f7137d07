"""From a line to a fit: the steps that are the same for every triangle method."""

from dataclasses import replace
from functools import partial

import numpy as np

from runoff.arrays import Floats
from runoff.config import Config
from runoff.config.triangle_methods import TriangleSettings
from runoff.errors import Unsuitable
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.factors import fit_pattern
from runoff.models.triangle_methods.history import History, ratio
from runoff.models.triangle_methods.part_origin import project_with_part_origin
from runoff.models.triangle_methods.projection import Method, Projection, as_fit, mapped


def fit_method(method: Method, data: LineData, config: Config) -> Fit:
    settings = config.triangle.for_line(data.line)
    if settings.basis not in data.triangles:
        raise Unsuitable("the basis is incurred, and the data has no case reserves")
    history = history_of(data, settings.basis, settings, config)
    projection = project(method, data, history, settings.basis)
    if settings.basis == "incurred":
        projection = _as_payments(projection, history, history_of(data, "paid", TriangleSettings(), config))
    return as_fit(replace(projection, warnings=(*_gaps(history, data), *projection.warnings)), data.grid)


def history_of(data: LineData, measure: str, settings: TriangleSettings, config: Config) -> History:
    counts = data.triangles.get("reported_count")
    volume = data.exposure if data.premium is None else data.premium
    cumulative = data.triangles[measure].cumulative
    return History(data.grid, cumulative, settings, config.sigma, volume, counts.cumulative if counts else None)


def project(method: Method, data: LineData, history: History, measure: str) -> Projection:
    cut = data.triangles[measure].same_months
    if cut is None or data.grid.n_origins == 1:
        return method(history)
    counts = data.triangles.get("reported_count")
    reported = counts.same_months.cumulative if counts and counts.same_months else None
    return project_with_part_origin(method, history, replace(history, cumulative=cut.cumulative, reported=reported))


def _gaps(history: History, data: LineData) -> list[str]:
    """Warnings on what the triangle cannot tell any method."""
    grid, warnings = history.grid, []
    if grid.n_ages == 1:
        warnings.append("The triangle has a single age, so it shows no development to project.")
    if (unseen := ~history.observed_origins).any():
        warnings.append(f"Nothing is observed for {history.name_origins(unseen)}, which gets no reserve.")
    if (stale := history.known_age < np.minimum(grid.latest_age, grid.n_ages - 1)).any():
        warnings.append(
            f"The latest diagonal has no cell for {history.name_origins(stale)}. The reserve there runs from the last "
            "known amount, and what was due since falls in the first period."
        )
    if grid.ends_in_part_origin and data.book is None:
        warnings.append(
            f"{grid.origins[-1]} has had {grid.latest_origin_months} of its {grid.origin_months} accident months. "
            "A ready-made triangle cannot be cut to those, so its reserve includes accidents still to come."
        )
    return warnings


def _as_payments(projection: Projection, incurred: History, paid: History) -> Projection:
    """Pays the case reserves and the projected change in incurred, at the pace of paid chain ladder."""
    if projection.components != ("all",):
        raise Unsuitable("it models payments, and the basis is incurred")
    # One more age takes what is still held for origins that the paid pattern has finished with.
    ahead = np.where(paid.future, np.maximum(fit_pattern(paid).shares, 0.0), 0.0)
    timing = np.column_stack([ahead, ahead.sum(axis=1) == 0])
    pay = partial(_spread, incurred.latest - paid.latest, ratio(timing, timing.sum(axis=1, keepdims=True)))
    return replace(
        projection,
        mean=pay(projection.mean[0, :, :, None])[None, :, :, 0],
        sample=projection.sample and partial(mapped, pay, projection.sample),
        notes=(*projection.notes, "The reserve is the incurred ultimate less what is paid, timed by the paid pattern."),
    )


def _spread(case_reserves: Floats, timing: Floats, changes: Floats) -> Floats:
    return np.asarray((case_reserves[:, None] + changes.sum(axis=1))[:, None, :] * timing[:, :, None])
