"""Fits the parts of the granular model, and simulates the payments of reported and unreported claims."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from runoff.config import Config
from runoff.models.arrivals.checks import Estimates
from runoff.models.arrivals.kernels import Arrivals, PastPayments, PaymentTimes, pay_reported, pay_unreported
from runoff.models.arrivals.reports import Reports
from runoff.models.arrivals.stage import Reporting
from runoff.models.arrivals.unreported import Totals, into_periods, unit_mean_error
from runoff.models.granular_copula.accidents import AccidentGaps, choose_weibull
from runoff.models.granular_copula.amounts import PaymentAmounts
from runoff.models.granular_copula.dependence import DelayAndNumber
from runoff.models.granular_copula.linked import link
from runoff.models.granular_copula.payments import PaymentProcess, PaymentRecord
from runoff.models.granular_copula.reported import Reported
from runoff.models.interface import CLAIM_COMPONENTS, Exact, Fit, LineData, Margins, Scenarios
from runoff.models.treaty import Layers, layers, no_layers


@dataclass(frozen=True)
class GranularDraw:
    totals: Totals
    arrivals: Arrivals
    payment_times: PaymentTimes
    reported: Reported
    amounts: PaymentAmounts
    past: PastPayments
    number_error: float
    """The relative standard error of the known claims' expected number of payments."""
    layers: Layers
    n_periods: int

    def __call__(self, rng: np.random.Generator, numbers: range) -> Scenarios:
        size, known, claim_rng = len(numbers), self.reported, np.random.default_rng(rng.integers(2**63))
        scales, totals = self.amounts.scales(rng, size, known.years_ahead), self.totals.draw(rng, size)
        counts, ibnr, ibnr_ceded = pay_unreported(
            rng, self.arrivals, totals, self.payment_times, self.past, scales, self.layers, self.n_periods
        )
        due = rng.poisson(known.expected * unit_mean_error(rng, self.number_error, size)[:, None, None])
        by_period = rng.multinomial(due, known.period_chances)
        paid, ceded = pay_reported(
            rng, claim_rng, by_period, known.band_chances, known.prices, self.past, scales, known.groups, self.layers
        )
        by_status_and_origin = paid.sum(axis=(0, 3))
        return Scenarios(
            paid=np.concatenate([ibnr[:, None], paid], axis=1),
            counts=counts,
            # Each claim has its expected share of its cell's amount, without the noise of drawing it.
            claim_totals=by_status_and_origin.ravel()[known.cell] * known.share,
            extras={"ceded": ceded + ibnr_ceded} if np.isfinite(self.layers.retention).any() else {},
        )


def fit(data: LineData, config: Config) -> Margins:
    book, settings = data.require_book(), config.granular_copula
    reports = Reports.of(book.claims, book)
    process = PaymentProcess.of(PaymentRecord.of(book), settings.decay)
    reporting = Reporting.of(data.grid, reports, choose_weibull(reports, settings.delay_drift, settings.significance))
    return Margins(partial(_join, data, config, reporting, AccidentGaps.of(reporting), process))


def _join(data: LineData, config: Config, reporting: Reporting, gaps: AccidentGaps, process: PaymentProcess) -> Fit:
    book, settings = data.require_book(), config.granular_copula
    dependence, unreported = DelayAndNumber.of(process, reporting.ranks), reporting.unreported
    amounts = PaymentAmounts.of(process.payments, settings)
    estimates = [*gaps.estimates, Estimates("payment amounts", "trend", amounts.trend.estimates)]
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
            estimates.append(Estimates(f"delay and the delay in {linked.line}", linked.name, named))
        else:
            notes.append("Too few claims share a policy with another line's to fit a copula between them.")

    unreported = unreported.clustered(gaps.clustering)
    n_periods = unreported.n_periods(process.n_lags - 1)
    draw = GranularDraw(
        totals=unreported.totals(),
        arrivals=Arrivals.of(unreported),
        payment_times=dependence.payment_times(process),
        reported=Reported.of(book, process, amounts, n_periods),
        amounts=amounts,
        past=amounts.to_resample(n_lags=process.n_lags, n_months=unreported.n_months + process.n_lags),
        number_error=process.error,
        layers=layers(config.treaty, data.line, data.grid) or no_layers(data.grid.n_origins),
        n_periods=n_periods,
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
    return Fit(
        components=CLAIM_COMPONENTS,
        n_periods=n_periods,
        draw=draw,
        exact=exact,
        tables=tables,
        notes=tuple(notes),
        warnings=(*warnings, *process.warnings),
    )
