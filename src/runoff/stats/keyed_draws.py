"""Random numbers for compiled loops, where calling NumPy's generator costs more than all the rest of the work.

Each draw is a function of a 64-bit key. Take the first key from a NumPy generator, and each later one from `next_key`:
that is SplitMix64 (Steele, Lea and Flood, 2014). Numba does not see a change to this file from the cached kernels that
call it, so delete their `__pycache__` after one.
"""

# mypy: allow-untyped-decorators

import math

import numpy as np
from numba import njit

from runoff.arrays import Floats

LAYERS = 256
TAIL_START = 3.654152885361009
"""Where the ziggurat's base ends, for 256 layers of equal area (Marsaglia and Tsang, 2000)."""
NARROW_SHAPE = 50
"""From this shape up, a cubed normal has a gamma's quantiles to 0.002 standard deviations, from 0.5% to 99.5%."""


def _ziggurat() -> tuple[Floats, Floats]:
    """The half-width of each layer from the base up, and the height of the curve there."""
    height = math.exp(-(TAIL_START**2) / 2)
    area = TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(TAIL_START / math.sqrt(2))
    widths = [area / height, TAIL_START]
    while len(widths) < LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    edges = np.array([*widths, 0.0])
    return edges, np.exp(-(edges**2) / 2)


WIDTHS, HEIGHTS = _ziggurat()


@njit(nogil=True, cache=True)
def first_key(rng: np.random.Generator) -> np.uint64:
    return np.uint64(_bits(np.uint64(rng.random() * 2.0**53)))


@njit(nogil=True, cache=True)
def next_key(key: np.uint64) -> np.uint64:
    return key + np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


@njit(nogil=True, cache=True)
def uniform(key: np.uint64) -> float:
    """From 0 up to, but not including, 1."""
    return float(np.int64(_bits(key) >> np.uint64(11)) * 2.0**-53)


@njit(nogil=True, cache=True)
def normal(key: np.uint64) -> float:
    bits = _bits(key)
    layer = bits & np.uint64(LAYERS - 1)
    x = float((np.int64(bits) >> 11) * 2.0**-52 * WIDTHS[layer])
    return x if abs(x) < WIDTHS[layer + np.uint64(1)] else _normal_at_edge(bits)


@njit(nogil=True, cache=True, error_model="numpy")
def gamma(key: np.uint64, relative_variance: float) -> float:
    """With a mean of one, so that the shape is 1 / `relative_variance`."""
    if relative_variance * NARROW_SHAPE > 1:
        return float(_standard_gamma(_bits(key), 1 / relative_variance) * relative_variance)
    # The cube root of a narrow gamma variate is normal (Wilson and Hilferty, 1931).
    root_variance = relative_variance * (1 / 9)
    return float((1 - root_variance + math.sqrt(root_variance) * normal(key)) ** 3)


@njit(nogil=True, cache=True, error_model="numpy")
def _standard_gamma(key: np.uint64, shape: float) -> float:
    """Marsaglia and Tsang's (2000) rejection method, in their letters. A shape below one is drawn through one above."""
    boost = uniform(key) ** (1 / shape) if shape < 1 else 1.0
    d = shape + (shape < 1) - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        key = next_key(next_key(key))
        x, u = normal(key), uniform(next_key(key))
        v = (1 + c * x) ** 3
        if v > 0 and (u < 1 - 0.0331 * x**4 or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))):
            return float(d * v * boost)


@njit(nogil=True, cache=True)
def _normal_at_edge(bits: np.uint64) -> float:
    """The one draw in seventy that is not plainly under the curve. Its own bits key the further numbers it needs."""
    key = bits
    while True:
        layer = np.int64(bits & np.uint64(LAYERS - 1))
        x = float((np.int64(bits) >> 11) * 2.0**-52 * WIDTHS[layer])
        if abs(x) < WIDTHS[layer + 1]:
            return x
        while layer == 0:
            key = next_key(next_key(key))
            excess = -math.log1p(-uniform(key)) / TAIL_START
            if -2 * math.log1p(-uniform(next_key(key))) > excess * excess:
                return math.copysign(TAIL_START + excess, x)
        key = next_key(next_key(key))
        if HEIGHTS[layer] + uniform(key) * (HEIGHTS[layer + 1] - HEIGHTS[layer]) < math.exp(-x * x / 2):
            return x
        bits = _bits(next_key(key))


@njit(nogil=True, cache=True)
def _bits(key: np.uint64) -> np.uint64:
    """SplitMix64's mixing function, with its published constants."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))
