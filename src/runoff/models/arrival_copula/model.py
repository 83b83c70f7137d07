"""Exponential gaps and exponential delays, joined by a Clayton copula (the paper's equations 8 to 10)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from runoff.arrays import Floats
from runoff.config import Config
from runoff.config.published_models import ArrivalCopulaSettings
from runoff.models.arrival_copula.gaps import IntegratedGaps, ObservedGaps, check_gaps, clustering
from runoff.models.arrivals.checks import Estimates
from runoff.models.arrivals.delays import SteadyDelay, typical_days
from runoff.models.arrivals.reports import FEWEST_CLAIMS, MONTH_DAYS, Reports, evenly_thinned
from runoff.models.arrivals.stage import Reporting, choose_delay
from runoff.models.arrivals.unreported import Totals, into_periods, shares_of
from runoff.models.interface import Exact, Fit, LineData, Margins, Scenarios
from runoff.stats.copulas import FAMILIES, Copula, Independence

MOST_INTEGRATED = 500
"""The paper's integral is for small samples: with more claims it says next to nothing on each one's gap."""
MOST_CLAIMS = 50_000
"""More would slow the fit, and one parameter does not need them."""
CROWDED = 3
"""With more accidents to a date than this, their gaps are mostly unknown."""
THETA_TOLERANCE = 1e-3


@dataclass(frozen=True)
class CountDraw:
    totals: Totals
    chances: Floats
    """By origin: of the period of report."""

    def __call__(self, rng: np.random.Generator, numbers: range) -> Scenarios:
        return Scenarios(counts=rng.multinomial(self.totals.draw(rng, len(numbers)), self.chances).astype(np.float64))


def fit(data: LineData, config: Config) -> Margins:
    book = data.require_book()
    reports = Reports.of(book.claims, book)
    choice = choose_delay(reports, [SteadyDelay.near("exponential", typical_days(reports))])
    return Margins(partial(_join, Reporting.of(data.grid, reports, choice), config.arrival_copula))


def _join(reporting: Reporting, settings: ArrivalCopulaSettings) -> Fit:
    copula, notes, fallbacks = _copula(reporting, settings)
    unreported = reporting.unreported.clustered(clustering(copula, reporting.unreported.unreported_share))
    cells = into_periods(unreported.by_month(), unreported.grid, unreported.n_periods())
    estimates = [
        Estimates(
            "gap between accidents", "exponential", {"latest_rate_per_day": float(reporting.rates[0] / MONTH_DAYS)}
        ),
        Estimates("gap and delay", "clayton", {"theta": copula.parameters.get("theta", 0.0), "tau": copula.tau}),
    ]
    tables, warnings = reporting.findings(
        settings.significance, checks=[check_gaps(reporting)], choices={}, estimates=estimates
    )
    return Fit(
        components=(),
        n_periods=cells.shape[1],
        draw=CountDraw(unreported.totals(), shares_of(cells)),
        exact=Exact(counts=cells),
        tables=tables,
        notes=(reporting.pooling.note(), *notes),
        warnings=(*warnings, *fallbacks),
    )


def _copula(reporting: Reporting, settings: ArrivalCopulaSettings) -> tuple[Copula, list[str], list[str]]:
    """With notes and warnings. Where accidents are still unreported, a gap in the data is the sum of several."""
    reports = reporting.reports
    claims = np.flatnonzero(reporting.mature & (reports.limit < reports.limit.max()))
    if len(claims) < FEWEST_CLAIMS:
        return Independence(), [], ["Too few accidents are old enough to show their gaps: the copula is left out."]
    notes, warnings = [], []
    gaps: ObservedGaps | IntegratedGaps
    if settings.likelihood == "integral" and len(claims) <= MOST_INTEGRATED:
        gaps = IntegratedGaps.of(reporting, claims)
    else:
        order = claims[np.lexsort((reports.upper[claims], reports.limit[claims]))]
        gaps = ObservedGaps.of(reporting, evenly_thinned(order, MOST_CLAIMS))
        if settings.likelihood == "integral":
            warnings.append(f"The integral likelihood takes up to {MOST_INTEGRATED} claims: the closed form is used.")
    if len(claims) > CROWDED * len(np.unique(reports.limit[claims])):
        notes.append(f"Most accidents share their {reports.unit} with others, so the dates say little of the copula.")
    return FAMILIES["clayton"].best(gaps.log_likelihood, tolerance=THETA_TOLERANCE), notes, warnings
