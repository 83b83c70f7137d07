"""Copulas behind one interface."""

from runoff.stats.copulas.archimedean import Clayton, Frank, Gumbel, Nelsen425, Nelsen427
from runoff.stats.copulas.elliptical import Elliptical
from runoff.stats.copulas.families import FAMILIES, CopulaFamily, fit_copula, log_likelihood
from runoff.stats.copulas.interface import Copula, Independence, Rotated

__all__ = [
    "FAMILIES",
    "Clayton",
    "Copula",
    "CopulaFamily",
    "Elliptical",
    "Frank",
    "Gumbel",
    "Independence",
    "Nelsen425",
    "Nelsen427",
    "Rotated",
    "fit_copula",
    "log_likelihood",
]
