"""Every speed and memory target, each beside its peer in the same run: `make bench`, or `make bench ROWS="..."`.

    python -m benchmarks.speed [ROWS...] [--scale SHARE]

It needs idle cores, 12 GB of memory and 25 GB of disk.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from benchmarks import large_books, many_triangles
from benchmarks.large_books import AS_OF
from benchmarks.timing import GB, RUNOFF, Finished, Row, faster, larger, run, slower
from benchmarks.versions import ROOT, Version, current, released

WORKERS_COMP = ROOT.parent / "shared" / "data" / "workers_comp.csv"


@dataclass(frozen=True)
class Bench:
    scratch: Path
    scale: float

    def size(self, full: int, least: int = 500) -> int:
        return max(round(full * self.scale), least)

    def warmed(self, version: Callable[[Path], Version], kind: str = "demo") -> Version:
        """With its kernels compiled and Prefect's database made, as after the first run of an installation."""
        made = version(self.scratch)
        self.reserve(made, kind, 5_000, simulations=100)
        return made

    def reserve(
        self, version: Version, kind: str, n_claims: int, n_lines: int = 1, simulations: int = 10_000
    ) -> Finished:
        return version.reserve(large_books.book(self.scratch, kind, n_claims, n_lines), AS_OF[kind], simulations)


def kernels(bench: Bench) -> Iterator[Row]:
    from benchmarks.kernels import timings

    for model, found in timings(bench.size(100_000, 5_000)).items():
        measured = f"{found.kernel_ns:.0f} ns a payment ({found.normals_per_payment:.1f} NumPy normals)"
        yield Row(f"`{model}`, speed over NumPy", f"{measured}, {found.reference_ns:.0f} ns", found.speedup, 6)
        yield Row(f"`{model}`, two cores over one", "", found.two_thread_speedup, 1.7)


def bootstrap(bench: Bench) -> Iterator[Row]:
    from benchmarks.bootstrap import measure

    ours, peer = measure().values()
    yield faster("Bootstrap in process, speed over `chainladder`", ours.in_process_seconds, peer.in_process_seconds, 20)
    yield faster("The same as a command", ours.command_seconds, peer.command_seconds, 5)
    yield larger("Its share of `chainladder`'s memory", ours.peak_bytes, peer.peak_bytes, 0.1)


def ingest(bench: Bench) -> Iterator[Row]:
    from benchmarks.ingest import rows

    yield from rows(bench.scale)


def triangles(bench: Bench) -> Iterator[Row]:
    n_lines = bench.size(309, 2)
    ours, peer = many_triangles.timings(many_triangles.triangles(bench.scratch, n_lines))
    yield slower(f"`triangle --models mack --out`, {n_lines} lines, time over `chainladder`'s errors", ours, peer, 3)


def slow_line(full_size: int, target: float, bench: Bench) -> Iterator[Row]:
    n_claims = bench.size(full_size)
    ours, peer = (
        bench.reserve(bench.warmed(version, "slow"), "slow", n_claims).seconds for version in (current, released)
    )
    yield faster(f"`reserve`, {n_claims:,} claims in one slow line, speed over the release", ours, peer, target)


def size(bench: Bench) -> Iterator[Row]:
    reserve, n_claims = partial(bench.reserve, bench.warmed(current), "demo"), bench.size(100_000)
    usual, large, long = reserve(n_claims), reserve(10 * n_claims), reserve(n_claims, simulations=100_000)
    yield slower(f"`reserve`, time for {10 * n_claims:,} claims over {n_claims:,}", large.seconds, usual.seconds, 11)
    yield Row(f"Its memory for {10 * n_claims:,} claims, in GB", "", large.peak_bytes / GB, at_most=4)
    yield larger("Memory for 100,000 scenarios over 10,000", long.peak_bytes, usual.peak_bytes, 1.5)


def memory(bench: Bench) -> Iterator[Row]:
    reserve, n_claims = partial(bench.reserve, bench.warmed(current), "demo"), bench.size(1_000_000)
    base, large = reserve(n_claims), reserve(10 * n_claims)
    yield Row(f"`reserve`, memory for {10 * n_claims:,} claims, in GB", "", large.peak_bytes / GB, at_most=8)
    yield slower(f"Its time over that for {n_claims:,}", large.seconds, base.seconds, 11)


def lines(bench: Bench) -> Iterator[Row]:
    version, n_lines = bench.warmed(current, "slow"), bench.size(10, 1)
    few, many = (bench.reserve(version, "slow", 2_000 * n, n).seconds for n in (n_lines, 10 * n_lines))
    yield slower(f"`reserve`, time for {10 * n_lines} lines of 2,000 claims over {n_lines}", many, few, 11)


def triangle_lines(bench: Bench) -> Iterator[Row]:
    n_lines = bench.size(100, 1)
    files = [many_triangles.triangles(bench.scratch, n) for n in (n_lines, 10 * n_lines)]
    few, many = (many_triangles.with_runoff(file, "selected,chain-ladder,mack").seconds for file in files)
    yield slower(f"`triangle --out`, time for {10 * n_lines:,} lines over {n_lines}", many, few, 11)


def small_book(bench: Bench) -> Iterator[Row]:
    if not WORKERS_COMP.exists():
        print(f"small-book is skipped: {WORKERS_COMP} is not here.", file=sys.stderr)
        return
    as_of = "2019-12-31"
    first = f"import runoff; runoff.reserve({str(WORKERS_COMP)!r}, {as_of!r}"
    repeat = f"{first}, simulations=1000)"
    timed_repeat = f"{repeat}; import time; start = time.perf_counter(); {repeat}; print(time.perf_counter() - start)"
    works: dict[str, Callable[[Version], float]] = {
        "`reserve` on workers_comp.csv, time over the release": lambda each: each.reserve(WORKERS_COMP, as_of).seconds,
        "The same from Python": lambda each: each.python(f"{first})").seconds,
        "A repeat in that process, with 1,000 scenarios": lambda each: float(each.python(timed_repeat).printed),
    }
    versions = [bench.warmed(version) for version in (current, released)]
    for name, work in works.items():
        turns = [[work(version) for version in versions] for _ in range(bench.size(3, 1))]
        ours, peer = map(min, zip(*turns, strict=True))
        yield slower(name, ours, peer, 0.5)


def start(bench: Bench) -> Iterator[Row]:
    commands = [[*RUNOFF, "--help"], [sys.executable, "-c", "import prefect"]]
    ours, peer = (min(run(command).seconds for _ in range(bench.size(7, 1))) for command in commands)
    yield slower("`runoff --help`, time over `import prefect`", ours, peer, 1 / 3)


ROWS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "kernels": kernels,
    "bootstrap": bootstrap,
    "ingest": ingest,
    "triangles": triangles,
    "slow-500k": partial(slow_line, 500_000, 3.5),
    "slow-1.5m": partial(slow_line, 1_500_000, 6),
    "size": size,
    "memory": memory,
    "lines": lines,
    "triangle-lines": triangle_lines,
    "small-book": small_book,
    "start": start,
}


def _measure(name: str, scale: float) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for row in ROWS[name](Bench(Path(scratch), scale)):
            print(row, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", default=list(ROWS), help=f"any of {', '.join(ROWS)}; all by default")
    parser.add_argument(
        "--scale", type=float, default=1.0, help="a share of the sizes, to try it out. Targets are for 1"
    )
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"there are no rows called {min(unknown)}")
    print("| Work | runoff, its peer | Ratio | Target | |\n|---|---|---|---|---|", flush=True)
    for name in options.rows:
        # A fresh process for each, since a command's peak memory starts from that of its parent.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(_measure, name, options.scale).result()


if __name__ == "__main__":
    main()
