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

Layout = Literal["transactions", "snapshots", "payments"]
Meaning = Literal[
    "paid",
    "expense",
    "recovery",
    "reserve_change",
    "paid_to_date",
    "expense_to_date",
    "recovery_to_date",
    "incurred_to_date",
    "case_reserve",
    "claim_id",
    "line",
    "currency",
    "ignored",
]
CODE_MEANINGS = ("payment", "expense", "recovery", "reserve_change", "reserve_balance", "reversed", "ignored", "kept")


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
    """The accident period, in an exposure file. In the claims, the policy year or inception date of each."""
    exposure: Names | None = None
    """The measure of exposure, in an exposure file."""
    premium: Names | None = None
    """The earned premium, in an exposure file."""


class Use(Section):
    """What a column means, or what its codes do. A message that stops a run gives these tables ready to paste."""

    column: Names
    """The header, or a list of headers that all have this meaning."""
    file: str | None = None
    """The file, sheet or query that this applies to, such as "reserves*.csv" or "query 3". By default all."""
    means: Meaning | None = None
    """Columns that mean one amount are added up. One that means claim_id or line is joined on to that column."""
    line: str | None = Field(default=None, min_length=1)
    """The line in which to reserve these amounts, to keep heads of payment such as medical apart."""
    payment: Names = ()
    """The codes of rows whose amount is a payment."""
    expense: Names = ()
    """The codes of rows whose amount is an expense."""
    recovery: Names = ()
    """The codes of rows whose amount is salvage or subrogation."""
    reserve_change: Names = ()
    """The codes of rows whose amount is a change in the case reserve."""
    reserve_balance: Names = ()
    """The codes of rows whose amount is the case reserve."""
    reversed: Names = ()
    """The codes of rows whose amounts take the opposite sign, such as a credit mark."""
    ignored: Names = ()
    """The codes of rows whose amounts count for nothing, such as a voided cheque's."""
    kept: Names = ()
    """The codes that change nothing. In any of these lists "" is a blank cell, and "*" is every code not listed."""
    negated: Literal[True] | None = None
    """The column's amounts have the opposite sign, as payments do in a ledger that shows money going out."""
    is_increment: Literal[True] | None = None
    """Confirms that each row holds its own payment, where a claim's payments rise as running totals would."""
    includes_paid: bool | None = None
    """Whether the reserve, as the input gives it, includes what has been paid."""
    includes_expenses: bool | None = None
    """Whether incurred includes the expenses paid. By default it does not."""
    net_of_recoveries: bool | None = None
    """Whether incurred is net of recoveries. By default it is."""

    @property
    def codes(self) -> dict[str, tuple[str, ...]]:
        """By meaning."""
        return {meaning: listed for meaning in CODE_MEANINGS if (listed := each_of(getattr(self, meaning)))}

    @field_validator(*CODE_MEANINGS, mode="before")
    @classmethod
    def _numbers_are_codes(cls, given: object) -> object:
        codes = given if isinstance(given, list | tuple) else [given]
        return tuple(str(code) if isinstance(code, int) else code for code in codes)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        flags = (self.negated, self.is_increment, self.includes_paid, self.includes_expenses, self.net_of_recoveries)
        if not self.means and not self.codes and set(flags) == {None}:
            raise ValueError("needs means, or lists of codes such as payment and recovery")
        if self.codes and self.means not in (None, "claim_id", "line"):
            raise ValueError(f"has codes, and so cannot also mean {self.means}")
        if self.line and self.means in (None, "claim_id", "line", "currency", "ignored"):
            raise ValueError("has a line, and so needs means to name an amount")
        if self.line == "all":
            raise ValueError("must not call a line all, which is the name of the total")
        kinds = [code_key(code) for meaning, codes in self.codes.items() if meaning != "reversed" for code in codes]
        if twice := [code for code in kinds if kinds.count(code) > 1]:
            raise ValueError(f"has the code {twice[0]!r} twice")
        return self


def code_key(code: str) -> str:
    return code.strip().casefold()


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
    """The SELECT that gives the claims, or a list for tables of claims, payments and reserves."""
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
    """Which layout to read, where a file has the columns of both. `payments` have no claim number or report date."""
    origin_basis: Literal["accident", "report", "policy"] | None = None
    """The date that puts a claim in an origin. By default the accident's, unless the claims have an origin column."""
    open_statuses: tuple[str, ...] = ()
    """Further values of the status column that mean open."""
    closed_statuses: tuple[str, ...] = ()
    """Further values of the status column that mean closed."""
    set_aside_up_to: float = Field(default=0.0, ge=0, lt=1)
    """The share of rows, such as 0.01, that may be set aside as bad. At 0 one bad row stops the run."""
    columns: ColumnSettings = ColumnSettings()
    use: tuple[Use, ...] = ()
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
