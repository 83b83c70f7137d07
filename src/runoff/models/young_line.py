"""A line too young for its triangle to show how claims end. Its case reserves are then the better guide."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.grid import month_of
from runoff.ledger.book import Book
from runoff.models.interface import Draw, Fit, Scenarios
from runoff.models.triangle_methods.projection import gamma_around, to_width

YOUNG_MONTHS, SHARE_OF_CLAIMS = 36, 0.95
RELATIVE_ERROR = 0.5


def at_least_case_reserves(fit: Fit, book: Book) -> Fit:
    """For a young line, raises each origin of a triangle method's fit to its case reserves."""
    grid, mean = book.grid, fit.exact.paid
    is_recent = grid.as_of_month - month_of(pl.col("report_date")) < YOUNG_MONTHS
    if mean is None or fit.draw is None or book.claims.select(is_recent.mean()).item() < SHARE_OF_CLAIMS:
        return fit
    origin, reserve = book.claims.filter(pl.col("status") != "closed").select(
        grid.origin_of(pl.col("accident_date")), pl.col("case_reserve").cast(pl.Float64).fill_null(0)
    )
    held = np.bincount(origin.to_numpy(), reserve.to_numpy(), grid.n_origins)
    short = np.maximum(held - mean.sum(axis=(0, 2)), 0) * (held > 0)
    if not short.any():
        nil = "The line has open claims, and neither history nor case reserves to value them by. Its reserve of nil is "
        warnings = (nil + "no estimate: set one by judgement.",) * bool(len(origin) and not mean.any())
        return replace(fit, warnings=(*fit.warnings, *warnings))

    # Paid once the triangle's own payments have ended.
    period = ((mean[0] != 0) * np.arange(1, fit.n_periods + 1)).max(axis=1)
    extra = np.zeros((1, grid.n_origins, max(fit.n_periods, period.max() + 1)))
    extra[0, np.arange(grid.n_origins), period] = short
    warning = (
        f"The line is too young to show how claims end, so its reserve is raised by {short.sum():,.0f} to its case "
        f"reserves, with an assumed error of {RELATIVE_ERROR:.0%}. That part has no IBNR: add it by judgement."
    )
    return replace(
        fit,
        n_periods=extra.shape[2],
        draw=partial(_raised, fit.draw, extra),
        exact=replace(fit.exact, paid=to_width(mean, extra.shape[2], 2) + extra),
        warnings=(*fit.warnings, warning),
    )


def _raised(draw: Draw, extra: Floats, rng: np.random.Generator, numbers: range) -> Scenarios:
    paid = draw(rng, numbers).paid
    assert paid is not None
    factors = gamma_around(rng, np.ones(len(numbers)), np.array(RELATIVE_ERROR**2))
    return Scenarios(to_width(paid, extra.shape[2], 3) + np.multiply.outer(factors, extra))
