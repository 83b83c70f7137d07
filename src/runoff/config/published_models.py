"""Settings of the arrival, expense, granular and delay models."""

from typing import Literal

from pydantic import Field

from runoff.config.section import Section

MarginName = Literal["lognormal", "pareto2", "wald", "gamma"]
CopulaName = Literal[
    "clayton",
    "clayton-90",
    "clayton-180",
    "clayton-270",
    "gumbel",
    "gumbel-90",
    "gumbel-180",
    "gumbel-270",
    "frank",
    "frank-90",
    "frank-180",
    "frank-270",
    "normal",
    "student",
    "nelsen-4.25",
    "nelsen-4.2.7",
]


class CheckedModelSettings(Section):
    significance: float = Field(default=0.05, gt=0, lt=1)
    """A fit test with a p-value below this rejects, and gives a warning."""


class SizedModelSettings(CheckedModelSettings):
    size_trend: float | None = Field(default=None, gt=-0.5, le=2)
    """Yearly growth in claim size, past and future, such as 0.05. Estimated by default; the papers have 0."""


class ArrivalCopulaSettings(CheckedModelSettings):
    likelihood: Literal["closed-form", "integral"] = "closed-form"
    """How the copula is fitted: on the observed gaps, or by the paper's integral over them (up to 500 claims)."""


class ExpenseCopulaSettings(SizedModelSettings):
    margins: tuple[MarginName, ...] = Field(default=("lognormal", "pareto2", "wald", "gamma"), min_length=1)
    """The laws tried for the delay, the size and the expense. Each takes the one with the lowest AIC."""
    copulas: tuple[CopulaName, ...] | None = Field(default=None, min_length=1)
    """The copulas tried; all by default."""
    choose_by: Literal["likelihood", "see"] = "likelihood"
    """Whether the copula is the one with the lowest AIC, or the lowest SEE as in the paper."""
    claim_cap: float | None = Field(default=None, gt=0)
    """The most that a simulated claim costs at today's prices; the largest claim seen by default."""


class GranularCopulaSettings(SizedModelSettings):
    delay_drift: Literal["either", "shorter", "none"] = "either"
    """Which way the reporting delay may drift with the accident date. A drift is kept only where BIC prefers it."""
    decay: Literal["best", "exponential", "polynomial"] = "best"
    """How the rate of payments falls after the report. `best` chooses by AIC."""
    amounts_by_age: bool = True
    """Whether a payment is drawn from those made on claims of about the same age. The slides draw from all."""
    link_lines: bool = True
    """Whether claims that share a `policy_id` with another line's are joined to them by a copula."""


class DelayMixtureSettings(SizedModelSettings):
    components: int | None = Field(default=None, ge=1, le=5)
    """The number of gamma laws in the mixture; the best of one to three by BIC by default."""
    pool_months: bool = True
    """Whether each month's accident intensity is drawn towards its year's by credibility. The paper's is not."""
