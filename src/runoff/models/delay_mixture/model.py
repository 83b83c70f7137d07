"""Monthly intensities, delay probabilities, settlement probabilities and a mean size."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy import special

from runoff.arrays import Floats
from runoff.config import Config
from runoff.models.arrivals.costs import Costs
from runoff.models.arrivals.rates import Pooling
from runoff.models.arrivals.reports import Reports
from runoff.models.arrivals.single_payment import SinglePayments
from runoff.models.arrivals.stage import Reporting, choose_delay
from runoff.models.arrivals.unreported import BAND_EDGES, into_periods, month_shares
from runoff.models.delay_mixture.mixture import by_em
from runoff.models.interface import Exact, Fit, LineData

COMPONENTS = (1, 2, 3)
POLISHING_STEPS = 12
POOL_SIZE = 4096


def fit(data: LineData, config: Config) -> Fit:
    book, settings = data.require_book(), config.delay_mixture
    reports = Reports.of(book.claims, book, monthly=True).in_whole_ticks()
    starts = [
        by_em(reports, components) for components in ([settings.components] if settings.components else COMPONENTS)
    ]
    # EM crawls near the top, so Newton's method finishes the climb, and gives the standard errors.
    choice = choose_delay(reports, starts, "bic", POLISHING_STEPS)
    pool = Pooling.by_credibility if settings.pool_months else lambda counts, _: Pooling.each_month(counts)
    reporting = Reporting.of(data.grid, reports, choice, pool)
    unreported, costs = reporting.unreported, Costs.of(book, reporting, settings.size_trend)

    by_lag = np.divide(costs.paid, costs.settled, out=np.zeros_like(costs.paid), where=costs.settled > 0)
    draw = SinglePayments.of(unreported, costs, _scatter(costs, by_lag), costs.settled[None], by_lag[None])
    reported = unreported.by_month()
    paid: Floats = np.zeros((len(reported), len(draw.prices)))
    for lag, amount in enumerate(costs.paid):
        paid[:, lag : lag + unreported.n_months] += amount * reported
    paid, counts = (into_periods(each, data.grid, draw.n_periods) for each in (paid * draw.prices, reported))
    exact = Exact(paid[None], counts)

    weights = sum(value for name, value in choice.law.estimates.items() if name.startswith("weight"))
    estimates = [
        ("reporting delay", choice.law.name, {"mass_at_zero": 1 - weights}),
        ("claim size", "mean", {"mean_size": float(costs.paid.sum()), **costs.trend.estimates}),
    ]
    tables, warnings = reporting.findings(settings.significance, [], {}, estimates)
    tables["probabilities"] = _probabilities(reporting, costs, by_lag)
    notes = (f"The reporting delay is a {choice.law.name} mixture.", costs.trend.note())
    whole = Fit(("ibnr",), draw.n_periods, draw, exact, tables, notes, (*warnings, *costs.warnings))
    if costs.paid.any():
        return whole
    unpaid = "No claim that is closed or old has a payment or a case reserve, so the amounts are zero: use the counts."
    return replace(whole, warnings=(*warnings, unpaid))


def _scatter(costs: Costs, by_lag: Floats) -> Floats:
    """Multiples of the mean size. The paper gives a size only a mean and a variance, so they are gamma with that."""
    between = (costs.settled * by_lag**2).sum()
    variance = max(np.average(costs.size**2, weights=costs.weight) / between - 1, 1e-6) if between else 1.0
    # The mean of each of many equally likely slices, which keeps the overall mean at 1 whatever the tail.
    edges = special.gammaincinv(1 / variance, np.linspace(0, 1, POOL_SIZE + 1))
    multiples = POOL_SIZE * np.diff(special.gammainc(1 / variance + 1, edges))
    return np.broadcast_to(multiples[:, None], (len(BAND_EDGES) - 1, POOL_SIZE, 1))


def _probabilities(reporting: Reporting, costs: Costs, by_lag: Floats) -> pl.DataFrame:
    """The paper's Table 1, by months of delay."""
    reported = np.diff(month_shares(reporting.reports, reporting.law), prepend=0)
    size = max(len(reported), len(by_lag))
    columns = {"reporting_probability": reported, "settlement_probability": costs.settled, "mean_size": by_lag}
    padded = {name: np.pad(values, (0, size - len(values))) for name, values in columns.items()}
    return pl.DataFrame({"months": np.arange(size), **padded})
