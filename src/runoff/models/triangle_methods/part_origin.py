"""The latest origin, where only some of its accident months have passed.

Ordinary factors would develop that part into a whole origin. So a method runs twice: on the triangle for the earlier
origins, and for the latest on a triangle in which every origin is cut to the same accident months.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from runoff.arrays import Floats
from runoff.errors import Unsuitable
from runoff.models.triangle_methods.history import History, ratio
from runoff.models.triangle_methods.projection import Method, Projection, Sample, to_width


def project_with_part_origin(method: Method, whole: History, cut: History) -> Projection:
    grid = whole.grid
    share = grid.latest_origin_months / grid.origin_months
    earlier = method(whole)
    cut = replace(cut, volume=None if whole.volume is None else whole.volume * share, origin_share=share)
    opening = f"{grid.origins[-1]} has had {grid.latest_origin_months} of its {grid.origin_months} accident months"
    try:
        latest = method(_with_old_ages(whole, cut, share))
        notes, warnings = [f"{opening}, and develops like the same months of earlier origins."], []
    except Unsuitable as reason:
        latest = method(_restated(whole, cut, lambda of_whole, _: _pro_rata(of_whole, share)))
        notes = []
        warnings = [
            f"{opening}, and develops into that share of a whole origin. The same months of earlier origins are too "
            f"thin to go by: {reason}."
        ]

    width = max(earlier.mean.shape[2], latest.mean.shape[2])
    # The cut triangle holds `share` of the whole one's claims, which is the square of the correlation of their noise.
    overlap = float(np.sqrt(share))
    sample = earlier.sample and latest.sample and partial(_spliced, earlier.sample, latest.sample, overlap, width)
    of_earlier, of_latest = to_width(earlier.mean, width, axis=2), to_width(latest.mean, width, axis=2)
    return replace(
        earlier,
        mean=np.concatenate([of_earlier[:, :-1], of_latest[:, -1:]], axis=1),
        sample=sample,
        covariances=_covariances(earlier, latest, overlap),
        tables={**earlier.tables, **{f"{name}_part_origin": table for name, table in latest.tables.items()}},
        notes=(*earlier.notes, *notes),
        warnings=(*earlier.warnings, *warnings),
    )


def _with_old_ages(whole: History, cut: History, share: float) -> History:
    """Where the oldest origins had no claims in these months, the ages that only they reach go by their whole."""
    has_base = (np.nan_to_num(cut.cumulative[:, :-1]) != 0) & ~np.isnan(cut.cumulative[:, 1:])
    if not has_base.any():
        raise Unsuitable("they have nothing to develop")
    first_empty = int(np.flatnonzero(has_base.any(axis=0))[-1]) + 1
    oldest = cut.known_age > first_empty
    is_late = np.arange(cut.grid.n_ages) >= first_empty

    def filled(of_whole: Floats, of_cut: Floats) -> Floats:
        return np.where(oldest[:, None], np.where(is_late, of_whole * share, np.nan), of_cut)

    return _restated(whole, cut, filled)


def _restated(whole: History, cut: History, restate: Callable[[Floats, Floats], Floats]) -> History:
    """Every measure alike, so that paid, incurred and counts still describe the same claims."""
    companions = {measure: restate(whole.companions[measure], cells) for measure, cells in cut.companions.items()}
    return replace(cut, cumulative=restate(whole.cumulative, cut.cumulative), companions=companions)


def _pro_rata(cumulative: Floats, share: float) -> Floats:
    """The first age holds only the months in question as it is. Later ages hold the whole origin."""
    first, later = cumulative[:, :1], cumulative[:, 1:] * share
    return np.column_stack([first, np.where(first > later, first, later)])


def _covariances(earlier: Projection, latest: Projection, overlap: float) -> dict[str, Floats]:
    """The latest origin's row comes from the cut triangle, scaled up to the whole earlier origins' error."""
    joined = {}
    for name, matrix in earlier.covariances.items():
        other = latest.covariances[name]
        joined[name] = matrix.copy()
        joined[name][-1, :-1] = joined[name][:-1, -1] = (
            overlap * other[-1, :-1] * np.sqrt(ratio(matrix[:-1, :-1].sum(), other[:-1, :-1].sum()))
        )
        joined[name][-1, -1] = other[-1, -1]
    if "process_std" in joined:
        joined["std"] = joined["process_std"] + joined["parameter_std"]
    return joined


def _spliced(earlier: Sample, latest: Sample, overlap: float, width: int, rng: np.random.Generator, n: int) -> Floats:
    """Pairs the two runs' scenarios by the rank of their earlier origins, so that shared errors stay shared."""
    cells, cut = to_width(earlier(rng, n), width, axis=1), to_width(latest(rng, n), width, axis=1)
    scores = np.empty(n)
    scores[np.argsort(cells[:-1].sum(axis=(0, 1)), kind="stable")] = np.sort(rng.standard_normal(n))
    blurred = overlap * scores + np.sqrt(1 - overlap**2) * rng.standard_normal(n)
    cells[-1][:, np.argsort(blurred)] = cut[-1][:, np.argsort(cut[:-1].sum(axis=(0, 1)), kind="stable")]
    return cells
