"""The tables that a run names, from wherever they are."""

import os
from collections.abc import Collection, Iterator
from typing import Any

from runoff.config import Config
from runoff.config.input import each_of
from runoff.errors import InputError
from runoff.ledger.columns import claims_recogniser, identify_all
from runoff.ledger.exposure import exposure_recogniser
from runoff.reading.large import read_large
from runoff.reading.sources.database import read_queries
from runoff.reading.sources.files import find_files
from runoff.reading.sources.frames import is_frame, read_frame
from runoff.reading.table import Table, read_file, read_table, table_of
from runoff.storage import located


def claim_tables(claims: Any, config: Config) -> list[Table]:
    given = list(claims) if isinstance(claims, list | tuple) else [] if claims is None else [claims]
    if given := given or list(config.claims):
        return list(_from_files_and_frames(given, config))
    if (database := config.input.database) is None:
        raise InputError(
            "No claims are given. Name a file, or pass --config with a file that sets claims or [input.database]."
        )
    queries = each_of(database.query)
    named = {"the query" if len(queries) == 1 else f"query {n}": query for n, query in enumerate(queries, 1)}
    return [table_of(raw) for raw in read_queries(database, named)]


def exposure_table(exposure: Any, config: Config) -> Table | None:
    source = config.exposure if exposure is None else exposure
    if source is not None:
        recognise = exposure_recogniser(config)
        return read_table(source, config.input, recognise, sheet_setting="exposure_sheet", frame_name="the exposure")
    if (database := config.input.database) and database.exposure_query:
        return table_of(read_queries(database, {"the exposure query": database.exposure_query})[0])
    return None


def _from_files_and_frames(given: list[Any], config: Config) -> Iterator[Table]:
    frames = [each for each in given if is_frame(each)]
    paths = [each for each in given if isinstance(each, str | os.PathLike)]
    if len(frames) + len(paths) < len(given):
        raise InputError("claims must be a path, a Polars or pandas frame, or a list of these.")
    for number, frame in enumerate(frames, 1):
        yield table_of(read_frame("the data frame" if len(frames) == 1 else f"data frame {number}", frame))
    files = find_files(paths)
    # The exposure file may lie in the folder of the loss runs.
    if config.exposure and not any(str(path) == config.exposure for path in paths):
        others = [file for file in files if file.resolve() != located(config.exposure).expanduser().resolve()]
        files = others or files
    recognise = claims_recogniser(config)

    def amounts(top: Table) -> Collection[str]:
        return identify_all([top], config)[0].amounts

    for file in files:
        if large := read_large(file, config.input, recognise, amounts, config.input.decimal_mark):
            yield large
        else:
            yield from read_file(file, config.input, recognise, short_rows=False)
