"""Settings of `development-copula`."""

from typing import Literal, get_args

from pydantic import Field, PositiveFloat

from runoff.config.section import Section

PaperMargin = Literal[
    "lognormal",
    "gamma",
    "weibull",
    "gumbel",
    "normal",
    "pareto1",
    "pareto2",
    "generalised-pareto",
    "loggamma",
    "loglogistic",
    "burr",
]
MarginName = Literal[PaperMargin, "scaled-burr", "wald", "exponential"]
CopulaName = Literal["normal", "student", "frank"]


class DevelopmentCopulaSettings(Section):
    form: Literal["paper", "settlement"] = "paper"
    """`settlement` joins each factor to the claim's paid to date, and gives last and interim payments empirical margins
    of their own. It suits claims that end in one large payment, and does not use `margins` or the copula's keys."""
    criterion: Literal["aic", "bic"] = "aic"
    """Chooses the time laws, the margins and the copula."""
    margins: tuple[MarginName, ...] = Field(default=get_args(PaperMargin), min_length=1)
    """The candidates for the first payment and for each development factor. `scaled-burr`, `wald` and `exponential`
    may be added."""
    copulas: tuple[CopulaName, ...] = Field(default=get_args(CopulaName), min_length=1)
    """The candidates for the copula. Frank is tried only in two dimensions."""
    copula_method: Literal["ranks", "ifm"] = "ranks"
    """Whether the copula in use is fitted to ranks or through the fitted margins. The tables show both."""
    copula_claims: Literal["all", "closed"] = "all"
    """`all` fits the copula to every claim's payments so far. `closed` follows the paper, and favours quick claims."""
    max_dimension: int = Field(default=8, ge=2, le=12)
    """The most payments that have a margin of their own. Later ones grow the claim by the tail factor."""
    min_observations: int = Field(default=150, ge=10)
    """How many claims must have made a payment for it to have a margin of its own."""
    tail_factor: PositiveFloat | None = None
    """The factor of each payment past the last margin. By default, the geometric mean of those seen or, in the
    `settlement` form, a draw from the last margins."""
    cap: PositiveFloat | dict[str, PositiveFloat] | None = None
    """The most that one claim can cost, such as a policy limit: one amount, or a table by line. By default, the most
    that a claim of the line has paid."""
