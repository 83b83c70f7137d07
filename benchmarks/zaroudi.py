"""The simulation study of Zaroudi et al. (2024), Table 1, through the estimator that `arrival-copula` uses.

It is harder than the paper's: times are rounded to the day, and claims reported after the last accident's month are
not seen. The paper's unit of time is taken as 30 days.
"""

import argparse
from datetime import date

import numpy as np
import polars as pl

from runoff.config import Config
from runoff.grid import Grid
from runoff.ledger.book import Book
from runoff.models.arrival_copula.model import fit
from runoff.models.interface import LineData
from runoff.stats.copulas import Clayton

TRUTH = {"beta_1": 0.5, "beta_2": 0.5, "theta": 1.5}
PAPER_BIASES = {50: (0.07, 0.087, 0.246), 150: (0.045, 0.061, 0.175), 200: (0.007, 0.023, 0.037)}
UNIT_DAYS = 30
AS_OF = date(2016, 12, 31)


def sample(rng: np.random.Generator, n: int) -> LineData:
    """`n` accidents, valued just before the next one."""
    gaps, delays = -np.log1p(-Clayton(TRUTH["theta"]).sample(rng, n + 1)) * UNIT_DAYS
    accident = (gaps.cumsum() - gaps.sum())[:n] / TRUTH["beta_1"]
    times = {"accident_date": accident, "known_date": accident + delays[:n] / TRUTH["beta_2"]}
    claims = pl.DataFrame({name: np.datetime64(AS_OF) + 1 + np.floor(days).astype(int) for name, days in times.items()})
    claims = claims.filter(pl.col("known_date") <= AS_OF)
    grid = Grid.spanning(claims["accident_date"][0], AS_OF)
    return LineData("study", grid, {}, Book("study", grid, claims, pl.DataFrame()))


def estimate(data: LineData, config: Config) -> list[float]:
    tables = fit(data, config).fit_copulas().tables
    found = dict(tables["parameters"].select("parameter", "estimate").rows())
    # Where chance makes the years look different, each has its own rate. The paper's one rate is their mean.
    rate = tables["accident_months"]["intensity"].mean() * 12 / 365.25
    return [rate * UNIT_DAYS, UNIT_DAYS / found["scale"], found["theta"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--sizes", type=int, nargs="+", choices=[*PAPER_BIASES], default=[*PAPER_BIASES])
    parser.add_argument("--likelihood", choices=["closed-form", "integral"], default="closed-form")
    arguments = parser.parse_args()
    config = Config(arrival_copula={"likelihood": arguments.likelihood})
    print("| n | Parameter | Bias | Monte Carlo error | Paper's bias | Mean squared error |\n" + "|---" * 6 + "|")
    missed = []
    for n in arguments.sizes:
        rng = np.random.default_rng(n)
        errors = np.array([estimate(sample(rng, n), config) for _ in range(arguments.replications)]) - [*TRUTH.values()]
        for name, error, paper in zip(TRUTH, errors.T, PAPER_BIASES[n], strict=True):
            bias, noise = error.mean(), error.std(ddof=1) / np.sqrt(len(error))
            print(f"| {n} | {name} | {bias:.4f} | {noise:.4f} | {paper} | {(error**2).mean():.4f} |", flush=True)
            if n == 200 and abs(bias) > paper + 2 * noise:
                missed.append(name)
    if missed:
        raise SystemExit(f"At n = 200 the bias is larger than the paper's for {', '.join(missed)}.")


if __name__ == "__main__":
    main()
