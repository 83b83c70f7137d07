"""Times development-copula's simulation beside its NumPy and SciPy reference, and on two threads beside one.

Run as `python -m benchmarks.development_kernel`. The book is the synthetic demo's accident benefits at 2011-12-31,
with the paper's margins for that cover. They have closed-form quantiles, so the reference is at its fastest.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from runoff.config.load import load_config
from runoff.demo.portfolio import portfolio
from runoff.ledger.classify import classify
from runoff.ledger.read import read_ledger
from runoff.models.development_copula.model import first_stage, second_stage
from runoff.models.development_copula.simulator import COMPONENTS, Simulator
from runoff.models.interface import Fit
from runoff.simulation.run import Job, simulate
from runoff.stages import build_triangles
from tests import development_reference

REPEATS = 5
BLOCK = 313
"""Scenarios in one call of the kernel, in a run of 10,000."""
REFERENCE_BLOCKS = (10, 20, 40, 80)
"""The reference is credited with whichever of these is fastest."""


@dataclass(frozen=True)
class Timings:
    """Nanoseconds of CPU for each simulated payment, or for each NumPy normal."""

    kernel_ns: float
    reference_ns: float
    normal_ns: float
    two_thread_speedup: float
    """By the clock, so it needs two idle cores."""

    @property
    def speedup(self) -> float:
        return self.reference_ns / self.kernel_ns

    @property
    def normals_per_payment(self) -> float:
        return self.kernel_ns / self.normal_ns


def timings(n_claims: int = 100_000, simulations: int = 10_000) -> dict[str, Timings]:
    """By copula. The normal one is the harder test, as SciPy's Student distribution function is slow."""
    config = load_config()
    book = classify(read_ledger(portfolio(n_claims), config), "AB", date(2011, 12, 31), config)
    data = build_triangles(book, [book], None)
    rng = np.random.default_rng(0)

    def measure(copula: str) -> Timings:
        settings = load_config(development_copula={"copulas": [copula], "margins": ["lognormal", "burr"]})
        model, _ = second_stage(first_stage(data, settings))
        draw = Simulator.of(model)
        payments = development_reference.simulate(model, rng, BLOCK)[1] / BLOCK
        kernel = _fastest(lambda: draw(rng, range(BLOCK))) / BLOCK
        reference = min(
            _fastest(lambda size=size: development_reference.simulate(model, rng, size)) / size
            for size in REFERENCE_BLOCKS
        )
        normal = _fastest(lambda: rng.standard_normal(1_000_000)) / 1_000_000
        job = Job("AB", "development-copula", data.grid, Fit(COMPONENTS, model.reports.shape[1], draw), 0, simulations)
        one, two = (_fastest(lambda n=n: simulate(job, n), time.perf_counter, repeats=3) for n in (1, 2))
        return Timings(1e9 * kernel / payments, 1e9 * reference / payments, 1e9 * normal, one / two)

    return {copula: measure(copula) for copula in ("normal", "student")}


def _fastest(
    work: Callable[[], object], clock: Callable[[], float] = time.process_time, repeats: int = REPEATS
) -> float:
    def once() -> float:
        start = clock()
        work()
        return clock() - start

    return min(once() for _ in range(repeats))


if __name__ == "__main__":
    for name, found in timings().items():
        print(
            f"{name:8} kernel {found.kernel_ns:.1f} ns a payment, reference {found.reference_ns:.1f} ns: "
            f"{found.speedup:.1f}x faster. {found.normals_per_payment:.1f} NumPy normals a payment. "
            f"Two threads: {found.two_thread_speedup:.2f}x."
        )
