"""Valuation dates as users give them."""

from collections.abc import Iterable
from datetime import date, datetime

from runoff.errors import InputError

Day = date | str


def valuation_date(given: Day) -> date:
    if isinstance(given, datetime):
        return given.date()
    try:
        return given if isinstance(given, date) else date.fromisoformat(given.strip())
    except (ValueError, AttributeError):
        raise InputError(
            f"The valuation date {given!r} is not a date. Give a day that exists, as YYYY-MM-DD."
        ) from None


def valuation_dates(given: Day | Iterable[Day]) -> list[date]:
    """One date, several, or several in one text with commas between: in order, each once."""
    days = given.split(",") if isinstance(given, str) else [given] if isinstance(given, date) else given
    if found := sorted({valuation_date(day) for day in days}):
        return found
    raise InputError("Give at least one valuation date.")
