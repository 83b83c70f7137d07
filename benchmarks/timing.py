"""Timing work in this process, and commands in their own."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass

RUNOFF = [sys.executable, "-m", "runoff.cli.main"]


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


def run(command: list[str]) -> Finished:
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as errors:
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True) as process:
            assert process.stdout
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            raise RuntimeError(f"A benchmark process ended with status {status}: {errors.read()[-2000:]}")
    return Finished(printed, time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
