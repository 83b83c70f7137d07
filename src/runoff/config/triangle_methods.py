"""Settings of the triangle methods."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from runoff.config.section import Section

MEASURES = ("paid", "incurred")
"""The triangles that have a table of choices of their own."""
AVERAGING_KEYS = ("average", "last_diagonals", "exclude_high_low")
"""Directly under `[triangle]` these apply to every triangle. The other choices there are about the basis alone."""

Positive = Annotated[float, Field(gt=0)]
TailChoice = Positive | Literal["exponential", "inverse-power"]
Trend = Annotated[float, Field(gt=-0.5, le=1)]


def _labels_as_text(given: Any) -> Any:
    """From Python a year is more naturally written 2011 than "2011"."""
    return {str(origin): value for origin, value in given.items()} if isinstance(given, dict) else given


ByOrigin = Annotated[dict[str, Positive], BeforeValidator(_labels_as_text)]


class ExcludedRatio(Section):
    """One origin's link ratio that is left out of its age's factor."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    origin: str
    """The origin's label, as in triangles.csv."""
    age_months: int = Field(ge=1)
    """The age from which the ratio starts."""
    reason: str | None = None
    """Why. It is shown beside the ratio."""


class ChosenFactor(Section):
    """A development factor that replaces the estimated one."""

    age_months: int = Field(ge=1)
    """The age from which the factor starts."""
    factor: Positive
    """The ratio of the cumulative amount at the next age to that at this one."""
    reason: str | None = None
    """Why. It is shown beside the factor."""


class DevelopmentChoices(Section):
    """How one triangle is developed."""

    average: Literal["volume", "simple"] = "volume"
    """How link ratios are averaged into a factor."""
    last_diagonals: int | None = Field(default=None, ge=1)
    """Estimate factors from this many of the latest diagonals; all by default."""
    exclude_high_low: bool = False
    """Leaves out the highest and the lowest link ratio at each age that has three or more."""
    exclude: tuple[ExcludedRatio, ...] = ()
    """Link ratios to leave out, each as `{origin = "2008", age_months = 12}`, with an optional `reason`."""
    factors: tuple[ChosenFactor, ...] = ()
    """Factors of your own, each as `{age_months = 12, factor = 2.5}`, with an optional `reason`."""
    tail: TailChoice | None = None
    """Development past the oldest age: a factor, or the curve to fit to the factors above 1. By default the textbook
    methods have none, and `selected` estimates its own."""
    tail_reason: str | None = None
    """Why that tail. It is shown beside the factor."""
    tail_years: int = Field(default=100, ge=1, le=200)
    """How far a fitted tail curve is followed."""
    tail_sigma: float | None = Field(default=None, ge=0)
    """Mack's sigma for the tail; extrapolated by default."""
    tail_std_error: float | None = Field(default=None, ge=0)
    """The standard error of the tail factor; extrapolated by default."""


class MeasureChoices(Section):
    """The keys of `DevelopmentChoices` for one triangle. One that is left out follows the table above."""

    average: Literal["volume", "simple"] | None = None
    last_diagonals: int | None = Field(default=None, ge=1)
    exclude_high_low: bool | None = None
    exclude: tuple[ExcludedRatio, ...] | None = None
    factors: tuple[ChosenFactor, ...] | None = None
    tail: TailChoice | None = None
    tail_reason: str | None = None
    tail_years: int | None = Field(default=None, ge=1, le=200)
    tail_sigma: float | None = Field(default=None, ge=0)
    tail_std_error: float | None = Field(default=None, ge=0)


class TriangleSettings(DevelopmentChoices):
    """The first three keys apply to every triangle. Those from `exclude` to `tail_std_error` apply to the `basis`."""

    basis: Literal["paid", "incurred"] = "paid"
    """The triangle that a method develops, unless its name says which. On `incurred` the reserve is the ultimate less
    what has been paid."""
    paid: MeasureChoices = MeasureChoices()
    """Any of the keys from `average` to `tail_std_error` for the paid triangle alone, as `[triangle.paid]`."""
    incurred: MeasureChoices = MeasureChoices()
    """The same for the incurred triangle, as `[triangle.incurred]`."""
    volume: Literal["premium", "exposure", "claims"] | None = None
    """What Bornhuetter–Ferguson, Benktander and Cape Cod expect losses in proportion to. By default `premium` or,
    without it, `exposure`. `claims` is chain ladder's ultimate number of claims, and needs no exposure file."""
    loss_ratio: Positive | ByOrigin | None = None
    """For Bornhuetter–Ferguson and Benktander: the expected ultimate per unit of `volume`, so a loss ratio or a cost.
    One number is at the latest origin's level. A table such as `{2018 = 0.68, 2019 = 0.7}` gives each origin's own.
    Cape Cod's estimate is taken wherever none is given."""
    expected_ultimate: ByOrigin = Field(default_factory=dict)
    """For the same methods: whole origins' expected ultimates as amounts, such as `{2019 = 5_200_000}`. They win over
    `loss_ratio`."""
    trend: Trend = 0.0
    """The yearly growth of losses per unit of on-level `volume`, as 0.04 for 4%."""
    on_level: ByOrigin = Field(default_factory=dict)
    """By origin, the factor that restates its premium at the latest origin's rates, such as `{2017 = 1.12}`; 1 for an
    origin that is not named."""
    benefit_level: ByOrigin = Field(default_factory=dict)
    """By origin, the factor that restates its losses under the latest origin's law and cover, apart from `trend`."""
    cape_cod_decay: float = Field(default=1.0, ge=0, le=1)
    """The weight that Cape Cod gives to an origin one year away, in estimating another's loss ratio."""
    severity_trend: Trend | None = None
    """The yearly rate at which `berquist-sherman-incurred` takes average case reserves back in time. By default it is
    the trend in payments per closed claim."""
    tweedie_power: float | None = Field(default=None, ge=1, le=2)
    """The variance power of `glm-tweedie`; estimated by maximum likelihood by default."""
    rbns_counts: Literal["observed", "fitted"] = "observed"
    """The reported counts from which `double-chain-ladder` projects RBNS payments."""
    settlement_delay: Literal["non-negative", "unconstrained"] = "non-negative"
    """Whether the shares that `double-chain-ladder` pays in each period after a report may be negative."""
    settlement_tail: bool = False
    """Whether `double-chain-ladder` includes what late reports pay past the oldest age."""
    lines: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Any of the keys above for one line alone, as in `[triangle.lines.BI]` or `[triangle.lines.BI.incurred]`."""

    @model_validator(mode="after")
    def _lines_are_valid(self) -> Self:
        for line, overrides in self.lines.items():
            if "lines" in overrides:
                raise ValueError(f"the settings of line {line} cannot have lines of their own")
            self.for_line(line)
        return self

    def for_line(self, line: str) -> "TriangleSettings":
        """Whatever the line's table gives wins, also over `[triangle.paid]` and `[triangle.incurred]`."""
        if line not in self.lines:
            return self
        own, general = self.lines[line], self.model_dump(exclude={"lines"})
        values = _on_top(general, own)
        for measure in MEASURES:
            reaching = DevelopmentChoices.model_fields if measure == values["basis"] else AVERAGING_KEYS
            inherited = _on_top(general[measure], {key: None for key in own if key in reaching})
            given = own.get(measure, {})
            values[measure] = _on_top(inherited, given) if isinstance(given, dict) else given
        return TriangleSettings.model_validate(values)

    def for_measure(self, measure: str) -> DevelopmentChoices:
        """Exclusions, factors and a tail are judgements on one triangle, and do not carry over to the others."""
        reaching = DevelopmentChoices.model_fields if measure == self.basis else AVERAGING_KEYS
        own = dict(getattr(self, measure)) if measure in MEASURES else {}
        given = {key: value for key, value in own.items() if value is not None}
        return DevelopmentChoices(**_on_top({key: getattr(self, key) for key in reaching}, given))


def _on_top(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    """A reason goes when the tail that it explains is replaced."""
    return below | ({"tail_reason": None} if "tail" in above else {}) | above
