"""The zero-inflated gamma mixture of delays in months (the paper's equation 1), and its EM algorithm."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from runoff.arrays import Floats, Ints
from runoff.models.arrivals.delays import DelayLaw, DelayTerms
from runoff.models.arrivals.reports import MONTH_DAYS, Reports

EM_STEPS = 200
EM_TOLERANCE = 1e-3
"""EM stops when a step adds less to the log-likelihood. Newton's method then finishes."""
EMPTY_COMPONENT = 1e-6
"""A gamma law that holds fewer claims has nothing to be fitted to."""
LEAST_SHARE = 1e-9
"""Keeps the log odds finite."""
LEAST_SHAPE, LARGEST_SHAPE = 0.05, 200.0
"""Beyond these a gamma law is a spike, which months cannot tell from a sharper one."""
SHAPE_STEP = 1e-5
"""For the derivative in the shape, which gives the mean of log u."""


@dataclass(frozen=True)
class Mixture(DelayLaw):
    """`point` holds the logs of each gamma law's odds against the mass at zero, then of the shapes and the rates."""

    @classmethod
    def of(cls, shares: Floats, shapes: Floats, rates: Floats) -> "Mixture":
        """`shares` has the mass at zero first."""
        shares = np.maximum(shares, LEAST_SHARE)
        return cls(np.log(np.concatenate([shares[1:] / shares[0], shapes, rates])))

    @property
    def parts(self) -> tuple[Floats, Floats, Floats]:
        """The shares, with the mass at zero first, the shapes and the monthly rates."""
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
    """The paper's section 2.1, for delays that are grouped and truncated.

    The E step shares each interval's claims among the laws. It also adds the claims not yet reported: each seen claim
    stands for S / (1 - S) more beyond its limit. The M step is then a weighted gamma fit, with rate = shape / mean.
    """
    terms = DelayTerms.of(reports, drifts=False)
    edges, intervals, limits = terms.ticks.astype(np.float64) + 1, terms.intervals, terms.limits
    law, reached = _start(reports, components), -np.inf
    for _ in range(EM_STEPS):
        shares, shapes, rates = law.parts
        # By moment (1, u, log u), gamma law and edge.
        above = _moments_above(edges, shapes, rates) * shares[1:, None]
        at_zero = shares[0] * (edges == 0)
        inside, seen = terms.chances(survival=above[0].sum(axis=0) + at_zero)
        if (log_likelihood := terms.log_likelihood_of(inside, seen)) < reached + EM_TOLERANCE:
            break
        reached = log_likelihood

        reported = (above[..., intervals.lower] - above[..., intervals.upper]) * intervals.claims / inside
        unreported = above[..., limits.position] * limits.claims / seen
        claims, total_delay, total_log_delay = reported.sum(axis=-1) + unreported.sum(axis=-1)
        if not (claims > EMPTY_COMPONENT).all():
            break
        zeros = (at_zero[intervals.lower] * intervals.claims / inside).sum()
        shapes = _gamma_shape(np.log(total_delay / claims) - total_log_delay / claims)
        law = Mixture.of(shares=np.concatenate([[zeros], claims]), shapes=shapes, rates=shapes * claims / total_delay)
    return law


def _start(reports: Reports, components: int) -> Mixture:
    """Gamma laws spread from the middle of the positive delays into their tail, each rarer than the one before.

    The figures here only say where EM sets out from.
    """
    order, late = np.arange(components), reports.upper[reports.lower >= 0] + 0.5
    quantiles = np.quantile(late, 1 - 0.5 * 0.15**order) if len(late) else np.full(components, 0.1)
    means = quantiles * 1.2**order  # kept apart even where the quantiles tie
    at_zero = np.clip(0.7 * (reports.lower < 0).mean(), 0.01, 0.9)
    weights, shape = 0.3**order, 1.5
    shares = np.concatenate([[at_zero], (1 - at_zero) * weights / weights.sum()])
    return Mixture.of(shares=shares, shapes=np.full(components, shape), rates=shape / means)


def _moments_above(edges: Floats, shapes: Floats, rates: Floats) -> Floats:
    """The integrals of 1, u and log u against each gamma density, beyond each edge."""
    shape, rate = shapes[:, None], rates[:, None]
    mass, shifted, up, down = (
        special.gammaincc(shape + step, rate * edges) for step in (0, 1, SHAPE_STEP, -SHAPE_STEP)
    )
    logs = (up - down) / (2 * SHAPE_STEP) + (special.digamma(shape) - np.log(rate)) * mass
    return np.array([mass, shape / rate * shifted, logs])


def _gamma_shape(gap: Floats) -> Floats:
    """Solves log(shape) - digamma(shape) = gap, the log of the mean less the mean of the log.

    It starts from a closed-form approximation, which three of Newton's steps make exact.
    """
    gap = np.maximum(gap, 0.5 / LARGEST_SHAPE)
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(3):
        shape -= (np.log(shape) - special.digamma(shape) - gap) / (1 / shape - special.zeta(2, shape))
    return np.asarray(shape.clip(LEAST_SHAPE, LARGEST_SHAPE))
