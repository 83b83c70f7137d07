"""Files of synthetic claims too large to generate at once. They are written in a process of their own, because a
command's peak memory starts from that of its parent.

    python -m benchmarks.large_books KIND CLAIMS FILE [LINES]
"""

import sys
from pathlib import Path

from benchmarks.timing import run

AS_OF = {"demo": "2016-12-31", "slow": "2015-12-31"}
"""`demo` has the demo's three covers. `slow` is liability, which takes years to settle."""
CLAIMS_AT_ONCE = 250_000


def book(folder: Path, kind: str, n_claims: int, n_lines: int = 1) -> Path:
    path = folder / f"{kind}-{n_claims}-{n_lines}.csv"
    if not path.exists():
        run([sys.executable, "-m", "benchmarks.large_books", kind, str(n_claims), str(path), str(n_lines)])
    return path


def _write(kind: str, n_claims: int, path: Path, n_lines: int) -> None:
    import polars as pl

    from benchmarks.portfolios import steady
    from runoff.demo.portfolio import portfolio

    n_parts = max(n_lines, -(-n_claims // CLAIMS_AT_ONCE))
    with path.open("wb") as file:
        for part in range(n_parts):
            if kind == "demo":
                rows = portfolio(n_claims // n_parts, seed=part)
            else:
                generated = steady(n_claims // n_parts, seed=part, family="liability")
                rows = generated.claims.filter(pl.col("date") <= generated.as_of)
                rows = rows.with_columns(line=pl.lit(f"liability {part % n_lines + 1}"))
            numbers = [name for name in ("claim_id", "policy_id") if name in rows.columns]
            rows = rows.with_columns(pl.format("{}-{}", pl.lit(f"{part:03}"), name).alias(name) for name in numbers)
            rows.write_csv(file, include_header=part == 0)


if __name__ == "__main__":
    _write(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]), int(sys.argv[4]) if sys.argv[4:] else 1)
