"""Finding the order of rows by claim and date.

A claim's rows tend to stand together, so each run of them is sorted as one. Each distinct label is sorted once.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np
import polars as pl
from numpy.typing import NDArray

from runoff.errors import InputError
from runoff.limits import MAX_LINES
from runoff.reading.labels import run_starts
from runoff.reading.spill import release

Positions = NDArray[np.uint32]


@dataclass(frozen=True)
class ClaimOrder:
    positions: pl.Series | None
    """Of the rows, by claim, date and file order. None if they stand so already."""
    claims: pl.Series
    """In that order: the number of each row's claim."""
    keys: pl.DataFrame
    """By that number: the claim's labels."""


def claim_order(keys: pl.DataFrame, dates: pl.Series) -> ClaimOrder:
    """`keys` are each row's `claim_id` and, if there is one, its `line`."""
    with ThreadPoolExecutor(2) as pool:
        is_start = reduce(or_, pool.map(run_starts, keys))
        labels = dict(zip(keys.columns, pool.map(lambda column: _ranked(column.filter(is_start)), keys), strict=True))
    release()
    ids, distinct_ids = labels["claim_id"]
    key = ids.astype(np.uint64)
    if "line" in labels:
        line, lines = labels["line"]
        if len(lines) > MAX_LINES:
            raise InputError(f"The line column has {len(lines):,} different values, and the limit is {MAX_LINES:,}.")
        key += line * np.uint64(len(distinct_ids))

    runs, starts = stable_order(key), is_start.arg_true().to_numpy()
    lengths = np.diff(starts, append=np.uint32(len(keys)))[runs]
    positions = np.repeat(starts[runs] - (lengths.cumsum(dtype=np.uint32) - lengths), lengths)
    positions += np.arange(len(keys), dtype=np.uint32)
    starts_claim = np.append(True, np.diff(key[runs]) != 0)
    claims = np.repeat(starts_claim.cumsum(dtype=np.uint32) - np.uint32(1), lengths)
    firsts = runs[starts_claim]

    days = dates.to_physical().fill_null(0).to_numpy()[positions]
    if ((days[1:] < days[:-1]) & (claims[1:] == claims[:-1])).any():
        days = (days - days.min()).view(np.uint32)
        positions = positions[stable_order(claims * np.uint64(days.max() + 1) + days)]
    return ClaimOrder(
        pl.Series(positions) if (positions[1:] < positions[:-1]).any() else None,
        pl.Series(claims),
        pl.DataFrame([distinct.gather(ranks[firsts]) for ranks, distinct in labels.values()]),
    )


def stable_order(key: NDArray[np.uint64]) -> Positions:
    position_bits = len(key).bit_length()
    if int(key.max()).bit_length() + position_bits > 64:
        return np.argsort(key, kind="stable").astype(np.uint32)
    # Sorting numbers that carry their own positions is several times quicker than sorting positions by them.
    packed = key << np.uint64(position_bits)
    packed |= np.arange(len(key), dtype=np.uint32)
    packed.sort()
    packed &= np.uint64(2**position_bits - 1)
    return packed.astype(np.uint32)


def _ranked(labels: pl.Series) -> tuple[Positions, pl.Series]:
    """Each label's place among the distinct ones, and those in order."""
    labels = labels.rechunk()
    if labels.is_sorted():
        is_new = run_starts(labels)
        ranks, distinct = is_new.to_numpy().cumsum(dtype=np.uint32) - np.uint32(1), labels.filter(is_new)
    else:
        numbered, ranks = labels.to_frame("label").with_row_index(), np.arange(len(labels), dtype=np.uint32)
        first_seen = numbered.select(pl.col("index").min().over("label")).to_series().to_numpy()
        new = np.flatnonzero(first_seen == ranks)
        new = new[labels.gather(new).arg_sort().to_numpy()]
        ranks[new] = np.arange(len(new))
        ranks, distinct = ranks[first_seen], labels.gather(new)
    # A copy, so that the ledger does not keep alive the text of every row that the labels came from.
    return ranks, pl.Series(labels.name, distinct.to_arrow())
