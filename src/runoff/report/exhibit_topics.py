"""The triangles from which factors are chosen, shaded so that a diagonal's effect shows."""

from collections import Counter
from dataclasses import replace

from runoff.report.blocks import Columns, ShownTable, Topic, folded, table, topic
from runoff.report.formats import Format, factor, fixed, percent, words
from runoff.report.glossary import AVERAGES
from runoff.report.page import Page
from runoff.report.view import Record

DIAGNOSTICS = {
    "paid_to_incurred": "Paid to incurred",
    "average_case_reserve": "Average case reserve of an open claim",
    "average_paid": "Average paid, per closed claim",
    "closure_rate": "Closure rate",
}
MOST_UNFOLDED_ORIGINS, MOST_ORIGINS = 20, 40
IN_THOUSANDS_FROM = 1e6
SHADING = (
    "Orange cells are high for their age and blue ones are low. A colour that runs along a diagonal is an effect of "
    "the calendar, such as inflation or a change in how claims are handled."
)


def exhibits(page: Page) -> list[Topic]:
    if not (cells := page.rows("exhibits")):  # The total of the lines has none, nor has a run from before them.
        return topic("Paid triangle", page.chart("triangle", "Paid in each period. Orange is a net recovery."))
    origins = list(dict.fromkeys(cell["origin"] for cell in cells))
    cut = f"Only the latest {MOST_ORIGINS} origins are shown. exhibits.csv has them all." * (
        len(origins) > MOST_ORIGINS
    )
    shown = origins[-MOST_ORIGINS:]
    ratios = {"paid_to_incurred": percent, "closure_rate": percent}
    groups = {
        "Paid development": [_amounts(page, "paid", shown), _link_ratios(page, "paid", shown)],
        "Incurred development": [_amounts(page, "incurred", shown), _link_ratios(page, "incurred", shown)],
        "Diagnostics": [
            _triangle(page, name, shown, title, ratios.get(name, fixed(0))) for name, title in DIAGNOSTICS.items()
        ],
    }
    topics: list[Topic] = []
    for title, tables in groups.items():
        if any(tables):
            first, *rest = (each for each in tables if each)
            tables = [first if topics else replace(first, note=f"{SHADING} {cut}".strip()), *rest]
            blocks = [folded("The triangles", *tables)] if len(origins) > MOST_UNFOLDED_ORIGINS else tables
            topics += topic(title, *blocks)
    return topics


def _amounts(page: Page, measure: str, origins: list[str]) -> ShownTable | None:
    if any(abs(cell["value"] or 0) >= IN_THOUSANDS_FROM for cell in page.rows("exhibits", exhibit=measure)):
        return _triangle(page, measure, origins, f"Cumulative {measure}, in thousands", fixed(0, unit=1e3))
    return _triangle(page, measure, origins, f"Cumulative {measure}", page.money)


def _triangle(page: Page, exhibit: str, origins: list[str], caption: str, form: Format) -> ShownTable | None:
    rows, ages = _cells(page, exhibit, origins)
    columns: Columns = {"name": ("Age in months", words)} | {str(age): (str(age), form) for age in ages}
    return table(rows, columns, caption)


def _link_ratios(page: Page, measure: str, origins: list[str]) -> ShownTable | None:
    rows, ages = _cells(page, f"{measure}_link_ratio", origins)
    for average, name in AVERAGES.items():
        found = page.rows("link_averages", measure=measure, average=average)
        if any(each["factor"] is not None for each in found):
            rows.append({"name": name} | {str(each["age_months"]): each["factor"] for each in found})
    selected = page.rows("link_averages", measure=measure, average="selected")
    chosen = {str(each["age_months"]): "chosen" for each in selected if each.get("source") == "chosen"}
    if selected:
        rows.append(
            {"name": "Selected", "marks": chosen} | {str(each["age_months"]): each["factor"] for each in selected}
        )
        rows.append({"name": "To ultimate"} | {str(each["age_months"]): each["to_ultimate"] for each in selected})
    if part := page.view.part_origin_factors(page.line, measure):
        factors = {str(each["age_months"]): each["factor"] for each in part}
        rows.append({"name": f"For {origins[-1]} alone"} | factors)
    steps = sorted({*ages, *(each["age_months"] for each in selected)})
    period = steps[1] - steps[0] if len(steps) > 1 else 12
    headers = {age: f"{age}–{age + period}" for age in steps} | {each["age_months"]: "Tail" for each in selected[-1:]}
    columns: Columns = {"name": ("Months", words)} | {str(age): (header, factor) for age, header in headers.items()}
    notes = [
        f"The selection is that of {measure} chain ladder." * bool(selected),
        f"{origins[-1]} is not yet whole, and develops like the same months of earlier origins." * bool(part),
        "A boxed factor was chosen by judgement." * bool(chosen),
        "A ratio struck out is not in the estimate."
        * any("unused" in mark for row in rows for mark in row.get("marks", {}).values()),
    ]
    found_table = table(
        rows,
        columns,
        f"{measure.capitalize()} link ratios",
        " ".join(filter(None, notes)),
        strong=lambda row: row["name"] == "Selected",
    )
    return found_table and replace(found_table, ruled={sum(row["name"] in origins for row in rows)})


def _cells(page: Page, exhibit: str, origins: list[str]) -> tuple[list[Record], list[int]]:
    """A row for each origin that has a value, keyed by age, and those ages."""
    rows: dict[str, Record] = {origin: {"name": origin, "marks": {}} for origin in origins}
    cells = page.rows("exhibits", exhibit=exhibit)
    ages, at_age = set(), Counter(cell["age_months"] for cell in cells)
    for cell in cells:
        if cell["origin"] in rows and cell["value"] is not None:
            row, age = rows[cell["origin"]], str(cell["age_months"])
            row[age] = cell["value"]
            shade = _shade(cell["shade"] or 0.0, at_age[cell["age_months"]])
            row["marks"][age] = f"{shade} {'unused' * (cell.get('used') is False)}".strip()
            ages.add(cell["age_months"])
    return [row for row in rows.values() if row["marks"]], sorted(ages)


def _shade(rank: float, n_cells: int) -> str:
    """From a cell's rank within its age, between -1 and 1. To be the higher of two says little, so it stays pale."""
    depth = round(min(3, n_cells - 1) * abs(rank))
    return f"{'above' if rank > 0 else 'below'}{depth}" if depth else ""
