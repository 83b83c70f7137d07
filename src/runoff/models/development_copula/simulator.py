"""From the fitted laws to the tables that the kernel draws from (section 2.5)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from runoff.arrays import Floats, Ints
from runoff.models.development_copula import kernel
from runoff.models.development_copula.dependence import Copula, FrankPair, PaymentDependence
from runoff.models.development_copula.history import ClaimHistories
from runoff.models.development_copula.settlement import SettlementLaws
from runoff.models.development_copula.sizes import PaymentSizes
from runoff.models.development_copula.timing import Timing
from runoff.models.interface import Scenarios
from runoff.models.treaty import Layers, no_layers
from runoff.stats.margins import EXTREME_SCORE

COMPONENTS = ("ibnr", "rbnp", "rbns")
LARGEST_VALUE = 1e20
"""Beyond any cap, and small enough that a product of every margin's is still a number."""
PAID_KNOTS = 1024
TRIAL_SCENARIOS = 20
THIN_LAYER = 1e-6
"""As a share of the cap."""


@dataclass(frozen=True)
class FittedLine:
    """All that was fitted to a line."""

    histories: ClaimHistories
    reports: Floats
    """Expected IBNR claims, by origin and period."""
    timing: Timing
    sizes: PaymentSizes
    dependence: PaymentDependence | SettlementLaws
    layers: Layers | None = None


@dataclass(frozen=True)
class Simulator:
    waits: kernel.WaitTables
    copula: kernel.CopulaTables
    settlement: kernel.SettlementTables
    limits: kernel.Limits
    claims: kernel.OpenClaims
    book_rows: Ints
    n_claims: int
    reports: Floats

    @classmethod
    def of(cls, line: FittedLine) -> "Simulator":
        histories, sizes, (n_origins, n_periods) = line.histories, line.sizes, line.reports.shape
        # Claims of one origin write to the same cells, which then stay in the processor's cache.
        order = np.argsort((2 * histories.origin + histories.is_rbnp)[histories.is_open], kind="stable")
        rows = np.flatnonzero(histories.is_open)[order]
        made = histories.made[rows]
        waits, wait_rows = _wait_tables(line.timing, made, -1 - histories.last_event[rows], n_periods)
        copula, location, distance = _copula_tables(line, order)
        return cls(
            waits=waits,
            copula=copula,
            settlement=_settlement_tables(line),
            limits=kernel.Limits(
                tail_from=len(line.timing.pays) if sizes.tail_factor is None else sizes.dimension,
                tail_factor=sizes.tail_factor or 1.0,
                cap=sizes.cap,
                layers=line.layers or no_layers(n_origins),
            ),
            claims=kernel.OpenClaims(
                component=np.where(histories.is_rbnp[rows], kernel.RBNP, kernel.RBNS),
                origin=histories.origin[rows],
                wait_row=wait_rows,
                made=made,
                paid=histories.paid[rows],
                location=np.ascontiguousarray(location),
                distance=distance,
            ),
            book_rows=rows,
            n_claims=len(histories.made),
            reports=line.reports,
        )

    def with_cap(self, cap: float) -> "Simulator":
        """It uses the same random numbers, so a difference is the cap's alone."""
        return replace(self, limits=self.limits._replace(cap=cap))

    def claims_at_cap(self) -> float:
        """How many claims reach the cap in a scenario. Each of them fills a thin layer just below it."""
        width = np.full(len(self.reports), THIN_LAYER * self.limits.cap)
        limits = self.limits._replace(layers=Layers(retention=self.limits.cap - width, limit=width))
        trial = replace(self, limits=limits)(np.random.default_rng(0), range(TRIAL_SCENARIOS))
        return float(trial.extras["ceded"].sum() / width[0] / TRIAL_SCENARIOS)

    def __call__(self, rng: np.random.Generator, scenarios: range) -> Scenarios:
        expected = self.reports.sum(axis=1)
        numbers = rng.poisson(expected, (len(scenarios), len(expected)))
        reports = rng.multinomial(numbers, self.reports / expected.clip(1e-300)[:, None])
        has_treaty = np.isfinite(self.limits.layers.retention).any()
        paid = np.zeros((len(scenarios), len(COMPONENTS), *self.reports.shape))
        ceded = np.zeros(reports.shape if has_treaty else (0, 0, 0))
        totals = np.zeros(self.n_claims)
        totals[self.book_rows] = kernel.simulate(
            rng, self.waits, self.copula, self.settlement, self.limits, self.claims, reports, paid, ceded
        )
        extras = {"ceded": ceded} if has_treaty else {}
        return Scenarios(paid=paid, counts=reports.astype(float), claim_totals=totals, extras=extras)


def wait_cdf(timing: Timing, made: Ints, at_least: Ints, n_periods: int) -> Floats:
    """The law of what is left of waits known to last `at_least` periods. Those past the last period end in it."""
    left = at_least[:, None] - 1 + np.arange(n_periods)
    longer = np.where(made[:, None] == 0, timing.first_delay.sf(left), timing.gap.sf(left))
    return np.column_stack([1 - longer[:, 1:] / longer[:, :1].clip(1e-300), np.ones(len(made))])


def _wait_tables(timing: Timing, made: Ints, waited: Ints, n_periods: int) -> tuple[kernel.WaitTables, Ints]:
    """The tables, and the row of each open claim."""
    width = int(waited.max(initial=0)) + 1
    states, index = np.unique(made * width + waited, return_inverse=True)
    made, waited = np.divmod(states, width)
    fresh = np.arange(len(timing.pays))
    chance = np.concatenate([timing.pays, timing.chance_of_paying(made, waited), [1.0]])
    # A first payment could have come in the period of the report. A later one could not share its predecessor's.
    at_least = np.concatenate([0 * fresh, waited + (made == 0), [0]])
    waits = wait_cdf(timing, np.concatenate([fresh, made, [1]]), at_least, n_periods)
    cdf = np.column_stack([chance[:, None] * waits, np.ones(len(chance))])
    guide = np.array([row.searchsorted(np.arange(kernel.GUIDES) / kernel.GUIDES, "right") for row in cdf])
    return kernel.WaitTables(cdf=cdf, guide=guide), len(fresh) + index


def _copula_tables(line: FittedLine, order: Ints) -> tuple[kernel.CopulaTables, Floats, Floats]:
    """Also the `location` and `distance` of the open claims, in this order."""
    no_distance = np.zeros(len(order))
    if isinstance(line.dependence, SettlementLaws):
        unused = kernel.CopulaTables(margins=np.zeros((0, 0)), cholesky=np.eye(0), degrees=np.inf, frank=0.0)
        return unused, np.zeros((len(order), 0)), no_distance
    copula, shown = line.dependence.copula, line.dependence.open_claims[order]
    margins = _margin_tables(line.sizes, copula)
    if isinstance(copula, FrankPair):
        # Zero would read as an elliptical copula.
        theta = copula.theta or 1e-6
        return kernel.CopulaTables(margins=margins, cholesky=np.eye(2), degrees=np.inf, frank=theta), shown, no_distance
    innovations = copula.innovations(shown)
    # By claim c, payment j and earlier payment k.
    location = np.einsum("ck,jk->cj", innovations, copula.cholesky)
    tables = kernel.CopulaTables(margins=margins, cholesky=copula.cholesky, degrees=copula.degrees, frank=0.0)
    return tables, location, (innovations**2).sum(axis=1)


def _settlement_tables(line: FittedLine) -> kernel.SettlementTables:
    if not isinstance(line.dependence, SettlementLaws):
        empty = np.zeros((0, 0, 0))
        return kernel.SettlementTables(
            margins=empty, correlations=np.eye(0), paid_scores=empty, least_log_paid=0.0, log_paid_step=1.0
        )
    seen, laws = np.log(line.histories.payments.paid_to_date), line.dependence.laws
    log_paid, step = np.linspace(seen.min() - 1, seen.max() + 1, PAID_KNOTS, retstep=True)
    return kernel.SettlementTables(
        margins=np.array([[law.from_score(_knot_scores()) for law in pair] for pair in laws]),
        correlations=np.array([[law.correlation for law in pair] for pair in laws]),
        paid_scores=np.array([[law.paid_score(np.exp(log_paid)) for law in pair] for pair in laws]),
        least_log_paid=float(log_paid[0]),
        log_paid_step=float(step),
    )


def _knot_scores() -> Floats:
    # One knot more than the range needs, for a score so large that it rounds to the very end.
    squeezed = (2 * np.arange(kernel.KNOTS + 2) / kernel.KNOTS - 1).clip(-1 + 1e-9, 1 - 1e-9)
    return np.asarray(kernel.SQUEEZE * squeezed / (1 - np.abs(squeezed)))


def _margin_tables(sizes: PaymentSizes, copula: Copula) -> Floats:
    scores = _knot_scores()
    if isinstance(copula, FrankPair):
        scores = np.copysign(special.ndtri(special.expit(-np.abs(scores))), scores)
    elif copula.degrees < np.inf:
        scores = np.copysign(special.ndtri(special.stdtr(copula.degrees, -np.abs(scores))), scores)
    values = np.array([margin.from_score(scores.clip(-EXTREME_SCORE, EXTREME_SCORE)) for margin in sizes.margins])
    # Normal and Gumbel margins reach below zero, where neither a first payment nor a factor can be.
    return np.asarray(values.clip(0, LARGEST_VALUE))
