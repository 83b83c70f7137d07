"""Which parts of a file to read, and as which measure."""

import os
import re
from collections.abc import Collection, Sequence
from typing import Any

from runoff.config import Config
from runoff.config.input import each_of
from runoff.errors import InputError
from runoff.reading.problems import listed, quoted
from runoff.reading.sources.files import find_files
from runoff.reading.sources.workbook import visible_sheets
from runoff.reading.table import read_file, read_table
from runoff.triangles.advice import paste
from runoff.triangles.layout import header_recogniser, is_ignored
from runoff.triangles.measures import (
    AMOUNTS,
    COUNTS,
    FACTORS,
    TOTAL_NAME,
    UNNAMED,
    VOLUMES,
    measure_named,
    says_cumulative,
)
from runoff.triangles.parts import MEASURES, FilePart, parts_of


def parts_in(source: Any, wanted: str, config: Config) -> list[FilePart]:
    """Of a frame, a file, or each sheet of a workbook that holds a triangle."""
    recognise = header_recogniser(config)
    paths = find_files([source]) if isinstance(source, str | os.PathLike) else []
    sheets = _sheets(visible_sheets(paths[0]), wanted, config) if len(paths) == 1 else []
    if not sheets:
        table = read_table(source, config.input, recognise, frame_name=f"the {wanted} data frame")
        return parts_of(table, None, config)
    tables = read_file(paths[0], config.input.model_copy(update={"sheet": tuple(sheets)}), recognise)
    parts, errors = [], []
    for sheet, table in zip(sheets, tables, strict=True):
        try:
            parts += parts_of(table, sheet if len(sheets) > 1 else None, config)
        except InputError as error:
            # Notes and premium have sheets of their own, but one that is named for a measure must hold it.
            if measure_named(sheet) == wanted or _is_named(sheet, config):
                raise
            errors.append(error)
    if not parts and errors:
        raise errors[0]
    return parts


def _sheets(visible: Sequence[str], wanted: str, config: Config) -> list[str]:
    """`sheet` under [input] narrows them, but not so as to hide the sheet of a measure that is asked for."""
    chosen = list(each_of(config.input.sheet))
    if not visible or not chosen:
        return [sheet for sheet in visible if not is_ignored(sheet, config)]
    asked_for = [sheet for sheet in visible if _is_named(sheet, config) or measure_named(sheet) == wanted != "paid"]
    return list({sheet.strip().casefold(): sheet for sheet in chosen + asked_for}.values())


def _is_named(sheet: str, config: Config) -> bool:
    names = [name for measure in (*AMOUNTS, *COUNTS) for name in each_of(getattr(config.triangle_file, measure))]
    return sheet.strip().casefold() in [name.strip().casefold() for name in names]


def choose(
    parts: Sequence[FilePart], wanted: str, further: Collection[str], cumulative: bool, config: Config
) -> dict[str, list[FilePart]]:
    """The parts that add up to the `wanted` measure, and to any `further` ones that the file has."""
    chosen = {}
    for measure in (wanted, *further):
        names = each_of(getattr(config.triangle_file, measure))
        found = [[part for part in parts if part.is_called(name) and _can_hold(part, measure)] for name in names]
        if names and all(found):
            # A name that several parts share is a sheet's, or that of a column which each sheet has.
            chosen[measure] = [(_best(each, measure, cumulative) or each)[0] for each in found]
        elif names and (measure != wanted or len(parts) > 1):
            raise InputError(
                f"{parts[0].table.name} has no column, sheet or label {quoted(names[found.index([])])}, which "
                f"{measure} under [triangle_file] asks for. It has {listed(part.name for part in parts)}."
            )
    free = [part for part in parts if not any(part in each for each in chosen.values())]
    if wanted not in chosen:
        chosen[wanted] = [_main(free, wanted, cumulative, config)]
    for measure in further:
        fitting = [part for part in free if part not in chosen[wanted] and _can_hold(part, measure)]
        best = _best(fitting, measure, cumulative)
        # Each sheet may repeat the premium.
        if measure in VOLUMES:
            best = [part for part in best if part.table is chosen[wanted][0].table]
        if len(best) == 1 and measure not in chosen:
            chosen[measure] = best
    return {measure: chosen[measure] for measure in (wanted, *further) if measure in chosen}


def _can_hold(part: FilePart, measure: str) -> bool:
    return measure in VOLUMES or not part.is_side_column


def _best(parts: Sequence[FilePart], measure: str, cumulative: bool) -> list[FilePart]:
    """Of those named for the measure: the one under its very name, or else any that are cumulative like the rest."""
    named = [part for part in parts if part.measure == measure]
    exact = [part for part in named if part.name.casefold() in (measure, f"earned {measure}")]
    return exact or [part for part in named if says_cumulative(part.name) in (None, cumulative)] or named


def _main(parts: Sequence[FilePart], wanted: str, cumulative: bool, config: Config) -> FilePart:
    triangles = [part for part in parts if not part.is_side_column and part.measure not in (*VOLUMES, FACTORS)]
    triangles = triangles or [part for part in parts if not part.is_side_column and part.layout.across]
    if not triangles:
        raise InputError(f"The {wanted} triangle has no amounts.")
    unnamed = [part for part in triangles if part.measure == UNNAMED or not part.names]
    unknown = [part for part in triangles if part.measure is None]
    fitting = _best(triangles, wanted, cumulative) or _best(unnamed, UNNAMED, cumulative) or unnamed
    if len(triangles) == 1 or len(fitting) == 1:
        return (fitting or triangles)[0]
    names = [_telling_name(part, triangles) for part in fitting or unknown or triangles]
    # One that holds the others is taken alone. Columns of unknown names are as likely to be different measures.
    wholes = [name for name in names if TOTAL_NAME.search(name)] or [n for n in names if re.search(r"(?i)\bnet", n)]
    adds_up = not wholes and len(names) > 1 and bool(fitting or triangles[0].layout.across)
    offer = "If they are parts of one book, to add them up" if adds_up else f"To take {quoted((wholes or names)[0])}"
    raise InputError(
        f"{triangles[0].table.name} has several triangles that could be {wanted}: {listed(names)}. Name one, or a list "
        f"to be added up, and likewise any of {', '.join(each for each in MEASURES if each != wanted)}. {offer}, "
        + paste(config, **{wanted: names if adds_up else (wholes or names)[0]})
    )


def _telling_name(part: FilePart, parts: Sequence[FilePart]) -> str:
    return next((name for name in part.names if sum(each.is_called(name) for each in parts) == 1), part.name)
