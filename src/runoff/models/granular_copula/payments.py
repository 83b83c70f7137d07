"""The Poisson process of a claim's payments, whose rate decays with the time since its report."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl
from scipy import special, stats

from runoff.arrays import Floats, Ints
from runoff.errors import Unsuitable
from runoff.grid import month_number, month_of
from runoff.ledger.book import Book
from runoff.models.arrivals.checks import Check, check_law
from runoff.models.arrivals.delays import error_axes
from runoff.models.arrivals.reports import FEWEST_CLAIMS, NODE_WEIGHTS, NODES, interval_start, require_monthly
from runoff.stats.likelihood import Choice, Fitted, NoFit, choose, maximise, standard_errors
from runoff.stats.numerics import TINY

SHORTEST_HORIZON_MONTHS = 36
"""Polynomial decay need never end, so it is followed for twice as long as the data does, and at least this long."""
LONGEST_RUN_GAP_MONTHS = 6
"""Loss runs further apart merge too many payments for their number to mean anything."""
NEGLIGIBLE = 1e-5
"""Payments stop sooner where less than this share of them is left."""
STEPS_IN_ERROR = 100
"""The delta method moves each parameter by one such part of its standard error."""
NO_PAYMENTS = 1e-9
"""Keeps the logarithm of the expected number finite."""
MUCH_UNSEEN = 0.05
"""Above this share of a claim's payments past the oldest age seen, the decay gets a warning."""
STARTING_POWER = 2


@dataclass(frozen=True)
class PaymentRecord:
    """Every payment and refund so far. Lags and ages are calendar months since the report."""

    claim: Ints
    earliest_lag: Ints
    """The same as `lag`, except between loss runs."""
    lag: Ints
    amount: Floats
    ages: Ints
    """By claim, at the valuation date."""

    @classmethod
    def of(cls, book: Book) -> "PaymentRecord":
        rows = book.movements.group_by("claim", "date", maintain_order=True).agg(pl.col("paid").sum())
        rows = rows.filter(pl.col("paid") != 0)
        if len(rows) < FEWEST_CLAIMS:
            raise Unsuitable(f"it needs at least {FEWEST_CLAIMS} payments, and there are {len(rows)}")
        if not book.loss_runs:
            require_monthly(rows["date"], "payment")
        elif np.median(np.diff([month_number(run) for run in book.loss_runs])) > LONGEST_RUN_GAP_MONTHS:
            raise Unsuitable(f"it counts payments, and loss runs over {LONGEST_RUN_GAP_MONTHS} months apart merge them")
        known = book.claims.select(month_of(pl.col("known_date"))).to_series().to_numpy()
        claim = rows["claim"].to_numpy().astype(np.int64)
        months = rows.select(
            earliest=month_of(pl.lit(interval_start(rows["date"], book.loss_runs))).fill_null(0),
            latest=month_of(pl.col("date")),
        )
        earliest, lag = ((column.to_numpy() - known[claim]).clip(0) for column in months)
        amount, ages = rows["paid"].cast(pl.Float64).to_numpy(), book.grid.as_of_month - known
        return cls(claim=claim, earliest_lag=earliest, lag=lag, amount=amount, ages=ages)

    @property
    def counts(self) -> Ints:
        return np.bincount(self.claim, minlength=len(self.ages))


@dataclass(frozen=True)
class Intensity:
    """Payments a month, t months after the report: `rate` times exp(-t / scale), or times (1 + t / scale)^-power."""

    point: Floats
    """The logs of the rate, the scale and, for polynomial decay, the power."""
    error_axes: Iterable[Floats] = ()
    """Independent moves of one standard error in `point`."""

    @property
    def name(self) -> str:
        return "exponential decay" if len(self.point) == 2 else "polynomial decay"

    @property
    def estimates(self) -> dict[str, float]:
        return dict(zip(["monthly_rate", "scale_months", "power"], np.exp(self.point).tolist(), strict=False))

    def before(self, n_lags: int) -> Floats:
        """A claim's expected payments before each lag from 0 to `n_lags`, wherever in its month it was reported."""
        rate, scale, *power = np.exp(self.point)
        scaled = (np.arange(n_lags)[:, None] + NODES) / scale
        # The integral of the decay from 0, in units of the scale. `exprel` keeps it exact near a power of 1.
        area = np.log1p(scaled) * special.exprel((1 - power[0]) * np.log1p(scaled)) if power else -np.expm1(-scaled)
        return np.concatenate([[0], rate * scale * (area * NODE_WEIGHTS).sum(axis=1)])


@dataclass(frozen=True)
class PaymentProcess:
    payments: PaymentRecord
    choice: Choice[Intensity]
    before: Floats
    """`Intensity.before`, up to the lag at which payments are taken to stop."""
    error: float
    """The relative standard error of the expected number of future payments."""

    @classmethod
    def of(cls, payments: PaymentRecord, decay: str) -> "PaymentProcess":
        names = ["exponential", "polynomial"] if decay == "best" else [decay]
        try:
            choice = choose({f"{name} decay": partial(_fit, payments, name) for name in names})
        except NoFit as reason:
            raise Unsuitable(f"no rate of decay fits the payments: {reason}") from None
        before = choice.law.before(max(2 * (int(payments.ages.max()) + 1), SHORTEST_HORIZON_MONTHS))
        before = before[: (before < (1 - NEGLIGIBLE) * before[-1]).sum() + 1]
        process = cls(payments, choice, before, error=0.0)

        def future_payments(point: Floats) -> float:
            return float(replace(process, before=Intensity(point).before(process.n_lags)).remaining.sum()) + NO_PAYMENTS

        point, expected = choice.law.point, future_payments(choice.law.point)
        moves = [np.log(future_payments(point + axis / STEPS_IN_ERROR) / expected) for axis in choice.law.error_axes]
        return replace(process, error=min(STEPS_IN_ERROR * float(np.linalg.norm(moves)), 1))

    @property
    def n_lags(self) -> int:
        return len(self.before) - 1

    def through(self, lags: Ints) -> Floats:
        """Expected payments up to and including each lag."""
        return np.asarray(self.before[np.minimum(lags + 1, self.n_lags)])

    @property
    def remaining(self) -> Floats:
        """By claim."""
        return np.asarray(self.before[-1] - self.through(self.payments.ages))

    @property
    def warnings(self) -> list[str]:
        beyond = 1 - float(self.through(self.payments.ages.max(keepdims=True))[0] / self.before[-1])
        text = (
            f"The fitted decay puts {beyond:.0%} of a claim's payments past the oldest age seen, where it is a guess."
        )
        return [text] if beyond > MUCH_UNSEEN else []

    def checks(self) -> list[Check]:
        seen = self.payments
        expected, counts = self.through(seen.ages), seen.counts
        times = [self.through(lags) / expected[seen.claim] for lags in (seen.earliest_lag - 1, seen.lag)]
        numbers = [stats.poisson.cdf(each, expected) for each in (counts - 1, counts)]
        return [
            check_law("timing of payments", self.choice.law.name, "The reserve may be far out.", *times),
            check_law(
                "number of payments", "Poisson", "The range and single claims' reserves are unreliable.", *numbers
            ),
        ]


def _fit(payments: PaymentRecord, decay: str) -> Fitted[Intensity]:
    """Each claim counts for the time that it has been watched, whether or not it has closed."""
    n_lags = int(payments.ages.max()) + 1
    spans, counts = np.unique(payments.earliest_lag * n_lags + payments.lag, return_counts=True)
    (first, last), watched = np.divmod(spans, n_lags), np.bincount(payments.ages)

    def log_likelihood(point: Floats) -> float:
        before = Intensity(point).before(n_lags)
        expected = np.maximum(before[last + 1] - before[first], TINY)
        return float((counts * np.log(expected)).sum() - (watched * before[1:]).sum())

    scale = payments.lag.mean() + 0.5
    rate = len(payments.lag) / len(payments.ages) / scale
    start = np.log([rate, scale] if decay == "exponential" else [rate, scale, STARTING_POWER])
    best = maximise(lambda points: np.array([log_likelihood(point) for point in points.T]), start)
    if not np.isfinite(best.information).all():
        raise NoFit("its likelihood has no maximum")
    law = Intensity(best.point, error_axes(best.information))
    errors = dict(zip(law.estimates, standard_errors(best.information, best.point, np.exp).tolist(), strict=True))
    return Fitted(law, best.log_likelihood, n=float(len(payments.lag)), standard_errors=errors)
