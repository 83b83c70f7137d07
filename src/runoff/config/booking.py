"""Settings that turn simulated payments into the figures that are booked."""

import math
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from runoff.config.section import Section

DEFAULT = "default"
"""In a judgement, the model that `selected` would be without it."""

# A year is more naturally written origin = 2011 than origin = "2011".
Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
FilePath = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, Path) else value)]
Rate = Annotated[float, Field(gt=-0.5, lt=1)]
Level = Annotated[float, Field(gt=0, lt=1)]


class DiscountSettings(Section):
    """With none of `rate`, `curve` and `spot_rates`, nothing is discounted."""

    rate: Rate | None = None
    """One annual effective rate for every term, as a fraction: 0.03 is 3%."""
    curve: FilePath | None = None
    """A file of annual effective spot rates, with the columns `term_years` and `rate`."""
    spot_rates: tuple[tuple[Annotated[float, Field(ge=0)], Rate], ...] = ()
    """The curve as pairs of term in years and rate. It is filled from `curve` when empty, so that the manifest holds
    the rates themselves."""
    timing: Literal["middle", "end"] = "middle"
    """When in its period a payment is taken to fall."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.rate is not None and (self.curve or self.spot_rates):
            raise ValueError("give a flat rate or a curve, not both")
        if any(later[0] <= earlier[0] for earlier, later in pairwise(self.spot_rates)):
            raise ValueError("the terms of spot_rates must rise")
        return self

    @property
    def applies(self) -> bool:
        return self.rate is not None or bool(self.curve or self.spot_rates)


class RiskSettings(Section):
    """Value at risk, and the IFRS 17 risk adjustment."""

    levels: tuple[Level, ...] = Field(default=(0.05, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995), min_length=1)
    """The levels of value at risk and tail value at risk."""
    confidence_level: Level = 0.75
    """The level of the risk adjustment by confidence level."""
    cost_of_capital: float = Field(default=0.06, ge=0, lt=1)
    """The yearly charge on capital, for the risk adjustment by cost of capital."""
    capital_level: Level = 0.995
    """Capital is the value at risk at this level, less the best estimate."""
    capital: Literal["run-off", "one-year"] = "run-off"
    """Whether that capital covers the whole run-off, or the next year's change in the estimate."""
    method: Literal["confidence_level", "cost_of_capital"] = "confidence_level"
    """The risk adjustment that goes into the liability and its roll-forward."""


class DependenceSettings(Section):
    """How the lines are joined in their total."""

    copula: Literal["normal", "student", "independent"] = "normal"
    """`student` makes bad outcomes in several lines coincide more often than `normal` does."""
    degrees_of_freedom: float = Field(default=4, ge=1)
    """Of the Student copula."""
    lines: tuple[Label, ...] = ()
    """The lines of `matrix`, in the order of its rows."""
    matrix: tuple[tuple[Annotated[float, Field(ge=-1, le=1)], ...], ...] = ()
    """The copula's correlations. Without it they are estimated from the paid triangles, and shrunk towards zero."""

    @model_validator(mode="after")
    def _is_correlation_matrix(self) -> Self:
        size = len(self.lines)
        if len(set(self.lines)) < size or len(self.matrix) != size or any(len(row) != size for row in self.matrix):
            raise ValueError("lines must name each row and column of matrix, once")
        if self.matrix:
            import numpy as np  # Only here, so that reading a configuration stays quick.

            matrix = np.array(self.matrix)
            if self.copula == "independent":
                raise ValueError("independent lines take no matrix")
            if (matrix != matrix.T).any() or (matrix.diagonal() != 1).any():
                raise ValueError("matrix must be symmetric, with ones on its diagonal")
            if np.linalg.eigvalsh(matrix)[0] < -1e-9:
                raise ValueError("these correlations cannot hold together: matrix is not positive semi-definite")
        return self


class SensitivitySettings(Section):
    """The size of the shifts in sensitivities.csv. Each is applied up and down."""

    inflation: float = Field(default=0.01, gt=0, lt=0.5)
    """Further inflation each year, as a fraction."""
    discount_rate: float = Field(default=0.01, gt=0, lt=0.5)
    """A parallel shift of the discount rates, as a fraction."""


class Treaty(Section):
    """A per-claim excess-of-loss layer. Without `line` or `origin` it applies to all; the most specific entry wins."""

    line: Label | None = None
    """The line that it covers."""
    origin: Label | None = None
    """The origin that it covers, as labelled in the results."""
    retention: float = Field(ge=0)
    """What the insurer keeps of each claim, counting what is already paid."""
    limit: float | None = Field(default=None, gt=0)
    """The most that the reinsurer pays on one claim; unlimited by default."""


class QuotaShare(Section):
    """A proportional treaty, applied after the excess-of-loss layer. The most specific entry wins."""

    line: Label | None = None
    """The line that it covers; every line by default."""
    origin: Label | None = None
    """The origin that it covers, as labelled in the results; every origin by default."""
    share: float = Field(ge=0, le=1)
    """The reinsurer's share of what the layer leaves, and of allocated expenses, as a fraction."""


class Unallocated(Section):
    """The cost of handling claims that is not booked to any one claim. Give `ratio` or `paid`."""

    line: Label | None = None
    """The line that it applies to. Without it, the entry is for all lines that have none of their own, together."""
    ratio: float | None = Field(default=None, ge=0, lt=1)
    """Unallocated expenses for each unit of claims paid."""
    paid: dict[Annotated[int, Field(ge=1900, le=2200)], Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """Unallocated expenses paid in each fiscal year, as `{2018 = 410_000, 2019 = 432_000}`, to measure the ratio by."""
    method: Literal["paid-to-paid", "kittel"] = "paid-to-paid"
    """What `paid` is divided by: the claims paid in those years or, for Kittel's, the mean of paid and incurred."""
    share_on_opening: float = Field(default=0.5, ge=0, le=1)
    """The share of a claim's handling that is done when it is opened, and so is not reserved for reported claims."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.ratio is None) == (not self.paid):
            raise ValueError("give either ratio or paid")
        if self.method == "kittel" and not self.paid:
            raise ValueError("Kittel's method measures the ratio, so it needs paid")
        return self


class Judgement(Section):
    """A departure from the default for `selected`. The most specific model or weights win; adjustments add up."""

    line: Label | None = None
    """The line that it applies to; every line by default. An adjustment must name one."""
    origin: Label | None = None
    """The origin that it applies to, as labelled in the results; every origin by default."""
    model: str | None = None
    """The model to use."""
    weights: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)
    """Weights by model, which sum to one. `default` is the model that would have been selected."""
    adjustment: float = 0.0
    """An amount to add to the reserve. A negative one reduces it."""
    claim: Label | None = None
    """The `claim_id` of a claim that is given an own figure. Name its line too if another line has that number."""
    reserve: float | None = None
    """That figure: all that is still to be paid on the claim."""
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
    """Why. It is printed in the report."""

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if self.model and self.weights:
            raise ValueError("give model or weights, not both")
        if self.weights and not math.isclose(sum(self.weights.values()), 1, abs_tol=1e-6):
            raise ValueError(f"the weights sum to {sum(self.weights.values()):g}, and must sum to 1")
        if (self.claim is None) != (self.reserve is None):
            raise ValueError("an own figure for a claim needs both claim and reserve")
        if self.claim is not None and (self.origin or self.model or self.weights or self.adjustment):
            raise ValueError("an entry for a claim takes only line, claim, reserve and reason")
        if not (self.model or self.weights or self.adjustment or self.claim is not None):
            raise ValueError("a judgement needs a model, weights or an adjustment, or a claim and its reserve")
        if self.adjustment and self.line is None:
            raise ValueError('an adjustment must name its line (a file with no line column has line = "main")')
        return self

    @property
    def chosen(self) -> dict[str, float]:
        """The models with a weight, in the order of their names. Empty for an adjustment alone."""
        weights = {self.model: 1.0} if self.model else self.weights
        whole = math.fsum(weights.values())
        return {name: weight / whole for name, weight in sorted(weights.items()) if weight}


Entry = TypeVar("Entry", Treaty, QuotaShare, Judgement)


def covering(entries: Iterable[Entry], line: str, origin: str) -> list[Entry]:
    """The entries that apply to an origin of a line, the most specific last. An origin counts for more than a line."""
    found = [entry for entry in entries if entry.line in (None, line) and entry.origin in (None, origin)]
    return sorted(found, key=lambda entry: (entry.origin is not None, entry.line is not None))
