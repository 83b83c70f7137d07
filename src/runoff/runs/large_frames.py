"""Saving and loading a frame that may not fit in memory, a slice at a time."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from runoff.ledger import arrange
from runoff.reading.spill import release, spilled

SLICE_ROWS = 1_000_000


def is_large(n_rows: int) -> bool:
    return n_rows > arrange.SPILLED_ROWS


def slices(frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    for part in frame.iter_slices(SLICE_ROWS):
        yield part
        release()


def same_frames(first: pl.DataFrame, second: pl.DataFrame) -> bool:
    return first.shape == second.shape and all(map(pl.DataFrame.equals, slices(first), slices(second)))


def write_frame(frame: pl.DataFrame, path: Path) -> None:
    if not is_large(len(frame)):
        frame.write_parquet(path)
        return
    from pyarrow.parquet import ParquetWriter

    quick = {"compression": "zstd", "write_statistics": False, "use_dictionary": False}
    with ParquetWriter(path, frame.head(0).to_arrow().schema, **quick) as writer:
        for part in slices(frame):
            writer.write_table(part.to_arrow())


def read_frame(path: Path) -> pl.DataFrame:
    scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    if not is_large(n_rows := scan.select(pl.len()).collect().item()):
        return scan.collect()
    return spilled(scan.slice(start, SLICE_ROWS).collect() for start in range(0, n_rows, SLICE_ROWS))
