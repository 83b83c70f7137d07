"""The result tables as the report and the charts look things up in them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from runoff.models.registry import MODELS
from runoff.report.glossary import ON_EITHER_BASIS, STEPS
from runoff.results.results import RunTables
from runoff.simulation.total import ALL

Record = dict[str, Any]
NO_ROWS = pl.DataFrame()


@dataclass(frozen=True)
class View:
    """A table that the run does not have reads as one with no rows."""

    results: RunTables
    _by_line: dict[str, Mapping[str, list[tuple[int, int]]]] = field(default_factory=dict)
    _records: dict[tuple[str, str | None], list[Record]] = field(default_factory=dict)

    def frame(self, table: str, line: str | None = None, **equal: object) -> pl.DataFrame:
        found = self.results.tables.get(table, NO_ROWS)
        if line is not None and "line" in found.columns:
            if table not in self._by_line:
                self._by_line[table] = _stretches(found["line"])
            parts = [found.slice(*stretch) for stretch in self._by_line[table].get(line, [(0, 0)])]
            found = parts[0] if len(parts) == 1 else pl.concat(parts)
        if not equal.keys() <= set(found.columns) or None in equal.values():
            return found.clear()
        return found.filter(**equal) if equal and len(found) else found

    def rows(self, table: str, line: str | None = None, **equal: object) -> list[Record]:
        """The rows are shared between callers, which must not change them."""
        if table not in self.results:
            return []
        if (table, line) not in self._records:
            self._records[table, line] = self.frame(table, line).to_dicts()
        found = self._records[table, line]
        for column, value in equal.items():
            found = [row for row in found if value is not None and row.get(column) == value]
        return list(found)

    def row(self, table: str, line: str | None = None, **equal: object) -> Record:
        return next(iter(self.rows(table, line, **equal)), {})

    @cached_property
    def lines(self) -> list[str]:
        tables = [self.frame(name) for name in ("triangles", "reserves", "counts")]
        return sorted({line for table in tables if len(table) for line in table["line"].unique()} - {ALL})

    @property
    def whole(self) -> str:
        """The line that stands for the whole book."""
        return self.lines[0] if len(self.lines) == 1 else ALL

    @cached_property
    def largest_lines(self) -> list[str]:
        """From the largest reserve down."""
        return sorted(self.lines, key=lambda line: -abs(self.booked(line).get("mean", 0)))

    @cached_property
    def detailed_lines(self) -> list[str]:
        """The largest, in the order of their names."""
        return sorted(self.largest_lines[: self.results.config.report.detailed_lines])

    def label(self, model: str, line: str) -> str:
        """A model's name, with the triangle that it develops where the name does not say."""
        if model not in ON_EITHER_BASIS:
            return model
        bases = self._bases.values() if line == ALL else [self._bases[line]]
        return f"{model} ({' or '.join(sorted(set(bases), reverse=True))})"

    def in_order(self, rows: list[Record]) -> list[Record]:
        """By model: `selected`, then as they were asked for."""
        order = list(dict.fromkeys(["selected", *self.results.config.models, *MODELS]))
        return sorted(rows, key=lambda row: order.index(row["model"]) if row["model"] in order else len(order))

    def totals(self, line: str) -> list[Record]:
        """Each model's whole forecast of the line: its `all` row or, for an IBNR model, its `ibnr` row."""
        return self._totals.get(line, [])

    def booked(self, line: str, model: str | None = None) -> Record:
        """The total that the report leads with. The lines use the model of their sum, where there is one."""
        found = self.totals(line)
        if model is not None:
            return next((row for row in found if row["model"] == model), {})
        summed = {row["model"] for row in self.totals(ALL)}
        return min(
            found,
            key=lambda row: (
                row["component"] != ALL,
                row["model"] not in summed,
                row["model"] != "selected",
                row["p05"] is None,
            ),
            default={},
        )

    def model(self, line: str) -> str | None:
        return self.booked(line).get("model")

    def claim_totals(self, line: str, **equal: object) -> Record:
        """What is paid and held on the known claims. Case reserves are None where the data has none."""
        if "claims" not in self.results or not len(
            claims := self.frame("claims", None if line == ALL else line, **equal)
        ):
            return {}
        case_reserve = pl.col("case_reserve")
        return claims.select(
            claims=pl.len(),
            open=(pl.col("status") != "closed").sum(),
            case_reserve=pl.when((case_reserve != 0).any()).then(_steady_sum(case_reserve)),
        ).row(0, named=True)

    def paid_by_origin(self, line: str) -> dict[str, float]:
        """Paid to date by origin, and under `all` in total."""
        paid = self._paid.get(line, {})
        return paid | {ALL: sum(paid.values())}

    def ultimates(self, line: str, model: str | None) -> list[Record]:
        """By origin, with the total last. Runs stored before ultimates.csv existed give paid and the reserve alone."""
        if "ultimates" in self.results:
            return self.rows("ultimates", line, model=model)
        paid_to_date, rows = self.paid_by_origin(line), []
        for row in self.rows("reserves", line, model=model, component=ALL):
            paid = paid_to_date.get(row["origin"], 0.0)
            rows.append({"origin": row["origin"], "paid": paid, "reserve": row["mean"], "ultimate": paid + row["mean"]})
        return rows

    def steps(self, line: str) -> list[Record]:
        """The movement, each step with its `name`. Only stored runs have anything under simulation noise."""
        rows = [row for row in self.rows("movement", line) if row["step"] != "simulation_noise" or row["amount"]]
        return [row | {"name": STEPS.get(row["step"], row["step"])} for row in rows]

    def largest_open_claims(self, line: str, count: int) -> list[Record]:
        """By the larger of the model's reserve and the case reserve, so that either kind of gap shows."""
        claims = self.frame("claims", line)
        if not len(claims):
            return []
        size = pl.max_horizontal("reserve", "case_reserve")
        ranked = claims.filter(pl.col("status") != "closed").sort(
            size, "paid_to_date", descending=True, nulls_last=True, maintain_order=True
        )
        return ranked.head(count).to_dicts()

    def part_origin_factors(self, line: str, measure: str) -> list[Record]:
        """Those of a latest origin that has had only some of its months, if a chain ladder of the run gives them."""
        models = ("chain-ladder", "mack", "incurred-chain-ladder")
        fitted = (self.rows(f"fits/{model}/factors_part_origin", line, measure=measure) for model in models)
        return next(filter(None, fitted), [])

    def fit_table(self, name: str, line: str, model: str | None = None) -> tuple[str, list[Record]]:
        """The model and the rows of a diagnostic: that of `model`, or else of the first model that has it."""
        for each in [model] if model else [row["model"] for row in self.totals(line)]:
            if rows := self.rows(f"fits/{each}/{name}", line):
                return each, rows
        return "", []

    @cached_property
    def _paid(self) -> dict[str, dict[str, float]]:
        paid: dict[str, dict[str, float]] = {ALL: {}}
        if len(cells := self.frame("triangles", measure="paid")):
            latest = cells.drop_nulls("cumulative").unique(["line", "origin"], keep="last", maintain_order=True)
            for line, origin, amount in latest.select("line", "origin", "cumulative").iter_rows():
                paid.setdefault(line, {})[origin] = amount
                paid[ALL][origin] = paid[ALL].get(origin, 0.0) + amount
        return paid

    @cached_property
    def _bases(self) -> dict[str, str]:
        return {line: self.results.config.triangle.for_line(line).basis for line in self.lines}

    @cached_property
    def _totals(self) -> dict[str, list[Record]]:
        best: dict[tuple[str, str], Record] = {}
        for row in self.frame("reserves", origin=ALL).to_dicts():
            if row["component"] == ALL or (row["line"], row["model"]) not in best:
                best[row["line"], row["model"]] = row
        by_line: dict[str, list[Record]] = {}
        for row in self.in_order(list(best.values())):
            by_line.setdefault(row["line"], []).append(row)
        return by_line


def _steady_sum(amounts: pl.Expr) -> pl.Expr:
    """In whole cents, since a sum of floats depends on how many threads share it."""
    return (amounts * 100).round().cast(pl.Int128).sum().cast(pl.Float64) / 100


def _stretches(lines: pl.Series) -> dict[str, list[tuple[int, int]]]:
    """The start and length of each run of a line's rows, so that taking them needs no copy of a long table."""
    found: dict[str, list[tuple[int, int]]] = {}
    start = 0
    for length, line in lines.rle().struct.unnest().iter_rows():
        found.setdefault(line, []).append((start, length))
        start += length
    return found
