"""From a CSV of synthetic transactions to monthly triangles: runoff, which validates, beside pandas and chainladder.

python -m benchmarks.ingest [--rows 5000000] [--order claim|date]
"""

import argparse
import gc
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import chainladder
import numpy as np
import pandas as pd
import polars as pl

from runoff.config import Config
from runoff.demo.portfolio import portfolio
from runoff.grid import month_end, month_number
from runoff.ledger.classify import classify, lines_at
from runoff.ledger.read import read_ledger
from runoff.triangles.aggregate import aggregate

COLUMNS = ["claim_id", "line", "accident_date", "report_date", "date", "paid", "case_reserve", "status"]


@dataclass(frozen=True)
class Timing:
    seconds: float
    cpu_seconds: float
    paid: float
    """The latest diagonal's total, to show that both sides did the work."""


def timings(n_rows: int = 5_000_000, order: str = "claim", repeats: int = 3) -> tuple[Timing, Timing]:
    """The best of `repeats` for runoff and for its peer, on the same file. Imports are not timed."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "claims.csv")
        write_transactions(path, n_rows, order)
        pairs = [(_timed(with_runoff, path), _timed(with_chainladder, path)) for _ in range(repeats)]
    ours, peer = (min(side, key=lambda timing: timing.seconds) for side in zip(*pairs, strict=True))
    np.testing.assert_allclose(ours.paid, peer.paid, rtol=1e-9)
    return ours, peer


def write_transactions(path: Path, n_rows: int, order: str) -> None:
    """Copies of the demo portfolio under new claim numbers, which is quicker than generating one of this size."""
    one = portfolio(min(100_000, n_rows // 4)).select(COLUMNS).drop_nulls("date")
    copies = [one.with_columns(pl.col("claim_id") + f"-{copy:02}") for copy in range(n_rows // len(one) + 1)]
    rows = pl.concat(copies).head(n_rows)
    rows.sort("claim_id" if order == "claim" else "date", maintain_order=True).write_csv(path)


def with_runoff(path: Path) -> float:
    config = Config(grain="month")
    ledger = read_ledger(path, config)
    as_of = month_end(month_number(ledger.last_activity))
    paid = 0.0
    for line in lines_at(ledger, as_of):
        triangle = aggregate(classify(ledger, line, as_of, config))["paid"]
        paid += triangle.cumulative[np.arange(triangle.grid.n_origins), triangle.grid.latest_age].sum()
    return paid


def with_chainladder(path: Path) -> float:
    triangle = chainladder.Triangle(
        pd.read_csv(path), origin="accident_date", development="date", columns="paid", index="line", cumulative=False
    )
    return float(np.nansum(triangle.set_backend("numpy").values))


def _timed(work: Callable[[Path], float], path: Path) -> Timing:
    gc.collect()
    start, cpu_start = time.perf_counter(), time.process_time()
    paid = work(path)
    return Timing(time.perf_counter() - start, time.process_time() - cpu_start, paid)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--order", choices=["claim", "date"], default="claim", help="how the file is sorted")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    ours, peer = timings(options.rows, options.order, options.repeats)
    for name, timing in [("runoff", ours), ("pandas and chainladder", peer)]:
        print(f"{name:24}{timing.seconds:7.2f} s {timing.cpu_seconds:7.2f} s of CPU")
    print(f"{'ratio':24}{ours.seconds / peer.seconds:7.2f}   {ours.cpu_seconds / peer.cpu_seconds:7.2f}")


if __name__ == "__main__":
    main()
