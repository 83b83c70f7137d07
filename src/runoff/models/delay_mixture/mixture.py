"""The zero-inflated gamma mixture of delays in months, and its EM algorithm."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from runoff.arrays import Floats, Ints
from runoff.models.arrivals.delays import DelayLaw, Terms
from runoff.models.arrivals.reports import MONTH_DAYS, Reports

EM_STEPS = 200
EM_TOLERANCE = 1e-3
SHAPES = (0.05, 200.0)
SHAPE_STEP = 1e-5


@dataclass(frozen=True)
class Mixture(DelayLaw):
    """`point` holds the logs of each gamma law's odds against the mass at zero, then of the shapes and the rates."""

    @classmethod
    def of(cls, shares: Floats, shapes: Floats, rates: Floats) -> "Mixture":
        """`shares` has the mass at zero first."""
        shares = np.maximum(shares, 1e-9)
        return cls(np.log(np.concatenate([shares[1:] / shares[0], shapes, rates])))

    @property
    def parts(self) -> tuple[Floats, Floats, Floats]:
        odds, shapes, rates = np.exp(self.point).reshape(3, -1)
        return np.concatenate([[1], odds]) / (1 + odds.sum()), shapes, rates

    @property
    def name(self) -> str:
        return f"zero-inflated {len(self.point) // 3}-gamma"

    @property
    def estimates(self) -> dict[str, float]:
        """The mass at zero is what the weights leave."""
        shares, shapes, rates = self.parts
        named = {"weight": shares[1:], "shape": shapes, "monthly_rate": rates}
        return {f"{name}_{h + 1}": float(values[h]) for h in range(len(shapes)) for name, values in named.items()}

    def survival(self, days: Floats, months_ago: Ints) -> Floats:
        shares, shapes, rates = self.parts
        months, index = np.unique(np.round(days / MONTH_DAYS, 9), return_inverse=True)
        return np.asarray((shares[1:] * special.gammaincc(shapes, rates * months[:, None])).sum(axis=1)[index])


def by_em(reports: Reports, components: int) -> Mixture:
    """EM for delays that are grouped and truncated.

    The E step shares each interval's claims among the laws. It also adds the claims not yet reported: each seen claim
    stands for S / (1 - S) more beyond its limit. The M step is then a weighted gamma fit, with rate = shape / mean.
    """
    terms = Terms.of(reports, drifts=False)
    edges = terms.ticks.astype(np.float64) + 1
    (lower, upper, counts), (limit, reaching) = terms.intervals, terms.limits
    law, reached = _start(reports, components), -np.inf
    for _ in range(EM_STEPS):
        shares, shapes, rates = law.parts
        above = _moments_above(edges, shapes, rates) * shares[1:, None]
        at_zero = shares[0] * (edges == 0)
        survival = above[0].sum(axis=0) + at_zero
        chances, seen = np.maximum(survival[lower] - survival[upper], 1e-300), np.maximum(1 - survival[limit], 1e-12)
        log_likelihood = (counts * np.log(chances)).sum() - (reaching * np.log(seen)).sum()
        if log_likelihood < reached + EM_TOLERANCE:
            break
        reached = log_likelihood
        claims, total, total_log = ((above[..., lower] - above[..., upper]) * counts / chances).sum(axis=-1) + (
            above[..., limit] * reaching / seen
        ).sum(axis=-1)
        if not (claims > 1e-6).all():
            break
        zeros = (at_zero[lower] * counts / chances).sum()
        shapes = _gamma_shape(np.log(total / claims) - total_log / claims)
        law = Mixture.of(np.concatenate([[zeros], claims]), shapes, shapes * claims / total)
    return law


def _start(reports: Reports, components: int) -> Mixture:
    """Gamma laws spread from the middle of the positive delays into their tail."""
    late = reports.upper[reports.lower >= 0] + 0.5
    levels = 1 - 0.5 * 0.15 ** np.arange(components)
    means = (np.quantile(late, levels) if len(late) else np.full(components, 0.1)) * 1.2 ** np.arange(components)
    zero = np.clip(0.7 * (reports.lower < 0).mean(), 0.01, 0.9)
    weights = 0.3 ** np.arange(components)
    return Mixture.of(
        np.concatenate([[zero], (1 - zero) * weights / weights.sum()]), np.full(components, 1.5), 1.5 / means
    )


def _moments_above(edges: Floats, shapes: Floats, rates: Floats) -> Floats:
    """The integrals of 1, u and log u against each gamma density, beyond each edge."""
    shape, rate = shapes[:, None], rates[:, None]
    mass, shifted, up, down = (
        special.gammaincc(shape + step, rate * edges) for step in (0, 1, SHAPE_STEP, -SHAPE_STEP)
    )
    logs = (up - down) / (2 * SHAPE_STEP) + (special.digamma(shape) - np.log(rate)) * mass
    return np.array([mass, shape / rate * shifted, logs])


def _gamma_shape(gap: Floats) -> Floats:
    """Solves log(shape) - digamma(shape) = gap, the log of the mean less the mean of the log."""
    gap = np.maximum(gap, 0.5 / SHAPES[1])
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(3):
        shape -= (np.log(shape) - special.digamma(shape) - gap) / (1 / shape - special.zeta(2, shape))
    return np.asarray(shape.clip(*SHAPES))
