"""Monthly intensities, delay probabilities, settlement probabilities and a mean size.

The expected payment l months after a report j months after accident month i is lambda_i p_j q_l mu_l (the paper's
section 2, with a mean size for each l).
"""

import numpy as np
import polars as pl
from scipy import special

from runoff.arrays import Floats
from runoff.config import Config
from runoff.models.arrivals.checks import Estimates
from runoff.models.arrivals.costs import Costs
from runoff.models.arrivals.rates import Pooling
from runoff.models.arrivals.reports import Reports
from runoff.models.arrivals.single_payment import SinglePayments
from runoff.models.arrivals.stage import Reporting, choose_delay
from runoff.models.arrivals.unreported import BAND_EDGES, into_periods, month_shares
from runoff.models.delay_mixture.mixture import by_em
from runoff.models.interface import Exact, Fit, LineData
from runoff.stats.numerics import ratio

COMPONENTS = (1, 2, 3)
"""The numbers of gamma laws that are tried. The paper has two."""
POLISHING_STEPS = 12
"""EM crawls near the top, so Newton's method finishes the climb, and gives the standard errors."""
POOL_SIZE = 4096
"""The equally likely sizes that stand for the gamma law."""
LEAST_VARIANCE = 1e-6


def fit(data: LineData, config: Config) -> Fit:
    book, settings = data.require_book(), config.delay_mixture
    reports = Reports.of(book.claims, book, monthly=True).in_whole_ticks()
    tried = [settings.components] if settings.components else COMPONENTS
    starts = [by_em(reports, components) for components in tried]
    choice = choose_delay(reports, starts, criterion="bic", steps=POLISHING_STEPS)
    pool = Pooling.by_credibility if settings.pool_months else lambda counts, _: Pooling.each_month(counts)
    reporting = Reporting.of(data.grid, reports, choice, pool)
    unreported, costs = reporting.unreported, Costs.of(book, reporting, settings.size_trend)

    mean_sizes = ratio(costs.paid, costs.settled)
    draw = SinglePayments.of(
        unreported,
        costs,
        pool=_scatter(costs, mean_sizes),
        lag_chances=costs.settled[None],
        lag_factors=mean_sizes[None],
    )
    reported, prices = unreported.by_month(), draw.settlement.prices
    paid: Floats = np.zeros((len(reported), len(prices)))
    for lag, amount in enumerate(costs.paid):
        paid[:, lag : lag + unreported.n_months] += amount * reported
    paid, counts = (into_periods(each, data.grid, draw.n_periods) for each in (paid * prices, reported))
    exact = Exact(paid=paid[None], counts=counts)

    weights = sum(value for name, value in choice.law.estimates.items() if name.startswith("weight"))
    estimates = [
        Estimates("reporting delay", choice.law.name, {"mass_at_zero": 1 - weights}),
        Estimates("claim size", "mean", {"mean_size": float(costs.paid.sum()), **costs.trend.estimates}),
    ]
    tables, warnings = reporting.findings(settings.significance, checks=[], choices={}, estimates=estimates)
    tables["probabilities"] = _probabilities(reporting, costs, mean_sizes)
    notes = (f"The reporting delay is a {choice.law.name} mixture.", costs.trend.note())
    unpaid = "No claim that is closed or old has a payment or a case reserve, so the amounts are zero: use the counts."
    warnings += costs.warnings if costs.paid.any() else [unpaid]
    return Fit(
        components=("ibnr",),
        n_periods=draw.n_periods,
        draw=draw,
        exact=exact,
        tables=tables,
        notes=notes,
        warnings=tuple(warnings),
    )


def _scatter(costs: Costs, mean_sizes: Floats) -> Floats:
    """Multiples of the mean size. The paper gives a size only a mean and a variance, so they are gamma with that."""
    square_of_means = (costs.settled * mean_sizes**2).sum()
    variance = (
        max(np.average(costs.size**2, weights=costs.weight) / square_of_means - 1, LEAST_VARIANCE)
        if square_of_means
        else 1.0
    )
    # The mean of each of many equally likely slices, which keeps the overall mean at 1 whatever the tail.
    edges = special.gammaincinv(1 / variance, np.linspace(0, 1, POOL_SIZE + 1))
    multiples = POOL_SIZE * np.diff(special.gammainc(1 / variance + 1, edges))
    return np.broadcast_to(multiples[:, None], (len(BAND_EDGES) - 1, POOL_SIZE, 1))


def _probabilities(reporting: Reporting, costs: Costs, mean_sizes: Floats) -> pl.DataFrame:
    """The paper's Table 1, by months of delay: p_j of its equation 2, q_l and mu_l."""
    reported = np.diff(month_shares(reporting.reports, reporting.law), prepend=0)
    size = max(len(reported), len(mean_sizes))
    columns = {"reporting_probability": reported, "settlement_probability": costs.settled, "mean_size": mean_sizes}
    padded = {name: np.pad(values, (0, size - len(values))) for name, values in columns.items()}
    return pl.DataFrame({"months": np.arange(size), **padded})
