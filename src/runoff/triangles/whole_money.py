"""Money that a triangle file would drop or count twice."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.reading.problems import listed, quoted
from runoff.triangles.advice import paste
from runoff.triangles.cells import written_cells
from runoff.triangles.measures import TOTAL_NAME
from runoff.triangles.parts import FilePart
from runoff.triangles.ready_made import ReadyMade

RECOVERY_NAME = re.compile(r"(?i)salvage|subro|recover(y|ies)|recours")
COUNT_OR_INCURRED_NAME = re.compile(r"(?i)reported|claims|count")
LABELS = ["line", "origin", "development"]
CELL = ["origin_start", "age_months"]
AMOUNT = pl.col("cumulative")


def refuse_unused_payments(main: FilePart, paid: pl.DataFrame, unused: Sequence[FilePart], config: Config) -> None:
    """`paid` are the main part's cells as written. A user who has named it has already said what is paid."""
    if config.triangle_file.paid:
        return
    others = [part for part in unused if not part.is_side_column and part.name != main.name]
    is_net = re.search(r"(?i)\bnet", main.name)
    recoveries = [part.name for part in others if RECOVERY_NAME.search(part.name) and not is_net]
    unknown = [part for part in others if part.measure is None and not COUNT_OR_INCURRED_NAME.search(part.name)]
    heads = [part.name for part in unknown if _develops_like(paid, part, config)]
    if not heads and not recoveries:
        return
    settings = {"paid": [main.name, *heads]} | ({"recovery": recoveries} if recoveries else {})
    raise InputError(
        f"{main.table.name}: {listed(heads + recoveries)} may belong with {quoted(main.name)}, and would be left out. "
        "Under [triangle_file], name another measure as what it is, or list it in `ignore`. To add payments and take "
        f"off recoveries, {paste(config, **settings)}"
    )


def _develops_like(paid: pl.DataFrame, part: FilePart, config: Config) -> bool:
    """Whether it moves with paid from age to age, by a like share, and is large enough to matter."""
    try:
        (cells,) = written_cells([part], config)
    except InputError:
        return False  # It is no column of amounts.
    pairs = paid.select(*LABELS, own="value").join(cells.select(*LABELS, other="value"), on=LABELS).drop_nulls()
    own, other = (pl.col(name) - pl.col(name).mean().over("line", "origin") for name in ("own", "other"))
    size = pl.col("other").abs().sum() / pl.col("own").abs().sum()
    is_an_age = pl.col("other").n_unique().over("development").max() == 1
    alike = (pl.corr(own, other).fill_nan(0) > 0.8) & (other.std() > own.std() * size / 2) & (size > 0.02) & ~is_an_age
    return len(pairs) > 2 and bool(pairs.select(alike).item())


def net_of_recoveries(cells: pl.DataFrame) -> pl.DataFrame:
    """Recoveries come off paid, whichever sign the file gives them."""
    recoveries = cells.filter(measure="recovery").select("line", *CELL, recovered=AMOUNT * AMOUNT.sum().sign())
    if not len(recoveries):
        return cells
    joined = cells.filter(pl.col("measure") != "recovery").join(
        recoveries, on=["line", *CELL], how="left", maintain_order="left"
    )
    taken_off = pl.col("recovered").fill_null(0) * (pl.col("measure") == "paid")
    return joined.with_columns(AMOUNT - taken_off).drop("recovered")


def without_total_line(triangles: ReadyMade) -> ReadyMade:
    """A line that is the sum of the others would double the reserve. Only its name shows that it is their total."""
    paid = triangles.cells.filter(measure="paid").drop_nulls("cumulative")
    if paid["line"].n_unique() < 3:
        return triangles
    miss = (2 * AMOUNT - AMOUNT.sum().over(CELL)).abs()
    by_line = paid.with_columns(miss=miss).group_by("line").agg(pl.col("miss").sum() < 0.002 * AMOUNT.abs().sum())
    for line in sorted(by_line.filter("miss")["line"]):
        finding = f"The line {quoted(line)} is the sum of the others"
        if TOTAL_NAME.search(line):
            cells = triangles.cells.filter(pl.col("line") != line)
            return replace(triangles, cells=cells, warnings=(*triangles.warnings, f"{finding}, and is left out."))
        warning = f"{finding}. If it is their total, it doubles the reserve: list it in `ignore` under [triangle_file]."
        return replace(triangles, warnings=(*triangles.warnings, warning))
    return triangles
