"""How claims are read, and how their quality is judged."""

import re
from typing import Literal, Self
from urllib.parse import unquote

from pydantic import ConfigDict, Field, field_validator, model_validator

from runoff.config.section import Section
from runoff.reading.settings import DateOrder as DateOrder
from runoff.reading.settings import DecimalMark as DecimalMark
from runoff.reading.settings import Names as Names
from runoff.reading.settings import each_of as each_of

Layout = Literal["transactions", "snapshots"]


class ColumnSettings(Section):
    """The header of each column, where it is not a usual one. Give a list where files differ, or "" to ignore it."""

    claim_id: Names | None = None
    """The claim's number."""
    line: Names | None = None
    """The line of business."""
    accident_date: Names | None = None
    """When the loss happened."""
    report_date: Names | None = None
    """When the insurer was told."""
    date: Names | None = None
    """The date of a transaction."""
    paid: Names | None = None
    """What a transaction paid."""
    expense: Names | None = None
    """What a transaction paid in expenses."""
    recovery: Names | None = None
    """What a transaction recovered in salvage and subrogation, which is taken off paid."""
    valuation_date: Names | None = None
    """The date of a loss run."""
    paid_to_date: Names | None = None
    """All that had been paid by a loss run."""
    expense_to_date: Names | None = None
    """All the expenses paid by a loss run."""
    incurred_to_date: Names | None = None
    """Paid to date plus the case reserve."""
    case_reserve: Names | None = None
    """The case reserve after the row."""
    status: Names | None = None
    """Open or closed after the row."""
    close_date: Names | None = None
    """When the claim was closed."""
    policy_id: Names | None = None
    """The policy, which links claims across lines."""
    event: Names | None = None
    """The catastrophe or other event that the claim belongs to."""
    currency: Names | None = None
    """The currency of the amounts."""
    origin: Names | None = None
    """The accident period, in an exposure file."""
    exposure: Names | None = None
    """The measure of exposure, in an exposure file."""
    premium: Names | None = None
    """The earned premium, in an exposure file."""


class DatabaseSettings(Section):
    """Where the claims are when no file is named."""

    model_config = ConfigDict(hide_input_in_errors=True)

    duckdb: str | None = None
    """The path of a DuckDB file."""
    postgres: str | None = None
    """A PostgreSQL address with no password, such as postgresql://reserving@db.example.com/claims."""
    password_env: str = "PGPASSWORD"
    """The name of the environment variable that holds PostgreSQL's password."""
    query: Names
    """The SELECT that gives the claims, or a list of two for a claim table and a payment table."""
    exposure_query: str | None = None
    """The SELECT that gives the exposure, where no exposure file is named."""
    lock_timeout_seconds: float = Field(default=60, gt=0, le=86_400)
    """How long to wait for a locked table in PostgreSQL. A scheduled run then tries again later."""
    query_timeout_seconds: float = Field(default=3600, gt=0, le=86_400)
    """How long a query on PostgreSQL may take."""

    @field_validator("postgres")
    @classmethod
    def _holds_no_password(cls, address: str | None) -> str | None:
        # The configuration is copied into manifests and Prefect's parameters.
        if address and re.search(r"://[^/@]*:.*@|password\s*=", unquote(address), re.IGNORECASE | re.DOTALL):
            raise ValueError("must hold no password. Put it in the environment variable PGPASSWORD")
        return address

    @field_validator("password_env")
    @classmethod
    def _names_a_variable(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise ValueError("must be the name of an environment variable, not the password itself")
        return name

    @model_validator(mode="after")
    def _is_one_database(self) -> Self:
        if bool(self.duckdb) == bool(self.postgres):
            raise ValueError("needs either duckdb or postgres, and not both")
        if not self.query:
            raise ValueError("needs a query")
        return self


class InputSettings(Section):
    """How files are read. What is left out is detected."""

    encoding: str | None = None
    """The encoding of text files with no byte-order mark, such as cp1250. By default UTF-8, or else Windows-1252."""
    delimiter: Literal[",", ";", "\t", "|"] | None = None
    """What separates the fields of a text file."""
    sheet: Names | None = None
    """The sheet of a workbook to read, or a list of them."""
    exposure_sheet: str | None = None
    """The sheet that holds the exposure, if that is in a workbook."""
    date_order: DateOrder | None = None
    """How to read a date such as 03/04/2019."""
    decimal_mark: DecimalMark | None = None
    """How to read a number such as 1.234."""
    layout: Layout | None = None
    """Which layout to read, where a file has the columns of both."""
    open_statuses: tuple[str, ...] = ()
    """Further values of the status column that mean open."""
    closed_statuses: tuple[str, ...] = ()
    """Further values of the status column that mean closed."""
    set_aside_up_to: float = Field(default=0.0, ge=0, lt=1)
    """The share of rows, such as 0.01, that may be set aside as bad. At 0 one bad row stops the run."""
    columns: ColumnSettings = ColumnSettings()
    database: DatabaseSettings | None = None

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("must name an encoding, such as utf-8, cp1252 or cp1250") from None
        return name

    @model_validator(mode="after")
    def _statuses_differ(self) -> Self:
        if both := {word.casefold() for word in self.open_statuses} & {w.casefold() for w in self.closed_statuses}:
            raise ValueError(f"has {min(both)!r} in both open_statuses and closed_statuses")
        return self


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


class QualitySettings(Section):
    """The checks on whether the data is believable."""

    freshness: Freshness = Freshness()
    gaps: Gaps = Gaps()
    volume: Volume = Volume()
    mix: Mix = Mix()
    duplicates: Duplicates = Duplicates()
    outliers: Outliers = Outliers()
    restated: Restated = Restated()
