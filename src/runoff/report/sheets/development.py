"""A line's paid or incurred sheet: the triangle, its link ratios, their averages and the selected factors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from runoff.grid import GRAIN_MONTHS
from runoff.report.glossary import AVERAGES
from runoff.report.page import Page
from runoff.report.sheets import formulas, labels
from runoff.report.sheets.formulas import NOT_DEFINED, ONE, Term, added, constant, quotient
from runoff.report.sheets.sheet import FACTOR, HEADING, NOTE, PLAIN, REASON, TITLE, Names, Sheet, Style

FIRST_ROW = 8
SHADES = {"type": "3_color_scale", "min_color": "#A0CCEB", "mid_color": "#FFFFFF", "max_color": "#F4C572"}
HOW_TO = (
    "Type over a selected factor, or point it at an average, and give a reason below it. "
    "Clear a link ratio to leave it out of the averages."
)


@dataclass(frozen=True)
class DevelopmentSheet:
    """A finished sheet, with the cells that the line's other sheets need, by origin."""

    sheet: Sheet
    latest: dict[str, Term]
    to_ultimate: dict[str, Term]
    """Without a latest origin whose own factors no model of the run has given."""


@dataclass(frozen=True)
class Ratios:
    """Where a sheet's link ratios are. Step `j` is in column `j + 1`."""

    sheet: Sheet
    offset: int
    """How many rows below its cumulative amounts an origin's ratios lie."""
    rows: Sequence[Sequence[int]]
    """By step: the rows that have a ratio, oldest first."""

    def weighted(self, step: int, rows: Sequence[int], otherwise: Term = NOT_DEFINED) -> Term:
        def amounts(column: int) -> Term:
            return added(
                formulas.total_where_filled(
                    self.sheet.down(step + 1, run),
                    self.sheet.down(column, range(run.start - self.offset, run.stop - self.offset)),
                )
                for run in _runs(rows)
            )

        return quotient(amounts(step + 2), amounts(step + 1), otherwise) if rows else otherwise

    def simple(self, step: int, rows: Sequence[int], otherwise: Term = NOT_DEFINED) -> Term:
        spans = [self.sheet.down(step + 1, run) for run in _runs(rows)]
        top, bottom = added(map(formulas.total, spans)), added(map(formulas.count, spans))
        return quotient(top, bottom, otherwise) if rows else otherwise

    def medial(self, step: int, rows: Sequence[int]) -> Term:
        if not rows:
            return NOT_DEFINED
        return formulas.mean_without_extremes(self.sheet.down(step + 1, range(rows[0], rows[-1] + 1)))


def development(page: Page, measure: str, names: Names) -> DevelopmentSheet | None:
    selected = page.rows("link_averages", measure=measure, average="selected")
    cells = [cell for cell in page.rows("triangles", measure=measure) if cell["cumulative"] is not None]
    if not selected or not cells:
        return None
    ages = [row["age_months"] for row in selected]
    origins = list(dict.fromkeys(cell["origin"] for cell in page.rows("triangles", measure=measure)))
    about = f"The {measure} triangle of {page.line}, its link ratios and the selected factors."
    sheet = Sheet(names.new(page.line, f" {measure}"), about, widths=[24, 13])
    sheet.put(0, 0, f"{page.line}: {measure} development", TITLE)
    sheet.put(1, 0, HOW_TO, NOTE)
    sheet.put(2, 0, "A factor reaches the reserve through the weights on the line's reserve sheet.", NOTE)
    sheet.put_row(3, [labels.LINE, page.line], NOTE)
    sheet.put_row(4, [labels.HOLDS, measure], NOTE)

    sheet.put(FIRST_ROW - 2, 0, f"Cumulative {measure}, by age in months", HEADING)
    sheet.put_header(FIRST_ROW - 1, ["Origin", *ages])
    row_of = {origin: row for row, origin in enumerate(origins, FIRST_ROW)}
    age_of = {age: index for index, age in enumerate(ages)}
    latest, known_age = {}, {}
    for cell in cells:
        origin, known_age[cell["origin"]] = cell["origin"], age_of[cell["age_months"]]
        latest[origin] = sheet.put(row_of[origin], known_age[origin] + 1, cell["cumulative"], Style(page.money.pattern))

    ratios, used = _link_ratios(sheet, page, measure, row_of, ages)
    first = FIRST_ROW + ratios.offset + len(origins) + 1
    estimates = _averages(ratios, used, page, measure, first)
    to_ultimate, part_origin = _selection(sheet, page, measure, estimates, first + len(AVERAGES) + 2)
    factors = {origin: to_ultimate[age] for origin, age in known_age.items()}
    if _ends_in_part_origin(page) and origins[-1] in factors:
        del factors[origins[-1]]
        factors |= {origins[-1]: part_origin[known_age[origins[-1]]]} if part_origin else {}
    return DevelopmentSheet(sheet, latest, factors)


def _ends_in_part_origin(page: Page) -> bool:
    """Whether the latest origin has factors of its own. A ready-made triangle cannot be cut to give it any."""
    results = page.view.results
    months_into_origin = (results.as_of.month - results.config.year_end) % GRAIN_MONTHS[results.config.grain]
    return "claims" in results and months_into_origin > 0


def _link_ratios(
    sheet: Sheet, page: Page, measure: str, row_of: dict[str, int], ages: list[int]
) -> tuple[Ratios, list[list[int]]]:
    """The ratios, and by step the rows of those that the run's estimate uses."""
    offset, n_steps = len(row_of) + 3, len(ages) - 1
    sheet.put(FIRST_ROW + offset - 2, 0, "Link ratios", HEADING)
    sheet.put_header(FIRST_ROW + offset - 1, ["Origin", *(f"{ages[j]}–{ages[j + 1]}" for j in range(n_steps)), "Tail"])
    exhibit = page.rows("exhibits", exhibit=f"{measure}_link_ratio")
    unused = {(cell["origin"], cell["age_months"]) for cell in exhibit if cell.get("used") is False}
    rows: list[list[int]] = [[] for _ in range(n_steps)]
    used: list[list[int]] = [[] for _ in range(n_steps)]
    for origin, row in row_of.items():
        sheet.put(row, 0, origin)
        sheet.put(row + offset, 0, origin)
        for step in range(n_steps):
            before, after = sheet.at(row, step + 1), sheet.at(row, step + 2)
            if not math.isnan(before.value + after.value):
                is_used = (origin, ages[step]) not in unused
                style = FACTOR if is_used else replace(FACTOR, font_strikeout=True)
                sheet.put(row + offset, step + 1, after / before if before.value else NOT_DEFINED, style)
                rows[step].append(row + offset)
                used[step] += [row + offset] * is_used
    for step, filled in enumerate(rows):
        if len(filled) > 2:
            sheet.colour(sheet.down(step + 1, range(filled[0], filled[-1] + 1)), **SHADES)
    return Ratios(sheet, offset, rows), used


def _averages(ratios: Ratios, used: list[list[int]], page: Page, measure: str, first: int) -> list[Term]:
    """Writes the usual averages and then the run's own, whose cells it returns."""
    rules: dict[str, tuple[Callable[[int, Sequence[int]], Term], int]] = {
        "volume": (ratios.weighted, 0),
        "volume_5": (ratios.weighted, 5),
        "volume_3": (ratios.weighted, 3),
        "simple": (ratios.simple, 0),
        "simple_5": (ratios.simple, 5),
        "medial": (ratios.medial, 0),
    }
    sheet = ratios.sheet
    for row, (average, name) in enumerate(AVERAGES.items(), first):
        rule, latest = rules[average]
        sheet.put(row, 0, name)
        sheet.put_row(row, (rule(step, rows[-latest:]) for step, rows in enumerate(ratios.rows)), FACTOR, start=1)
    settings = page.view.results.config.triangle.for_line(page.line).for_measure(measure)
    estimate = ratios.simple if settings.average == "simple" else ratios.weighted
    row = first + len(AVERAGES)
    sheet.put(row, 0, "The run's average")
    return sheet.put_row(row, (estimate(step, rows, ONE) for step, rows in enumerate(used)), FACTOR, start=1)


def _selection(
    sheet: Sheet, page: Page, measure: str, estimates: list[Term], row: int
) -> tuple[list[Term], list[Term]]:
    """Returns the factors to ultimate by age, and those of a latest origin that has had only some of its months."""
    run = page.rows("link_averages", measure=measure, average="selected")
    sheet.put_header(row, [labels.AGE, *(each["age_months"] for each in run[:-1]), labels.TAIL_AGE])
    sheet.put(row + 1, 0, labels.SELECTED, replace(PLAIN, bold=True))
    selected = []
    for step, each in enumerate(run):
        follows = each["source"] not in ("chosen", "tail") and math.isclose(estimates[step].value, each["factor"])
        selected.append(sheet.put(row + 1, step + 1, estimates[step] if follows else each["factor"], FACTOR.as_input))
    sheet.allow(sheet.across(row + 1, range(1, len(run) + 1)), "A factor is a number above 0.", criteria=">", value=0)
    sheet.put(row + 2, 0, labels.REASON, REASON)
    sheet.put_row(row + 2, [None] * len(run), REASON.as_input, start=1)
    sheet.heights[row + 2] = 60
    to_ultimate = _to_ultimate(sheet, row + 3, labels.TO_ULTIMATE, selected)
    sheet.put(row + 5, 0, labels.IN_THE_RUN, NOTE)
    in_run = sheet.put_row(row + 5, [each["factor"] for each in run], FACTOR.as_held, start=1)
    sheet.put_row(row + 6, ["Reason in the run", *(each["reason"] for each in run)], REASON.as_held)
    sheet.heights[row + 6] = 15 * (1 + max(len(each["reason"] or "") for each in run) // 10)
    if not (part := page.view.part_origin_factors(page.line, measure)):
        return to_ultimate, []
    sheet.put(
        row + 8, 0, "The latest origin has had only some of its months, and develops like those of others", HEADING
    )
    sheet.put(row + 9, 0, "Its factors")
    own = [
        formulas.unless_changed(now, then, constant(each["factor"]))
        for now, then, each in zip(selected, in_run, part, strict=True)
    ]
    return to_ultimate, _to_ultimate(
        sheet, row + 10, "Its factors to ultimate", sheet.put_row(row + 9, own, FACTOR, start=1)
    )


def _to_ultimate(sheet: Sheet, row: int, name: str, factors: list[Term]) -> list[Term]:
    sheet.put(row, 0, name)
    products = [sheet.put(row, len(factors), factors[-1], FACTOR)]
    for step in reversed(range(len(factors) - 1)):
        products.insert(0, sheet.put(row, step + 1, factors[step] * products[0], FACTOR))
    return products


def _runs(rows: Sequence[int]) -> list[range]:
    """Rising row numbers, as stretches without a gap."""
    stretches = ([row for _, row in run] for _, run in groupby(enumerate(rows), lambda pair: pair[1] - pair[0]))
    return [range(stretch[0], stretch[-1] + 1) for stretch in stretches]
