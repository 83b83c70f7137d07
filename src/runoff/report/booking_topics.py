"""The figures made from a line's reserve: judgement, the treaty, expenses, margins and sensitivities."""

from runoff.report.blocks import (
    Columns,
    Topic,
    fixed,
    level,
    percent,
    signed_percent,
    table,
    text,
    topic,
    total_or_name,
    words,
)
from runoff.report.glossary import spoken
from runoff.report.page import Page
from runoff.report.reserve_topics import ORIGIN, RANGE
from runoff.report.view import Record
from runoff.simulation.total import ALL

TOPICS = {"inflation": "Inflation", "discount_rate": "Discount rate", "tail": "Large-claim tail", "cap": "Claim cap"}


def judgement(page: Page) -> list[Topic]:
    first: Columns
    if page.line == ALL:
        first, rows = {"line": ("Line", total_or_name)}, page.view.rows("judgement", origin=ALL)
    else:
        first, rows = ORIGIN, [row for row in page.rows("judgement") if row["reason"]]
        rows = [row | {"reason": None} if row["origin"] == ALL else row for row in rows]
    columns = first | page.amounts(before="Before", after="After")
    columns |= {"change": ("Change", page.change), "adjustment": ("Of which adjustment", page.change)}
    columns |= {"weights": ("Models", words), "reason": ("Reason", words)}
    note = (
        "The total includes what no judgement touches. An adjustment is held with the claims not yet reported (IBNR)."
    )
    return topic("Judgement", table(rows, columns, note=note, fills_page=True))


def liability(page: Page) -> list[Topic]:
    config = page.view.results.config
    methods = {
        "confidence_level": f"Confidence level, {level(config.risk.confidence_level)}",
        "cost_of_capital": f"Cost of capital, {level(config.risk.cost_of_capital)}",
    }
    margins = [row | {"method": methods[row["method"]]} for row in page.booked("risk_adjustment")]
    columns = {"method": ("Method", words)} | page.amounts(best_estimate="Best estimate")
    columns |= page.amounts(risk_adjustment="Risk adjustment", simulation_error="± error", liability="Liability")
    columns |= {"confidence_level": ("Implied confidence", percent)}
    basis = "discounted" if config.discount.applies else "undiscounted, since no discount rate is set"
    discounted = ORIGIN | page.amounts(undiscounted="Undiscounted", discounted="Discounted")
    discounted |= {"duration_years": ("Duration, years", fixed(1))}
    timing = f"Payments are taken to fall at the {config.discount.timing} of each period."
    return [
        *topic("Discounting", table(page.booked("discounted"), discounted, note=timing)),
        *topic("IFRS 17 risk adjustment", table(margins, columns, note=f"Gross, before expenses, and {basis}.")),
    ]


def reinsurance(page: Page) -> list[Topic]:
    view = page.view
    if not page.total or not any(page.line in (ALL, treaty.line or page.line) for treaty in view.results.config.treaty):
        return []
    ceding = [row["model"] for row in view.in_order(page.rows("reinsurance", origin=ALL, basis="net"))]
    model = page.model if page.model in ceding else next(iter(ceding), None)
    bases = {"gross": "Gross", "ceded": "Ceded", "net": "Net"}
    totals = [row for basis in bases for row in page.rows("reinsurance", model=model, origin=ALL, basis=basis)]
    by_origin: dict[str, Record] = {}
    for row in page.rows("reinsurance", model=model):
        by_origin.setdefault(row["origin"], {"origin": row["origin"]})[row["basis"]] = row["mean"]
    missing = (
        f"There is no net reserve by {page.model_name}: the treaty applies to each claim, and "
        f"{'on some line ' * (page.line == ALL)}that model does not simulate every claim."
    )
    return topic(
        "Net of the treaty",
        text(missing * (model != page.model), is_caution=True),
        table(
            [row | {"basis": bases[row["basis"]]} for row in totals],
            {"basis": ("Basis", words)} | page.amounts(mean="Reserve", **RANGE, p995="99.5%", discounted="Discounted"),
            note=f"By {spoken(model)}, with the treaty on each simulated claim.",
            strong=lambda row: row["basis"] == "Net",
        ),
        table(by_origin.values(), ORIGIN | page.amounts(**bases)),
    )


def expenses(page: Page) -> list[Topic]:
    rows = page.booked("expenses")
    if not any(row["expense"] for row in rows):
        return []
    how = {
        "simulated": f"Simulated with the claims by {page.model_name}.",
        "paid-to-paid": "Expected indemnity times the ratio of expenses to indemnity paid at the same age.",
    }
    columns = page.amounts(indemnity="Indemnity", expense="Expenses", p05="5%", p95="95%", total="Together")
    return topic("Allocated expenses", table(rows, ORIGIN | columns, note=how[rows[0]["method"]]))


def sensitivities(page: Page) -> list[Topic]:
    rows = [row | {"shift": f"{TOPICS[row['topic']]}: {row['case']}"} for row in page.booked("sensitivities")]
    columns = {"shift": ("If", words)} | page.amounts(mean="Reserve")
    columns |= {"change": ("Change", page.change), "change_share": ("Share", signed_percent)}
    base = "the discounted reserve" if page.view.results.config.discount.applies else "a rate of zero"
    note = f"Rates move by percentage points a year. The discount rate's effect is measured from {base}."
    risks = sorted(page.booked("variants", topic="risk"), key=lambda row: len(row["case"]))
    risk_columns = {"case": ("Risk allowed for", words)} | page.amounts(**RANGE)
    risk_note = "From a sample of the scenarios, so the last row is near the full range and not equal to it."
    return [
        *topic("Sensitivities", table(rows, columns, note=note)),
        *topic("Where the range comes from", table(risks, risk_columns, note=risk_note)),
    ]


def dependence(page: Page) -> list[Topic]:
    if page.line != ALL:
        return []
    names = {"independent": "Independent", "modelled": "As modelled", "full": "Fully dependent"}
    found = {row["dependence"]: row for row in page.view.rows("diversification", model=page.model)}
    rows = [found[case] | {"dependence": name} for case, name in names.items() if case in found]
    columns = {"dependence": ("Lines", words)} | page.amounts(std="Std. dev.", p75="75%", p95="95%", p995="99.5%")
    pairs = {"line": ("Line", words), "other_line": ("With", words), "correlation": ("Correlation used", fixed(2))}
    pairs |= {"observed": ("Observed", fixed(2)), "cells": ("Cells", fixed(0))}
    return topic(
        "Dependence between lines",
        table(
            rows, columns, note="The mean is the same in each.", strong=lambda row: row["dependence"] == "As modelled"
        ),
        table(page.view.rows("correlations") if rows else [], pairs),
    )
