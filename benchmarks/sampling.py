"""Whether a sample of the small claims gives the figures of a full simulation, on large synthetic books.

    python -m benchmarks.sampling [--claims 200000] [--simulations 4000]

A figure agrees if it is within 3% and two standard errors, and the mean within three standard errors. Process risk is
also compared alone, since in a large book the shared risks would hide a fault in it.
"""

import argparse
from unittest.mock import patch

import numpy as np
import polars as pl

from benchmarks.accuracy import line_at, show
from benchmarks.portfolios import Settings, build
from runoff.arrays import Floats
from runoff.config.load import load_config
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.model import fit
from runoff.models.interface import LineData

BOOKS = [("liability", 0.5, 100_000), ("liability", 1.0, 100_000), ("workers-comp", 1.0, 50_000)]
"""The family, the weight of its tail from 0 to 1, and a retention."""
EVERY_CLAIM = dict.fromkeys(["PATHS", "FEWEST_PATHS", "PATHS_OF_ARRIVALS", "MOST_COPIED"], 10**12)
BLOCK, RESAMPLES, TOLERANCE = 256, 200, 0.03
FIGURES = {
    "mean": lambda totals: totals[..., 0].mean(axis=-1),
    "standard deviation": lambda totals: totals[..., 0].std(axis=-1),
    "99.5th percentile": lambda totals: np.quantile(totals[..., 0], 0.995, axis=-1),
    "ceded": lambda totals: totals[..., 1].mean(axis=-1),
    "deviation of process risk": lambda totals: totals[..., 2].std(axis=-1),
}


def _totals(data: LineData, retention: float, n: int, rng: np.random.Generator) -> Floats:
    """By scenario: gross, ceded, and gross with process risk alone."""
    fitted, blocks = fit(data, load_config(treaty=[{"retention": retention}])).fit_copulas(), []
    for start in range(0, n, BLOCK):
        whole, process = (
            draw(rng, range(n)[start:][:BLOCK]) for draw in (fitted.draw, fitted.variants["risk", "process"])
        )
        cubes = whole.paid, whole.extras["ceded"], process.paid
        blocks.append(np.column_stack([cube.reshape(len(cube), -1).sum(axis=1) for cube in cubes]))
    return np.vstack(blocks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--claims", type=int, default=200_000)
    parser.add_argument("--simulations", type=int, default=4_000)
    options, rng, rows = parser.parse_args(), np.random.default_rng(0), []
    for family, tail, retention in BOOKS:
        book = build(family, Settings(options.claims, tail=tail), seed=0)
        data = line_at(book.claims, book.as_of)
        sampled = _totals(data, retention, options.simulations, rng)
        with patch.multiple(constants, **EVERY_CLAIM):
            full = _totals(data, retention, options.simulations, rng)
        for name, figure in FIGURES.items():
            variances = [figure(rng.choice(totals, (RESAMPLES, len(totals)))).var() for totals in (sampled, full)]
            difference, error = figure(sampled) / figure(full) - 1, np.sqrt(sum(variances)) / figure(full)
            agrees = abs(difference) <= (3 * error if name == "mean" else TOLERANCE + 2 * error)
            row = {"book": f"{family}, tail {tail}", "figure": name, "difference": difference, "standard error": error}
            rows.append(row | {"agrees": bool(agrees)})
    show(pl.DataFrame(rows))


if __name__ == "__main__":
    main()
