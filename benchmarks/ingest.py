"""Reading a CSV of synthetic transactions: `runoff check` beside DuckDB, and triangles beside pandas and chainladder.

python -m benchmarks.ingest [--rows 5000000] [--order claim|date]
python -m benchmarks.ingest --claims 10000000    # only the memory that reading, statuses and triangles take
"""

import argparse
import json
import math
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import GB, RUNOFF, Finished, Row, faster, run, slower

COLUMNS = ["claim_id", "line", "accident_date", "report_date", "date", "paid", "case_reserve", "status"]
ROWS = 5_000_000
REPEATS = 3
BARE_QUERY = """
import sys, duckdb
totals = "select line, count(distinct claim_id), sum(paid), max(date) from read_csv(?) group by line"
print(sum(line[2] for line in duckdb.execute(totals, [sys.argv[1]]).fetchall()))
"""


def rows(scale: float = 1, order: str = "claim") -> Iterator[Row]:
    """The best of three for each side, on the same file. Each side must come to the same total paid."""
    size = f"{scale * ROWS / 1e6:g}m rows"
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "claims.csv"))
        _apart("write", path, int(scale * ROWS), order)
        commands = [[*RUNOFF, "check", path, "--json"], [sys.executable, "-c", BARE_QUERY, path]]
        checks, queries = zip(*([run(command) for command in commands] for _ in range(REPEATS)), strict=True)
        pairs = [[json.loads(_apart(side, path).printed) for side in ("runoff", "chainladder")] for _ in range(REPEATS)]
    paid = float(queries[0].printed)
    totals = [json.loads(checks[0].printed)["paid"], *(side["paid"] for side in pairs[0])]
    if not all(math.isclose(total, paid, rel_tol=1e-9) for total in totals):
        raise RuntimeError(f"The totals {totals} differ from DuckDB's {paid}.")

    check, query = (min(each.seconds for each in side) for side in (checks, queries))
    yield slower(f"`runoff check` on {size}, time over a bare DuckDB query", check, query, 3)
    peak, bare = (max(each.peak_bytes for each in side) / GB for side in (checks, queries))
    yield Row("Its memory, in GB", f"{peak:.2f} GB, {bare:.2f} GB", peak, at_most=1.2)
    ours, peer = (min(each["seconds"] for each in side) for side in zip(*pairs, strict=True))
    yield faster(f"{size} to monthly triangles, speed over pandas and `chainladder`", ours, peer, 1.5)


def memory(n_claims: int) -> Row:
    """The demo's claims have about six rows each."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "claims.csv"))
        written = int(_apart("write", path, 6 * n_claims, "claim").printed)
        done = _apart("runoff", path)
    work = f"{written / 1e6:.3g}m claims to monthly triangles, memory in GB"
    return Row(work, f"{done.seconds:.0f} s", done.peak_bytes / GB, at_most=8)


def _apart(job: str, *arguments: object) -> Finished:
    """In a process of its own, since a child's peak memory starts from its parent's."""
    return run([sys.executable, "-m", "benchmarks.ingest", "--job", job, *map(str, arguments)])


def write_transactions(path: Path, n_rows: int, order: str) -> int:
    """Copies of the demo portfolio under new claim numbers, which is quicker than generating one. Counts the claims."""
    import polars as pl

    from runoff.demo.portfolio import portfolio

    one = portfolio(min(100_000, n_rows // 4)).select(COLUMNS).drop_nulls("date")
    one = one.sort("claim_id", maintain_order=True)
    sizes = [min(len(one), n_rows - done) for done in range(0, n_rows, len(one))]
    copies = (
        one.head(size).with_columns(claim_id=f"{copy:03}-" + pl.col("claim_id")) for copy, size in enumerate(sizes)
    )
    with path.open("wb") as file:
        for part in copies if order == "claim" else [pl.concat(copies).sort("date", maintain_order=True)]:
            part.write_csv(file, include_header=not file.tell())
    return sum(one.head(size)["claim_id"].n_unique() for size in sizes)


def with_runoff(path: Path) -> dict[str, float]:
    """Imports are not timed, on either side."""
    import numpy as np

    from runoff.config import Config
    from runoff.grid import month_end, month_number
    from runoff.ledger.classify import classify, lines_at
    from runoff.ledger.read import read_ledger
    from runoff.triangles.aggregate import aggregate

    start, config = time.perf_counter(), Config(grain="month")
    ledger = read_ledger(path, config)
    as_of = month_end(month_number(ledger.last_activity))
    books = [classify(ledger, line, as_of, config) for line in lines_at(ledger, as_of)]
    paid = sum(np.nansum(aggregate(book)["paid"].incremental) for book in books)
    return {"seconds": time.perf_counter() - start, "paid": float(paid)}


def with_chainladder(path: Path) -> dict[str, float]:
    import chainladder
    import numpy as np
    import pandas as pd

    start = time.perf_counter()
    triangle = chainladder.Triangle(
        pd.read_csv(path), origin="accident_date", development="date", columns="paid", index="line", cumulative=False
    )
    paid = np.nansum(triangle.set_backend("numpy").values)
    return {"seconds": time.perf_counter() - start, "paid": float(paid)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=ROWS)
    parser.add_argument("--order", choices=["claim", "date"], default="claim", help="how the file is sorted")
    parser.add_argument("--claims", type=int)
    parser.add_argument("--job", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    match options.job:
        case ["write", path, n_rows, order]:
            print(write_transactions(Path(path), int(n_rows), order))
        case [side, path]:
            print(json.dumps((with_runoff if side == "runoff" else with_chainladder)(Path(path))))
        case _:
            print(*[memory(options.claims)] if options.claims else rows(options.rows / ROWS, options.order), sep="\n")


if __name__ == "__main__":
    main()
