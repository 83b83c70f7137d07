"""Mack's (1994) tests of chain ladder's assumptions: no calendar effects, and uncorrelated factors."""

from math import comb, erfc, sqrt
from typing import NamedTuple

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.models.triangle_methods.factors import Pattern
from runoff.models.triangle_methods.history import History, ratio

WARNING_LEVEL = 0.05
"""Mack rejects the correlation test at 50%, which would warn on half of all sound triangles."""
TIE_DIGITS = 12
"""Link ratios that agree to this many digits are ties."""
SCHEMA = {"test": pl.String} | dict.fromkeys(["statistic", "expected", "variance", "p_value"], pl.Float64)
FINDINGS = {
    "calendar effects": "Link ratios move together along diagonals",
    "correlated factors": "Successive link ratios are correlated",
}


class Statistic(NamedTuple):
    value: float
    expected: float
    variance: float
    """Zero where the triangle is too small for the test."""


def assumption_tests(history: History, pattern: Pattern) -> tuple[pl.DataFrame, list[str]]:
    """Each test that the triangle is large enough for, and a warning for each that it fails."""
    ratios = ratio(pattern.after, pattern.before, otherwise=np.nan).round(TIE_DIGITS)
    results = {"calendar effects": _calendar(history, ratios), "correlated factors": _correlation(ratios)}
    rows = [
        (name, statistic, expected, variance, erfc(abs(statistic - expected) / sqrt(2 * variance)))
        for name, (statistic, expected, variance) in results.items()
        if variance > 0
    ]
    warnings = [
        f"{FINDINGS[name]} (p = {p_value:.2g}), which Mack's error does not allow for."
        for name, *_, p_value in rows
        if p_value < WARNING_LEVEL
    ]
    return pl.DataFrame(rows, schema=SCHEMA, orient="row"), warnings


def _calendar(history: History, ratios: Floats) -> Statistic:
    """Appendix H. On each diagonal, the rarer of the ratios above and below their age's median, summed."""
    seen = ~np.isnan(ratios).all(axis=0)
    sides = np.sign(ratios[:, seen] - np.nanmedian(ratios[:, seen], axis=0))
    diagonals = history.periods_ago[:, 1:][:, seen]
    statistic = expected = variance = 0.0
    for diagonal in np.unique(diagonals[np.abs(sides) == 1]):
        large, small = (int((sides[diagonals == diagonal] == side).sum()) for side in (1, -1))
        n = large + small
        middle = comb(n - 1, (n - 1) // 2) / 2**n
        mean = n / 2 - middle * n
        statistic += min(large, small)
        expected += mean
        variance += n * (n - 1) / 4 - middle * n * (n - 1) + mean - mean**2
    return Statistic(statistic, expected, variance)


def _correlation(ratios: Floats) -> Statistic:
    """Appendix G. Spearman's correlation of each age's ratios with the next age's, weighted by 1 / variance."""
    total = weight = 0.0
    for first, second in zip(ratios.T[:-1], ratios.T[1:], strict=True):
        both = ~np.isnan(first + second)
        if both.sum() > 1 and np.ptp(first[both]) > 0 and np.ptp(second[both]) > 0:
            total += float(np.corrcoef(_ranks(first[both]), _ranks(second[both]))[0, 1] * (both.sum() - 1))
            weight += float(both.sum() - 1)
    return Statistic(total / weight, expected=0.0, variance=1 / weight) if weight else Statistic(0.0, 0.0, 0.0)


def _ranks(values: Floats) -> Floats:
    """From 1, with ties averaged. SciPy's would take longer to import than a whole fit takes."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, side="right") + 1) / 2
