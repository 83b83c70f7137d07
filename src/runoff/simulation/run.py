"""From a fit to a forecast.

Scenarios are split into batches by their number alone. Each batch has its own seed and batches are added in order, so
the result is the same to the last bit whoever runs them: one thread, many, or a cluster.
"""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from runoff.arrays import Floats
from runoff.config import Config
from runoff.grid import Grid
from runoff.models.interface import Draw, Fit, LineData, Scenarios
from runoff.simulation.forecast import Draws, Forecast

MOST_BATCHES = 32
CELLS_PER_BLOCK = 2_000_000
VARIANT_SCENARIOS = 500
MOST_IN_DOUBLE_PRECISION = 20_000
"""More scenarios are kept to seven digits, which halves their memory. Means keep every digit."""

Progress = Callable[[float], None]
"""Told the share of the work that is done."""


@dataclass(frozen=True)
class Job:
    """All that a worker needs to draw a batch."""

    line: str
    model: str
    grid: Grid
    fit: Fit
    seed: int
    simulations: int

    @classmethod
    def of(cls, data: LineData, model: str, fit: Fit, config: Config) -> "Job":
        return cls(data.line, model, data.grid, fit, config.seed, config.simulations)

    @property
    def batches(self) -> list[range]:
        size = max(self.fit.smallest_batch, -(-self.simulations // MOST_BATCHES))
        return _split(range(self.simulations), size) if self.fit.draw else []


@dataclass(frozen=True)
class Batch:
    """Some scenarios, reduced. Each `Draws.mean` here is still a sum over the scenarios."""

    draws: dict[tuple[str, str], Draws]
    claim_totals: Floats | None
    variants: dict[tuple[str, str], Floats]


def generator(seed: int, *names: object) -> np.random.Generator:
    """A stream of its own for each combination of names, the same on every machine."""
    digest = hashlib.sha256(repr(names).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "little")])


def simulate(job: Job, workers: int | None = None, progress: Progress | None = None) -> Forecast:
    batches = []
    with ThreadPoolExecutor(workers or _cores()) as pool:
        for batch in pool.map(partial(draw_batch, job), job.batches):
            batches.append(batch)
            if progress:
                progress(len(batches) / len(job.batches))
    return gather(job, batches)


def draw_batch(job: Job, numbers: range) -> Batch:
    assert job.fit.draw is not None
    batch = Batch({}, None, {})
    for block in _blocks(job, job.fit.draw, numbers):
        batch = _joined([batch, _reduced(job, block)])
    first_few = range(numbers.start, min(numbers.stop, VARIANT_SCENARIOS, max(job.simulations // 5, 2)))
    variants = {
        name: np.concatenate([_totals(block) for block in _blocks(job, draw, first_few)])
        for name, draw in job.fit.variants.items()
        if first_few
    }
    return replace(batch, variants=variants)


def gather(job: Job, batches: Sequence[Batch]) -> Forecast:
    fit, whole = job.fit, _joined(batches)
    draws = {key: replace(summed, mean=summed.mean / job.simulations) for key, summed in whole.draws.items()}
    exact_extras = [(("extra", name), mean) for name, mean in fit.exact.extras.items()]
    for key, mean in [*_quantities(fit, fit.exact.paid, fit.exact.counts), *exact_extras]:
        draws[key] = replace(draws[key], mean=mean) if key in draws else Draws(mean)
    outside = ~job.grid.inside(fit.n_periods)
    draws = {key: replace(found, tail=found.mean * outside) for key, found in draws.items()}
    return Forecast(
        job.line,
        job.model,
        job.grid,
        paid={name: found for (kind, name), found in draws.items() if kind == "paid"},
        counts=draws.get(("counts", "ibnr")),
        extras={name: found for (kind, name), found in draws.items() if kind == "extra"},
        claim_reserves=fit.exact.claim_reserves if whole.claim_totals is None else whole.claim_totals / job.simulations,
        claim_ranges=fit.exact.claim_ranges,
        errors=fit.exact.errors,
        variants=whole.variants,
        tables=fit.tables,
        notes=fit.notes,
        warnings=fit.warnings,
    )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _split(numbers: range, size: int) -> list[range]:
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


def _blocks(job: Job, draw: Draw, numbers: range) -> Iterator[Scenarios]:
    rng = generator(job.seed, job.line, job.model, numbers.start)
    cells = max(1, len(job.fit.components) * job.grid.n_origins * job.fit.n_periods)
    return (draw(rng, block) for block in _split(numbers, max(1, CELLS_PER_BLOCK // cells)))


def _totals(block: Scenarios) -> Floats:
    assert block.paid is not None
    return np.asarray(block.paid.sum(axis=(1, 2, 3)))


def _quantities(fit: Fit, paid: Floats | None, counts: Floats | None) -> Iterator[tuple[tuple[str, str], Floats]]:
    """Names the cells of each component, of their total and of the counts, with or without a scenario axis."""
    if paid is not None:
        for index, component in enumerate(fit.components):
            yield ("paid", component), paid[..., index, :, :]
        if len(fit.components) > 1:
            yield ("paid", "all"), paid.sum(axis=-3)
    if counts is not None:
        yield ("counts", "ibnr"), counts


def _reduced(job: Job, block: Scenarios) -> Batch:
    cubes = dict(_quantities(job.fit, block.paid, block.counts))
    cubes |= {("extra", name): cube for name, cube in block.extras.items()}
    draws, kept = {}, np.float64 if job.simulations <= MOST_IN_DOUBLE_PRECISION else np.float32
    for (kind, name), cube in cubes.items():
        by_origin = cube.sum(axis=2, dtype=np.float64).astype(kept, copy=False)
        reduced = Draws(cube.sum(axis=0, dtype=np.float64), by_origin)
        if kind != "paid" or name == "all" or len(job.fit.components) == 1:
            scored = min(cube.shape[2], job.grid.n_ages - 1)
            inside = np.einsum("sop,op->sp", cube[:, :, :scored], job.grid.inside(scored).astype(float))
            by_period = None if kind == "counts" else cube.sum(axis=1, dtype=np.float64).astype(kept, copy=False)
            reduced = replace(reduced, by_period=by_period, inside_by_period=inside.astype(kept, copy=False))
        draws[kind, name] = reduced
    return Batch(draws, block.claim_totals, {})


def _joined(batches: Sequence[Batch]) -> Batch:
    def stacked(parts: Sequence[Floats | None]) -> Floats | None:
        present = [part for part in parts if part is not None]
        return np.concatenate(present) if len(present) > 1 else next(iter(present), None)

    draws = {}
    for key in batches[-1].draws if batches else ():
        parts = [batch.draws[key] for batch in batches if batch.draws]
        draws[key] = Draws(
            sum((part.mean for part in parts[1:]), parts[0].mean),
            stacked([part.by_origin for part in parts]),
            stacked([part.by_period for part in parts]),
            stacked([part.inside_by_period for part in parts]),
        )
    totals = [batch.claim_totals for batch in batches if batch.claim_totals is not None]
    variants = {
        name: np.concatenate([batch.variants[name] for batch in batches if batch.variants])
        for name in (batches[0].variants if batches else ())
    }
    return Batch(draws, sum(totals[1:], totals[0]) if totals else None, variants)
