"""A line's reserve sheet: each method's ultimates, the weights on them, and the reserve that results."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from runoff.config.booking import DEFAULT
from runoff.report.page import Page
from runoff.report.sheets import formulas, labels
from runoff.report.sheets.development import development
from runoff.report.sheets.formulas import ONE, Term, added
from runoff.report.sheets.methods import MethodColumn, methods
from runoff.report.sheets.sheet import HEADING, NOTE, PLAIN, TITLE, Names, Sheet, Style
from runoff.report.view import Record
from runoff.simulation.total import ALL

FIRST_ROW = 6
WEIGHT = Style("0.0%;-0.0%;–", align="right")
HOW_TO = "Type a weight or an amount to add, and give a reason beside it. The default takes whatever weight is left."
HOW_TO_BLEND = "To weigh the methods against each other, add `selected` to the models of the run."


@dataclass(frozen=True)
class Working:
    """A line's sheets, with the cells that the summary needs, by origin and under `all` in total."""

    sheets: Sequence[Sheet]
    reserves: Mapping[str, Term]
    ultimates: Mapping[str, Mapping[str, Term]]
    """By model."""


def working(page: Page, names: Names) -> Working | None:
    """None where the run's tables do not say how the line's reserve was made."""
    run = [row for row in page.rows("ultimates", model=page.model) if row["origin"] != ALL]
    if not run:
        return None
    about = f"Each method's ultimates for {page.line}, the weights on them, and the reserve."
    sheet = Sheet(names.new(page.line, " reserve"), about, widths=[22, 16])
    sheet.put(0, 0, f"{page.line}: methods, weights and reserve", TITLE)
    sheet.put(1, 0, HOW_TO if page.model == "selected" else HOW_TO_BLEND, NOTE)
    developed = {measure: each for measure in ("paid", "incurred") if (each := development(page, measure, names))}
    block = len(run) + 6
    n_blocks = 3 if page.model == "selected" else 1
    found = methods(page, developed, sheet, FIRST_ROW + n_blocks * block)
    ultimates = _ultimates(sheet, page, run, found, FIRST_ROW)
    if page.model == "selected":
        sheet.put_row(3, [labels.LINE, page.line], NOTE)
        sheet.put_row(4, [labels.HOLDS, labels.WEIGHTS], NOTE)
        reserves = _weights(sheet, page, run, list(found), FIRST_ROW + block)
        _weights_in_run(sheet, page, run, list(found), FIRST_ROW + 2 * block)
    else:
        paid = _paid(sheet, run, len(found))
        reserves = {origin: ultimate - paid[origin] for origin, ultimate in ultimates[str(page.model)].items()}
    if not all(math.isclose(reserves[row["origin"]].value, row["reserve"], rel_tol=1e-7, abs_tol=0.01) for row in run):
        return None
    return Working([sheet, *(each.sheet for each in developed.values())], reserves, ultimates)


def _ultimates(
    sheet: Sheet, page: Page, run: list[Record], found: Mapping[str, MethodColumn], first: int
) -> dict[str, dict[str, Term]]:
    money, rows = Style(page.money.pattern), range(first + 2, first + 2 + len(run))
    sheet.put(first, 0, labels.ULTIMATES_TITLE, HEADING)
    sheet.put_header(first + 1, ["Origin", *map(page.label, found), "Paid", "Case reserves"])
    cells: dict[str, dict[str, Term]] = {model: {} for model in found}
    for row, each in zip(rows, run, strict=True):
        origin = each["origin"]
        sheet.put(row, 0, origin)
        for column, (model, method) in enumerate(found.items(), start=1):
            ultimate = method.ultimates.get(origin)
            style = money.as_held if ultimate is None or ultimate.is_constant else money
            cells[model][origin] = sheet.put(row, column, ultimate, style)
        sheet.put_row(row, [each["paid"], each["case_reserve"]], money.as_held, start=len(found) + 1)
    totals = _totals(sheet, rows, range(1, len(found) + 3), money)
    for model, total in zip(found, totals, strict=False):
        cells[model][ALL] = total
    sheet.put_row(rows.stop + 1, [labels.TOTAL_IN_THE_RUN, *(each.value for each in totals[:-2])], money.as_held)
    sheet.put(rows.stop + 2, 0, labels.FOLLOWS, NOTE)
    sheet.put_row(rows.stop + 2, (each.follows_factors for each in found.values()), replace(NOTE, align="right"), 1)
    return cells


def _paid(sheet: Sheet, run: list[Record], n_models: int) -> dict[str, Term]:
    origins = [*(each["origin"] for each in run), ALL]
    return {origin: sheet.at(row, n_models + 1) for row, origin in enumerate(origins, FIRST_ROW + 2)}


def _weights(sheet: Sheet, page: Page, run: list[Record], models: list[str], first: int) -> dict[str, Term]:
    """Returns the cells of the reserves."""
    money, change = Style(page.money.pattern), Style(page.change.pattern)
    rows, columns = range(first + 2, first + 2 + len(run)), range(1, len(models) + 1)
    has_claims = any(row.get("claims_effect") for row in page.rows("judgement"))
    headers = [labels.ADJUSTMENT, *[labels.CLAIMS] * has_claims, labels.RESERVE, labels.ULTIMATE, "Change from the run"]
    sheet.put(first, 0, labels.WEIGHTS_TITLE, HEADING)
    sheet.put_header(first + 1, ["Origin", *map(page.label, models), *headers, labels.REASON])
    paid, reserves = _paid(sheet, run, len(models)), {}
    for row, each in zip(rows, run, strict=True):
        origin, judged = each["origin"], page.view.row("judgement", page.line, origin=each["origin"])
        sheet.put(row, 0, origin)
        sheet.put_row(row, _run_weights(page, origin, models), WEIGHT.as_input, start=1)
        if models[0] == DEFAULT and len(models) > 1:
            sheet.put(row, 1, ONE - formulas.total(sheet.across(row, columns[1:])), WEIGHT)
        amounts = [sheet.put(row, columns.stop, judged.get("adjustment") or 0.0, money.as_input)]
        if has_claims:
            amounts.append(sheet.put(row, columns.stop + 1, judged.get("claims_effect") or 0.0, money.as_held))
        ultimates = sheet.across(row - first + FIRST_ROW, columns)
        weighted = formulas.total_of_products(sheet.across(row, columns), ultimates)
        column = columns.stop + len(amounts)
        reserves[origin] = sheet.put(row, column, added([weighted - paid[origin], *amounts]), money)
        sheet.put(row, column + 1, paid[origin] + reserves[origin], money)
        in_run = sheet.put(row + len(run) + 6, columns.stop + 1, each["reserve"], money.as_held)
        sheet.put(row, column + 2, formulas.to_cents(reserves[origin] - in_run), change)
        sheet.put(row, column + 3, None, PLAIN.as_input)
    for column in columns:
        cells = sheet.down(column, rows)
        sheet.allow(cells, "A weight is from 0% to 100%.", criteria="between", minimum=0, maximum=1)
        sheet.colour(cells, type="cell", criteria="<", value=-1e-9, format=Style(font_color="#C00000", bold=True))
    totals = _totals(sheet, rows, range(columns.stop, columns.stop + len(headers)), money)
    return reserves | {ALL: totals[headers.index(labels.RESERVE)]}


def _weights_in_run(sheet: Sheet, page: Page, run: list[Record], models: list[str], first: int) -> None:
    """What a change is measured from. `_weights` has filled in the reserves."""
    sheet.put(first, 0, labels.RUN_TITLE, HEADING)
    sheet.put_header(first + 1, ["Origin", *map(page.label, models), labels.ADJUSTMENT, labels.RESERVE, "Reason"])
    money = Style(page.money.pattern).as_held
    for row, each in enumerate(run, first + 2):
        judged = page.view.row("judgement", page.line, origin=each["origin"])
        sheet.put(row, 0, each["origin"], NOTE)
        sheet.put_row(row, _run_weights(page, each["origin"], models), WEIGHT.as_held, start=1)
        sheet.put(row, len(models) + 1, judged.get("adjustment") or 0.0, money)
        sheet.put(row, len(models) + 3, judged.get("reason"), NOTE)
    _totals(sheet, range(first + 2, first + 2 + len(run)), range(len(models) + 1, len(models) + 3), money)


def _run_weights(page: Page, origin: str, models: list[str]) -> list[float]:
    weights = {row["model"]: row["weight"] for row in page.rows("judgement_weights", origin=origin)} or {DEFAULT: 1.0}
    return [weights.get(model, 0.0) for model in models]


def _totals(sheet: Sheet, rows: range, columns: range, style: Style) -> list[Term]:
    sheet.put_row(rows.stop, [labels.TOTAL, *[None] * (columns.start - 1)], PLAIN.as_total)
    totals = [formulas.total(sheet.down(column, rows)) for column in columns]
    return sheet.put_row(rows.stop, totals, style.as_total, columns.start)
