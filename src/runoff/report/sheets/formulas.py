"""Spreadsheet formulas that carry their own values.

A file stores each formula's last value, which is all that a preview or a program reading it will see. Building the text
and the value in one expression keeps the two from drifting apart.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

UNCHANGED_WITHIN = 1e-9
"""A spreadsheet's arithmetic differs from ours in the last digits, which is no change to a factor or a weight."""


@dataclass(frozen=True)
class Term:
    """A number, a cell or a formula. Its value is NaN where the spreadsheet would show text."""

    text: str
    value: float
    is_constant: bool = False
    is_compound: bool = False
    """Whether it needs brackets inside a product or after a minus."""

    def __add__(self, other: "Term") -> "Term":
        return self._with("+", other, self.value + other.value, f"{self.text}+{other.text}")

    def __sub__(self, other: "Term") -> "Term":
        return self._with("-", other, self.value - other.value, f"{self.text}-{other.bracketed}")

    def __mul__(self, other: "Term") -> "Term":
        return self._with("*", other, self.value * other.value, f"{self.bracketed}*{other.bracketed}")

    def __truediv__(self, other: "Term") -> "Term":
        below = other.text if other.text.replace("_", "").isalnum() else f"({other.text})"
        return self._with(
            "/", other, self.value / other.value if other.value else math.nan, f"{self.bracketed}/{below}"
        )

    @property
    def bracketed(self) -> str:
        return f"({self.text})" if self.is_compound else self.text

    def _with(self, sign: str, other: "Term", value: float, text: str) -> "Term":
        if self.is_constant and other.is_constant:
            return constant(value)
        return Term(text, value, is_compound=sign in "+-")


@dataclass(frozen=True)
class Span:
    """Neighbouring cells of one row or column."""

    text: str
    values: Sequence[float]

    @property
    def numbers(self) -> list[float]:
        return [value for value in self.values if not math.isnan(value)]


def constant(value: float) -> Term:
    return Term(repr(float(value)).removesuffix(".0").upper(), value, is_constant=True, is_compound=value < 0)


ZERO, ONE = constant(0), constant(1)
NOT_DEFINED = Term('"n/a"', math.nan)


def added(terms: Iterable[Term]) -> Term:
    """With the constants gathered into one."""
    terms = list(terms)
    live = [term for term in terms if not term.is_constant]
    rest = constant(math.fsum(term.value for term in terms if term.is_constant))
    parts = live + [rest] * (rest.value != 0 or not live)
    return sum(parts[1:], parts[0])


def quotient(top: Term, bottom: Term, otherwise: Term) -> Term:
    """`otherwise` where the bottom is zero."""
    divided = top / bottom
    return Term(
        f"IF({bottom.text}=0,{otherwise.text},{divided.text})", divided.value if bottom.value else otherwise.value
    )


def unless_changed(now: Term, before: Term, otherwise: Term) -> Term:
    """`now` once it differs from `before`, and until then `otherwise`."""
    is_changed = abs(now.value - before.value) > UNCHANGED_WITHIN
    test = f"ABS({now.text}-{before.text})>{constant(UNCHANGED_WITHIN).text}"
    return Term(f"IF({test},{now.text},{otherwise.text})", (now if is_changed else otherwise).value)


def to_cents(amount: Term) -> Term:
    return Term(f"ROUND({amount.text},2)", round(amount.value, 2) + 0.0)


def total(cells: Span) -> Term:
    return Term(f"SUM({cells.text})", math.fsum(cells.numbers))


def count(cells: Span) -> Term:
    return Term(f"COUNT({cells.text})", len(cells.numbers))


def total_where_filled(tested: Span, cells: Span) -> Term:
    """Of the cells whose partners in `tested` have not been cleared. All of those are filled when it is written."""
    return Term(f'SUMIF({tested.text},"<>",{cells.text})', math.fsum(cells.numbers))


def total_of_products(left: Span, right: Span) -> Term:
    products = (one * other for one, other in zip(left.values, right.values, strict=True))
    return Term(f"SUMPRODUCT({left.text},{right.text})", math.fsum(each for each in products if not math.isnan(each)))


def mean_without_extremes(cells: Span) -> Term:
    """Of fewer than three numbers, the plain mean."""
    kept = sorted(cells.numbers)[1:-1] or cells.numbers
    plain = quotient(total(cells), count(cells), NOT_DEFINED)
    inner = f"(SUM({cells.text})-MAX({cells.text})-MIN({cells.text}))/(COUNT({cells.text})-2)"
    return Term(f"IF(COUNT({cells.text})<3,{plain.text},{inner})", math.fsum(kept) / len(kept) if kept else math.nan)
