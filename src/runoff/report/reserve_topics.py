"""A line's reserve: its distribution, its parts, its timing, its largest claims and its movement."""

from runoff.models.registry import CLAIM_MODELS
from runoff.report.blocks import (
    Columns,
    Table,
    Topic,
    fixed,
    folded,
    level,
    table,
    text,
    topic,
    total_or_name,
    words,
)
from runoff.report.glossary import COMPONENTS, STEPS, spoken
from runoff.report.page import Page
from runoff.report.reserve_charts import CLAIMS_SHOWN
from runoff.report.view import Record
from runoff.simulation.total import ALL

ORIGIN: Columns = {"origin": ("Origin", total_or_name)}
RANGE = {"std": "Std. dev.", "p05": "5%", "p95": "95%"}
STATUSES = {
    "rbns": ("Open, part paid (RBNS)", "rbns"),
    "rbnp": ("Open, unpaid (RBNP)", "rbnp"),
    "ibnr": ("Not yet reported (IBNR)", None),
    "reopened": ("Closed, may reopen", "closed"),
    ALL: ("Total", None),
}
WHISKERS = " Lines span the 5–95% range."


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
        table(by_origin.values(), columns, fills_page=True),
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


def claims(page: Page) -> list[Topic]:
    rows = page.view.largest_open_claims(page.line, CLAIMS_SHOWN)
    columns = {"claim_id": ("Claim", words), "origin": ("Origin", words)}
    columns |= page.amounts(paid_to_date="Paid to date", case_reserve="Case reserve", reserve="Model's reserve")
    modelled = any(row["reserve"] is not None for row in rows)
    split = page.view.in_order(page.rows("reserves", origin=ALL, component="rbns"))
    source = next((row["model"] for row in split if row["model"] in ("selected", *CLAIM_MODELS)), page.model)
    note = f"Reserved by {spoken(source)}." if modelled else "No model in this run reserves the line claim by claim."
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
        page.chart("movement", f"Since {steps[0]['since']}, by {spoken(steps[0]['model'])}.") if steps else None,
        table(
            steps,
            {"name": ("Step", words)} | page.amounts(amount="Amount", standard_error="± simulation error"),
            strong=lambda row: row["step"] in ("opening", "closing"),
        ),
        folded("The claims that moved most", table(page.rows("movement_claims"), moved)),
    )
