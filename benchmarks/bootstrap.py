"""The bootstrap beside `chainladder`'s, on a synthetic 40 x 40 triangle.

    python -m benchmarks.bootstrap [--size 40] [--simulations 10000]

Each side runs in processes of its own, so that peak memory is its own. "In process" is from a triangle in memory to the
quantiles of the reserve, after imports and a small first call. "Command" is from starting Python to the same quantiles:
for runoff that is `runoff triangle`, which also writes its tables, report and workbook.
"""

import argparse
import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.timing import RUNOFF, run

RUNOFF_IN_PROCESS = """
import json, sys, time, polars, runoff
cells = polars.read_csv(sys.argv[1])
def run(simulations):
    results = runoff.triangle(cells, cumulative=True, models="bootstrap", simulations=simulations)
    return results.reserves.filter(line="all", origin="all").select("mean", "std", "p995").row(0)
"""
CHAINLADDER = """
import json, sys, time, warnings, chainladder, numpy, pandas
warnings.simplefilter("ignore")
cells = pandas.read_csv(sys.argv[1])
def run(simulations):
    triangle = chainladder.Triangle(cells, "origin", "development", "value", cumulative=True)
    resampled = chainladder.BootstrapODPSample(n_sims=simulations, random_state=0).fit_transform(triangle)
    totals = numpy.nansum(chainladder.Chainladder().fit(resampled).ibnr_.values, axis=(1, 2, 3))
    return totals.mean(), totals.std(), numpy.quantile(totals, 0.995)
"""
TIMED = """
run(10)
start = time.perf_counter()
figures = run(int(sys.argv[2]))
print(json.dumps([time.perf_counter() - start, *figures]))
"""


@dataclass(frozen=True)
class Side:
    in_process_seconds: float
    command_seconds: float
    peak_bytes: int
    """Of the whole command."""
    mean: float
    std: float


def measure(size: int = 40, simulations: int = 10_000) -> dict[str, Side]:
    """The timings and peak memory of `runoff` and of `chainladder`, which needs about 7 GB at the default size."""
    with tempfile.TemporaryDirectory() as scratch:
        file, python = str(write_triangle(Path(scratch, "triangle.csv"), size)), sys.executable
        flags = ["--cumulative", "--models", "bootstrap", "--simulations", str(simulations), "--out", f"{scratch}/out"]
        commands = {
            "runoff": [*RUNOFF, "triangle", file, *flags],
            "chainladder": [python, "-c", CHAINLADDER + "print(run(int(sys.argv[2])))", file, str(simulations)],
        }
        sides = {}
        for name, script in {"runoff": RUNOFF_IN_PROCESS, "chainladder": CHAINLADDER}.items():
            seconds, mean, std, _ = json.loads(run([python, "-c", script + TIMED, file, str(simulations)]).printed)
            command = run(commands[name])
            sides[name] = Side(seconds, command.seconds, command.peak_bytes, mean, std)
        return sides


def write_triangle(path: Path, size: int) -> Path:
    rng = np.random.default_rng(0)
    means = np.outer(rng.uniform(0.8e6, 1.2e6, size), 0.12 * 0.88 ** np.arange(size))
    square = np.cumsum(rng.gamma(means / 200, 200), axis=1)
    rows = [
        f"{1981 + origin},{1981 + origin + age},{square[origin, age]:.2f}"
        for origin in range(size)
        for age in range(size - origin)
    ]
    path.write_text("\n".join(["origin,development,value", *rows, ""]))
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--size", type=int, default=40)
    parser.add_argument("--simulations", type=int, default=10_000)
    sides = measure(**vars(parser.parse_args()))
    for name, side in sides.items():
        print(
            f"{name:12} in process {side.in_process_seconds:6.2f} s   command {side.command_seconds:6.2f} s   "
            f"{side.peak_bytes / 2**20:6,.0f} MiB   reserve {side.mean:,.0f} ± {side.std:,.0f}"
        )
    ours, theirs = sides["runoff"], sides["chainladder"]
    print(
        f"{theirs.in_process_seconds / ours.in_process_seconds:.1f} times as fast in process (target 20), "
        f"{theirs.command_seconds / ours.command_seconds:.1f} as a command (target 5), "
        f"in {ours.peak_bytes / theirs.peak_bytes:.1%} of the memory (target 10%)"
    )


if __name__ == "__main__":
    main()
