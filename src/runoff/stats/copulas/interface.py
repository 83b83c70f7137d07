"""What every copula offers, and how one is rotated."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from runoff.arrays import Floats
from runoff.stats.numerics import interior


class Copula(ABC):
    """The joint law of uniform variables. Each argument is one variable, in order, and they broadcast together.

    Given fewer variables than the copula has, a method speaks of the leading ones.
    """

    @property
    @abstractmethod
    def parameters(self) -> dict[str, float]: ...

    @property
    @abstractmethod
    def tau(self) -> float:
        """Kendall's tau between the first two variables."""

    @property
    def singular_mass(self) -> float:
        """The probability that lies on a curve, which the density leaves out."""
        return 0.0

    @abstractmethod
    def cdf(self, u: ArrayLike, v: ArrayLike) -> Floats: ...

    @abstractmethod
    def log_density(self, *u: ArrayLike) -> Floats: ...

    @abstractmethod
    def conditional(self, v: ArrayLike, *given: ArrayLike) -> Floats:
        """The probability that the next variable is at most `v`, where those before it equal `given`."""

    @abstractmethod
    def conditional_quantile(self, p: ArrayLike, *given: ArrayLike) -> Floats:
        """The least `v` whose `conditional` reaches `p`."""

    def sample(self, rng: np.random.Generator, size: int, dimension: int = 2) -> Floats:
        """By variable and draw. Each variable is drawn given those before it."""
        draws = rng.random((dimension, size))
        for index in range(1, dimension):
            draws[index] = self.conditional_quantile(draws[index], *draws[:index])
        return draws


@dataclass(frozen=True)
class Independence(Copula):
    @property
    def parameters(self) -> dict[str, float]:
        return {}

    @property
    def tau(self) -> float:
        return 0.0

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Floats:
        return interior(u) * interior(v)

    def log_density(self, *u: ArrayLike) -> Floats:
        return np.zeros(np.broadcast_shapes(*map(np.shape, u)))

    def conditional(self, v: ArrayLike, *given: ArrayLike) -> Floats:
        return interior(v) + self.log_density(*given)

    def conditional_quantile(self, p: ArrayLike, *given: ArrayLike) -> Floats:
        return self.conditional(p, *given)


@dataclass(frozen=True)
class Rotated(Copula):
    """`base` with some variables turned from u to 1 - u.

    90 degrees turns the first variable, 270 all the others, and 180 every one.
    """

    base: Copula
    degrees: int

    def __post_init__(self) -> None:
        if self.degrees not in (90, 180, 270):
            raise ValueError(f"A copula is rotated by 90, 180 or 270 degrees, not {self.degrees}.")

    @property
    def parameters(self) -> dict[str, float]:
        return self.base.parameters

    @property
    def tau(self) -> float:
        return self.base.tau if self.degrees == 180 else -self.base.tau

    @property
    def singular_mass(self) -> float:
        return self.base.singular_mass

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Floats:
        u, v = interior(u), interior(v)
        corner = self.base.cdf(*self._turned(u, v))
        if self.degrees == 180:
            return np.maximum(u + v - 1 + corner, 0)
        return np.maximum((v if self.degrees == 90 else u) - corner, 0)

    def log_density(self, *u: ArrayLike) -> Floats:
        return self.base.log_density(*self._turned(*u))

    def conditional(self, v: ArrayLike, *given: ArrayLike) -> Floats:
        return self._turn(1, self.base.conditional(self._turn(1, v), *self._turned(*given)))

    def conditional_quantile(self, p: ArrayLike, *given: ArrayLike) -> Floats:
        return self._turn(1, self.base.conditional_quantile(self._turn(1, p), *self._turned(*given)))

    def _turn(self, index: int, u: ArrayLike) -> Floats:
        stays = self.degrees == (270 if index == 0 else 90)
        return interior(u) if stays else 1 - interior(u)

    def _turned(self, *u: ArrayLike) -> list[Floats]:
        return [self._turn(index, each) for index, each in enumerate(u)]
