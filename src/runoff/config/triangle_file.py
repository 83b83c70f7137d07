"""How a ready-made triangle is read."""

from typing import Literal

from pydantic import Field, NonNegativeInt

from runoff.config.input import Names
from runoff.config.section import Section


class TriangleFileSettings(Section):
    """What `runoff triangle` cannot tell from the file. A measure is named by its column, its sheet or its label."""

    origin: str | None = None
    """The column of origins."""
    development: str | None = None
    """The column of ages or valuation dates, in a long table."""
    line: str | None = None
    """The column of lines of business."""
    measure: str | None = None
    """The column that says which measure each row holds."""
    premium: str | None = None
    """The column of earned premium."""
    exposure: str | None = None
    """The column of exposure."""
    paid: Names | None = None
    """Paid amounts. Those of a list are added up, here and below."""
    recovery: Names | None = None
    """Salvage and subrogation that are to be taken off paid."""
    incurred: Names | None = None
    """Paid amounts plus case reserves."""
    case_reserve: Names | None = None
    """The balance of case reserves, where incurred is not given."""
    reported_count: Names | None = None
    """The number of claims reported."""
    closed_count: Names | None = None
    """The number of claims closed."""
    open_count: Names | None = None
    """The number of claims open at each age."""
    ignore: tuple[str, ...] = ()
    """Columns, sheets, measures and rows to leave out, by their header, name or label."""
    ages: dict[str, NonNegativeInt] = Field(default_factory=dict)
    """The number of an age whose label has none, counted like the others, as in `{ "Later" = 10 }`."""
    add_repeats: bool = False
    """Adds up the rows that share a cell. By default they are refused."""
    missing_increments: Literal["unknown", "zero"] | None = None
    """What a past increment with no row, or with a blank, is. By default the file is refused."""
    dash: Literal["blank", "zero"] | None = None
    """What a dash is. By default zero up to the latest diagonal, and blank after it."""
    allow_falling: bool = False
    """Accepts cumulative paid amounts that mostly fall, with a warning."""
