"""The triangles that an actuary reads before choosing factors, and the usual averages of their link ratios."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats
from runoff.booking.frames import Rows, gathered, table, table_of
from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.grid import month_end
from runoff.models.interface import LineData
from runoff.models.triangle_methods.apply import history_of
from runoff.models.triangle_methods.factors import fit_pattern

MEASURES = ("paid", "incurred")


def exhibits(lines: Sequence[LineData], config: Config) -> dict[str, pl.DataFrame]:
    cells: list[Rows] = []
    averages: list[Rows] = []
    for data in lines:
        used = {}
        for measure in (name for name in MEASURES if name in data.triangles):
            names = {"line": data.line, "measure": measure}
            averages += [{**names, **found} for found in _averages(data, measure)]
            if selection := _selection(data, measure, config):
                averages.append({**names, **selection[0]})
                used[f"{measure}_link_ratio"] = selection[1]
        cells += [_cells(data, name, values, used.get(name)) for name, values in _triangles(data).items()]

    # A rank within the age, since one outlier would wash every other cell out of a scale of amounts.
    within = ["line", "exhibit", "age_months"]
    rank, size = pl.col("value").round(9).rank().over(within), pl.len().over(within)
    shaded = gathered("exhibits", cells).with_columns(shade=(2 * rank - size - 1) / (size - 1).clip(1))
    return {"exhibits": table("exhibits", [shaded]), "link_averages": table_of("link_averages", averages)}


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom == 0, np.nan, bottom))


def _triangles(data: LineData) -> dict[str, Floats]:
    """By origin and age. A link ratio stands at the age from which it starts."""
    known = {measure: triangle.cumulative for measure, triangle in data.triangles.items()}
    found = {measure: known[measure] for measure in MEASURES if measure in known}
    found |= {f"{measure}_link_ratio": _ratio(values[:, 1:], values[:, :-1]) for measure, values in found.items()}
    if "incurred" in known:
        known["case_reserve"] = np.round(known["incurred"] - known["paid"], 6)
    if "open_count" not in known and {"reported_count", "closed_count"} <= known.keys():
        known["open_count"] = known["reported_count"] - known["closed_count"]
    ratios = {
        "paid_to_incurred": ("paid", "incurred"),
        "average_case_reserve": ("case_reserve", "open_count"),
        "average_paid": ("paid", "closed_count"),
        "closure_rate": ("closed_count", "reported_count"),
    }
    for name, (top, bottom) in ratios.items():
        if top in known and bottom in known:
            found[name] = _ratio(known[top], known[bottom])
    return found


def _cells(data: LineData, exhibit: str, values: Floats, used: Bools | None) -> Rows:
    grid = data.grid
    origin, age = np.nonzero(~np.isnan(values))
    periods_ago = grid.latest_age[origin] - age - exhibit.endswith("link_ratio")
    diagonals = [month_end(grid.as_of_month - ago * grid.period_months) for ago in range(grid.latest_age.max() + 1)]
    return {
        "line": data.line,
        "exhibit": exhibit,
        "origin": np.array(grid.origins)[origin],
        "age_months": grid.age_months[age],
        "value": values[origin, age],
        "period_end": np.array(diagonals)[periods_ago],
        "used": None if used is None else used[origin, age],
    }


def _averages(data: LineData, measure: str) -> Iterator[Rows]:
    """Over every observed link ratio, whatever the configuration excludes. None has a tail."""
    cumulative = data.triangles[measure].cumulative
    before, after = cumulative[:, :-1], cumulative[:, 1:]
    ratios, is_pair = _ratio(after, before), ~np.isnan(before + after)
    has_ratio = ~np.isnan(ratios)
    from_latest = np.cumsum(is_pair[::-1], axis=0)[::-1]

    def by_volume(chosen: Bools) -> Floats:
        return _ratio(after.sum(axis=0, where=chosen), before.sum(axis=0, where=chosen))

    def simple(chosen: Bools) -> Floats:
        return _ratio(ratios.sum(axis=0, where=chosen), chosen.sum(axis=0))

    n_ratios = has_ratio.sum(axis=0)
    rank = np.argsort(np.argsort(ratios, axis=0, kind="stable"), axis=0, kind="stable")  # NaN sorts last
    is_extreme = ((rank == 0) | (rank == n_ratios - 1)) & (n_ratios > 2)
    averages = {
        "volume": by_volume(is_pair),
        "volume_5": by_volume(is_pair & (from_latest <= 5)),
        "volume_3": by_volume(is_pair & (from_latest <= 3)),
        "simple": simple(has_ratio),
        "simple_5": simple(has_ratio & (from_latest <= 5)),
        "medial": simple(has_ratio & ~is_extreme),
    }
    for name, factors in averages.items():
        to_ultimate = np.cumprod(np.nan_to_num(factors, nan=1.0)[::-1])[::-1]
        yield {"average": name, "age_months": data.grid.age_months[:-1], "factor": factors, "to_ultimate": to_ultimate}


def _selection(data: LineData, measure: str, config: Config) -> tuple[Rows, Bools] | None:
    """The factors that chain ladder takes under the configuration, then the tail; and the link ratios behind them."""
    try:
        history = history_of(data, measure, config.triangle.for_line(data.line), config)
        pattern = fit_pattern(history)
    except Unsuitable:
        return None
    ages = data.grid.age_months
    sources = np.where(pattern.chosen, "chosen", np.where(pattern.before.any(axis=0), "estimated", "no data"))
    reasons = {given.age_months: given.reason for given in history.choices.factors}
    selected = {
        "average": "selected",
        "age_months": ages,
        "factor": np.append(pattern.factors, pattern.tail.factor),
        "to_ultimate": pattern.to_ultimate,
        "source": [*sources.tolist(), "tail"],
        "reason": [*map(reasons.get, ages[:-1].tolist()), history.choices.tail_reason],
    }
    return selected, pattern.used
