"""Triangle methods against real outcomes: the Schedule P paid triangles that ship with `chainladder`.

    python -m benchmarks.schedule_p [--models selected,mack] [--simulations 2000]

Each triangle is cut at 2007, and its reserve is set beside what was paid up to the tenth age. Companies are sorted by
their code and dealt in turn to two halves. The constants of `calendar-chain-ladder` were set on the first half alone.
"""

import argparse
from dataclasses import dataclass
from datetime import date
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl

from runoff import stages
from runoff.arrays import Floats
from runoff.config import Config
from runoff.grid import Grid
from runoff.models.interface import LineData
from runoff.models.registry import model_names
from runoff.scoring.scores import crps, percentile
from runoff.simulation.forecast import Skipped
from runoff.triangles.triangle import Triangle

LINES = ["comauto", "ppauto", "wkcomp", "othliab"]
GRID = Grid(date(2007, 12, 31), 1998 * 12, 10, 10)
KNOWN = np.add.outer(np.arange(10), np.arange(10)) < 10


@dataclass(frozen=True)
class Case:
    data: LineData
    half: str
    outcome: float
    ultimate: float


def cases() -> list[Case]:
    """Complete squares with a positive upper triangle and at least 1,000 paid by 2007."""
    package = find_spec("chainladder")
    assert package and package.origin, "the triangles come with the chainladder package"
    rows = pl.read_csv(Path(package.origin).parent / "utils" / "data" / "clrd2025.csv", infer_schema_length=None)
    rows = rows.filter(pl.col("LOB").is_in(LINES)).sort("GRCODE", "LOB", "AccidentYear", "DevelopmentLag")
    squares: dict[tuple[int, str], Floats] = {}
    for key, group in rows.group_by("GRCODE", "LOB", maintain_order=True):
        if len(group) == 100:
            square = group["CumPaidLoss"].cast(pl.Float64).to_numpy().reshape(10, 10)
            if (square[KNOWN] > 0).all() and square[::-1].trace() >= 1000:
                squares[key] = square
    companies = sorted({company for company, _ in squares})
    return [
        Case(
            LineData(f"{company} {line}", GRID, {"paid": Triangle(GRID, np.where(KNOWN, square, np.nan))}),
            "held out" if companies.index(company) % 2 else "calibration",
            square[:, -1].sum() - square[::-1].trace(),
            square[:, -1].sum(),
        )
        for (company, line), square in squares.items()
    ]


def scores(chosen: list[Case], models: list[str], simulations: int) -> pl.DataFrame:
    """One row per triangle and model that suits it."""
    config, rows = Config(simulations=simulations, workers=1), []
    for case in chosen:
        for model in models:
            forecast = stages.forecast(case.data, model, config)
            if isinstance(forecast, Skipped):
                continue
            reserve = forecast.paid["all"]
            row = {"half": case.half, "model": model, "ultimate": case.ultimate}
            row["error"] = abs(reserve.mean.sum() - case.outcome)
            if reserve.totals is not None:
                row["percentile"] = percentile(reserve.totals, case.outcome)
                row["crps"] = crps(reserve.totals, case.outcome)
            rows.append(row)
    return pl.DataFrame(rows, infer_schema_length=None)


def summary(scored: pl.DataFrame) -> pl.DataFrame:
    """Errors are shares of the ultimate: averaged over the triangles, and pooled, where large companies count most."""
    place, rank = pl.col("percentile"), pl.int_range(1, pl.len() + 1) / pl.len()
    return (
        pl.concat([scored, scored.with_columns(half=pl.lit("all"))])
        .group_by("half", "model", maintain_order=True)
        .agg(
            triangles=pl.len(),
            inside_90=place.is_between(0.05, 0.95).mean(),
            above_995=(place > 0.995).mean(),
            ks_distance=pl.max_horizontal(rank - place.sort(), place.sort() - rank + 1 / pl.len()).max(),
            crps=(pl.col("crps") / pl.col("ultimate")).mean(),
            pooled_crps=pl.when(place.is_not_null().all()).then(pl.col("crps").sum() / pl.col("ultimate").sum()),
            error=(pl.col("error") / pl.col("ultimate")).mean(),
            pooled_error=pl.col("error").sum() / pl.col("ultimate").sum(),
        )
        .sort("half", maintain_order=True)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--models", default="selected,mack,bootstrap")
    parser.add_argument("--simulations", type=int, default=2000)
    options = parser.parse_args()
    table = summary(scores(cases(), model_names(options.models.split(",")), options.simulations))
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=160, float_precision=4, tbl_formatting="ASCII_MARKDOWN"):
        print(table)


if __name__ == "__main__":
    main()
