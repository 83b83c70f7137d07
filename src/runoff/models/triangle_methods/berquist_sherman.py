"""The two adjustments of Berquist and Sherman (1977), as in Friedland (2010), chapter 13.

Each restates the past as if claims had always been handled as on the latest diagonal. Chain ladder's factors are then
taken from the restated triangle, and applied to the actual latest amounts.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats, Ints
from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method, require, ultimate_claims
from runoff.models.triangle_methods.chain_ladder import by_pattern
from runoff.models.triangle_methods.factors import fit_pattern
from runoff.models.triangle_methods.history import History, ratio
from runoff.models.triangle_methods.projection import Projection

SAME_COUNT = 1e-9
"""Numbers of claims that differ by less are the same, but for rounding."""
FEW_CLAIMS = 10
"""An average case reserve of fewer open claims is mostly chance."""
MUCH_RESTATED = 0.25
"""It gets a warning where such averages set more than this share of the restated case reserves."""


def fit_paid(data: LineData, config: Config) -> Fit:
    return fit_method(settlement_adjusted, data, config, measure="paid")


def fit_incurred(data: LineData, config: Config) -> Fit:
    return fit_method(adequacy_adjusted, data, config, measure="incurred")


def settlement_adjusted(paid: History) -> Projection:
    """What each origin would have paid by each age, had it closed the share of its claims that the latest did."""
    require(paid, "reported_count", "closed_count")
    claims, closed = ultimate_claims(paid), paid.of("closed_count").cumulative
    if not np.nan_to_num(closed).any():
        raise Unsuitable("no claim has been closed")
    disposal_rates = ratio(closed, claims[:, None], otherwise=np.nan)
    latest_rates = disposal_rates[_newest_origins(~np.isnan(disposal_rates)), np.arange(paid.grid.n_ages)]

    restated = paid.cumulative.copy()
    for origin, is_known in enumerate(~np.isnan(disposal_rates + paid.cumulative)):
        restated[origin, is_known] = _paid_at(
            wanted=claims[origin] * latest_rates[is_known],
            closed=closed[origin, is_known],
            paid=paid.cumulative[origin, is_known],
        )
    note = "Past payments are restated to the share of claims that the latest diagonal had closed at each age."
    return _from_restated(paid, restated, note, disposal_rate=disposal_rates)


def adequacy_adjusted(incurred: History) -> Projection:
    """What incurred would have been, had each open claim held the latest average reserve at its own day's prices."""
    require(incurred, "reported_count", "closed_count")
    grid, paid = incurred.grid, incurred.of("paid").cumulative
    open_claims = incurred.of("reported_count").cumulative - incurred.of("closed_count").cumulative
    if (negative := open_claims < 0).any():
        raise Unsuitable(f"more claims are closed than reported: {incurred.name_cells(negative)}")
    given = incurred.settings.severity_trend
    trend = _paid_severity_trend(incurred) if given is None else given

    average_case = ratio(incurred.cumulative - paid, open_claims, otherwise=np.nan)
    newest = _newest_origins(~np.isnan(average_case))
    years_earlier = (grid.origin_starts[newest] - grid.origin_starts[:, None]) / 12
    restated_average = average_case[newest, np.arange(grid.n_ages)] / (1 + trend) ** years_earlier
    restated = np.where(np.isnan(average_case), incurred.cumulative, paid + restated_average * open_claims)
    source = "the trend in payments per closed claim" if given is None else "as given"
    note = f"Past case reserves are restated from the latest averages at {trend:.1%} a year, {source}."
    projection = _from_restated(incurred, restated, note, average_case_reserve=average_case)

    is_thin = open_claims[newest, np.arange(grid.n_ages)] < FEW_CLAIMS
    moved = np.nansum(np.abs(restated - paid) * (years_earlier > 0), axis=0)
    if moved[is_thin].sum() <= MUCH_RESTATED * moved.sum():
        return projection
    thin = (
        f"The latest average case reserve rests on under {FEW_CLAIMS} open claims at "
        f"{incurred.name_ages(is_thin & (moved > 0))}, so the restatement is unreliable."
    )
    return replace(projection, warnings=(*projection.warnings, thin))


def _newest_origins(is_known: Bools) -> Ints:
    """By age: the newest origin with a figure."""
    return np.asarray(len(is_known) - 1 - np.argmax(is_known[::-1], axis=0))


def _paid_at(wanted: Floats, closed: Floats, paid: Floats) -> Floats:
    """By age, for one origin: what it had paid when `wanted` claims were closed.

    Between two ages, paid is exponential in the number closed, or linear where it is not positive at both. Before the
    first age the first such curve goes on. Past the latest age nothing is known, so the latest amount stands.
    """
    restated = paid.copy()
    # Reopened claims can lower the count, which would give one number two amounts.
    most_closed = np.maximum.accumulate(closed)
    starts = np.flatnonzero(np.diff(most_closed) > 0)
    if not len(starts):
        return restated
    for age in np.flatnonzero(np.abs(wanted - closed) > SAME_COUNT):
        if wanted[age] > most_closed[-1] + SAME_COUNT:
            restated[age] = paid[-1]
            continue
        # Where no claim closed for a while, take the nearer end of that stretch.
        nudged = wanted[age] - np.sign(wanted[age] - closed[age]) * SAME_COUNT
        start = starts[min(np.searchsorted(most_closed[starts + 1], nudged), len(starts) - 1)]
        way = (wanted[age] - most_closed[start]) / (most_closed[start + 1] - most_closed[start])
        before, after = paid[start], paid[start + 1]
        if before > 0 and after > 0 and (way >= 0 or after >= before):
            restated[age] = before * (after / before) ** way
        else:
            restated[age] = before + (after - before) * max(way, 0.0)
    return restated


def _paid_severity_trend(history: History) -> float:
    """The yearly growth of a period's payments per claim closed in it, comparing origins at the same age.

    It is the slope of a regression of their logarithm on the origin, with a level for each age and the number closed
    as the weight.
    """
    payments, closings = history.of("paid").incremental, history.of("closed_count").incremental
    is_usable = (payments > 0) & (closings > 0)
    weights = np.where(is_usable, closings, 0.0)
    log_severity = np.log(np.where(is_usable, ratio(payments, closings), 1.0))
    years = (history.grid.origin_starts[:, None] - history.grid.first_month) / 12
    centred = years - ratio((weights * years).sum(axis=0), weights.sum(axis=0))
    if not (is_usable.sum(axis=0) > 1).any():
        raise Unsuitable("too few claims have closed to show a trend in their size. Give [triangle] severity_trend")
    return float(np.expm1((weights * centred * log_severity).sum() / (weights * centred**2).sum()))


def _from_restated(history: History, restated: Floats, note: str, **diagnostics: Floats) -> Projection:
    # Factors that were chosen for the actual triangle would undo the restatement.
    history = history.overruling(factors=())
    projection = by_pattern(history, fit_pattern(replace(history, cumulative=restated)))
    origin, age = np.nonzero(~np.isnan(history.cumulative))
    figures = {"actual": history.cumulative, "restated": restated, **diagnostics}
    cells = {
        "origin": pl.Series(history.grid.origins).gather(origin),
        "age_months": history.grid.age_months[age],
        **{name: values[origin, age] for name, values in figures.items()},
    }
    tables = {**projection.tables, "restated": pl.DataFrame(cells, nan_to_null=True)}
    return replace(projection, tables=tables, notes=(note, *projection.notes))
