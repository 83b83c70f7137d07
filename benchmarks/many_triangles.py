"""Mack on many lines at once: runoff's command, and `chainladder` giving the standard errors alone."""

import csv
import sys
from pathlib import Path

from benchmarks.timing import RUNOFF, Finished, run

WRITE = """
import sys, polars as pl
from benchmarks.schedule_p import cases
triangles, n_lines = [case.data.triangles["paid"].cumulative for case in cases()], int(sys.argv[2])
cells = [
    (f"line {line:04}", 1998 + origin, 1998 + origin + age, triangles[line % len(triangles)][origin, age])
    for line in range(n_lines) for origin in range(10) for age in range(10 - origin)
]
pl.DataFrame(cells, ["line", "origin", "development", "value"], orient="row").write_csv(sys.argv[1])
"""
PEER = """
import sys, chainladder, pandas
cells = pandas.read_csv(sys.argv[1])
paid = chainladder.Triangle(cells, "origin", "development", "value", index="line", cumulative=True)
mack = chainladder.MackChainladder().fit(chainladder.Development(sigma_interpolation="mack").fit_transform(paid))
mack.mack_std_err_
print(mack.total_mack_std_err_.to_numpy().sum())
"""


def triangles(folder: Path, n_lines: int) -> Path:
    """The Schedule P triangles that come with `chainladder`, again and again if more are wanted."""
    path = folder / f"triangles-{n_lines}.csv"
    run([sys.executable, "-c", WRITE, str(path), str(n_lines)])
    return path


def with_runoff(path: Path, models: str = "mack") -> Finished:
    out = path.with_suffix("")
    return run([*RUNOFF, "triangle", str(path), "--cumulative", "--models", models, "--out", str(out), "--overwrite"])


def timings(path: Path, repeats: int = 2) -> tuple[float, float]:
    """Seconds for each as a process, at its best. Their standard errors must agree."""
    pairs = [(with_runoff(path), run([sys.executable, "-c", PEER, str(path)])) for _ in range(repeats)]
    with (path.with_suffix("") / "reserves.csv").open() as file:
        totals = [row for row in csv.DictReader(file) if row["origin"] == "all" and row["line"] != "all"]
    ours, theirs = sum(float(row["std"]) for row in totals), float(pairs[0][1].printed)
    if abs(ours / theirs - 1) > 0.01:
        raise RuntimeError(f"The lines' standard errors add up to {ours:,.0f}, and chainladder's to {theirs:,.0f}.")
    return min(each.seconds for each, _ in pairs), min(each.seconds for _, each in pairs)
