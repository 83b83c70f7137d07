"""A line's reserve: its distribution, its parts, its timing, and the figures made from it."""

from runoff.report.blocks import (
    Format,
    Table,
    Topic,
    fixed,
    folded,
    level,
    percent,
    signed_percent,
    table,
    text,
    topic,
    total_or_name,
    words,
)
from runoff.report.glossary import COMPONENTS, STEPS
from runoff.report.page import Page
from runoff.report.reserve_charts import CLAIMS_SHOWN
from runoff.report.view import Record
from runoff.simulation.total import ALL

ORIGIN: dict[str, tuple[str, Format]] = {"origin": ("Origin", total_or_name)}
RANGE = {"std": "Std. dev.", "p05": "5%", "p95": "95%"}
STATUSES = {
    "rbns": ("Open, part paid (RBNS)", "rbns"),
    "rbnp": ("Open, unpaid (RBNP)", "rbnp"),
    "ibnr": ("Not yet reported (IBNR)", None),
    "reopened": ("Closed, may reopen", "closed"),
    ALL: ("Total", None),
}
WHISKERS = " Lines span the 5–95% range."
TOPICS = {"inflation": "Inflation", "discount_rate": "Discount rate", "tail": "Large-claim tail", "cap": "Claim cap"}


def distribution(page: Page) -> list[Topic]:
    if page.total.get("p05") is None:
        return topic("Predictive distribution", text(f"{page.model} gives no range." if page.total else ""))
    rows = page.booked("risk_measures", basis="undiscounted")
    columns = {"level": ("Level", level)} | page.amounts(
        var="VaR", var_error="± error", tvar="TVaR", tvar_error="± error"
    )
    note = (
        "VaR is the total that is not exceeded with this chance, and TVaR the mean of the outcomes above it. "
        "The error is the standard error of the simulation, and is blank where too few scenarios lie beyond."
    )
    caption = (
        f"{page.view.results.config.simulations:,} scenarios of {page.model_name}; the outermost 0.4% are not drawn."
    )
    discounted = table(page.booked("risk_measures", basis="discounted"), columns)
    return topic(
        "Predictive distribution",
        page.chart("distribution", caption),
        table(rows, columns, note=note),
        folded("The same, discounted", discounted),
    )


def origins(page: Page) -> list[Topic]:
    paid, by_origin = page.view.paid_by_origin(page.line), dict[str, Record]()
    for row in page.booked("reserves"):
        by_origin.setdefault(row["origin"], {}).update(
            row if row["component"] == page.total["component"] else {row["component"]: row["mean"]}
        )
    if page.is_whole_reserve:
        for origin, row in by_origin.items():
            row |= {"paid": paid.get(origin), "ultimate": paid.get(origin, 0.0) + row["mean"]}
    parts = {name: label for name, label in COMPONENTS.items() if name != ALL}
    ranges = RANGE | {"one_year_std": "One-year std. dev."}
    columns = ORIGIN | page.amounts(paid="Paid to date", **parts, mean="Reserve", **ranges, ultimate="Ultimate")
    status = _by_status(page)
    caption = "Bars are means." + WHISKERS * (page.total.get("p05") is not None)
    return topic(
        "Reserve by origin and status" if status else "Reserve by origin",
        page.chart("origins", caption, is_wide=status is None),
        status,
        table(by_origin.values(), columns),
        text(
            f"Of the total, {page.money(tail)} falls past the oldest age in the data."
            if (tail := page.total.get("tail"))
            else ""
        ),
    )


def _by_status(page: Page) -> Table | None:
    """The known claims of each status, and the model's reserve for them if it is split that way."""
    reserves = {row["component"]: row for row in page.booked("reserves", origin=ALL)}
    rows = []
    for component, (name, status) in STATUSES.items():
        known = page.view.claim_totals(page.line, **({"status": status} if component != ALL else {}))
        if known or component in reserves:
            rows.append(reserves.get(component, {}) | known | {"name": name})
    columns = {"name": ("Claims", words), "claims": ("Known", fixed(0))}
    columns |= page.amounts(case_reserve="Case reserves", mean="Reserve", p95="95%")
    note = "" if reserves.keys() - {ALL} else "This model does not split the reserve by status."
    return table(
        rows if reserves and len(rows) > 1 else [], columns, note=note, strong=lambda row: row["name"] == "Total"
    )


def cashflows(page: Page) -> list[Topic]:
    factors = {row["period_end"]: row["factor"] for row in page.view.rows("discount_factors")}
    rows = [row | {"factor": factors.get(row["period_end"])} for row in page.booked("cashflow_ranges")]
    while rows and not rows[-1]["mean"]:
        rows.pop()
    columns = {"period_end": ("Period ending", words)} | page.amounts(mean="Expected", p05="5%", p95="95%")
    caption = "Expected payments, undiscounted." + WHISKERS * (page.total.get("p05") is not None)
    return topic(
        "Cash flows", page.chart("cashflows", caption), table(rows, columns | {"factor": ("Discount factor", fixed(4))})
    )


def judgement(page: Page) -> list[Topic]:
    rows = [row for row in page.rows("judgement") if row["reason"] or row["origin"] == ALL]
    shown = [row | {"reason": None} if row["origin"] == ALL else row for row in rows]
    columns = ORIGIN | page.amounts(before="Before", after="After")
    columns |= {"change": ("Change", page.change), "adjustment": ("Of which adjustment", page.change)}
    return topic("Judgement", table(shown, columns | {"weights": ("Models", words), "reason": ("Reason", words)}))


def liability(page: Page) -> list[Topic]:
    config = page.view.results.config
    methods = {
        "confidence_level": f"Confidence level, {level(config.risk.confidence_level)}",
        "cost_of_capital": f"Cost of capital, {level(config.risk.cost_of_capital)}",
    }
    margins = [row | {"method": methods[row["method"]]} for row in page.booked("risk_adjustment")]
    columns = {"method": ("Method", words)} | page.amounts(
        best_estimate="Best estimate",
        risk_adjustment="Risk adjustment",
        simulation_error="± error",
        liability="Liability",
    )
    basis = "discounted" if config.discount.applies else "undiscounted, since no discount rate is set"
    discounted = ORIGIN | page.amounts(undiscounted="Undiscounted", discounted="Discounted")
    rows = page.booked("discounted")
    whole = rows[-1] if rows else {}
    effect = whole and (
        f"Discounting takes the reserve from {page.money(whole['undiscounted'])} to {page.money(whole['discounted'])}, "
        f"with payments at the {config.discount.timing} of each period."
    )
    return topic(
        "Discounting and risk adjustment" if rows else "Risk adjustment",
        text(effect or ""),
        table(
            margins,
            columns | {"confidence_level": ("Implied confidence", percent)},
            note=f"IFRS 17 risk adjustment for non-financial risk: gross, before expenses, and {basis}.",
        ),
        folded(
            "Discounted reserve by origin", table(rows, discounted | {"duration_years": ("Duration, years", fixed(1))})
        ),
    )


def reinsurance_and_expenses(page: Page) -> list[Topic]:
    view = page.view
    lines = view.lines if page.line == ALL else [page.line]
    is_covered = any(treaty.line in (None, line) for treaty in view.results.config.treaty for line in lines)
    ceding = [row["model"] for row in view.in_order(page.rows("reinsurance", origin=ALL, basis="net"))]
    model = page.model if page.model in ceding else next(iter(ceding), None)
    rows = page.rows("reinsurance", model=model) if is_covered else []
    order = ["gross", "ceded", "net"]
    totals = sorted((row for row in rows if row["origin"] == ALL), key=lambda row: order.index(row["basis"]))
    by_origin: dict[str, Record] = {}
    for row in rows:
        by_origin.setdefault(row["origin"], {"origin": row["origin"]})[row["basis"]] = row["mean"]
    missing = (
        f"There is no net reserve by {page.model_name}: the treaty applies to each claim, and "
        f"{'on some line ' * (page.line == ALL)}that model does not simulate every claim."
    )
    expenses = page.booked("expenses")
    how = {
        "simulated": f"Simulated with the claims by {page.model_name}.",
        "paid-to-paid": "Expected indemnity times the ratio of expenses to indemnity paid at the same age.",
    }
    expense_columns = page.amounts(indemnity="Indemnity", expense="Expenses", total="Together", p05="5%", p95="95%")
    return topic(
        "Net of the treaty",
        text(missing if is_covered and page.total and model != page.model else "", is_caution=True),
        table(
            [row | {"basis": row["basis"].capitalize()} for row in totals],
            {"basis": ("Basis", words)} | page.amounts(mean="Reserve", **RANGE, p995="99.5%", discounted="Discounted"),
            note=f"By {model}, with the treaty applied to each simulated claim.",
            strong=lambda row: row["basis"] == "Net",
        ),
        folded("By origin", table(by_origin.values(), ORIGIN | page.amounts(gross="Gross", ceded="Ceded", net="Net"))),
    ) + topic(
        "Allocated expenses",
        table(expenses, ORIGIN | expense_columns, note=how[expenses[0]["method"]])
        if any(row["expense"] for row in expenses)
        else None,
    )


def sensitivities(page: Page) -> list[Topic]:
    rows = [row | {"shift": f"{TOPICS[row['topic']]}: {row['case']}"} for row in page.booked("sensitivities")]
    columns = {"shift": ("If", words)} | page.amounts(mean="Reserve")
    columns |= {"change": ("Change", page.change), "change_share": ("Share", signed_percent)}
    base = "the discounted reserve" if page.view.results.config.discount.applies else "a rate of zero"
    note = f"Rates move by percentage points a year. The discount rate is moved from {base}."
    risks = sorted(page.booked("variants", topic="risk"), key=lambda row: len(row["case"]))
    risk_columns = {"case": ("Risk allowed for", words)} | page.amounts(**RANGE)
    risk_note = "From a small sample of scenarios with the same random numbers, so the last row is near the full range."
    return topic("Sensitivities", table(rows, columns, note=note), table(risks, risk_columns, note=risk_note))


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


def claims(page: Page) -> list[Topic]:
    rows = page.view.largest_open_claims(page.line, CLAIMS_SHOWN)
    columns = {"claim_id": ("Claim", words), "origin": ("Origin", words)}
    columns |= page.amounts(paid_to_date="Paid to date", case_reserve="Case reserve", reserve="Model's reserve")
    modelled = any(row["reserve"] is not None for row in rows)
    note = "" if modelled else "No model in this run reserves the line claim by claim."
    caption = "Each claim's expected future payments, beside its handler's estimate."
    return topic(
        "Largest open claims", page.chart("claims", caption) if modelled else None, table(rows, columns, note=note)
    )


def movement(page: Page) -> list[Topic]:
    steps = [row | {"name": STEPS.get(row["step"], row["step"])} for row in page.rows("movement")]
    moved = {"claim_id": ("Claim", words), "status_before": ("Was", words), "status": ("Is", words)}
    moved |= page.amounts(opening="Opening", paid="Paid", closing="Closing") | {"change": ("Change", page.change)}
    return topic(
        "What changed",
        page.chart("movement", f"Since {steps[0]['since']}, by {steps[0]['model']}.") if steps else None,
        table(
            steps,
            {"name": ("Step", words)} | page.amounts(amount="Amount", standard_error="± simulation error"),
            strong=lambda row: row["step"] in ("opening", "closing"),
        ),
        folded("The claims that moved most", table(page.rows("movement_claims"), moved)),
    )
