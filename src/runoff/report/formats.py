"""How figures are written, on the page and in a spreadsheet."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

from runoff.simulation.total import ALL


@dataclass(frozen=True)
class Format:
    write: Callable[[Any], str]
    pattern: str | None = None
    """A spreadsheet's number format that shows the same. None for text."""

    def __call__(self, value: Any) -> str:
        return self.write(value)

    @property
    def is_numeric(self) -> bool:
        return self.pattern is not None


def fixed(digits: int, sign: str = "", unit: float = 1) -> Format:
    """With a `unit` of 1,000, the page shows thousands."""

    def write(value: float) -> str:
        rounded = round(value / unit, digits) + 0.0  # Adding zero turns a negative zero into zero.
        return f"{rounded:{sign if rounded else ''},.{digits}f}"

    plain = "#,##0" + f".{'0' * digits}" * (digits > 0)
    return Format(write, f"+{plain};-{plain};{plain}" if sign else plain)


def _figure(value: float) -> str:
    """Five significant digits, or every digit before the point."""
    if isinstance(value, int):
        return f"{value:,}" if abs(value) >= 10_000 else str(value)
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{float(value):.5g}"


words = Format(lambda value: ("yes" if value else "no") if isinstance(value, bool) else str(value))
total_or_name = Format(lambda value: "Total" if value == ALL else str(value))
figure = Format(_figure, "General")
percent = Format(lambda value: f"{fixed(1)(100 * value)}%", "0.0%")
signed_percent = Format(lambda value: f"{fixed(1, '+')(100 * value)}%", "+0.0%;-0.0%;0.0%")
level = Format(lambda value: f"{100 * value:g}%", "0.0%")
factor = fixed(3)


def rounded(amount: float, sign: str = "") -> str:
    """A headline amount: 13.2m, 845k or 1.25bn. Below ten thousand it is written out."""
    size = abs(float(f"{amount:.3g}"))
    for unit, suffix, least in ((1e9, "bn", 1e9), (1e6, "m", 1e6), (1e3, "k", 1e4)):
        if size >= least:
            return fixed(2 if size < 10 * unit else 1 if size < 100 * unit else 0, sign, unit)(amount) + suffix
    return fixed(2 if 0 < size < 100 else 0, sign)(amount)


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def share_of(part: float | None, whole: float | None) -> float | None:
    return part / abs(whole) if part is not None and whole else None
