"""The compiled simulations beside their NumPy and SciPy references, and on two threads beside one.

    python -m benchmarks.kernels

The book is the synthetic demo's accident benefits at 2011-12-31. `development-copula` has the paper's margins for that
cover, whose quantiles have closed forms, so its reference is at its fastest.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from benchmarks.timing import fastest
from runoff.config.load import load_config
from runoff.demo.portfolio import portfolio
from runoff.ledger.classify import classify
from runoff.ledger.read import read_ledger
from runoff.models.development_copula.model import first_stage, second_stage
from runoff.models.development_copula.simulator import COMPONENTS, Simulator
from runoff.models.interface import Fit, LineData
from runoff.models.registry import completed, fitter
from runoff.simulation.run import Job, simulate
from runoff.stages import build_triangles
from tests import conditional_reference, development_reference

SIMULATIONS = 10_000
BLOCK = 313
"""Scenarios in one call of the kernel, in a run of 10,000."""
REFERENCE_BLOCKS = (2, 5, 10, 20, 40, 80)
"""The reference is credited with whichever of these is fastest."""

Reference = Callable[[int], int]
"""Simulates so many scenarios, and counts their payments."""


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


def timings(n_claims: int = 100_000) -> dict[str, Timings]:
    config = load_config()
    book = classify(read_ledger(portfolio(n_claims), config), "AB", date(2011, 12, 31), config)
    data, rng = build_triangles(book, [book], None), np.random.default_rng(0)
    models = {"development-copula": _development, "conditional-copula": _conditional}
    return {name: _measure(data, name, *fitted(data, rng), rng) for name, fitted in models.items()}


def _development(data: LineData, rng: np.random.Generator) -> tuple[Fit, Reference]:
    # The normal copula is the harder test, as SciPy's Student distribution function is slow.
    settings = load_config(development_copula={"copulas": ["normal"], "margins": ["lognormal", "burr"]})
    model, _ = second_stage(first_stage(data, settings))
    fit = Fit(COMPONENTS, model.reports.shape[1], Simulator.of(model))
    return fit, lambda size: development_reference.simulate(model, rng, size)[1]


def _conditional(data: LineData, rng: np.random.Generator) -> tuple[Fit, Reference]:
    fit = replace(completed(fitter("conditional-copula")(data, load_config())), variants={})
    paths, risk = fit.draw.paths, fit.draw.risk
    return fit, lambda size: conditional_reference.simulate(paths, rng, risk.factors(rng, range(size)))[1]


def _measure(data: LineData, model: str, fit: Fit, reference: Reference, rng: np.random.Generator) -> Timings:
    payments = reference(BLOCK) / BLOCK
    compiled = fastest(lambda: fit.draw(rng, range(BLOCK))) / BLOCK
    plain = min(fastest(lambda size=size: reference(size)) / size for size in REFERENCE_BLOCKS)
    normal = fastest(lambda: rng.standard_normal(1_000_000)) / 1_000_000
    job = Job(data.line, model, data.grid, fit, 0, SIMULATIONS)
    one, two = (fastest(lambda n=n: simulate(job, n), time.perf_counter, repeats=3) for n in (1, 2))
    return Timings(1e9 * compiled / payments, 1e9 * plain / payments, 1e9 * normal, one / two)


if __name__ == "__main__":
    for name, found in timings().items():
        print(
            f"{name}: kernel {found.kernel_ns:.1f} ns a payment, reference {found.reference_ns:.1f} ns: "
            f"{found.speedup:.1f}x faster. {found.normals_per_payment:.1f} NumPy normals a payment. "
            f"Two threads: {found.two_thread_speedup:.2f}x."
        )
