"""Reading the selections in a workbook that someone has edited."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from runoff.errors import InputError
from runoff.report.sheets import labels
from runoff.report.sheets.formulas import UNCHANGED_WITHIN

TOP_ROWS, MOST_ROWS, MOST_COLUMNS = 40, 20_000, 1_000
"""A sheet says what it is within its top rows. The tables that follow the working sheets are not read further."""
WEIGHTS_SUM_WITHIN, CENT = 1e-6, 0.005
PROBLEMS_SHOWN = 30
Place = tuple[int, int]


@dataclass(frozen=True)
class FactorChange:
    line: str
    measure: str
    age_months: int | None
    """None for the tail."""
    before: float
    after: float
    reason: str


@dataclass(frozen=True)
class OriginChoice:
    """An origin's row of weights, changed or not."""

    line: str
    origin: str
    weights: Mapping[str, float]
    adjustment: float
    has_new_weights: bool
    has_new_adjustment: bool
    has_judged_claims: bool
    reserve: float
    reason: str


@dataclass
class Edits:
    settings: str = ""
    """The run's own, as TOML."""
    factors: list[FactorChange] = field(default_factory=list)
    tails: dict[tuple[str, str], float] = field(default_factory=dict)
    """By line and measure, changed or not."""
    origins: list[OriginChoice] = field(default_factory=list)
    lagging: dict[str, list[str]] = field(default_factory=dict)
    """By line: the methods that read the factors, but are held as values."""
    problems: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class EditedSheet:
    """The filled cells of a sheet, by row and column from 1."""

    name: str
    values: Mapping[Place, Any]
    formulas: frozenset[Place]
    label_column: int
    problems: list[str]

    def address(self, place: Place) -> str:
        from openpyxl.utils import get_column_letter

        return f"sheet {self.name!r}, cell {get_column_letter(place[1])}{place[0]}"

    def complain(self, place: Place, cause: str) -> None:
        self.problems.append(f"{self.address(place)}: {cause}")

    def text(self, place: Place) -> str:
        return str(self.values.get(place, "")).strip()

    def number(self, place: Place, blank: float | None = None) -> float:
        """NaN, with a complaint, for anything else."""
        value = self.values.get(place, blank)
        if type(value) in (int, float):
            return float(value)
        self.complain(place, "it is empty, and needs a number." if value is None else f"{value!r} is not a number.")
        return math.nan

    def row_of(self, label: str, after: int = 0) -> int:
        rows = [row for row, column in self.values if column == self.label_column and row > after]
        if found := [row for row in rows if self.values[row, self.label_column] == label]:
            return min(found)
        raise InputError(f"sheet {self.name!r} has lost its row {label!r}. Put the label back.")

    def beside(self, label: str) -> str:
        return str(self.values.get((self.row_of(label), self.label_column + 1), ""))

    def headers(self, row: int) -> dict[Any, int]:
        return {
            value: column for (at, column), value in self.values.items() if at == row and column > self.label_column
        }

    def block(self, title: str) -> tuple[dict[Any, int], dict[str, int]]:
        """The columns by their headers, and the rows by their origins."""
        header = self.row_of("Origin", after=self.row_of(title))
        rows = range(header + 1, self.row_of(labels.TOTAL, after=header))
        origins = {self.text((row, self.label_column)): row for row in rows}
        return self.headers(header), {origin: row for origin, row in origins.items() if origin}

    def require_formulas(self, places: list[Place], instead: str) -> None:
        for place in places:
            if place not in self.formulas:
                self.complain(place, f"its formula was typed over, which no setting can repeat. {instead}")


def read_edits(path: Path) -> Edits:
    """Raises one error with everything that stands in the way."""
    edits = Edits()
    seen: dict[tuple[str, str], str] = {}
    try:
        for sheet in _sheets(path, edits):
            line, holds = sheet.beside(labels.LINE), sheet.beside(labels.HOLDS)
            if (other := seen.setdefault((line, holds), sheet.name)) != sheet.name:
                raise InputError(f"the sheets {other!r} and {sheet.name!r} hold the same selections. Delete one.")
            if holds == labels.WEIGHTS:
                _read_weights(sheet, line, edits)
            else:
                _read_factors(sheet, line, holds, edits)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not edits.settings:
        raise InputError(f"{path} has no sheet {labels.SETTINGS!r}. Edit a copy of the reserves.xlsx of a run.")
    if f"{labels.SHEET_COUNT}{len(seen)}" not in edits.settings.split("\n"):
        raise InputError(
            f"{path} has {len(seen)} sheets with selections, which is not as many as it was written with. "
            f"Put back any that was deleted, and the rows {labels.LINE!r} and {labels.HOLDS!r} at the top of each."
        )
    if problems := [f"{path}: {problem}" for problem in dict.fromkeys(edits.problems)]:
        more = [f"There are {len(problems) - PROBLEMS_SHOWN} more."] * (len(problems) > PROBLEMS_SHOWN)
        raise InputError("\n".join(problems[:PROBLEMS_SHOWN] + more))
    return edits


def _sheets(path: Path, edits: Edits) -> Iterator[EditedSheet]:
    """Those with selections. The settings go into `edits` on the way."""
    for name, values, formulas in _load(path):
        if start := next((place for place, value in values.items() if value == labels.SETTINGS_START), None):
            edits.settings = "\n".join(str(value) for (_, column), value in values.items() if column == start[1])
            continue
        label_column = next(column for (_, column), value in values.items() if value == labels.HOLDS)
        if not formulas:
            raise InputError(f"sheet {name!r} has values and no formulas, so it is not known what they follow from.")
        if not formulas & values.keys():
            raise InputError("its formulas have no values. Open it in Excel or LibreOffice, and save it again.")
        yield EditedSheet(name, values, formulas, label_column, edits.problems)


def _load(path: Path) -> list[tuple[str, dict[Place, Any], frozenset[Place]]]:
    import openpyxl

    def cells(page: Any, last_row: int) -> list[Any]:
        page.reset_dimensions()
        rows = page.iter_rows(max_row=last_row)
        return [cell for row in rows for cell in row[:MOST_COLUMNS] if cell.value is not None]

    found = []
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # It warns of each kind of formatting that it does not keep.
            path.open("rb") as file,
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as shown,
            closing(openpyxl.load_workbook(file, read_only=True)) as typed,
        ):
            for page in shown.worksheets:
                if {cell.value for cell in cells(page, TOP_ROWS)} & {labels.HOLDS, labels.SETTINGS_START}:
                    values = {(cell.row, cell.column): cell.value for cell in cells(page, MOST_ROWS)}
                    live = [cell for cell in cells(typed[page.title], MOST_ROWS) if cell.data_type == "f"]
                    found.append((page.title, values, frozenset((cell.row, cell.column) for cell in live)))
    except OSError as error:
        raise InputError(f"it cannot be opened: {error.strerror or error}.") from None
    except Exception:  # A damaged workbook fails in many ways.
        raise InputError("it is damaged, has a password, or is not a workbook. Save it as .xlsx.") from None
    return found


def _read_factors(sheet: EditedSheet, line: str, measure: str, edits: Edits) -> None:
    header = sheet.row_of(labels.AGE)
    selected, reasons, in_run, to_ultimate = (
        sheet.row_of(label, header) for label in (labels.SELECTED, labels.REASON, labels.IN_THE_RUN, labels.TO_ULTIMATE)
    )
    steps = {age: column for age, column in sheet.headers(header).items() if (in_run, column) in sheet.values}
    sheet.require_formulas([(to_ultimate, column) for column in steps.values()], "Change the selected factors instead.")
    for age, column in steps.items():
        after, before = sheet.number((selected, column)), sheet.number((in_run, column))
        reason, is_tail = sheet.text((reasons, column)), age == labels.TAIL_AGE
        if is_tail:
            edits.tails[line, measure] = after
        is_changed = abs(after - before) > UNCHANGED_WITHIN
        if is_changed and after <= 0:
            sheet.complain((selected, column), f"a factor must be above 0, and this is {after:g}.")
        elif is_changed:
            if not reason:
                sheet.complain((reasons, column), f"the factor went from {before:.4f} to {after:.4f}. Say why here.")
            if is_tail or type(age) is int:
                edits.factors.append(FactorChange(line, measure, None if is_tail else age, before, after, reason))
            else:
                sheet.complain((header, column), f"{age!r} is not an age in months.")
        elif reason:
            edits.cautions.append(f"The reason in {sheet.address((reasons, column))} is left out: nothing changed.")


def _read_weights(sheet: EditedSheet, line: str, edits: Edits) -> None:
    columns, rows = sheet.block(labels.WEIGHTS_TITLE)
    run_columns, run_rows = sheet.block(labels.RUN_TITLE)
    models = _check_ultimates(sheet, line, edits)
    needed = [*models, labels.ADJUSTMENT, labels.RESERVE]
    lost = [name for name in needed if name not in columns or name not in run_columns]
    lost += [name for name in (labels.ULTIMATE, labels.REASON) if name not in columns]
    if lost := lost + sorted(rows.keys() ^ run_rows.keys()):
        raise InputError(f"sheet {sheet.name!r} has {lost[0]!r} in only some of its tables. Undo that change.")
    for origin, row in rows.items():
        results = [(row, columns[labels.RESERVE]), (row, columns[labels.ULTIMATE])]
        sheet.require_formulas(results, f"Use {labels.ADJUSTMENT!r} instead.")
        now, then = (
            {name: sheet.number((at, where[name]), blank=0.0) for name in [*models, labels.ADJUSTMENT]}
            for at, where in ((row, columns), (run_rows[origin], run_columns))
        )
        weights = {model: round(now[header], 12) for header, model in models.items() if abs(now[header]) > 1e-12}
        if min(weights.values(), default=0) < 0 or abs(sum(weights.values()) - 1) > WEIGHTS_SUM_WITHIN:
            shown = ", ".join(f"{weight:.1%}" for weight in weights.values()) or "empty"
            sheet.complain(
                (row, sheet.label_column), f"the weights must be positive and sum to 100%, and they are {shown}."
            )
        choice = OriginChoice(
            line=line,
            origin=origin,
            weights=weights,
            adjustment=now[labels.ADJUSTMENT],
            has_new_weights=any(abs(now[header] - then[header]) > UNCHANGED_WITHIN for header in models),
            has_new_adjustment=abs(now[labels.ADJUSTMENT] - then[labels.ADJUSTMENT]) > CENT,
            has_judged_claims=bool(sheet.values.get((row, columns.get(labels.CLAIMS, 0)))),
            reserve=sheet.number(results[0]),
            reason=sheet.text(reason := (row, columns[labels.REASON])),
        )
        is_changed = choice.has_new_weights or choice.has_new_adjustment
        if is_changed and not choice.reason:
            sheet.complain(reason, f"the weights or the amount added for {origin} changed. Say why here.")
        elif choice.reason and not is_changed:
            edits.cautions.append(f"The reason in {sheet.address(reason)} is left out: nothing changed.")
        edits.origins.append(choice)


def _check_ultimates(sheet: EditedSheet, line: str, edits: Edits) -> dict[str, str]:
    """The methods' ultimates are not selections, so they must be as they were. Returns the models by their headers."""
    columns, rows = sheet.block(labels.ULTIMATES_TITLE)
    follows, total = sheet.row_of(labels.FOLLOWS), sheet.row_of(labels.TOTAL_IN_THE_RUN)
    models = {}
    for header, column in columns.items():
        if not (kind := sheet.text((follows, column))):
            continue
        models[header] = str(header).partition(" ")[0]
        places = [(row, column) for row in rows.values()]
        if kind == labels.LIVE:
            sheet.require_formulas(places, "Change the factors, the weights or the amount added instead.")
        elif sheet.formulas.isdisjoint(places):
            moved = math.fsum(map(sheet.number, places)) - sheet.number((total, column))
            if abs(moved) > CENT:
                sheet.complain(places[0], f"this column is not the run's any more. Use {labels.ADJUSTMENT!r} instead.")
        if kind == labels.AT_NEXT_RUN:
            edits.lagging.setdefault(line, []).append(models[header])
    return models
