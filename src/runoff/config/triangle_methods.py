"""Settings of the triangle methods."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from runoff.config.section import Section


class ExcludedRatio(Section):
    """One origin's link ratio that is left out of its age's factor."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    origin: str
    """The origin's label, as in triangles.csv."""
    age_months: int = Field(ge=1)
    """The age from which the ratio starts."""


class ChosenFactor(Section):
    """A development factor that replaces the estimated one."""

    age_months: int = Field(ge=1)
    """The age from which the factor starts."""
    factor: float = Field(gt=0)
    """The ratio of the cumulative amount at the next age to that at this one."""


class TriangleSettings(Section):
    basis: Literal["paid", "incurred"] = "paid"
    """The triangle that is developed. On `incurred` the reserve is the ultimate less what has been paid."""
    average: Literal["volume", "simple"] = "volume"
    """How link ratios are averaged into a factor."""
    last_diagonals: int | None = Field(default=None, ge=1)
    """Estimate factors from this many of the latest diagonals; all by default."""
    exclude: tuple[ExcludedRatio, ...] = ()
    """Link ratios to leave out, each as `{origin = "2008", age_months = 12}`."""
    factors: tuple[ChosenFactor, ...] = ()
    """Factors of your own, each as `{age_months = 12, factor = 2.5}`."""
    tail: Annotated[float, Field(gt=0)] | Literal["exponential", "inverse-power"] = 1.0
    """Development past the oldest age: a factor, or the curve to fit to the factors above 1."""
    tail_years: int = Field(default=100, ge=1, le=200)
    """How far a fitted tail curve is followed."""
    tail_sigma: float | None = Field(default=None, ge=0)
    """Mack's sigma for the tail; extrapolated by default."""
    tail_std_error: float | None = Field(default=None, ge=0)
    """The standard error of the tail factor; extrapolated by default."""
    tweedie_power: float | None = Field(default=None, ge=1, le=2)
    """The variance power of `glm-tweedie`; estimated by maximum likelihood by default."""
    loss_ratio: float | None = Field(default=None, gt=0)
    """For `bornhuetter-ferguson` and `benktander`: the expected ultimate per unit of premium or, without premium, per
    unit of exposure. By default it is Cape Cod's estimate."""
    cape_cod_decay: float = Field(default=1.0, gt=0, le=1)
    """The weight that Cape Cod gives to an origin one year away, in estimating another's loss ratio."""
    rbns_counts: Literal["observed", "fitted"] = "observed"
    """The reported counts from which `double-chain-ladder` projects RBNS payments."""
    settlement_delay: Literal["non-negative", "unconstrained"] = "non-negative"
    """Whether the shares that `double-chain-ladder` pays in each period after a report may be negative."""
    settlement_tail: bool = False
    """Whether `double-chain-ladder` includes what late reports pay past the oldest age."""
    lines: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Any of the keys above for one line alone, as in `[triangle.lines.BI]`."""

    @model_validator(mode="after")
    def _lines_are_valid(self) -> Self:
        for line, overrides in self.lines.items():
            if "lines" in overrides:
                raise ValueError(f"the settings of line {line} cannot have lines of their own")
            self.for_line(line)
        return self

    def for_line(self, line: str) -> "TriangleSettings":
        if line not in self.lines:
            return self
        return TriangleSettings.model_validate(self.model_dump(exclude={"lines"}) | self.lines[line])
