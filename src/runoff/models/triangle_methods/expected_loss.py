"""Bornhuetter–Ferguson, Benktander and Cape Cod: chain ladder's pattern on an ultimate expected from the volume."""

from functools import partial

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method
from runoff.models.triangle_methods.factors import factor_table, fit_pattern
from runoff.models.triangle_methods.history import History, ratio
from runoff.models.triangle_methods.projection import Projection


def fit_bornhuetter_ferguson(data: LineData, config: Config) -> Fit:
    return _fit(data, config, config.triangle.for_line(data.line).loss_ratio, updated=False)


def fit_benktander(data: LineData, config: Config) -> Fit:
    return _fit(data, config, config.triangle.for_line(data.line).loss_ratio, updated=True)


def fit_cape_cod(data: LineData, config: Config) -> Fit:
    return _fit(data, config, None, updated=False)


def _fit(data: LineData, config: Config, loss_ratio: float | None, updated: bool) -> Fit:
    unit = "exposure" if data.premium is None else "premium"
    return fit_method(partial(expected_loss, loss_ratio=loss_ratio, updated=updated, unit=unit), data, config)


def expected_loss(history: History, loss_ratio: float | None, updated: bool, unit: str) -> Projection:
    """Without a `loss_ratio` it is Cape Cod's. Benktander is `updated`: it expects Bornhuetter–Ferguson's ultimate."""
    if history.volume is None:
        raise Unsuitable("it needs premium or exposure by origin, from --exposure")
    pattern = fit_pattern(history)
    if (vanishing := pattern.factors <= 0).any():
        raise Unsuitable(f"the factor from {history.name_ages(vanishing)} is not positive")
    developed = 1 / pattern.to_ultimate[history.known_age]
    ratios = np.full(len(developed), loss_ratio) if loss_ratio else _cape_cod(history, history.volume * developed)
    expected = ratios * history.volume
    if updated:
        expected = history.latest + (1 - developed) * expected
    ahead = history.observed_origins[:, None] & (np.arange(len(pattern.shares)) > history.known_age[:, None])
    origins = {
        "origin": history.grid.origins,
        "volume": history.volume,
        "loss_ratio": ratios,
        "developed": developed,
        "expected_ultimate": expected,
    }
    source = "as given" if loss_ratio else "by Cape Cod's estimate"
    return Projection(
        (np.outer(expected, pattern.shares) * ahead)[None],
        tables={"factors": factor_table(history, pattern), "origins": pl.DataFrame(origins)},
        notes=(f"The latest origin expects {ratios[-1]:.4g} per unit of {unit}, {source}.", *pattern.tail.notes),
        warnings=pattern.warnings,
    )


def _cape_cod(history: History, used_up: Floats) -> Floats:
    """By origin: what has emerged, over the volume that it has used up."""
    starts = history.grid.origin_starts
    weights = history.settings.cape_cod_decay ** (np.abs(np.subtract.outer(starts, starts)) / 12)
    weights = weights * history.observed_origins
    if not (weights * used_up).any():
        raise Unsuitable("its premium or exposure is zero for every origin")
    return ratio((weights * history.latest).sum(axis=1), (weights * used_up).sum(axis=1))
