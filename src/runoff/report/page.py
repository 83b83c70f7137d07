"""One line's place in the report: its tables, and how its amounts are written."""

from dataclasses import dataclass
from functools import cached_property

from runoff.report.blocks import Chart, Columns, Format, fixed
from runoff.report.charts import CHARTS
from runoff.report.glossary import spoken
from runoff.report.vega import WIDE
from runoff.report.view import Record, View
from runoff.simulation.total import ALL

CENTS_BELOW = 10_000
"""A smaller total is probably in thousands or millions already, and needs its decimals."""


@dataclass(frozen=True)
class Page:
    view: View
    line: str
    has_charts: bool = True

    @cached_property
    def total(self) -> Record:
        """The row of reserves.csv that the line leads with. Empty if no model gives an amount."""
        return self.view.booked(self.line)

    @property
    def model(self) -> str | None:
        return self.total.get("model")

    @property
    def model_name(self) -> str:
        return spoken(self.model)

    @property
    def is_whole_reserve(self) -> bool:
        return self.total.get("component") == ALL

    @cached_property
    def money(self) -> Format:
        return fixed(self._digits)

    @cached_property
    def change(self) -> Format:
        return fixed(self._digits, "+")

    def rows(self, table: str, **equal: object) -> list[Record]:
        return self.view.rows(table, self.line, **equal)

    def booked(self, table: str, **equal: object) -> list[Record]:
        """The rows of the model that the line leads with."""
        return self.rows(table, model=self.model, **equal)

    def chart(self, name: str, caption: str, is_wide: bool = False) -> Chart | None:
        spec = CHARTS[name][1](self.view, self.line, None) if self.has_charts else None
        return None if spec is None else Chart(spec | {"width": WIDE} if is_wide else spec, caption)

    def amounts(self, **headers: str) -> Columns:
        return {key: (header, self.money) for key, header in headers.items()}

    @property
    def _digits(self) -> int:
        size = abs(self.view.booked(self.view.whole).get("mean") or self.total.get("mean") or 0)
        return 2 if 0 < size < CENTS_BELOW else 0
