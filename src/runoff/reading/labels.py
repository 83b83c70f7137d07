"""Columns of names and reference numbers, which stay text."""

import polars as pl

INVISIBLE = r"[\u200b\u200e\u200f\u2060\ufeff]"
SQL_NULLS = ["NULL", "null", "Null", "(null)", "<null>", "\\N"]


def parse_labels(cells: pl.Series) -> pl.Series:
    """Text without its padding, and null where blank. Leading zeros stay, and a typed 7.0 is `7`."""
    if cells.dtype.is_float() or cells.dtype.is_decimal():
        cells = cells.fill_nan(None) if cells.dtype.is_float() else cells
        return cells.cast(pl.String).str.replace(r"\.0+$", "")
    text = cells.cast(pl.String)
    text = text.str.replace_all(INVISIBLE, "").str.strip_chars().str.normalize("NFC")
    return text.set(text.is_in(["", *SQL_NULLS]).fill_null(False), None)


def run_starts(labels: pl.Series) -> pl.Series:
    """Whether each label differs from the one above. A claim's rows tend to stand together, so few do."""
    # Chunk by chunk, since to compare a column with itself one row on would copy it whole.
    starts, last = [pl.Series(labels.name, dtype=pl.Boolean)], None
    for chunk in filter(len, labels.get_chunks()):
        first = pl.Series(labels.name, [len(starts) == 1 or chunk[0] != last])
        starts.append(pl.concat([first, chunk[1:].ne_missing(chunk[:-1])], rechunk=True))
        last = chunk[-1]
    return pl.concat(starts[1:] or starts)


def are_simple(cells: pl.Series) -> bool:
    """Whether all are text that needs neither trimming nor a closer look: one quick search, for millions of cells."""
    if cells.dtype != pl.String or cells.has_nulls():
        return False
    firsts = cells.filter(run_starts(cells))
    if firsts.filter(firsts.str.len_bytes() == len("NULL")).is_in(SQL_NULLS).any():
        return False
    return bool(firsts.str.contains(r"^[0-9A-Za-z]([ -*,-~]*[0-9A-Za-z])?$").all())
