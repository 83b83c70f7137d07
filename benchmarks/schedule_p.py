"""Triangle methods against real outcomes: the Schedule P books, cut at their tenth year end.

    python -m benchmarks.schedule_p [FILE] [--models selected,mack] [--paid-alone] [--no-premium]

Each reserve is set beside what was paid up to the tenth age. By default the file is that of 1998-2007, to which no
constant was fitted.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import kstwo

from benchmarks.schedule_p_books import SECOND_DECADE, Books
from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.models.registry import completed, fitter, model_names
from runoff.scoring.scores import crps, percentile
from runoff.simulation.run import generator

THIRDS = ("small", "middle", "large")


def scores(books: Books, models: Sequence[str], simulations: int, with_incurred: bool = True) -> pl.DataFrame:
    """One row per book and model that suits it. Errors are shares of all that the book paid by the tenth age."""
    config, rows = Config(), []
    for book, name in enumerate(books.names):
        data, outcome, scale = books.line(book, with_incurred), books.outcome[book], books.scale[book]
        for model in models:
            try:
                fit = completed(fitter(model)(data, config))
            except Unsuitable:
                continue
            inside = books.grid.inside(fit.n_periods)
            row = {"model": model, "size": THIRDS[books.thirds[book]]}
            mean = fit.exact.paid
            if fit.draw:
                drawn = fit.draw(generator(config.seed, name, model), range(simulations)).paid
                assert drawn is not None
                totals, mean = (drawn * inside).sum(axis=(1, 2, 3)), drawn.mean(axis=0) if mean is None else mean
                row |= {"percentile": percentile(totals, outcome.sum()), "crps": crps(totals, outcome.sum()) / scale}
            assert mean is not None
            misses = ((mean * inside).sum(axis=(0, 2)) - outcome) / scale
            rows.append(row | {"miss": misses.sum(), "by_origin": np.abs(misses).sum()})
    return pl.DataFrame(rows, infer_schema_length=None)


def summary(scored: pl.DataFrame) -> pl.DataFrame:
    """One row per model. `ks_distance` is that of the outcomes' percentiles from uniform."""
    miss, place, rank = pl.col("miss"), pl.col("percentile"), pl.int_range(1, pl.len() + 1) / pl.len()
    held = place.is_between(0.05, 0.95)
    if "percentile" not in scored.columns:
        scored = scored.with_columns(percentile=pl.lit(None, pl.Float64), crps=pl.lit(None, pl.Float64))
    table = scored.group_by("model", maintain_order=True).agg(
        books=pl.len(),
        error=miss.abs().mean(),
        median=miss.abs().median(),
        by_origin=pl.col("by_origin").mean(),
        bias=miss.mean(),
        crps=pl.col("crps").mean(),
        inside_90=held.mean(),
        **{third: held.filter(pl.col("size") == third).mean() for third in THIRDS},
        above_995=(place > 0.995).mean(),
        ks_distance=pl.max_horizontal(rank - place.sort(), place.sort() - rank + 1 / pl.len()).max(),
    )
    return table.with_columns(ks_critical=kstwo.ppf(0.95, table["books"].to_numpy()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", nargs="?", type=Path, default=SECOND_DECADE)
    parser.add_argument("--models", default="selected,mack,cape-cod,incurred-chain-ladder,incurred-cape-cod")
    parser.add_argument("--paid-alone", action="store_true", help="hide incurred")
    parser.add_argument("--no-premium", action="store_true", help="hide premium")
    parser.add_argument("--simulations", type=int, default=2000)
    options = parser.parse_args()
    books = Books.read(options.file)
    books = replace(books, premium=None) if options.no_premium else books
    scored = scores(books, model_names(options.models.split(",")), options.simulations, not options.paid_alone)
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=4, tbl_formatting="ASCII_MARKDOWN"):
        print(summary(scored))


if __name__ == "__main__":
    main()
