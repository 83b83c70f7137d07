"""What the fit has to tell its user, in sentences."""

from collections.abc import Iterator

import numpy as np

from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.projection import ClaimProjection
from runoff.stats.numerics import ratio


def notes(projection: ClaimProjection) -> Iterator[str]:
    history, choices, rates = projection.history, projection.choices, projection.development.rates
    has_case_reserves, latest = projection.states.has_case_reserves, history.n_steps - 1
    yield (
        f"Claims move in {history.step_months}-month steps, learnt from {history.n_steps} past steps, "
        f"{'with' if has_case_reserves else 'without'} case reserves."
    )
    past, future = (
        f"{np.expm1(rate):.1%} (standard error {error:.1%})"
        for rate, error in map(projection.inflation.yearly_rate, [0, latest], [latest, latest + 1])
    )
    given = [name.replace("_", " ") for name, value in choices if name.endswith("inflation") and value is not None]
    overridden = f" The configuration sets {' and '.join(given)} instead." if given else ""
    yield f"Yearly inflation of payments is estimated at {past} in the past and {future} next.{overridden}"

    is_tail = ~projection.data.grid.inside(projection.timetable.n_periods)
    own_tail = (projection.with_own_tail * is_tail).sum()
    if choices.tail is not None:
        yield (
            f"The tail factor {choices.tail:g} puts {(projection.paid * is_tail).sum():,.0f} after the oldest age, in "
            f"place of the model's {own_tail:,.0f}."
        )
        return
    basis = (
        f"open claims cost {rates.multiples[latest]:.2f} times their size, which is about their case reserve"
        if has_case_reserves
        else f"open claims carry {rates.paid_and_carried[1][latest]:.0%} of their size from step to step"
    )
    yield (
        f"{own_tail:,.0f} is paid after the oldest age, where {basis}. The book's own experience has "
        f"{rates.credibility[latest]:.0%} of the weight there."
    )


def warnings(projection: ClaimProjection) -> Iterator[str]:
    unusual = projection.unusual
    yield from projection.history.warnings
    if abs((adequacy := projection.development.adequacy[-1]) - 1) > constants.NOTABLE_ADEQUACY:
        yield (
            f"Case reserves seem {'stronger' if adequacy < 1 else 'weaker'} than they were, by their average and by "
            f"what claims have lately paid. Each counts for {adequacy:.0%} of what it did in the past. If you know "
            "that practice has changed, compare berquist-sherman-incurred."
        )
    for name, is_in in unusual.events.items():
        if not is_in.any():
            yield f"No claim of this line belongs to the event {name!r}. Check its code or its days."
    if not (n_large := int((unusual.highest_incurred > unusual.threshold).sum())):
        return
    share = ratio((unusual.incurred - unusual.threshold).clip(0).sum(), unusual.incurred.sum())
    cause = "the threshold" if projection.choices.large_claim_threshold else "the book's experience"
    yield (
        f"Claims beyond {cause} ({unusual.threshold:,.0f}): {n_large}, whose excess is {share:.0%} of all incurred. "
        "They are limited in the fit, so the reserve allows little for such costs still to come. Review them in "
        "the table large_claims, and add any loading by judgement."
    )
