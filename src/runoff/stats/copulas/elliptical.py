"""The normal and Student copulas of `stats.elliptical`, behind the interface of the other families."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special

from runoff.arrays import Floats
from runoff.stats.copulas.interface import Copula
from runoff.stats.elliptical import EllipticalCopula, normal_to_student
from runoff.stats.numerics import interior


@dataclass(frozen=True, eq=False)
class Elliptical(Copula):
    law: EllipticalCopula

    @classmethod
    def of(cls, *partial_correlations: float, degrees: float = np.inf) -> "Elliptical":
        """From one correlation or, for three variables, from those of 1 and 2, of 1 and 3, and of 2 and 3 given 1.

        Any values between -1 and 1 give a valid matrix.
        """
        if len(partial_correlations) == 1:
            (rho,) = partial_correlations
            return cls(EllipticalCopula(np.array([[1, rho], [rho, 1]]), degrees))
        rho_12, rho_13, given_first = partial_correlations
        rho_23 = rho_12 * rho_13 + given_first * np.sqrt((1 - rho_12**2) * (1 - rho_13**2))
        matrix = np.array([[1, rho_12, rho_13], [rho_12, 1, rho_23], [rho_13, rho_23, 1]])
        return cls(EllipticalCopula(matrix, degrees))

    @property
    def parameters(self) -> dict[str, float]:
        return self.law.estimates

    @property
    def tau(self) -> float:
        return float(self.law.kendall_tau[0, 1])

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Floats:
        u, v = np.broadcast_arrays(interior(u), interior(v))
        if self.law.degrees < np.inf:
            total = integrate.quad_vec(lambda share: self.conditional(v, share * u), 0, 1, epsabs=1e-9, norm="max")[0]
            return np.asarray(u * total)
        # Owen's (1956) formula, which divides by each score.
        rho = self.law.correlation[0, 1]
        x, y = (np.where(score == 0, 1e-12, score) for score in special.ndtri([u, v]))
        wedges = sum(special.owens_t(h, (k / h - rho) / np.sqrt(1 - rho**2)) for h, k in [(x, y), (y, x)])
        return np.asarray(np.clip((u + v) / 2 - wedges - (x * y < 0) / 2, 0, np.minimum(u, v)))

    def log_density(self, *u: ArrayLike) -> Floats:
        law = self.law if self.law.degrees == np.inf else _SplinedStudent(self.law.correlation, self.law.degrees)
        return _by_row(law.logpdf, *u)

    def conditional(self, v: ArrayLike, *given: ArrayLike) -> Floats:
        return _by_row(lambda rows: self.law.conditional_cdf(rows[:, -1], rows[:, :-1]), *given, v)

    def conditional_quantile(self, p: ArrayLike, *given: ArrayLike) -> Floats:
        return interior(_by_row(lambda rows: self.law.conditional_ppf(rows[:, -1], rows[:, :-1]), *given, p))


class _SplinedStudent(EllipticalCopula):
    """A fit asks for the density many times, and Student's exact quantile would be most of the cost."""

    @cached_property
    def _from_normal(self) -> Callable[[Floats], Floats]:
        return normal_to_student(self.degrees)

    def scores(self, u: ArrayLike) -> Floats:
        return self._from_normal(special.ndtri(u))


def _by_row(function: Callable[[Floats], Floats], *u: ArrayLike) -> Floats:
    columns = np.broadcast_arrays(*map(interior, u))
    return function(np.column_stack([column.ravel() for column in columns])).reshape(columns[0].shape)
