"""Bornhuetter–Ferguson, Benktander and Cape Cod: chain ladder's pattern on an ultimate expected from the volume.

Friedland (2010), Estimating Unpaid Claims Using Basic Techniques, chapters 8 to 10. The decay is Gluck's (1997).
"""

from collections.abc import Mapping
from functools import partial
from typing import Literal

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import LACKING, fit_method, volume_unit
from runoff.models.triangle_methods.factors import factor_table, fit_pattern, reason_notes, require_positive
from runoff.models.triangle_methods.history import History, listed, ratio
from runoff.models.triangle_methods.projection import Projection

Variant = Literal["bornhuetter-ferguson", "benktander", "cape-cod"]


def fit_bornhuetter_ferguson(data: LineData, config: Config) -> Fit:
    return _fit(data, config, "bornhuetter-ferguson")


def fit_benktander(data: LineData, config: Config) -> Fit:
    return _fit(data, config, "benktander")


def fit_cape_cod(data: LineData, config: Config) -> Fit:
    return _fit(data, config, "cape-cod")


def fit_incurred_bornhuetter_ferguson(data: LineData, config: Config) -> Fit:
    return _fit(data, config, "bornhuetter-ferguson", measure="incurred")


def fit_incurred_cape_cod(data: LineData, config: Config) -> Fit:
    return _fit(data, config, "cape-cod", measure="incurred")


def _fit(data: LineData, config: Config, variant: Variant, measure: str | None = None) -> Fit:
    unit = volume_unit(data, config.triangle.for_line(data.line))
    return fit_method(partial(expected_loss, variant=variant, unit=unit), data, config, measure)


def expected_loss(history: History, variant: Variant, unit: str) -> Projection:
    """What is still to emerge is the undeveloped share of the expected ultimate."""
    pattern, volume = fit_pattern(history), history.volume
    require_positive(history, pattern)
    developed = 1 / pattern.to_ultimate[history.known_age]
    expected = np.full(len(developed), np.nan) if variant == "cape-cod" else given_ultimates(history)
    is_given = ~np.isnan(expected)
    if volume is not None and not is_given.all():
        expected = np.where(is_given, expected, _cape_cod(history, volume * cost_level(history), developed))
    elif (lacking := ~is_given & (developed != 1) & history.observed_origins).any():
        amounts = f", or an expected_ultimate for {history.name_origins(lacking)}" if is_given.any() else ""
        raise Unsuitable(_no_volume(history) + amounts)
    expected = np.where(np.isnan(expected), history.latest, expected)
    loss_ratios = np.full(len(expected), np.nan) if volume is None else ratio(expected, volume, otherwise=np.nan)
    if variant == "benktander":
        # It expects what Bornhuetter–Ferguson finds (Mack 2000).
        expected = history.latest + (1 - developed) * expected

    ahead = history.observed_origins[:, None] & (np.arange(len(pattern.shares)) > history.known_age[:, None])
    origins = {
        "origin": history.grid.origins,
        "volume": np.full(len(expected), np.nan) if volume is None else volume,
        "loss_ratio": loss_ratios,
        "developed": developed,
        "expected_ultimate": expected,
        "cost_level": cost_level(history),
        "source": ["given" if given else "cape-cod" if volume is not None else "latest" for given in is_given],
    }
    notes = [*reason_notes(history, pattern), *pattern.tail.notes]
    if not np.isnan(loss_ratios[-1]):
        per = "claim" if unit == "claims" else f"unit of {unit}"
        source = "as given" if is_given[-1] else "by Cape Cod's estimate"
        notes.insert(0, f"The latest origin expects {loss_ratios[-1]:.4g} per {per}, {source}.")
    return Projection(
        (np.outer(expected, pattern.shares) * ahead)[None],
        tables={"factors": factor_table(history, pattern), "origins": pl.DataFrame(origins, nan_to_null=True)},
        notes=tuple(notes),
        warnings=(*pattern.warnings, *_unknown_origins(history)),
    )


def cost_level(history: History) -> Floats:
    """By origin: its expected loss per unit of volume, as a multiple of that at today's rates, prices and law."""
    settings, starts = history.settings, history.grid.origin_starts
    trend_to_latest = (1 + settings.trend) ** ((starts[-1] - starts) / 12)
    on_level = _by_origin(history, settings.on_level, otherwise=1.0)
    benefit_level = _by_origin(history, settings.benefit_level, otherwise=1.0)
    return np.asarray(on_level / (trend_to_latest * benefit_level))


def given_ultimates(history: History) -> Floats:
    """By origin: the ultimate that the user expects, and NaN where the settings do not say."""
    loss_ratio, volume = history.settings.loss_ratio, history.volume
    amounts = _by_origin(history, history.settings.expected_ultimate, otherwise=np.nan) * history.origin_share
    if loss_ratio is None or volume is None:
        return amounts
    if isinstance(loss_ratio, dict):
        ratios = _by_origin(history, loss_ratio, otherwise=np.nan)
    else:
        ratios = loss_ratio * cost_level(history)
    return np.where(np.isnan(amounts), ratios * volume, amounts)


def _cape_cod(history: History, level_volume: Floats, developed: Floats) -> Floats:
    """By origin: its volume times what has emerged per unit of used-up volume, with every origin at one level."""
    starts, level = history.grid.origin_starts, cost_level(history)
    years_apart = np.abs(np.subtract.outer(starts, starts)) / 12
    weights = history.settings.cape_cod_decay**years_apart * history.observed_origins
    # Losses are restated upwards and premium to today's rates, so each origin weighs by its on-level premium.
    restated = _by_origin(history, history.settings.on_level, otherwise=1.0) / level
    emerged, used_up = history.latest * restated, level_volume * restated * developed
    if not (weights * used_up).any():
        raise Unsuitable("its premium or exposure is zero for every origin")
    return ratio((weights * emerged).sum(axis=1), (weights * used_up).sum(axis=1)) * level_volume


def _no_volume(history: History) -> str:
    if history.settings.volume == "claims":
        return LACKING["reported_count"]
    counts = ' (or [triangle] volume = "claims")' if history.has("reported_count") else ""
    return f"it needs {history.settings.volume or 'premium or exposure'} by origin, from --exposure{counts}"


def _by_origin(history: History, given: Mapping[str, float], otherwise: float) -> Floats:
    return np.array([given.get(origin, otherwise) for origin in history.grid.origins], dtype=float)


def _unknown_origins(history: History) -> list[str]:
    warnings = []
    for key in ("loss_ratio", "expected_ultimate", "on_level", "benefit_level"):
        given = getattr(history.settings, key)
        if isinstance(given, dict) and (unknown := sorted(set(given) - set(history.grid.origins))):
            warnings.append(f"{key} is unused for {listed(unknown)}: the triangle has no such origin.")
    return warnings
