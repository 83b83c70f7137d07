"""From a line to a fit: the steps that are the same for every triangle method."""

from dataclasses import replace
from functools import partial

import numpy as np

from runoff.arrays import Floats
from runoff.config import Config
from runoff.config.triangle_methods import TriangleSettings
from runoff.errors import Unsuitable
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.factors import fit_pattern, require_positive
from runoff.models.triangle_methods.history import History
from runoff.models.triangle_methods.part_origin import project_with_part_origin
from runoff.models.triangle_methods.payment_timing import as_payments
from runoff.models.triangle_methods.projection import Method, Projection, as_fit

LACKING = {
    "incurred": "it needs incurred amounts, and the data has no case reserves. For a triangle, add --incurred",
    "reported_count": "it needs a triangle of reported counts as well, from a ledger or from --counts",
    "closed_count": "it needs a triangle of closed counts as well, from a ledger or from --closed-counts",
}


def fit_method(method: Method, data: LineData, config: Config, measure: str | None = None) -> Fit:
    """Runs `method` on the triangle of `measure`, by default the basis. What it projects of incurred is then paid."""
    settings = config.triangle.for_line(data.line)
    measure = measure or settings.basis
    if measure not in data.triangles:
        raise Unsuitable(LACKING[measure])
    history = history_of(data, measure, settings, config)
    projection = project(partial(_paid_out, method) if measure == "incurred" else method, data, history, measure)
    return as_fit(replace(projection, warnings=(*gaps(history, data), *projection.warnings)), data.grid)


def history_of(data: LineData, measure: str, settings: TriangleSettings, config: Config) -> History:
    triangles = {name: triangle.cumulative for name, triangle in data.triangles.items()}
    history = History(
        grid=data.grid,
        cumulative=triangles.pop(measure),
        settings=settings,
        sigma_rule=config.sigma,
        measure=measure,
        companions=triangles,
    )
    if (unit := volume_unit(data, settings)) != "claims":
        return replace(history, volume=data.premium if unit == "premium" else data.exposure)
    return replace(history, volume=ultimate_claims(history) if history.has("reported_count") else None)


def volume_unit(data: LineData, settings: TriangleSettings) -> str:
    return settings.volume or ("exposure" if data.premium is None else "premium")


def ultimate_claims(history: History) -> Floats:
    """By origin: chain ladder on the reported counts."""
    counts = history.of("reported_count")
    pattern = fit_pattern(counts)
    require_positive(counts, pattern)
    return counts.latest * pattern.to_ultimate[counts.known_age]


def project(method: Method, data: LineData, history: History, measure: str) -> Projection:
    if data.triangles[measure].same_months is None or data.grid.n_origins == 1:
        return method(history)
    cut = {name: each.same_months.cumulative for name, each in data.triangles.items() if each.same_months}
    return project_with_part_origin(method, history, replace(history, cumulative=cut.pop(measure), companions=cut))


def require(history: History, *measures: str) -> None:
    for measure in measures:
        if not history.has(measure):
            raise Unsuitable(LACKING[measure])


def paid_and_incurred(history: History) -> tuple[History, History]:
    """For a method that steps both on together."""
    require(history, "incurred")
    paid, incurred = history.of("paid"), history.of("incurred")
    if (apart := paid.known_age != incurred.known_age).any():
        raise Unsuitable(f"paid and incurred end at different ages for {history.name_origins(apart)}")
    return paid, incurred


def gaps(history: History, data: LineData) -> list[str]:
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


def _paid_out(method: Method, incurred: History) -> Projection:
    return as_payments(method(incurred), incurred)
