"""How the quality of claims is judged."""

from typing import Literal

from pydantic import Field

from runoff.config.section import Section


class QualityCheck(Section):
    action: Literal["warn", "stop", "off"] = "warn"
    """What a failure does."""

    @property
    def limit(self) -> tuple[str, float]:
        """The key and value of the check's one other setting."""
        return next((key, value) for key, value in self if key != "action")


class Freshness(QualityCheck):
    max_days: int = Field(default=31, ge=0)
    """Days allowed between a line's last activity and the valuation date."""


class Gaps(QualityCheck):
    max_gaps: int = Field(default=0, ge=0)
    """Empty months among busy ones, and missing loss runs, that are allowed."""


class Volume(QualityCheck):
    max_factor: float = Field(default=2.0, gt=1)
    """How many times above or below the usual the latest period's claims and payments may be."""


class Mix(QualityCheck):
    max_shift: float = Field(default=0.15, gt=0, le=1)
    """How far a line's share of new claims, or its share of nil closures, may move in a year."""


class Duplicates(QualityCheck):
    max_share: float = Field(default=0.0, ge=0, le=1)
    """The share of rows that may repeat another."""


class Outliers(QualityCheck):
    max_multiple: float = Field(default=50.0, gt=1)
    """How many times the 99.9th percentile of payments the largest may be."""


class Restated(QualityCheck):
    max_share: float = Field(default=0.0, ge=0)
    """The share of the previous run's amounts that may have changed since."""


class Completeness(QualityCheck):
    max_days: int = Field(default=3, ge=0)
    """Working days allowed between the last day of ordinary activity and the valuation date, for public holidays."""


class ClosedOnly(QualityCheck):
    max_share: float = Field(default=0.1, ge=0, le=1)
    """Where no claim is open, the share of the older ones that may have taken over a year to close."""


class ExtractCheck(QualityCheck):
    """A check for an extract that is well formed and gives a wrong reserve. It stops a run unless overruled."""

    action: Literal["warn", "stop", "off"] = "stop"
    """What a failure does."""


class OpenOnly(ExtractCheck):
    max_share: float = Field(default=0.5, ge=0, le=1)
    """The share of finished claims that may leave the extract without ever being shown as closed."""


class TodaysStatus(ExtractCheck):
    max_share: float = Field(default=0.95, ge=0, le=1)
    """The share of claims with several dates that may show their last status, or case reserve, on every row."""


class ClaimTotals(ExtractCheck):
    max_share: float = Field(default=0.1, ge=0, le=1)
    """Where no claim is paid on two dates, the share of open claims that may be paid in part."""


class LateHistory(ExtractCheck):
    max_claims: int = Field(default=10, ge=0)
    """How many claims may lack the history that they would be expected to have before the extract's begins."""


class QualitySettings(Section):
    """The checks on whether the data is believable."""

    freshness: Freshness = Freshness()
    completeness: Completeness = Completeness()
    gaps: Gaps = Gaps()
    volume: Volume = Volume()
    mix: Mix = Mix()
    duplicates: Duplicates = Duplicates()
    outliers: Outliers = Outliers()
    restated: Restated = Restated()
    closed_only: ClosedOnly = ClosedOnly()
    open_only: OpenOnly = OpenOnly()
    todays_status: TodaysStatus = TodaysStatus()
    claim_totals: ClaimTotals = ClaimTotals()
    late_history: LateHistory = LateHistory()
