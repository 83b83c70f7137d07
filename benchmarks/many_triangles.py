"""Mack on many lines at once: runoff's command, and `chainladder` giving the standard errors alone."""

import csv
import sys
from pathlib import Path

from benchmarks.timing import RUNOFF, Finished, run

WRITE = """
import importlib.util, pathlib, sys, polars as pl
data = pathlib.Path(importlib.util.find_spec("chainladder").origin).parent / "utils" / "data" / "clrd2025.csv"
rows = pl.read_csv(data, infer_schema_length=None).filter(pl.col("DevelopmentYear") <= 2007)
paid = pl.col("CumPaidLoss")
is_sound = (pl.len() == 55) & (paid.min() > 0) & (paid.filter(pl.col("DevelopmentYear") == 2007).sum() >= 1000)
cells = rows.filter(is_sound.over("GRCODE", "LOB")).sort("GRCODE", "LOB", "AccidentYear", "DevelopmentYear")
cells = cells.select(origin="AccidentYear", development="DevelopmentYear", value=paid)
number = pl.int_range(55 * int(sys.argv[2]), eager=True)
cells[number % len(cells)].with_columns(line="line " + (number // 55).cast(pl.String)).write_csv(sys.argv[1])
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
