"""An empirical margin with a lognormal tail, tabulated both ways: from value to normal score, and back."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from runoff.arrays import Floats, Ints

# A value's cell is read from the bits of value + 1: the exponent and five more, so cells are about 2% wide.
VALUE_CELLS = 1024
BITS_OF_ONE = 0x3FF0000000000000
CELL_SHIFT = 47
SCORE_CELLS = 1024
LARGEST_SCORE = 6.0
CELLS_PER_SCORE = SCORE_CELLS / (2 * LARGEST_SCORE)
SCORES = (np.arange(SCORE_CELLS) + 0.5) / CELLS_PER_SCORE - LARGEST_SCORE

_CELL_VALUES = ((np.arange(VALUE_CELLS) << CELL_SHIFT) + BITS_OF_ONE + (1 << CELL_SHIFT - 1)).view(np.float64) - 1
_FLAT_TAIL = 0.1
_SCORE_BEYOND_RECORD = 1.0
_VALUE_BEYOND_RECORD = 1.5


@dataclass(frozen=True)
class Tail:
    """Above `threshold` the logarithm of the value is linear in its normal score."""

    threshold: float
    threshold_score: float
    slope: float
    slope_error: float
    record_score: float

    def score(self, values: Floats) -> Floats:
        scores = self.threshold_score + np.log(values / self.threshold) / self.slope
        return np.asarray(np.minimum(scores, self.record_score + _SCORE_BEYOND_RECORD))

    def value(self, scores: Floats) -> Floats:
        """Flat far beyond the record, so that the mean is finite and does not rest on what no sample shows."""
        above = np.minimum(scores, self.record_score + _VALUE_BEYOND_RECORD) - self.threshold_score
        return np.asarray(self.threshold * np.exp(self.slope * above))


def value_cells(values: Floats) -> Ints:
    """Values below zero count as zero. They should be scaled so that the typical one is some hundreds."""
    bits = (np.maximum(values, 0.0) + 1.0).view(np.int64)
    return np.asarray(np.minimum((bits - BITS_OF_ONE) >> CELL_SHIFT, VALUE_CELLS - 1))


def score_cells(scores: Floats) -> Ints:
    return np.clip(((scores + LARGEST_SCORE) * CELLS_PER_SCORE).astype(np.int64), 0, SCORE_CELLS - 1)


def normal_scores(values: Floats) -> Floats:
    """By rank, with ties sharing the middle one."""
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    return _mid_scores(counts)[position]


def fit_tail(values: Floats) -> Tail | None:
    """From the top tenth, but between 12 and 100 values. None where those are too few or not all positive."""
    n = len(values)
    top = int(np.clip(n / 10, min(12, n // 2), 100))
    largest = np.sort(values)[n - top - 1 :]
    if top < 3 or largest[0] <= 0:
        return None
    scores = ndtri((np.arange(n - top - 1, n) + 0.5) / n)
    slope = float(np.clip(np.log(largest / largest[0]).sum() / (scores - scores[0]).sum(), 0.01, 2.5))
    return Tail(float(largest[0]), float(scores[0]), slope, slope / np.sqrt(top), float(scores[-1]))


def score_table(values: Floats, tail: Tail | None = None) -> Floats:
    """The normal score of each value cell."""
    if not len(values):
        return np.zeros(VALUE_CELLS)
    counts = np.bincount(value_cells(values), minlength=VALUE_CELLS)
    table = np.interp(np.arange(VALUE_CELLS), np.flatnonzero(counts), _mid_scores(counts)[counts > 0])
    if tail and tail.slope > _FLAT_TAIL:
        above = tail.threshold < _CELL_VALUES
        table[above] = tail.score(_CELL_VALUES[above])
    return np.asarray(table)


def value_table(values: Floats, tail: Tail | None) -> Floats:
    """The value at each of `SCORES`."""
    if not len(values):
        return np.zeros(SCORE_CELLS)
    distinct, counts = np.unique(values, return_counts=True)
    table = np.interp(SCORES, _mid_scores(counts), distinct)
    if tail:
        above = tail.threshold_score < SCORES
        table[above] = tail.value(SCORES[above])
    return np.asarray(table)


def margin_scores(values: Floats, tail: Tail | None) -> Floats:
    """The scores at which `value_table` gives the values back."""
    scores = normal_scores(values)
    if tail and tail.slope > _FLAT_TAIL:
        above = values > tail.threshold
        scores[above] = tail.score(values[above])
    return scores


def _mid_scores(counts: Ints) -> Floats:
    return np.asarray(ndtri((np.cumsum(counts) - counts / 2) / counts.sum()))
