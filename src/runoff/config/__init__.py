"""Every setting of a run."""

from typing import Literal

from pydantic import Field

from runoff.config.booking import (
    DependenceSettings,
    DiscountSettings,
    Judgement,
    QuotaShare,
    RiskSettings,
    SensitivitySettings,
    Treaty,
    Unallocated,
)
from runoff.config.conditional_copula import ConditionalCopulaSettings
from runoff.config.development_copula import DevelopmentCopulaSettings
from runoff.config.input import InputSettings
from runoff.config.output import OutputSettings
from runoff.config.published_models import (
    ArrivalCopulaSettings,
    DelayMixtureSettings,
    ExpenseCopulaSettings,
    GranularCopulaSettings,
)
from runoff.config.quality import QualitySettings
from runoff.config.report import ReportSettings
from runoff.config.schedule import ScheduleSettings
from runoff.config.section import Section
from runoff.config.triangle_file import TriangleFileSettings
from runoff.config.triangle_methods import TriangleSettings
from runoff.limits import MAX_SIMULATIONS


class Config(Section):
    """The settings of a run, checked and frozen. Wherever one is taken, so is a TOML file or a dictionary."""

    claims: tuple[str, ...] = ()
    """Files, folders or globs, for runs that name none on the command line."""
    exposure: str | None = None
    """The file of exposure and premium by line and origin."""
    models: tuple[str, ...] = Field(default=("selected", "chain-ladder", "mack"), min_length=1)
    """The models to run, or `all`. Unless it is given, data with case reserves gets `incurred-chain-ladder` too."""
    grain: Literal["year", "quarter", "month"] = "year"
    """The length of origins and development periods."""
    year_end: int = Field(default=12, ge=1, le=12)
    """The last month of the fiscal year."""
    simulations: int = Field(default=10_000, ge=2, le=MAX_SIMULATIONS)
    """The number of scenarios."""
    seed: int = Field(default=0, ge=0)
    """The seed of the simulation."""
    workers: int | None = Field(default=None, ge=1)
    """Threads for the simulation; all cores by default. Results do not depend on it."""
    dask_storage: str | None = None
    """A folder that Dask's workers and this machine all see under this path. Results do not depend on it."""
    sigma: Literal["mack", "log-linear"] = "mack"
    """How Mack's variance is found at ages with fewer than two ratios."""
    horizon: int | None = Field(default=None, ge=1)
    """Years that a backtest scores; all that the data allows by default."""
    allow_stale: bool = False
    """Accepts a valuation date in a month later than the last activity in the data."""
    unpaid_open_months: int = Field(default=36, ge=1)
    """Without a status, how long after its report a claim with no payment and no case reserve stays open."""
    covariates: tuple[str, ...] = ()
    """Further columns of the claims file for `conditional-copula` to use."""
    synthetic: bool = False
    """Labels the results as coming from synthetic data."""

    input: InputSettings = InputSettings()
    quality: QualitySettings = QualitySettings()
    triangle_file: TriangleFileSettings = TriangleFileSettings()
    triangle: TriangleSettings = TriangleSettings()
    development_copula: DevelopmentCopulaSettings = DevelopmentCopulaSettings()
    conditional_copula: ConditionalCopulaSettings = ConditionalCopulaSettings()
    arrival_copula: ArrivalCopulaSettings = ArrivalCopulaSettings()
    expense_copula: ExpenseCopulaSettings = ExpenseCopulaSettings()
    granular_copula: GranularCopulaSettings = GranularCopulaSettings()
    delay_mixture: DelayMixtureSettings = DelayMixtureSettings()
    discount: DiscountSettings = DiscountSettings()
    risk: RiskSettings = RiskSettings()
    dependence: DependenceSettings = DependenceSettings()
    sensitivity: SensitivitySettings = SensitivitySettings()
    treaty: tuple[Treaty, ...] = ()
    quota_share: tuple[QuotaShare, ...] = ()
    unallocated: tuple[Unallocated, ...] = ()
    judgement: tuple[Judgement, ...] = ()
    report: ReportSettings = ReportSettings()
    output: OutputSettings = OutputSettings()
    schedule: ScheduleSettings = ScheduleSettings()
