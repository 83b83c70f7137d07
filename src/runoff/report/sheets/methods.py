"""Each method's ultimates as cells: formulas on the selected factors where they can be, or else values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from runoff.config.booking import DEFAULT
from runoff.models.registry import TRIANGLE_MODELS
from runoff.report.page import Page
from runoff.report.sheets import formulas, labels
from runoff.report.sheets.development import DevelopmentSheet
from runoff.report.sheets.formulas import ONE, ZERO, Term, constant
from runoff.report.sheets.sheet import HEADING, RATE, SHARE, Sheet, Style
from runoff.simulation.total import ALL

CHAIN_LADDERS = ("chain-ladder", "mack")
EXPECTED_LOSS_METHODS = ("bornhuetter-ferguson", "benktander", "cape-cod")


@dataclass(frozen=True)
class MethodColumn:
    ultimates: Mapping[str, Term]
    follows_factors: str
    """One of `labels.LIVE`, `labels.AT_NEXT_RUN` and `labels.NEVER`."""


def methods(
    page: Page, developments: Mapping[str, DevelopmentSheet], sheet: Sheet, row: int
) -> dict[str, MethodColumn]:
    """The run's methods, and chain ladder on each triangle. Their workings go on `sheet`, from `row` down.

    A formula stands only where it gives the run's own figure. Elsewhere the figure does.
    """
    basis = page.view.results.config.triangle.for_line(page.line).basis
    of_run = _of_run(page)
    found = {}
    for model in dict.fromkeys([*of_run, "chain-ladder", *["incurred-chain-ladder"] * (basis == "paid")]):
        name = model.removeprefix("incurred-")
        development = developments.get(basis if name == model else "incurred")
        live: Mapping[str, Term] = {}
        if development and name in CHAIN_LADDERS:
            live = {origin: development.latest[origin] * factor for origin, factor in development.to_ultimate.items()}
        elif development and name in EXPECTED_LOSS_METHODS and page.rows(f"fits/{model}/origins"):
            live = _expected_loss(page, model, development, sheet, row)
            row += len(live) + 3
        if model in of_run:
            found[model] = _checked(live, of_run[model], _reads_factors(page, model))
        elif live and live.keys() == next(iter(of_run.values())).keys():
            found[model] = MethodColumn(live, labels.LIVE)
    return found


def _of_run(page: Page) -> dict[str, dict[str, float]]:
    """Ultimates by model and origin. `default` stands for `selected`, which is what the sheet makes of the others."""
    paid = {row["origin"]: row["paid"] for row in page.view.ultimates(page.line, page.model) if row["origin"] != ALL}
    judged = [row for row in page.rows("judgement_weights") if row["origin"] != ALL and row["reserve"] is not None]
    found: dict[str, dict[str, float]] = {}
    for total in page.view.totals(page.line):
        if total["component"] == ALL and not (total["model"] == "selected" and judged):
            rows = [row for row in page.view.ultimates(page.line, total["model"]) if row["origin"] != ALL]
            name = DEFAULT if total["model"] == "selected" else total["model"]
            found[name] = {row["origin"]: row["ultimate"] for row in rows}
    for row in judged:
        found.setdefault(row["model"], {})[row["origin"]] = paid[row["origin"]] + row["reserve"]
    return dict(sorted(found.items(), key=lambda pair: pair[0] != DEFAULT))


def _reads_factors(page: Page, model: str) -> bool:
    is_on_triangles = not page.rows("reserves", model="selected", component="rbns")
    return is_on_triangles if model == DEFAULT else model in TRIANGLE_MODELS


def _checked(live: Mapping[str, Term], figures: Mapping[str, float], reads_factors: bool) -> MethodColumn:
    agreed = {
        origin: live[origin]
        for origin, figure in figures.items()
        if origin in live and math.isclose(live[origin].value, figure, rel_tol=1e-9, abs_tol=1e-6)
    }
    follows = labels.LIVE if len(agreed) == len(figures) else labels.AT_NEXT_RUN if reads_factors else labels.NEVER
    return MethodColumn({origin: agreed.get(origin, constant(figure)) for origin, figure in figures.items()}, follows)


def _expected_loss(page: Page, model: str, development: DevelopmentSheet, sheet: Sheet, first: int) -> dict[str, Term]:
    """Friedland (2010), chapters 9 and 10: what has emerged, plus the undeveloped share of an expected ultimate."""
    fitted = [row for row in page.rows(f"fits/{model}/origins") if row["origin"] in development.to_ultimate]
    on_level = page.view.results.config.triangle.for_line(page.line).on_level
    money, rows = Style(page.money.pattern), range(first + 2, first + 2 + len(fitted))
    sheet.put(first, 0, f"Workings of {page.label(model)}", HEADING)
    headers = ["Emerged", "Developed", "Volume, at its cost level", "Weight in Cape Cod", "Volume used up"]
    sheet.put_header(first + 1, ["Origin", *headers, "Expected ultimate"])
    for row, each in zip(rows, fitted, strict=True):
        origin, level = each["origin"], each.get("cost_level") or 1.0
        sheet.put(row, 0, origin)
        sheet.put(row, 1, development.latest[origin], money)
        developed = sheet.put(row, 2, ONE / development.to_ultimate[origin], SHARE)
        volume = sheet.put(row, 3, (each["volume"] or 0.0) * level, money)
        sheet.put(row, 4, on_level.get(origin, 1.0) / level, RATE)
        sheet.put(row, 5, volume * developed, money)
    emerged, used_up = (formulas.total_of_products(sheet.down(4, rows), sheet.down(column, rows)) for column in (1, 5))
    ultimates = {}
    for row, each in zip(rows, fitted, strict=True):
        latest, undeveloped = sheet.at(row, 1), ONE - sheet.at(row, 2)
        if each.get("source") == "cape-cod":
            expected = sheet.at(row, 3) * formulas.quotient(emerged, used_up, ZERO)
        elif model == "benktander" and each["loss_ratio"] is not None:
            expected = constant(each["loss_ratio"] * each["volume"])
        else:
            expected = constant(each["expected_ultimate"])
        ultimate = latest + undeveloped * sheet.put(row, 6, expected, money)
        ultimates[each["origin"]] = latest + undeveloped * ultimate if model == "benktander" else ultimate
    return ultimates
