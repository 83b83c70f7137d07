"""Reading ready-made triangles, from files or frames, as cumulative amounts on one calendar."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from runoff.config import Config
from runoff.errors import InputError
from runoff.reading.problems import listed, quoted, stop_on_problems
from runoff.schemas.triangle_file import check_triangle_file
from runoff.triangles.cells import written_cells
from runoff.triangles.choosing import choose, parts_in
from runoff.triangles.measures import BALANCES, VOLUMES, says_cumulative
from runoff.triangles.parts import MEASURES, FilePart
from runoff.triangles.placing import Placed, place
from runoff.triangles.plausibility import direction_warnings, refuse_unused_figures
from runoff.triangles.ready_made import ReadyMade
from runoff.triangles.whole_money import net_of_recoveries, refuse_unused_payments, without_total_line

KEY = ["line", "origin_start", "age_months"]
IDENTITIES = [
    ("incurred", "paid", +1, "case_reserve"),
    ("reported_count", "closed_count", +1, "open_count"),
    ("closed_count", "reported_count", -1, "open_count"),
    ("open_count", "reported_count", -1, "closed_count"),
]
"""A measure that is not given is one that is, plus or minus another."""


def read_triangles(sources: Mapping[str, Any], cumulative: bool, config: Config) -> ReadyMade:
    """`sources` has a path or a frame for `paid`, and for any other measure that does not stand in the same one."""
    further = [measure for measure in (*MEASURES, "recovery") if measure not in sources]
    paid, *others = [
        triangle
        for measure, source in sources.items()
        for triangle in _read(source, measure, further if measure == "paid" else [], cumulative, config)
    ]
    for other in others:
        what = f"The {other.cells['measure'][0]} triangle in {', '.join(other.sources)}"
        if other.calendar != paid.calendar:
            raise InputError(f"{what} must have the same origins and ages as the paid triangle.")
        if unknown := set(other.cells["line"]) - set(paid.cells["line"]):
            raise InputError(f"{what} has lines that the paid triangle lacks: {listed(sorted(unknown))}.")
        paid = replace(
            paid,
            cells=pl.concat([paid.cells, other.cells]),
            sources={**paid.sources, **other.sources},
            how=paid.how + other.how,
            warnings=tuple(dict.fromkeys(paid.warnings + other.warnings)),
            objections=paid.objections + other.objections,
        )
    cells = _with_derived(net_of_recoveries(paid.cells)).filter(pl.col("measure") != "case_reserve")
    check_triangle_file(cells)
    return without_total_line(replace(paid, cells=cells))


def _read(source: Any, wanted: str, further: Sequence[str], cumulative: bool, config: Config) -> Iterator[ReadyMade]:
    """One triangle for each measure. That of paid carries any premium and exposure."""
    parts = parts_in(source, wanted, config)
    chosen = choose(parts, wanted, further, cumulative, config)
    used = [part for each in chosen.values() for part in each]
    written = _written(parts, used, config)
    volumes = {name: written[chosen.pop(name)[0]] for name in VOLUMES if name in chosen}
    for measure, each in chosen.items():
        if measure != wanted and written[each[0]]["value"].is_null().all():
            continue
        to_date = [_is_to_date(part, measure, written[part], cumulative, measure == wanted) for part in each]
        placed = [place(part, written[part], kind, config) for part, kind in zip(each, to_date, strict=True)]
        triangle = _added_up(measure, each, to_date, placed)
        if measure == "paid":
            refuse_unused_payments(each[0], written[each[0]], [part for part in parts if part not in used], config)
            warnings = (*triangle.warnings, *_unused(parts, used), *_on_paid(each[0], placed[0], cumulative, config))
            triangle = replace(triangle, exposure=_volumes(each[0].table.name, volumes, placed[0]), warnings=warnings)
        yield triangle


def _written(parts: Sequence[FilePart], used: Sequence[FilePart], config: Config) -> dict[FilePart, pl.DataFrame]:
    """The cells of the parts in use. The spare columns beside them are read too, lest one be an age."""
    spare = [part for part in parts if part.is_side_column and part not in used and part.measure not in VOLUMES]
    written: dict[FilePart, pl.DataFrame] = {}
    for table in {id(part.table): part.table for part in used}.values():
        of_table = [part for part in [*used, *spare] if part.table is table]
        written |= dict(zip(of_table, written_cells(of_table, config), strict=True))
        sides = [(part, written[part]) for part in of_table if part in spare]
        refuse_unused_figures(sides, written[of_table[0]], config)
    return written


def _on_paid(part: FilePart, placed: Placed, cumulative: bool, config: Config) -> list[str]:
    warnings = direction_warnings(part.table.name, placed.cells, cumulative, config)
    if warnings and says_cumulative(part.name) not in (None, cumulative) and not config.triangle_file.paid:
        raise InputError(f"{warnings[0]} The name {quoted(part.name)} says that they are.")
    if (placed.cells["value"] < 0).any() and not (placed.cells["value"] > 0).any():
        warnings.append(f"{part.table.name}: no amount is positive, so nor is the reserve. Write payments as positive.")
    if part.measure in MEASURES[1:] and not config.triangle_file.paid:
        warnings.append(
            f"{part.table.name}: {quoted(part.name)} is the only triangle and is taken as paid, so the reserve is its "
            "future growth alone."
        )
    return warnings


def _is_to_date(part: FilePart, measure: str, cells: pl.DataFrame, cumulative: bool, is_main: bool) -> bool:
    """The user says which the main triangle is. Others follow it, but for balances and those whose names say."""
    stated = says_cumulative(part.name)
    if stated is not None and not is_main:
        return stated
    # The changes in a balance are often negative, and the balance itself hardly ever.
    return cumulative or (measure in BALANCES and 10 * (cells["value"] < 0).sum() < cells["value"].count())


def _added_up(measure: str, parts: Sequence[FilePart], to_date: Sequence[bool], placed: Sequence[Placed]) -> ReadyMade:
    first = placed[0]
    if any((each.origins, each.period_months) != (first.origins, first.period_months) for each in placed):
        raise InputError(f"{listed(part.name for part in parts)} must have the same origins and ages to be added up.")
    cells = pl.concat(each.cells for each in placed).select(
        "line",
        measure=pl.lit(measure),
        origin_start=pl.date(pl.col("start") // 12, pl.col("start") % 12 + 1, 1),
        age_months="age_months",
        cumulative="value",
    )
    if len(placed) > 1:
        amount = pl.col("cumulative")
        cells = cells.group_by("line", "measure", *KEY[1:], maintain_order=True).agg(
            pl.when(amount.count() == len(placed)).then(amount.sum())
        )
    how = [
        f"{part.table.name}: {measure}{f' from {quoted(part.name)}' * bool(part.names)}, {part.layout.shape}, "
        f"{', '.join(['cumulative' if kind else 'incremental', *each.how, *part.table.how])}."
        for part, kind, each in zip(parts, to_date, placed, strict=True)
    ]
    warnings = [
        text for part, each in zip(parts, placed, strict=True) for text in (*part.table.warnings, *each.warnings)
    ]
    return ReadyMade(
        cells,
        first.origins,
        first.period_months,
        sources={part.table.name: part.table.sha256 for part in parts},
        how=tuple(how),
        warnings=tuple(dict.fromkeys(warnings)),
        objections=tuple(objection for each in placed for objection in each.objections),
    )


def _unused(parts: Sequence[FilePart], used: Sequence[FilePart]) -> list[str]:
    main = used[0]
    columns = [header for header in main.layout.rest if not any(header in part.headers for part in parts)]
    names = dict.fromkeys(
        columns + [part.name for part in parts if part not in used and part.name not in [each.name for each in used]]
    )
    advice = " A measure among them can be named under [triangle_file]." * (len(names) > len(columns))
    return [f"{main.table.name}: these are not used: {listed(names)}.{advice}"] * bool(names)


def _volumes(source: str, volumes: Mapping[str, pl.DataFrame], placed: Placed) -> pl.DataFrame | None:
    """Exposure and premium that stand in the triangle's own file, in the layout of an exposure file."""
    if not volumes:
        return None
    label = pl.col("origin").replace_strict(
        {text: placed.origins.label(start) for text, start in placed.starts.items()}
    )
    cells = pl.concat(each.with_columns(name=pl.lit(name)) for name, each in volumes.items())
    cells = cells.filter(pl.col("origin").is_in(list(placed.starts))).with_columns(label)
    value = pl.col("value")
    rules = {
        "{} is negative": value < 0,
        "{} is a formula that failed": pl.col("failed").is_not_null(),
        "{} differs between the rows of one origin": value.drop_nulls().n_unique().over("name", "line", "origin") > 1,
    }
    stop_on_problems(
        source, [cells.filter(bad).select("row", cause=pl.format(text, "name")) for text, bad in rules.items()]
    )
    by_origin = cells.group_by("line", "origin", maintain_order=True)
    return by_origin.agg(value.filter(pl.col("name") == name).max().alias(name) for name in VOLUMES)


def _with_derived(cells: pl.DataFrame) -> pl.DataFrame:
    for measure, first, sign, second in IDENTITIES:
        has = set(cells["measure"].unique())
        if measure not in has and {first, second} <= has:
            pairs = cells.filter(measure=first).join(cells.filter(measure=second), on=KEY, maintain_order="left")
            amount = (pl.col("cumulative") + sign * pl.col("cumulative_right")).round(9)
            cells = pl.concat([cells, pairs.with_columns(measure=pl.lit(measure), cumulative=amount)[cells.columns]])
    return cells
