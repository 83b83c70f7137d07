"""A line's reserve: its distribution, its parts, its timing and its largest claims."""

from runoff.models.registry import CLAIM_MODELS
from runoff.report.blocks import ShownTable, Topic, folded, table, text, topic
from runoff.report.formats import fixed, level, percent, words
from runoff.report.glossary import COMPONENTS, IBNR_MEANINGS, spoken
from runoff.report.page import ORIGIN, RANGE, Page
from runoff.report.reserve_charts import CLAIMS_SHOWN
from runoff.report.view import Record
from runoff.simulation.total import ALL

STATUSES = {
    "rbns": ("Open, part paid (RBNS)", "rbns"),
    "rbnp": ("Open, unpaid (RBNP)", "rbnp"),
    "ibnr": ("Unreported (pure IBNR)", None),
    "reopened": ("Closed, may reopen", "closed"),
    ALL: ("Total", None),
}
WHISKERS = " Lines span the 5–95% range."


def distribution(page: Page) -> list[Topic]:
    if page.total.get("p05") is None:
        return topic("Predictive distribution", text(f"{page.model_name} gives no range." if page.total else ""))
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


def one_year(page: Page) -> list[Topic]:
    columns = ORIGIN | page.amounts(reserve="Reserve now", **RANGE, p995="99.5%", loss_995="Loss at 99.5%")
    columns |= {"emergence": ("Share of the run-off's std. dev.", percent)}
    note = (
        "The range of next year's payments plus the reserve that would then be set. "
        "The loss at 99.5% is how far that exceeds today's reserve once in 200 years."
    )
    return topic("One-year risk", table(page.booked("one_year"), columns, note=note, fills_page=True))


def origins(page: Page) -> list[Topic]:
    by_origin: dict[str, Record] = {}
    for row in page.booked("reserves"):
        by_origin.setdefault(row["origin"], {}).update(
            row if row["component"] == page.total["component"] else {row["component"]: row["mean"]}
        )
    parts = {name: label for name, label in COMPONENTS.items() if name != ALL}
    ranges = RANGE | ({} if page.booked("one_year") else {"one_year_std": "One-year std. dev."})
    columns = ORIGIN | page.amounts(**parts, mean="Reserve", **ranges)
    has_pure_ibnr = any(row["component"] == "ibnr" for row in page.booked("reserves"))
    tail = page.total.get("tail")
    notes = [f"Of the total, {page.money(tail)} falls past the oldest age in the data." if tail else ""]
    notes.append(IBNR_MEANINGS * has_pure_ibnr)
    if has_pure_ibnr and page.view.row("judgement", page.line, origin=ALL).get("adjustment"):
        notes.append("Amounts added by judgement are held with it.")
    status = _by_status(page)
    caption = "Bars are means." + WHISKERS * (page.total.get("p05") is not None)
    return topic(
        "Reserve by origin and status" if status else "Reserve by origin",
        page.chart("origins", caption),
        status,
        table(by_origin.values(), columns, note=" ".join(filter(None, notes)), fills_page=status is not None),
    )


def _by_status(page: Page) -> ShownTable | None:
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
    rows = page.view.largest_open_claims(page.line, CLAIMS_SHOWN) if page.line != ALL else []
    columns = {"claim_id": ("Claim", words), "origin": ("Origin", words)}
    columns |= page.amounts(paid_to_date="Paid to date", case_reserve="Case reserve", reserve="Model's reserve")
    columns |= page.amounts(p05="5%", p95="95%")
    modelled = any(row["reserve"] is not None for row in rows)
    split = page.view.in_order(page.rows("reserves", origin=ALL, component="rbns"))
    source = next((row["model"] for row in split if row["model"] in ("selected", *CLAIM_MODELS)), page.model)
    note = f"Reserved by {spoken(source)}." if modelled else "No model in this run reserves the line claim by claim."
    return topic("Largest open claims", table(rows, columns, note=note))


def large_claims(page: Page) -> list[Topic]:
    """The claims above the threshold and those of named events, which the claim-level model holds apart."""
    model, large = page.view.fit_table("large_claims", page.line)
    amounts = page.amounts(paid_to_date="Paid to date", case_reserve="Case reserves", reserve="Reserve")
    amounts |= page.amounts(ultimate_above_threshold="Ultimate above the threshold")
    columns = {"name": ("Claim", words), "origin": ("Origin", words)} | amounts
    columns |= {"weight_in_fit": ("Weight in the fit", percent)}
    rows = [row | {"name": row["claim_id"] or f"Rank {rank}"} for rank, row in enumerate(large[:CLAIMS_SHOWN], start=1)]
    if rest := large[CLAIMS_SHOWN:]:
        rows.append({"name": f"{len(rest):,} more"} | {key: sum(row[key] for row in rest) for key in amounts})
    note = ""
    if large:
        rows.append({"name": "Total", "is_total": True} | {key: sum(row[key] for row in large) for key in amounts})
        note = (
            f"Claims whose incurred has passed {page.money(large[0]['threshold'])}. They are in the reserve, and are "
            f"shown as {spoken(model)} has them before any judgement."
        )
    events = {"event": ("Event", words), "claims": ("Claims", fixed(0))} | amounts
    events |= {"share_of_incurred": ("Share of incurred", percent)}
    return topic(
        "Large claims and events",
        table(rows, columns, note=note, strong=lambda row: "is_total" in row),
        table(
            page.view.fit_table("events", page.line)[1], events, note="They are reserved, and teach the fit nothing."
        ),
    )
