"""One line's place in the report: its tables, and how its amounts are written."""

from dataclasses import dataclass
from functools import cached_property

from runoff.report.blocks import Chart, Columns
from runoff.report.charts import CHARTS
from runoff.report.formats import Format, fixed, total_or_name
from runoff.report.glossary import spoken
from runoff.report.view import Record, View
from runoff.simulation.total import ALL

ORIGIN: Columns = {"origin": ("Origin", total_or_name)}
RANGE = {"std": "Std. dev.", "p05": "5%", "p95": "95%"}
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
        return spoken(self.model and self.label(self.model))

    def label(self, model: str) -> str:
        return self.view.label(model, self.line)

    def labelled(self, rows: list[Record]) -> list[Record]:
        """In the order of the models, each with its `label`."""
        return [row | {"label": self.label(row["model"])} for row in self.view.in_order(rows)]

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

    def chart(self, name: str, caption: str) -> Chart | None:
        spec = CHARTS[name][1](self.view, self.line, None) if self.has_charts else None
        return None if spec is None else Chart(spec, caption)

    def changes(self, **headers: str) -> Columns:
        return {key: (header, self.change) for key, header in headers.items()}

    def amounts(self, **headers: str) -> Columns:
        return {key: (header, self.money) for key, header in headers.items()}

    @cached_property
    def _digits(self) -> int:
        size = abs(self.view.booked(self.view.whole).get("mean") or self.total.get("mean") or 0)
        return 2 if 0 < size < CENTS_BELOW else 0
