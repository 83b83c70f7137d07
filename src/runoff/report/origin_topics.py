"""The pages that get signed: the summary by origin, each method's ultimate, and the whole liability."""

import math

from runoff.report.blocks import Columns, ShownTable, Topic, table, topic
from runoff.report.formats import fixed, percent, total_or_name, words
from runoff.report.glossary import BROAD_IBNR, PURE_IBNR
from runoff.report.page import ORIGIN, Page
from runoff.report.view import Record, View
from runoff.simulation.total import ALL

DOUBTED_COLUMNS = {"below_case_reserves": "broad_ibnr", "negative_ibnr": "pure_ibnr", "jump": "change"}
"""Where each kind of attention.csv shows in the summary."""


def summary(page: Page) -> list[Topic]:
    return [*topic("Summary by origin", by_origin(page)), *topic("Ultimate by method", _by_method(page))]


def by_origin(page: Page) -> ShownTable | None:
    doubts = [row for row in page.rows("attention") if row["kind"] in DOUBTED_COLUMNS]
    rows = [
        row
        | {"marks": {DOUBTED_COLUMNS[each["kind"]]: "doubted" for each in doubts if each["origin"] == row["origin"]}}
        for row in page.view.ultimates(page.line, page.model)
    ]
    columns = ORIGIN | page.amounts(paid="Paid", case_reserve="Case reserves", incurred="Incurred")
    columns |= page.amounts(broad_ibnr=BROAD_IBNR, reserve="Reserve", ultimate="Ultimate")
    columns |= page.amounts(previous_ultimate="Previous ultimate") | page.changes(change="Change")
    columns |= _loss_measure(rows)
    notes = [
        f"By {page.model_name}, gross and undiscounted.",
        "Broad IBNR is the reserve less case reserves." * any(row.get("broad_ibnr") is not None for row in rows),
        "The total change leaves out origins that are new." * any(row.get("change") is not None for row in rows),
        "Shaded figures ask for attention." * bool(doubts),
    ]
    return table(rows, columns, note=" ".join(filter(None, notes)))


def _loss_measure(rows: list[Record]) -> Columns:
    if any(row.get("loss_ratio") is not None for row in rows):
        return {"loss_ratio": ("Loss ratio", percent)}
    largest = max((abs(row.get("loss_cost") or 0) for row in rows), default=0) or 1
    return {"loss_cost": ("Cost per exposure", fixed(max(3 - math.floor(math.log10(largest)), 0)))}


def _by_method(page: Page) -> ShownTable | None:
    models = [row["model"] for row in page.view.totals(page.line) if row["component"] == ALL]
    rows: dict[str, Record] = {}
    for model in models:
        for row in page.view.ultimates(page.line, model):
            rows.setdefault(row["origin"], {"origin": row["origin"]})[model] = row["ultimate"]
    columns = ORIGIN | {model: (page.label(model), page.money) for model in models}
    return table(rows.values(), columns) if len(models) > 1 else None


def liability(page: Page) -> list[Topic]:
    return topic("From the reserve to the accounts", liability_steps(page))


def liability_steps(page: Page) -> ShownTable | None:
    return table(
        page.booked("liability"),
        {"label": ("Step", words)} | page.amounts(amount="Amount"),
        note="Each bold figure is the one before it plus the rows between. The last is the figure for the accounts.",
        strong=lambda row: row["is_total"],
    )


def by_line(view: View) -> list[Topic]:
    if len(view.lines) < 2:
        return []
    rows: list[Record] = []
    for line in [*view.lines, ALL]:
        page = Page(view, line)
        whole = page.view.ultimates(line, page.model)[-1:] if page.is_whole_reserve else []
        steps = page.booked("liability")
        rows.append(
            {"line": line, "paid": view.paid_by_origin(line)[ALL]}
            | page.total
            | (whole[0] if whole else {})
            | {"label": page.model and page.label(page.model), "booked": steps[-1]["amount"] if steps else None}
            | {"open": view.claim_totals(line).get("open")}
        )
    page = Page(view, ALL)
    reserve = PURE_IBNR if all(row.get("component") == "ibnr" for row in rows) else "Reserve"
    columns = {"line": ("Line", total_or_name)}
    columns |= {"label": ("Model", words)} if len({row["label"] for row in rows}) > 1 else {}
    columns |= {"open": ("Open claims", fixed(0))} | page.amounts(paid="Paid", case_reserve="Case reserves")
    columns |= page.amounts(broad_ibnr=BROAD_IBNR, mean=reserve, p05="5%", p95="95%", p995="99.5%")
    columns |= page.amounts(booked="For the accounts")
    note = "Quantiles and risk adjustments do not add up, since the lines rarely have their worst outcomes together."
    note *= rows[-1].get("p05") is not None
    return topic("Summary by line", table(rows, columns, note=note, fills_page=True, most_rows=len(rows)))
