"""Margins for delay, size and expense, then their copula, then the IBNR claims that follow."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.config import Config
from runoff.config.published_models import ExpenseCopulaSettings
from runoff.errors import Unsuitable
from runoff.ledger.book import Book
from runoff.models.arrivals.checks import Check, Estimates, check_delay
from runoff.models.arrivals.costs import Costs
from runoff.models.arrivals.delays import DelayLaw, DelayTerms, SteadyDelay, typical_days
from runoff.models.arrivals.reports import MONTH_DAYS, Reports
from runoff.models.arrivals.single_payment import SinglePayments
from runoff.models.arrivals.stage import Reporting, choose_delay
from runoff.models.arrivals.unreported import BAND_EDGES, into_periods, shares_of
from runoff.models.expense_copula.amounts import Amount, capped_quantile
from runoff.models.expense_copula.daily import DailyClaims, reserves_by_daily_claims
from runoff.models.expense_copula.joining import best, compare, copula_table
from runoff.models.interface import Exact, Fit, LineData, Margins
from runoff.stats.copulas import Copula
from runoff.stats.copulas.boxes import lattice
from runoff.stats.likelihood import Choice

POOL_SIZE = 8192
"""The equally likely claims that stand for each band of delay."""
LONGEST_DAYS = 36_525
"""The table of means shows delays up to a century."""
MUCH_RECOVERED = 0.01
"""Net recoveries above this share of the other claims' cost get a warning."""


def fit(data: LineData, config: Config) -> Margins:
    book, settings = data.require_book(), config.expense_copula
    reports = Reports.of(book.claims, book)
    reporting = Reporting.of(data.grid, reports, _delay(book, reports, settings))
    costs = Costs.of(book, reporting, settings.size_trend)
    amounts = [Amount.of("claim size", costs.size, costs.weight, settings.margins, settings.claim_cap)]
    fallbacks = []
    recovered, spent = ((costs.weight * (sign * costs.size).clip(0)).sum() for sign in (-1, 1))
    if recovered > MUCH_RECOVERED * spent:
        fallbacks.append(
            f"Claims that end in a net recovery count as zero. They return {recovered / spent:.0%} of the rest."
        )
    if book.has_expenses:
        try:
            amounts.append(Amount.of("claim expense", costs.expense, costs.weight, settings.margins, cap=None))
        except Unsuitable as reason:
            fallbacks.append(f"Expenses are left out: {reason}.")
    return Margins(partial(_join, reporting, costs, amounts, settings, fallbacks))


def _delay(book: Book, reports: Reports, settings: ExpenseCopulaSettings) -> Choice[DelayLaw]:
    """By AIC. If the data rejects even that law, by the fit to delays in months.

    Likelihood by the day is decided by the first few days, and can choose a tail that multiplies the IBNR count.
    """
    choice = choose_delay(reports, [SteadyDelay.near(family, typical_days(reports)) for family in settings.margins])
    if reports.unit == "month" or not check_delay(reports, choice.law).rejects(settings.significance):
        return choice
    monthly = DelayTerms.of(Reports.of(book.claims, book, monthly=True), drifts=False)
    return replace(choice, fits=tuple(sorted(choice.fits, key=lambda fit: -round(monthly.log_likelihood(fit.law), 3))))


def _join(
    reporting: Reporting, costs: Costs, amounts: list[Amount], settings: ExpenseCopulaSettings, fallbacks: list[str]
) -> Fit:
    delay = reporting.ranks.where(costs.claim)
    # By variable and claim: the ranks between which each value lies.
    low, high = np.array([(delay.lower, delay.upper), *(each.ranks() for each in amounts)]).swapaxes(0, 1)
    candidates = compare(low, high, costs.weight, settings.copulas)
    chosen, daily = best(candidates, settings.choose_by, settings.significance), DailyClaims.of(reporting)
    unreported, pool = reporting.unreported.clustered(daily.dispersion), _pool(chosen.copula, amounts)
    # The paper has no payment calendar. A claim is paid at once, at a lag drawn so as to follow the past cash pattern.
    chances = shares_of(np.array([costs.paid, costs.expensed])[: len(amounts)].clip(0))
    draw = SinglePayments.of(unreported, costs, pool=pool, lag_chances=chances, lag_factors=np.ones_like(chances))

    joined = "delay and size" if len(amounts) == 1 else "delay, size and expense"
    doubt = "Late claims may cost more or less than the model has them."
    checks = [*(each.check() for each in amounts), Check(f"copula of {joined}", chosen.name, [chosen.see], doubt)]
    estimates = [
        *(Estimates(each.subject, each.choice.law.name, each.estimates) for each in amounts),
        Estimates("claim size", "trend", costs.trend.estimates),
        Estimates(joined, chosen.name, chosen.copula.parameters),
        Estimates("claims a day", "normal", {"mean": daily.mean, "std": daily.std}),
    ]
    choices = {each.subject: each.choice for each in amounts}
    tables, warnings = reporting.findings(settings.significance, checks + daily.checks, choices, estimates)
    tables |= {
        "copulas": copula_table(candidates, chosen),
        "means_by_delay": _means_by_delay(reporting, pool),
        "reserves_by_daily_claims": reserves_by_daily_claims(_per_daily_claim(reporting, pool), daily.mean, daily.std),
    }
    laws = ", ".join(f"{each.choice.law.name} for the {each.subject}" for each in amounts)
    notes = (
        f"The laws are {reporting.law.name} for the delay, {laws}, and the {chosen.name} copula.",
        reporting.pooling.note(),
        costs.trend.note(),
    )
    exact = Exact(counts=into_periods(unreported.by_month(), unreported.grid, draw.n_periods))
    return Fit(
        components=("ibnr",),
        n_periods=draw.n_periods,
        draw=draw,
        exact=exact,
        tables=tables,
        notes=notes,
        warnings=(*warnings, *costs.warnings, *fallbacks),
    )


def _pool(copula: Copula, amounts: list[Amount]) -> Floats:
    """Evenly spread claims by band of delay, draw and kind of amount."""
    *levels, within_band = lattice(POOL_SIZE, len(amounts) + 1)
    ranks = [BAND_EDGES[:-1, None] + np.diff(BAND_EDGES)[:, None] * within_band]
    for level in levels:
        ranks.append(copula.conditional_quantile(level, *ranks))
    return np.stack([amount.quantile(rank) for amount, rank in zip(amounts, ranks[1:], strict=True)], axis=-1)


def _means_by_delay(reporting: Reporting, pool: Floats) -> pl.DataFrame:
    """The paper's Table 6, in bands of days."""
    assert isinstance(reporting.law, SteadyDelay)
    days = np.concatenate([[0], capped_quantile(reporting.law.margin, BAND_EDGES[1:-1], LONGEST_DAYS)])
    means = dict(zip(["mean_size", "mean_expense"], pool.mean(axis=1).T, strict=False))
    return pl.DataFrame({"from_days": days, "share_of_claims": np.diff(BAND_EDGES), **means})


def _per_daily_claim(reporting: Reporting, pool: Floats) -> float:
    """The unreported size and expense, at today's prices, if there had been one accident on every past day."""
    cost_by_band = pool.sum(axis=2).mean(axis=1) * np.diff(BAND_EDGES)
    cost_above = np.concatenate([cost_by_band[::-1].cumsum()[::-1], [0]])
    by_row = np.interp(1 - reporting.unreported.unreported_share, BAND_EDGES, cost_above)
    by_month_and_node = by_row.reshape(-1, len(reporting.reports.nodes))
    return float((by_month_and_node * reporting.reports.node_weights).sum() * MONTH_DAYS)
