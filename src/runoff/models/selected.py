"""The product's default figure for a line."""

from runoff.config import Config
from runoff.models.interface import Fit, LineData
from runoff.models.registry import completed, fitter


def fit(data: LineData, config: Config) -> Fit:
    return completed(fitter("mack")(data, config))
