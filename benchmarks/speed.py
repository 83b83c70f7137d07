"""Every speed and memory target, each beside its peer in the same run: `make bench`.

    python -m benchmarks.speed [kernels] [bootstrap] [ingest] [size] [start]

It needs idle cores and about 8 GB, most of which goes to `chainladder`'s bootstrap.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import RUNOFF, Finished, run

GB = 10**9


class Row(NamedTuple):
    work: str
    measured: str
    ratio: float
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        target = f"≥ {self.at_least:.3g}" if self.at_least else f"≤ {self.at_most:.3g}"
        holds = self.ratio >= self.at_least if self.at_least else self.ratio <= self.at_most
        return f"| {self.work} | {self.measured} | {self.ratio:.3g} | {target} | {'met' if holds else 'missed'} |"


def kernels() -> Iterator[Row]:
    from benchmarks.kernels import timings

    for model, found in timings().items():
        measured = f"{found.kernel_ns:.0f} ns a payment ({found.normals_per_payment:.1f} NumPy normals)"
        yield Row(f"`{model}`, speed over NumPy", f"{measured}, {found.reference_ns:.0f} ns", found.speedup, 6)
        yield Row(f"`{model}`, two cores over one", "", found.two_thread_speedup, 1.7)


def bootstrap() -> Iterator[Row]:
    from benchmarks.bootstrap import measure

    ours, peer = measure().values()
    yield _faster(
        "Bootstrap in process, speed over `chainladder`", ours.in_process_seconds, peer.in_process_seconds, 20
    )
    yield _faster("The same as a command", ours.command_seconds, peer.command_seconds, 5)
    yield _memory("Its share of `chainladder`'s memory", ours.peak_bytes, peer.peak_bytes, 0.1)


def ingest() -> Iterator[Row]:
    from benchmarks.ingest import timings

    ours, peer = timings()
    yield _faster("5m rows to monthly triangles, speed over pandas and `chainladder`", ours.seconds, peer.seconds, 1)


def size() -> Iterator[Row]:
    """The demo's portfolio, with so many claims known at its last date, and the default models."""
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["RUNOFF_HOME"] = scratch

        def reserve(n_claims: int, simulations: int) -> Finished:
            file = Path(scratch, f"{n_claims}.csv")
            if not file.exists():
                write = f"from runoff.demo.portfolio import portfolio; portfolio({n_claims}).write_csv({str(file)!r})"
                run([sys.executable, "-c", write])
            flags = ["--as-of", "2016-12-31", "--simulations", str(simulations), "--out", f"{scratch}/out"]
            return run([*RUNOFF, "reserve", str(file), *flags, "--overwrite"])

        reserve(5_000, 100)  # compiles the kernels and creates Prefect's database
        usual, large, long = reserve(100_000, 10_000), reserve(1_000_000, 10_000), reserve(100_000, 100_000)
    times = f"{large.seconds:.0f} s, {usual.seconds:.0f} s"
    yield Row("`runoff reserve`, time for 1m claims over 100,000", times, large.seconds / usual.seconds, at_most=11)
    yield Row("Its memory for 1m claims, in GB", "", large.peak_bytes / GB, at_most=4)
    yield _memory("Memory for 100,000 scenarios over 10,000", long.peak_bytes, usual.peak_bytes, 1.5)


def start() -> Iterator[Row]:
    commands = [[*RUNOFF, "--help"], [sys.executable, "-c", "import prefect"]]
    ours, peer = (min(run(command).seconds for _ in range(7)) for command in commands)
    yield Row("`runoff --help`, time over `import prefect`", f"{ours:.2f} s, {peer:.2f} s", ours / peer, at_most=1 / 3)


def _faster(work: str, ours: float, peer: float, target: float) -> Row:
    return Row(work, f"{ours:.2f} s, {peer:.2f} s", peer / ours, target)


def _memory(work: str, ours: int, peer: int, target: float) -> Row:
    return Row(work, f"{ours / GB:.2f} GB, {peer / GB:.2f} GB", ours / peer, at_most=target)


PARTS = {part.__name__: part for part in (kernels, bootstrap, ingest, size, start)}


def _rows(part: str) -> list[str]:
    return [str(row) for row in PARTS[part]()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parts = parser.parse_args().parts
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part called {min(unknown)}")
    print("| Work | runoff, its peer | Ratio | Target | |\n|---|---|---|---|---|")
    for part in parts:
        # A fresh process for each, since a command's peak memory starts from that of its parent.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(*pool.submit(_rows, part).result(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
