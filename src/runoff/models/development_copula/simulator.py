"""From the fitted laws to the tables that the kernel draws from (section 2.5)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from runoff.arrays import Floats, Ints
from runoff.models.development_copula import kernel
from runoff.models.development_copula.dependence import Copula, Dependence, FrankPair
from runoff.models.development_copula.history import Histories
from runoff.models.development_copula.sizes import Sizes
from runoff.models.development_copula.timing import Timing
from runoff.models.interface import Scenarios
from runoff.models.treaty import Layers
from runoff.stats.margins import EXTREME_SCORE

COMPONENTS = ("ibnr", "rbnp", "rbns")
LARGEST_VALUE = 1e20
"""Beyond any cap, and small enough that a product of every margin's is still a number."""


@dataclass(frozen=True)
class Model:
    """All that was fitted to a line."""

    histories: Histories
    reports: Floats
    """Expected IBNR claims, by origin and period."""
    timing: Timing
    sizes: Sizes
    dependence: Dependence
    layers: Layers | None = None


@dataclass(frozen=True)
class Simulator:
    calendar: kernel.Calendar
    amounts: kernel.Amounts
    claims: kernel.OpenClaims
    book_rows: Ints
    n_claims: int
    reports: Floats

    @classmethod
    def of(cls, model: Model) -> "Simulator":
        histories, (n_origins, n_periods) = model.histories, model.reports.shape
        # Claims of one origin write to the same cells, which then stay in the processor's cache.
        order = np.argsort((2 * histories.origin + histories.is_rbnp)[histories.is_open], kind="stable")
        rows = np.flatnonzero(histories.is_open)[order]
        made = histories.made[rows]
        calendar, calendar_rows = _calendar(model.timing, made, -1 - histories.last_event[rows], n_periods)
        copula, shown = model.dependence.copula, model.dependence.open_claims[order]
        if isinstance(copula, FrankPair):
            cholesky: Floats = np.eye(2)
            degrees, frank, location, distance = np.inf, copula.theta or 1e-6, shown, np.zeros(len(rows))
        else:
            fixed = copula.innovations(shown)
            cholesky, degrees, frank = copula.cholesky, copula.degrees, 0.0
            location, distance = np.einsum("ck,jk->cj", fixed, copula.cholesky), (fixed**2).sum(axis=1)
        layers = model.layers or Layers(np.full(n_origins, np.inf), np.full(n_origins, np.inf))
        sizes = model.sizes
        amounts = kernel.Amounts(
            _margin_tables(sizes, copula),
            cholesky,
            degrees,
            frank,
            sizes.tail_factor,
            sizes.cap,
            layers.retention,
            layers.limit,
        )
        component = np.where(histories.is_rbnp[rows], kernel.RBNP, kernel.RBNS)
        past = (histories.paid[rows], np.ascontiguousarray(location), distance)
        claims = kernel.OpenClaims(component, histories.origin[rows], calendar_rows, made, *past)
        return cls(calendar, amounts, claims, rows, len(histories.made), model.reports)

    def with_cap(self, cap: float) -> "Simulator":
        """It uses the same random numbers, so a difference is the cap's alone."""
        return replace(self, amounts=self.amounts._replace(cap=cap))

    def __call__(self, rng: np.random.Generator, scenarios: range) -> Scenarios:
        expected = self.reports.sum(axis=1)
        numbers = rng.poisson(expected, (len(scenarios), len(expected)))
        reports = rng.multinomial(numbers, self.reports / expected.clip(1e-300)[:, None])
        has_treaty = np.isfinite(self.amounts.retention).any()
        paid = np.zeros((len(scenarios), len(COMPONENTS), *self.reports.shape))
        ceded = np.zeros(reports.shape if has_treaty else (0, 0, 0))
        totals = np.zeros(self.n_claims)
        totals[self.book_rows] = kernel.simulate(rng, self.calendar, self.amounts, self.claims, reports, paid, ceded)
        return Scenarios(paid, reports.astype(float), totals, {"ceded": ceded} if has_treaty else {})


def wait_cdf(timing: Timing, made: Ints, at_least: Ints, n_periods: int) -> Floats:
    """The law of what is left of waits known to last `at_least` periods. Those past the last period end in it."""
    left = at_least[:, None] - 1 + np.arange(n_periods)
    longer = np.where(made[:, None] == 0, timing.first_delay.sf(left), timing.gap.sf(left))
    return np.column_stack([1 - longer[:, 1:] / longer[:, :1].clip(1e-300), np.ones(len(made))])


def _calendar(timing: Timing, made: Ints, waited: Ints, n_periods: int) -> tuple[kernel.Calendar, Ints]:
    """The calendar, and the row of each open claim."""
    width = int(waited.max(initial=0)) + 1
    states, index = np.unique(made * width + waited, return_inverse=True)
    made, waited = np.divmod(states, width)
    fresh = np.arange(len(timing.pays))
    chance = np.concatenate([timing.pays, timing.chance_of_paying(made, waited)])
    # A first payment could have come in the period of the report. A later one could not share its predecessor's.
    at_least = np.concatenate([0 * fresh, waited + (made == 0)])
    waits = wait_cdf(timing, np.concatenate([fresh, made]), at_least, n_periods)
    cdf = np.column_stack([chance[:, None] * waits, np.ones(len(chance))])
    guide = np.array([row.searchsorted(np.arange(kernel.GUIDES) / kernel.GUIDES, "right") for row in cdf])
    return kernel.Calendar(cdf, guide), len(fresh) + index


def _margin_tables(sizes: Sizes, copula: Copula) -> Floats:
    # One knot more than the range needs, for a score so large that it rounds to the very end.
    squeezed = (2 * np.arange(kernel.KNOTS + 2) / kernel.KNOTS - 1).clip(-1 + 1e-9, 1 - 1e-9)
    scores = kernel.SQUEEZE * squeezed / (1 - np.abs(squeezed))
    if isinstance(copula, FrankPair):
        scores = np.copysign(special.ndtri(special.expit(-np.abs(scores))), scores)
    elif copula.degrees < np.inf:
        scores = np.copysign(special.ndtri(special.stdtr(copula.degrees, -np.abs(scores))), scores)
    values = np.array([margin.from_score(scores.clip(-EXTREME_SCORE, EXTREME_SCORE)) for margin in sizes.margins])
    # Normal and Gumbel margins reach below zero, where neither a first payment nor a factor can be.
    return np.asarray(values.clip(0, LARGEST_VALUE))
