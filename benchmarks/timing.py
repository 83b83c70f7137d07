"""Timing work in this process, and commands in their own; and the rows that set a figure beside its target."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

RUNOFF = [sys.executable, "-m", "runoff.cli.main"]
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


def faster(work: str, ours: float, peer: float, at_least: float) -> Row:
    return Row(work, f"{ours:.2f} s, {peer:.2f} s", peer / ours, at_least)


def slower(work: str, ours: float, peer: float, at_most: float) -> Row:
    return Row(work, f"{ours:.2f} s, {peer:.2f} s", ours / peer, at_most=at_most)


def larger(work: str, ours: int, peer: int, at_most: float) -> Row:
    return Row(work, f"{ours / GB:.2f} GB, {peer / GB:.2f} GB", ours / peer, at_most=at_most)


@dataclass(frozen=True)
class Finished:
    printed: str
    seconds: float
    peak_bytes: int
    """Of its largest process."""


def fastest(work: Callable[[], object], clock: Callable[[], float] = time.process_time, repeats: int = 5) -> float:
    def once() -> float:
        start = clock()
        work()
        return clock() - start

    return min(once() for _ in range(repeats))


def run(command: list[str], variables: Mapping[str, str] | None = None) -> Finished:
    """`variables` are added to the environment."""
    environment = os.environ | dict(variables or {})
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as errors:
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True, env=environment) as process:
            assert process.stdout
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            raise RuntimeError(f"A benchmark process ended with status {status}: {errors.read()[-2000:]}")
    return Finished(printed, time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
