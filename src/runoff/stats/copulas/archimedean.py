"""Archimedean copulas in two and three dimensions: C(u, v, ...) = psi(phi(u) + phi(v) + ...).

A family gives its generator phi and the derivatives of the inverse psi, and the rest follows from those. All of them
are held as logarithms, since strong dependence takes phi far beyond the range of a float.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special

from runoff.arrays import Floats
from runoff.stats.copulas.interface import Copula
from runoff.stats.numerics import TINY, interior

NEWTON_STEPS, NEWTON_TOLERANCE = 60, 1e-10
"""For Gumbel's conditional quantile, which alone has no closed form."""
NEAR_INDEPENDENCE = 1e-3
"""Below this theta, Frank's tau is its first-order term: the exact formula would subtract two nearly equal numbers."""


@dataclass(frozen=True)
class Archimedean(Copula):
    theta: float

    @property
    def most_dimensions(self) -> int:
        return 3

    @abstractmethod
    def _log_generator(self, u: Floats) -> Floats: ...

    @abstractmethod
    def _log_slope(self, u: Floats) -> Floats:
        """log |phi'(u)|."""

    @abstractmethod
    def _log_inverse(self, log_s: Floats, order: int) -> Floats:
        """The log of the size of psi's derivative of this order at s."""

    @property
    def parameters(self) -> dict[str, float]:
        return {"theta": self.theta}

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Floats:
        return np.exp(self._log_inverse(self._log_sum(u, v), 0))

    def log_density(self, *u: ArrayLike) -> Floats:
        slopes = sum(self._log_slope(interior(each)) for each in u)
        return self._log_inverse(self._log_sum(*u), len(u)) + slopes

    def conditional(self, v: ArrayLike, *given: ArrayLike) -> Floats:
        with_v = self._log_inverse(self._log_sum(*given, v), len(given))
        without = self._log_inverse(self._log_sum(*given), len(given))
        return np.exp(np.minimum(with_v - np.where(np.isfinite(without), without, 0), 0))

    def _log_sum(self, *u: ArrayLike) -> Floats:
        if len(u) > self.most_dimensions:
            raise ValueError(f"{self} is not a copula in {len(u)} dimensions.")
        return reduce(np.logaddexp, (self._log_generator(interior(each)) for each in u))


@dataclass(frozen=True)
class Clayton(Archimedean):
    """phi(u) = u^-theta - 1, for theta > 0. Small values go together."""

    @property
    def tau(self) -> float:
        return self.theta / (self.theta + 2)

    def _log_generator(self, u: Floats) -> Floats:
        return _log_expm1(-self.theta * np.log(u))

    def _log_slope(self, u: Floats) -> Floats:
        return np.asarray(np.log(self.theta) - (self.theta + 1) * np.log(u))

    def _log_inverse(self, log_s: Floats, order: int) -> Floats:
        power = 1 / self.theta
        return np.asarray(np.log(power + np.arange(order)).sum() - (power + order) * np.logaddexp(0, log_s))

    def conditional_quantile(self, p: ArrayLike, *given: ArrayLike) -> Floats:
        growth = _log_expm1(-np.log(interior(p)) / (1 / self.theta + len(given)))
        return interior(np.exp(self._log_inverse(np.logaddexp(0, self._log_sum(*given)) + growth, 0)))


@dataclass(frozen=True)
class Gumbel(Archimedean):
    """phi(u) = (-log u)^theta, for theta >= 1. Large values go together."""

    @property
    def tau(self) -> float:
        return 1 - 1 / self.theta

    def _log_generator(self, u: Floats) -> Floats:
        return self.theta * np.log(-np.log(u))

    def _log_slope(self, u: Floats) -> Floats:
        return np.asarray(np.log(self.theta) + (self.theta - 1) * np.log(-np.log(u)) - np.log(u))

    def _log_inverse(self, log_s: Floats, order: int) -> Floats:
        a = 1 / self.theta
        x: Floats = np.exp(a * log_s)
        if order == 0:
            return -x
        # psi(s) = exp(-x), whose first three derivatives are psi / s^order times these polynomials in a x.
        polynomial = ([1.0], [1.0, 1 - a], [1.0, 3 * (1 - a), (1 - a) * (2 - a)])[order - 1]
        return np.asarray(np.log(a * x * np.polyval(polynomial, a * x)) - x - order * log_s)

    def conditional_quantile(self, p: ArrayLike, *given: ArrayLike) -> Floats:
        # Solves for y = log(s) / theta. The equation is nearly linear in y to the left of its root and concave to the
        # right, so Newton's method closes in from the right, where it starts.
        log_given, order, fall = self._log_sum(*given), len(given), -np.log(interior(p))
        target = self._log_inverse(log_given, order) - fall
        y = np.log(np.exp(log_given / self.theta) + fall)
        for _ in range(NEWTON_STEPS):
            x = np.exp(y)
            slope = 1 - order * self.theta - x + (order - 1) * x / (x + self.theta - 1)
            step = (self._log_inverse(self.theta * y, order) - target) / slope
            y = y - step
            if np.abs(step).max(initial=0) < NEWTON_TOLERANCE:
                break
        rest = -np.expm1(np.minimum(log_given - self.theta * y, 0))
        return interior(np.exp(-np.exp(y) * rest ** (1 / self.theta)))


@dataclass(frozen=True)
class Frank(Archimedean):
    """phi(u) = -log((e^(-theta u) - 1) / (e^-theta - 1)). Negative theta gives negative dependence, for pairs only."""

    @property
    def most_dimensions(self) -> int:
        return 3 if self.theta >= 0 else 2

    @property
    def tau(self) -> float:
        if abs(self.theta) < NEAR_INDEPENDENCE:
            return self.theta / 9
        debye = integrate.quad(lambda t: 1 / special.exprel(t), 0, abs(self.theta))[0] / abs(self.theta)
        return float(np.sign(self.theta) * (1 - 4 * (1 - debye) / abs(self.theta)))

    @property
    def _theta(self) -> float:
        """Zero is independence, which the formulas reach only as a limit."""
        return self.theta or 1e-12

    def _log_generator(self, u: Floats) -> Floats:
        theta = self._theta
        # `shortfall` is 1 - `ratio`. The logarithm is taken of whichever keeps its digits.
        ratio = np.expm1(-theta * u) / np.expm1(-theta)
        shortfall = np.exp(-theta * u) * (np.expm1(-theta * (1 - u)) / np.expm1(-theta))
        return np.asarray(np.log(-np.where(ratio < 0.5, np.log(ratio), np.log1p(-np.minimum(shortfall, 0.6)))))

    def _log_slope(self, u: Floats) -> Floats:
        return np.asarray(np.log(self._theta / np.expm1(self._theta * u)))

    def _log_inverse(self, log_s: Floats, order: int) -> Floats:
        theta, s = self._theta, np.exp(log_s)
        z = -np.expm1(-theta) * np.exp(-s)
        log_rest = np.where(z < 0.5, np.log1p(-np.minimum(z, 0.5)), np.log(np.exp(-theta - s) - np.expm1(-s)))
        if order == 0:
            return np.asarray(np.log(np.maximum(-log_rest / theta, TINY)))
        return np.asarray(np.log(special.exprel(-theta)) - s - order * log_rest + (np.log1p(z) if order == 3 else 0))

    def conditional_quantile(self, p: ArrayLike, *given: ArrayLike) -> Floats:
        if self.theta < 0 and len(given) == 1:
            return 1 - Frank(-self.theta).conditional_quantile(1 - interior(p), *given)
        theta, p, s = self._theta, interior(p), np.exp(self._log_sum(*given))
        z, rest = -np.expm1(-theta) * np.exp(-s), np.exp(-theta - s) - np.expm1(-s)
        # w = e^-phi(v) solves w (rest / (1 - z w))^k = p, where k values are given. `short` is 1 - w.
        if len(given) == 1:
            w, short = p / (rest + p * z), (1 - p) * rest / (rest + p * z)
        else:
            root = np.sqrt(rest**2 + 4 * p * z)
            w = 4 * p / (rest + root) ** 2
            short = 2 * (1 - p) * rest / (rest + 2 * p * z + root)
        if theta < 1:
            return interior(-np.log1p(w * np.expm1(-theta)) / theta)
        return interior(-np.log(short + w * np.exp(-theta)) / theta)


@dataclass(frozen=True)
class Nelsen425(Archimedean):
    """Nelsen's example 4.25: phi(u) = 1 - u^(1/theta), for theta > 1.

    The dependence is negative, and values that are all small never occur together.
    """

    @property
    def most_dimensions(self) -> int:
        return 3 if self.theta > 2 else 2

    @property
    def tau(self) -> float:
        return -1 / (2 * self.theta - 1)

    def _log_generator(self, u: Floats) -> Floats:
        return np.log(-np.expm1(np.log(u) / self.theta))

    def _log_slope(self, u: Floats) -> Floats:
        return np.asarray((1 / self.theta - 1) * np.log(u) - np.log(self.theta))

    def _log_inverse(self, log_s: Floats, order: int) -> Floats:
        log_rest = np.log(-np.expm1(np.minimum(log_s, -TINY)))
        value = np.log(self.theta - np.arange(order)).sum() + (self.theta - order) * log_rest
        return np.where(log_s < 0, value, -np.inf)

    def conditional_quantile(self, p: ArrayLike, *given: ArrayLike) -> Floats:
        s = np.minimum(np.exp(self._log_sum(*given)), 1)
        return interior((s + (1 - s) * interior(p) ** (1 / (self.theta - len(given)))) ** self.theta)


@dataclass(frozen=True)
class Nelsen427(Archimedean):
    """Nelsen's family 4.2.7: phi(u) = -log(theta u + 1 - theta), for 0 < theta <= 1.

    Part of its mass lies on the curve where C reaches zero. In three dimensions it would give boxes negative mass.
    """

    @property
    def most_dimensions(self) -> int:
        return 2

    @property
    def singular_mass(self) -> float:
        return float(-special.xlog1py(1 - self.theta, -self.theta) / self.theta)

    @property
    def tau(self) -> float:
        return -2 * (1 - self.theta) * (1 - self.singular_mass) / self.theta

    def _log_generator(self, u: Floats) -> Floats:
        return np.asarray(np.log(-np.log1p(-self.theta * (1 - u))))

    def _log_slope(self, u: Floats) -> Floats:
        return np.asarray(np.log(self.theta) - np.log1p(-self.theta * (1 - u)))

    def _log_inverse(self, log_s: Floats, order: int) -> Floats:
        s = np.exp(log_s)
        above = np.exp(-s) - (1 - self.theta)
        value = -s if order else np.log(np.maximum(above, TINY))
        return np.where(above > 0, value - np.log(self.theta), -np.inf)

    def conditional_quantile(self, p: ArrayLike, *given: ArrayLike) -> Floats:
        u = np.exp(self._log_inverse(self._log_sum(*given, 1.0), 0))
        curve = (1 - self.theta) * (1 - u) / (1 - self.theta * (1 - u))
        return interior(np.maximum(1 - (1 - interior(p)) / self.theta, curve))


def _log_expm1(x: Floats) -> Floats:
    return x + np.log(-np.expm1(-x))
