"""Case outstanding development: Friedland (2010), chapter 12, the first approach.

Each step pays a share of the case reserves at its start, and leaves another share in reserve. New claims are counted
only in so far as they have come in proportion to those case reserves.
"""

import numpy as np
import polars as pl

from runoff.config import Config
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method, paid_and_incurred
from runoff.models.triangle_methods.factors import average_terms, fit_pattern
from runoff.models.triangle_methods.history import ROUNDING, History, ratio
from runoff.models.triangle_methods.payment_timing import payment_timing
from runoff.models.triangle_methods.projection import Projection


def fit(data: LineData, config: Config) -> Fit:
    return fit_method(case_outstanding, data, config, measure="paid")


def case_outstanding(history: History) -> Projection:
    paid, incurred = paid_and_incurred(history)
    grid, incurred = paid.grid, incurred.overruling(factors=())
    pattern = fit_pattern(incurred)
    case = incurred.cumulative - paid.cumulative
    case[np.abs(case) <= ROUNDING * np.abs(paid.cumulative)] = 0.0

    # By origin and step.
    used = pattern.used & paid.pairs
    opening, closing = np.where(used, case[:, :-1], 0.0), np.where(used, case[:, 1:], 0.0)
    payments = np.where(used, paid.incremental[:, 1:], 0.0)
    paid_top, base = average_terms(payments, opening, incurred.choices.average)
    held_top, _ = average_terms(closing, opening, incurred.choices.average)
    paid_on_case, case_on_case = ratio(paid_top, base), ratio(held_top, base, otherwise=1.0)

    held, future = incurred.latest - paid.latest, np.zeros((grid.n_origins, grid.n_ages))
    for step, is_ahead in enumerate(paid.future.T[1:]):
        future[is_ahead, step + 1] = held[is_ahead] * paid_on_case[step]
        held[is_ahead] *= case_on_case[step]
    incurred_at_oldest_age = paid.latest + future.sum(axis=1) + held
    later = held + incurred_at_oldest_age * (pattern.tail.factor - 1)
    later_shares = payment_timing(incurred, pattern.tail.factor).later_shares

    warnings = []
    if (unseen := (base == 0) & paid.future[:, 1:].any(axis=0) & (paid_top != 0)).any():
        warnings.append(
            f"Payments from {paid.name_ages(unseen)} came with no case reserve before them, so none like them is "
            "projected."
        )
    ratios = {"age_months": grid.age_months[:-1], "paid_on_case": paid_on_case, "case_on_case": case_on_case}
    return Projection(
        np.column_stack([future, np.outer(later, later_shares)])[None],
        tables={"ratios": pl.DataFrame(ratios).with_columns(opening_case=opening.sum(axis=0))},
        notes=("Case reserves that are left at the oldest age are paid in full after it.", *pattern.tail.notes),
        warnings=tuple(warnings),
    )
