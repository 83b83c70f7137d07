"""Fits the parts of the granular model, and simulates the payments of reported and unreported claims."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from runoff.arrays import Floats, Ints
from runoff.config import Config
from runoff.models.arrivals.kernels import Arrivals, Cover, Sizes, pay_reported, pay_unreported
from runoff.models.arrivals.reports import Reports
from runoff.models.arrivals.stage import Reporting
from runoff.models.arrivals.unreported import Totals, into_periods, unit_mean_error
from runoff.models.granular_copula.accidents import Gaps, choose_weibull
from runoff.models.granular_copula.amounts import Amounts
from runoff.models.granular_copula.dependence import Dependence
from runoff.models.granular_copula.linked import link
from runoff.models.granular_copula.payments import Payments, Process
from runoff.models.granular_copula.reported import Reported
from runoff.models.interface import CLAIM_COMPONENTS, Exact, Fit, LineData, Margins, Scenarios
from runoff.models.treaty import layers


@dataclass(frozen=True)
class Future:
    totals: Totals
    arrivals: Arrivals
    numbers: Floats
    lags: Floats
    window_starts: Ints
    reported: Reported
    amounts: Amounts
    sizes: Sizes
    number_error: float
    cover: Cover
    n_periods: int

    def __call__(self, rng: np.random.Generator, numbers: range) -> Scenarios:
        size, claim_rng = len(numbers), np.random.default_rng(rng.integers(2**63))
        known = self.reported
        scales, totals = self.amounts.scales(rng, size, known.years_ahead), self.totals.draw(rng, size)
        process = (self.numbers, self.lags, self.window_starts)
        counts, ibnr, ibnr_ceded = pay_unreported(
            rng, self.arrivals, totals, *process, self.sizes, scales, self.cover, self.n_periods
        )
        due = rng.poisson(known.expected * unit_mean_error(rng, self.number_error, size)[:, None, None])
        by_period = rng.multinomial(due, known.chances)
        paid, ceded = pay_reported(
            rng, claim_rng, by_period, known.splits, known.prices, self.sizes, scales, known.claims, self.cover
        )
        return Scenarios(
            np.concatenate([ibnr[:, None], paid], axis=1),
            counts,
            # Each claim has its expected share of its cell's amount, without the noise of drawing it.
            paid.sum(axis=(0, 3)).ravel()[known.cell] * known.share,
            {"ceded": ceded + ibnr_ceded} if np.isfinite(self.cover.retention).any() else {},
        )


def fit(data: LineData, config: Config) -> Margins:
    book, settings = data.require_book(), config.granular_copula
    reports = Reports.of(book.claims, book)
    process = Process.of(Payments.of(book), settings.decay)
    reporting = Reporting.of(data.grid, reports, choose_weibull(reports, settings.delay_drift, settings.significance))
    return Margins(partial(_join, data, config, reporting, Gaps.of(reporting), process))


def _join(data: LineData, config: Config, reporting: Reporting, gaps: Gaps, process: Process) -> Fit:
    book, settings = data.require_book(), config.granular_copula
    dependence, unreported = Dependence.of(process, reporting.shares[:2]), reporting.unreported
    amounts = Amounts.of(process.payments, settings)
    estimates = [*gaps.estimates, ("payment amounts", "trend", amounts.trend.estimates)]
    notes = [
        f"The reporting delay is {reporting.law.name}, and the rate of payments has {process.choice.law.name}.",
        reporting.pooling.note(),
        dependence.note(),
        amounts.trend.note(),
    ]
    if settings.link_lines and data.linked_claims is not None:
        if linked := link(book, data.linked_claims, reporting):
            notes.append(linked.note(unreported))
            unreported = linked.unreported
            named = linked.copula.parameters | {"tau": linked.copula.tau}
            estimates.append((f"delay and the delay in {linked.line}", linked.name, named))
        else:
            notes.append("Too few claims share a policy with another line's to fit a copula between them.")

    unreported = unreported.clustered(gaps.clustering)
    n_periods = unreported.n_periods(process.n_lags - 1)
    treaty, no_cover = layers(config.treaty, data.line, data.grid), np.full(data.grid.n_origins, np.inf)
    future = Future(
        unreported.totals(),
        Arrivals.of(unreported),
        dependence.numbers(process),
        process.before[1:],
        dependence.starts,
        Reported.of(book, process, amounts, n_periods),
        amounts,
        amounts.sizes(process.n_lags, unreported.n_months + process.n_lags),
        process.error,
        Cover(treaty.retention, treaty.limit) if treaty else Cover(no_cover, no_cover),
        n_periods,
    )
    choices = {**gaps.choices, "rate of payments": process.choice}
    checks = gaps.checks + process.checks() + amounts.checks
    tables, warnings = reporting.findings(settings.significance, checks, choices, estimates)
    tables |= {
        "accident_months": unreported.month_table(reporting.pooling),
        "copulas": dependence.table(),
        "amounts_by_age": amounts.table(),
    }
    exact = Exact(counts=into_periods(unreported.by_month(), data.grid, n_periods))
    return Fit(CLAIM_COMPONENTS, n_periods, future, exact, tables, tuple(notes), (*warnings, *process.warnings))
