"""The continuous families, as formulas that broadcast over their parameters.

They are written on `scipy.special` because a call to `scipy.stats` costs more than a small sample's whole likelihood.
The tests hold each to its `scipy.stats` twin.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from runoff.arrays import Floats

Formula = Callable[..., Floats]
"""Takes the values, then the parameters."""

HALF_LOG_TAU = 0.5 * np.log(2 * np.pi)
LOGISTIC_SPREAD = np.pi / np.sqrt(3)
GUMBEL_SPREAD = np.pi / np.sqrt(6)
"""The standard deviations of the two standard laws, for starting values."""


@dataclass(frozen=True)
class Moments:
    """What starting values are made from."""

    mean: float
    spread: float
    log_mean: float
    log_spread: float
    least: float


@dataclass(frozen=True)
class MarginFamily:
    parameters: tuple[str, ...]
    """`mu` and `location` may be any number, and `minimum` is the least value seen. The others are positive."""
    log_density: Formula
    cdf: Formula
    log_survival: Formula
    quantile: Formula
    """Takes the probability below and the probability above, so that neither tail loses digits."""
    start: Callable[[Moments], tuple[float, ...]]
    support_from: float = 0.0
    tail_index: Callable[..., float] = lambda *_: np.inf
    """Moments of this order and above are infinite."""


def _softplus(x: Floats) -> Floats:
    return np.asarray(np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))))


def _hazard(below: Floats, above: Floats) -> Floats:
    """The cumulative hazard, from whichever probability keeps its digits."""
    return np.where(below < 0.5, -np.log1p(-below), -np.log(above))


def normal_quantile(below: Floats, above: Floats) -> Floats:
    return np.asarray(np.copysign(special.ndtri(np.minimum(below, above)), below - above))


def _gamma_quantile(below: Floats, above: Floats, shape: float) -> Floats:
    return np.asarray(np.where(below < 0.5, special.gammaincinv(shape, below), special.gammainccinv(shape, above)))


def _gamma_log_density(x: Floats, shape: Floats, scale: Floats) -> Floats:
    return np.asarray((shape - 1) * np.log(x) - x / scale - (shape * np.log(scale) + special.gammaln(shape)))


def _by_hazard(
    parameters: tuple[str, ...],
    log_density: Formula,
    hazard: Formula,
    inverse: Formula,
    start: Callable[[Moments], tuple[float, ...]],
    tail_index: Callable[..., float] = lambda *_: np.inf,
) -> MarginFamily:
    """A family whose cumulative hazard, and its inverse, have closed forms."""
    return MarginFamily(
        parameters=parameters,
        log_density=log_density,
        cdf=lambda x, *theta: -np.expm1(-hazard(x, *theta)),
        log_survival=lambda x, *theta: -hazard(x, *theta),
        quantile=lambda below, above, *theta: inverse(_hazard(below, above), *theta),
        start=start,
        tail_index=tail_index,
    )


def _burr(
    parameters: tuple[str, ...], whole: Callable[..., tuple[float, ...]], start: Callable[[Moments], tuple[float, ...]]
) -> MarginFamily:
    """Burr XII, with survival (1 + (x / scale)^power)^-shape. `whole` fills in the parameters that are fixed."""

    def log_density(x: Floats, *theta: Floats) -> Floats:
        shape, power, scale = whole(*theta)
        log_x = np.log(x)
        logit = power * (log_x - np.log(scale))
        return np.asarray(np.log(shape * power) - log_x - _softplus(-logit) - shape * _softplus(logit))

    def hazard(x: Floats, *theta: Floats) -> Floats:
        shape, power, scale = whole(*theta)
        return shape * _softplus(power * np.log(x / scale))

    def inverse(hazards: Floats, *theta: Floats) -> Floats:
        shape, power, scale = whole(*theta)
        return np.asarray(scale * np.exp((hazards / shape + np.log(-np.expm1(-hazards / shape))) / power))

    return _by_hazard(
        parameters=parameters,
        log_density=log_density,
        hazard=hazard,
        inverse=inverse,
        start=start,
        tail_index=lambda *theta: whole(*theta)[0] * whole(*theta)[1],
    )


def _wald_cdf(x: Floats, mean: Floats, shape: Floats) -> Floats:
    root = np.sqrt(shape / x)
    mirrored = np.exp(2 * shape / mean + special.log_ndtr(-root * (x / mean + 1)))
    return np.asarray(special.ndtr(root * (x / mean - 1)) + mirrored)


def _wald_log_survival(x: Floats, mean: Floats, shape: Floats) -> Floats:
    root = np.sqrt(shape / x)
    direct = special.log_ndtr(-root * (x / mean - 1))
    return np.asarray(direct + np.log1p(-np.exp(2 * shape / mean + special.log_ndtr(-root * (x / mean + 1)) - direct)))


def _wald_quantile(below: Floats, above: Floats, mean: float, shape: float) -> Floats:
    law, lower = stats.invgauss(mean / shape, scale=shape), below < 0.5
    found = np.empty(np.shape(below))
    found[lower], found[~lower] = law.ppf(below[lower]), law.isf(above[~lower])
    return found


def _beta_prime_quantile(below: Floats, above: Floats, shape: float, power: float, scale: float) -> Floats:
    low, high = special.betaincinv(power, shape, below), special.betaincinv(shape, power, above)
    return np.asarray(scale * np.where(low < 0.5, low / (1 - low), (1 - high) / high))


FAMILIES: dict[str, MarginFamily] = {
    "lognormal": MarginFamily(
        parameters=("mu", "sigma"),
        log_density=lambda x, mu, sigma: (
            -0.5 * ((np.log(x) - mu) / sigma) ** 2 - np.log(x) - (np.log(sigma) + HALF_LOG_TAU)
        ),
        cdf=lambda x, mu, sigma: special.ndtr((np.log(x) - mu) / sigma),
        log_survival=lambda x, mu, sigma: special.log_ndtr((mu - np.log(x)) / sigma),
        quantile=lambda below, above, mu, sigma: np.exp(mu + sigma * normal_quantile(below, above)),
        start=lambda seen: (seen.log_mean, seen.log_spread),
    ),
    "gamma": MarginFamily(
        parameters=("shape", "scale"),
        log_density=_gamma_log_density,
        cdf=lambda x, shape, scale: special.gammainc(shape, x / scale),
        log_survival=lambda x, shape, scale: np.log(special.gammaincc(shape, x / scale)),
        quantile=lambda below, above, shape, scale: scale * _gamma_quantile(below, above, shape),
        start=lambda seen: ((seen.mean / seen.spread) ** 2, seen.spread**2 / seen.mean),
    ),
    "weibull": _by_hazard(
        parameters=("shape", "scale"),
        log_density=lambda x, shape, scale: (
            np.log(shape / scale) + (shape - 1) * np.log(x / scale) - (x / scale) ** shape
        ),
        hazard=lambda x, shape, scale: (x / scale) ** shape,
        inverse=lambda hazards, shape, scale: scale * hazards ** (1 / shape),
        start=lambda seen: (1 / max(seen.log_spread, seen.spread / seen.mean / 3), seen.mean),
    ),
    "gumbel": MarginFamily(
        parameters=("location", "scale"),
        log_density=lambda x, location, scale: (location - x) / scale - np.exp((location - x) / scale) - np.log(scale),
        cdf=lambda x, location, scale: np.exp(-np.exp((location - x) / scale)),
        log_survival=lambda x, location, scale: np.log(-np.expm1(-np.exp((location - x) / scale))),
        quantile=lambda below, above, location, scale: location - scale * np.log(_hazard(above, below)),
        start=lambda seen: (seen.mean - np.euler_gamma * seen.spread / GUMBEL_SPREAD, seen.spread / GUMBEL_SPREAD),
        support_from=-np.inf,
    ),
    "normal": MarginFamily(
        parameters=("location", "scale"),
        log_density=lambda x, location, scale: -0.5 * ((x - location) / scale) ** 2 - (np.log(scale) + HALF_LOG_TAU),
        cdf=lambda x, location, scale: special.ndtr((x - location) / scale),
        log_survival=lambda x, location, scale: special.log_ndtr((location - x) / scale),
        quantile=lambda below, above, location, scale: location + scale * normal_quantile(below, above),
        start=lambda seen: (seen.mean, seen.spread),
        support_from=-np.inf,
    ),
    "pareto1": _by_hazard(
        parameters=("shape", "minimum"),
        log_density=lambda x, shape, least: np.where(
            x >= least, np.log(shape / least) - (shape + 1) * np.log(x / least), -np.inf
        ),
        hazard=lambda x, shape, least: shape * np.log(np.maximum(x / least, 1)),
        inverse=lambda hazards, shape, least: least * np.exp(hazards / shape),
        start=lambda seen: (1 / max(seen.log_mean - np.log(seen.least), 1e-9), seen.least),
        tail_index=lambda shape, least: shape,
    ),
    "pareto2": _by_hazard(
        parameters=("shape", "scale"),
        log_density=lambda x, shape, scale: np.log(shape / scale) - (shape + 1) * np.log1p(x / scale),
        hazard=lambda x, shape, scale: shape * np.log1p(x / scale),
        inverse=lambda hazards, shape, scale: scale * np.expm1(hazards / shape),
        start=lambda seen: (2.0, np.exp(seen.log_mean + 1)),
        tail_index=lambda shape, scale: shape,
    ),
    # The actuary's three-parameter law, a scaled beta prime. The heavy-tailed law that extreme value theory calls by
    # this name is Pareto II.
    "generalised-pareto": MarginFamily(
        parameters=("shape", "power", "scale"),
        log_density=lambda x, shape, power, scale: (
            -power * np.log1p(scale / x) - shape * np.log1p(x / scale) - np.log(x) - special.betaln(shape, power)
        ),
        cdf=lambda x, shape, power, scale: special.betainc(power, shape, 1 / (1 + scale / x)),
        log_survival=lambda x, shape, power, scale: np.log(special.betainc(shape, power, 1 / (1 + x / scale))),
        quantile=_beta_prime_quantile,
        start=lambda seen: (0.5 + 2 / seen.log_spread**2, 0.5 + 2 / seen.log_spread**2, np.exp(seen.log_mean)),
        tail_index=lambda shape, power, scale: shape,
    ),
    "loggamma": MarginFamily(
        parameters=("shape", "rate"),
        log_density=lambda x, shape, rate: _gamma_log_density(np.log(x), shape, 1 / rate) - np.log(x),
        cdf=lambda x, shape, rate: special.gammainc(shape, rate * np.log(x)),
        log_survival=lambda x, shape, rate: np.log(special.gammaincc(shape, rate * np.log(x))),
        quantile=lambda below, above, shape, rate: np.exp(_gamma_quantile(below, above, shape) / rate),
        start=lambda seen: ((seen.log_mean / seen.log_spread) ** 2, seen.log_mean / seen.log_spread**2),
        support_from=1.0,
        tail_index=lambda shape, rate: rate,
    ),
    "loglogistic": _burr(
        parameters=("power", "scale"),
        whole=lambda power, scale: (1.0, power, scale),
        start=lambda seen: (LOGISTIC_SPREAD / seen.log_spread, np.exp(seen.log_mean)),
    ),
    # With no scale, as in Turcotte, Cossette and Pigeon (2020, Appendix A): it suits ratios, whose natural unit is 1.
    "burr": _burr(
        parameters=("shape", "power"),
        whole=lambda shape, power: (shape, power, 1.0),
        start=lambda seen: (
            1 / (1 + LOGISTIC_SPREAD * max(seen.log_mean, 0) / seen.log_spread),
            LOGISTIC_SPREAD / seen.log_spread,
        ),
    ),
    "scaled-burr": _burr(
        parameters=("shape", "power", "scale"),
        whole=lambda shape, power, scale: (shape, power, scale),
        start=lambda seen: (1.0, LOGISTIC_SPREAD / seen.log_spread, np.exp(seen.log_mean)),
    ),
    "wald": MarginFamily(
        parameters=("mean", "shape"),
        log_density=lambda x, mean, shape: (
            0.5 * np.log(shape / x**3) - HALF_LOG_TAU - shape * (x / mean - 1) ** 2 / (2 * x)
        ),
        cdf=_wald_cdf,
        log_survival=_wald_log_survival,
        quantile=_wald_quantile,
        start=lambda seen: (seen.mean, seen.mean**3 / seen.spread**2),
    ),
    "exponential": _by_hazard(
        parameters=("scale",),
        log_density=lambda x, scale: -x / scale - np.log(scale),
        hazard=lambda x, scale: x / scale,
        inverse=lambda hazards, scale: scale * hazards,
        start=lambda seen: (seen.mean,),
    ),
}
