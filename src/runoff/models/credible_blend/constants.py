"""What each constant means. Their values are in constants.toml, which `python -m benchmarks.blend_constants` writes.

Rates are for a year. A `ballast` is the k of a credibility n / (n + k), with n counted in units of the book's noise.
"""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, Self


@dataclass(frozen=True)
class PatternConstants:
    """For the triangle that leads: incurred or, without it, paid."""

    likeness: float
    """The weight of an origin one year away in another's expected loss."""
    likeness_without_volume: float
    volume_power: float
    """Losses follow premium or exposure to this power, since a change in premium is partly a change in price."""
    growth_ballast: float
    """A trend in losses per unit of volume is half believed when it is the root of this many standard errors."""
    size_ballast: float
    """Holds an origin's size to its expected loss."""
    memory: float
    """The weight of a diagonal against the one a year later."""
    persistence: float
    """A year's share against the year before's, once all has emerged."""
    young_persistence: float
    """Added to that, in proportion to the share that has not emerged."""
    own_persistence: float
    """Added to that, in proportion to the decay that the book's own later steps show."""
    step_ballast: float
    """Holds a step's share to what the step before suggests."""
    surprise_weight: float
    """How much credibility a step earns by being unlike the suggestion, as in a book unlike those of Schedule P."""
    recent_memory: float
    """`memory`, in judging whether development has lately run above or below the pattern."""
    recent_ballast: float
    recent_weight: float
    """How much of that is taken to last."""
    doubt_power: float
    """Expected losses count for more where cells are noisy and origins alike. This is how strongly."""


@dataclass(frozen=True)
class RangeConstants:
    """Errors are standard deviations, as shares of the payments that they touch."""

    line_error: float
    """Common to all origins, for a reserve of a hundred times the book's noise."""
    line_error_power: float
    """It falls by this power of the reserve's size."""
    line_unsteadiness: float
    """The multiple of the variance of past diagonals about the pattern."""
    line_disagreement: float
    """The multiple of the variance between the estimates of the total."""
    origin_error: float
    origin_disagreement: float
    calendar_error: float
    """Common to one year's payments."""
    cell_noise: float
    """The multiple of the book's noise in each payment."""
    tail_error: float
    width_error: float
    """The standard deviation of the logarithm of the range's own width."""
    news_power: float
    """A year in which a share h of a reserve is paid resolves 1 - (1 - h) ** news_power of its variance."""


@dataclass(frozen=True)
class PaidConstants:
    expected_loss_weight: float
    usual_decay: float
    """A late year's payments against the year before's."""
    own_decay_weight: float
    """The weight of the book's own decay against that, in its tail."""


@dataclass(frozen=True)
class IncurredConstants:
    payment_activity: float
    """Incurred changes in proportion to the opening case reserves, plus this multiple of the payments..."""
    unreported_activity: float
    """...plus this multiple of what is not yet reported."""
    tail_on_case: float
    """Incurred develops past the oldest age by this multiple of the case reserves then..."""
    tail_on_young_case: float
    """...and this multiple of them times their share of incurred, which is large only in a short triangle..."""
    tail_on_last_year: float
    """...and this multiple of its development in the last year."""
    usual_pace: float
    """The share of what is outstanding that a year pays."""
    pace_persistence: float
    """The weight of the year before's pace against that."""
    pace_ballast: float
    case_memory: float
    """`memory`, for the share that is held in case reserves."""
    usual_case_multiple: float
    """What is outstanding per unit of case reserves, where these are as few as a handful of claims."""
    case_ballast: float
    paid_ballast: float
    """Holds the loss expected from paid to that expected from incurred."""
    incurred_expected_loss_weight: float
    paid_expected_loss_weight: float
    case_weight: float
    case_power: float
    """The weight of case development goes by this power of the share of the outstanding that is in case reserves."""


@dataclass(frozen=True)
class BlendConstants:
    paid_pattern: PatternConstants
    paid: PaidConstants
    paid_range: RangeConstants
    incurred_pattern: PatternConstants
    incurred: IncurredConstants
    incurred_range: RangeConstants

    @classmethod
    def of(cls, tables: dict[str, Any]) -> Self:
        kinds = cls.__annotations__
        return cls(**{name: kinds[name](**values) for name, values in tables.items()})


@cache
def shipped() -> BlendConstants:
    return BlendConstants.of(tomllib.loads(files(__package__).joinpath("constants.toml").read_text(encoding="utf-8")))
