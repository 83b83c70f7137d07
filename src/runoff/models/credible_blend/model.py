"""`credible-blend`: from a line's triangles to its fit and its tables."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.config import Config
from runoff.config.triangle_methods import MEASURES
from runoff.models.credible_blend.constants import shipped
from runoff.models.credible_blend.estimates import Blended, blended
from runoff.models.credible_blend.experience import Experience, experience_of
from runoff.models.credible_blend.uncertainty import uncertainty
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method, require
from runoff.models.triangle_methods.history import History
from runoff.models.triangle_methods.projection import Projection

LONGEST_TAIL_YEARS, SMALLEST_REMAINDER = 15, 0.02
"""Cash flows follow the tail this long, or until this share of it is left. The last period takes the rest."""
LARGE_TAIL = 0.25
"""A tail above this share of the reserve is worth a warning: if it is left out, or if the oldest origin is not yet
`MOSTLY_PAID`."""
MOSTLY_PAID = 0.9


def fit(data: LineData, config: Config) -> Fit:
    result = fit_method(partial(credible_blend, has_claims=data.book is not None), data, config, measure="paid")
    tables = dict(result.tables)
    if (cut := tables.pop("blend_part_origin", None)) is not None:
        is_latest = pl.col("origin") == data.grid.origins[-1]
        tables["blend"] = pl.concat([tables["blend"].filter(~is_latest), cut.filter(is_latest)])
    return replace(result, tables=tables)


def expected_payments(data: LineData, config: Config) -> Floats:
    """By origin and future period, tail included. Raises `Unsuitable` for a single diagonal."""
    paid = fit(data, config).exact.paid
    assert paid is not None
    return np.asarray(paid[0])


def credible_blend(paid: History, has_claims: bool) -> Projection:
    require(paid, paid.settings.basis)
    experience, warnings = experience_of(paid)
    constants = shipped()
    result = blended(experience, constants)
    if not has_claims and experience.incurred is None and experience.paid.given_tail is None:
        # A paid triangle alone shows nothing outstanding. Whether to extrapolate it is for its owner to say.
        warnings += _indicated_tail(result)
        experience = replace(experience, paid=replace(experience.paid, given_tail=1.0))
        result = blended(experience, constants)
    errors = constants.paid_range if experience.incurred is None else constants.incurred_range
    spread = uncertainty(paid.grid, result, _with_tail_spread(result, experience.period), errors)
    return Projection(
        spread.mean[None],
        spread.sample,
        covariances={"std": spread.covariance(), "one_year_std": spread.one_year_covariance()},
        tables={
            "blend": _blend_table(experience, result),
            "pattern": pl.DataFrame({"age_months": paid.grid.age_months, **result.pattern}),
        },
        notes=_notes(experience, result),
        warnings=(*warnings, *_warnings(paid, experience, result)),
    )


def _indicated_tail(result: Blended) -> list[str]:
    tail = result.payments[:, -1].sum()
    if tail <= LARGE_TAIL * abs(result.reserves.sum()):
        return []
    return [
        f"The reserve has no tail, though payments have not ended by the oldest age. Run off as usual they would add "
        f"{tail:,.0f}, a tail factor of {1 / result.pattern['paid_share'][-1]:.3f}. Give [triangle] tail, or add "
        "the incurred triangle."
    ]


def _with_tail_spread(result: Blended, period: float) -> Floats:
    within, tail = result.timing[:, :-1], result.timing[:, -1]
    if not (tail * result.reserves).any():
        return within
    left = result.tail_decay.item() ** (period * np.arange(round(LONGEST_TAIL_YEARS / period)))
    shares = -np.diff(left[left > SMALLEST_REMAINDER], append=0.0)
    return np.column_stack([within, np.outer(tail, shares)])


def _blend_table(experience: Experience, result: Blended) -> pl.DataFrame:
    """One row for each origin and estimate. `result` is the origin's reserve: the sum of weight times reserve."""
    names, origins = list(result.estimates), experience.grid.origins

    def by_row(by_name: list[Floats]) -> Floats:
        return np.column_stack(by_name).ravel()

    reserves = by_row([estimate.reserve for estimate in result.estimates.values()])
    return pl.DataFrame(
        {
            "origin": [origin for origin in origins for _ in names],
            "method": names * len(origins),
            "ultimate": reserves + np.repeat(experience.paid.latest, len(names)),
            "reserve": reserves,
            "weight": by_row(list(result.weights.values())),
            "result": np.repeat(result.reserves, len(names)),
        }
    )


def _notes(experience: Experience, result: Blended) -> tuple[str, ...]:
    paid, incurred = experience.paid, experience.incurred
    if paid.given_tail is not None:
        source = f"by a tail factor of {paid.given_tail:.6g} on paid"
    elif incurred is None:
        source = f"as payments go on falling by {1 - result.tail_decay.item():.0%} a year"
    elif incurred.given_tail is not None:
        source = f"from the case reserves at that age and the incurred tail factor {incurred.given_tail:.6g}"
    else:
        source = "from the case reserves at that age and how such reserves usually develop"
    return (
        f"The reserve is a weighted mean of {', '.join(result.estimates)}.",
        f"{result.payments[:, -1].sum():,.0f} of it is paid after the oldest age, {source}.",
    )


def _warnings(paid: History, experience: Experience, result: Blended) -> list[str]:
    warnings = []
    own_way = {
        'average = "simple"': any(paid.of(name).choices.average == "simple" for name in MEASURES if paid.has(name)),
        "cape_cod_decay": paid.settings.cape_cod_decay != 1,
        'basis = "incurred"': paid.settings.basis == "incurred",
    }
    if ignored := [setting for setting, is_given in own_way.items() if is_given]:
        warnings.append(
            f"credible-blend weighs measures and origins in its own way, whatever {' and '.join(ignored)} says. To "
            "book a textbook method, name it under [[judgement]]."
        )
    has_open_claims = paid.has("open_count") and paid.of("open_count").latest.any()
    if experience.incurred is None and not result.reserves.any() and has_open_claims:
        warnings.append(
            "The line has open claims, and neither history nor case reserves to value them by. Its reserve of nil "
            "is no estimate: set one by judgement."
        )
    is_given = any(each and each.given_tail is not None for each in (experience.paid, experience.incurred))
    tail, reserve = result.payments[:, -1].sum(), result.reserves.sum()
    if not is_given and tail > LARGE_TAIL * reserve > 0 and result.pattern["paid_share"][-1] < MOSTLY_PAID:
        warnings.append(
            f"The triangle is too short to show how claims end: {tail / reserve:.0%} of the reserve lies past its "
            "oldest age, and rests on how US liability books ran off. If you know better, give [triangle] tail."
        )
    return warnings
