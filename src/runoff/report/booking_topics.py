"""The figures made from a line's reserve: judgement, the treaty, expenses, margins and sensitivities."""

from runoff.report.blocks import Columns, ShownTable, Topic, folded, table, text, topic
from runoff.report.formats import factor, fixed, level, percent, share_of, signed_percent, total_or_name, words
from runoff.report.glossary import spoken
from runoff.report.page import ORIGIN, RANGE, Page
from runoff.report.view import Record
from runoff.simulation.total import ALL

RATIOS = {"given": "as given", "paid-to-paid": "measured paid to paid", "kittel": "measured by Kittel's method"}
MOST_PAIRS = 15
TOPICS = {"inflation": "Inflation", "discount_rate": "Discount rate", "tail": "Tail", "cap": "Claim cap"}


def judgement(page: Page) -> list[Topic]:
    claims = {"claim_id": ("Claim", words), "origin": ("Origin", words)}
    claims |= page.amounts(case_reserve="Case reserve", before="Model's reserve", after="Own figure")
    claims |= page.changes(change="Change") | {"reason": ("Reason", words)}
    return topic(
        "Judgement",
        _effects(page),
        table(page.rows("judgement_claims"), claims, "Claims with a figure of their own", fills_page=True),
        _chosen_factors(page),
    )


def _effects(page: Page) -> ShownTable | None:
    first: Columns
    if page.line == ALL:
        first, rows = {"line": ("Line", total_or_name)}, page.view.rows("judgement", origin=ALL)
    else:
        first, rows = ORIGIN, [row for row in page.rows("judgement") if row["reason"]]
        rows = [row | {"reason": None, "weights": None} if row["origin"] == ALL else row for row in rows]
    effects = {"weights_effect": "Weights", "claims_effect": "Claims", "adjustment": "Added"}
    effects = {key: header for key, header in effects.items() if any(row.get(key) for row in rows)}
    columns = first | page.amounts(before="Before") | page.changes(**effects) | page.amounts(after="After")
    columns |= page.changes(change="Change") | {"weights": ("Models", words), "reason": ("Reason", words)}
    return table(rows, columns, note="The total includes what no judgement touches.", fills_page=True)


def _chosen_factors(page: Page) -> ShownTable | None:
    rows = [
        row | {"step": "Tail" if row["source"] == "tail" else f"From {row['age_months']} months"}
        for row in page.rows("link_averages", average="selected")
        if row["source"] == "chosen" or (row["source"] == "tail" and (row["factor"] != 1 or row["reason"]))
    ]
    for measure in ("paid", "incurred") if page.rows("link_averages") else ():
        for ratio in page.view.results.config.triangle.for_line(page.line).for_measure(measure).exclude:
            step = f"From {ratio.age_months} months, without {ratio.origin}"
            rows.append({"measure": measure, "step": step, "reason": ratio.reason})
    columns = {"measure": ("Triangle", words), "step": ("Step", words), "factor": ("Factor", factor)}
    return table(rows, columns | {"reason": ("Reason", words)}, "Choices of factors and tails")


def blend(page: Page) -> list[Topic]:
    """How `selected` is made from a triangle, before any judgement."""
    members = page.rows(f"fits/{page.model}/blend")
    methods = list(dict.fromkeys(row["method"] for row in members))
    reserves: dict[str, Record] = {}
    weights: dict[str, Record] = {}
    for row in members:
        origin = row["origin"]
        reserves.setdefault(origin, {"origin": origin, "result": 0.0})[row["method"]] = row["reserve"]
        reserves[origin]["result"] += row["weight"] * row["reserve"]
        weights.setdefault(origin, {"origin": origin})[row["method"]] = row["weight"]
    if members:
        totals = {key: sum(row.get(key) or 0.0 for row in reserves.values()) for key in [*methods, "result"]}
        reserves[ALL] = {"origin": ALL, **totals}
    estimates = ORIGIN | page.amounts(**{method: method.capitalize() for method in methods}, result="Blend")
    return topic(
        "How the estimates are blended",
        table(reserves.values(), estimates, "Reserve by each estimate", "The blend is their sum by the weights."),
        table(weights.values(), ORIGIN | {method: (method.capitalize(), percent) for method in methods}, "Weights"),
    )


def discounting(page: Page) -> list[Topic]:
    columns = ORIGIN | page.amounts(undiscounted="Undiscounted", discounted="Discounted")
    columns |= {"duration_years": ("Duration, years", fixed(1))}
    timing = f"Payments are taken to fall at the {page.view.results.config.discount.timing} of each period."
    return topic("Discounting", table(page.booked("discounted"), columns, note=timing))


def risk_adjustment(page: Page) -> list[Topic]:
    """With the methods across the page, which keeps it narrow."""
    config = page.view.results.config
    found = {row["method"]: row for row in page.booked("risk_adjustment")}
    is_ceded = bool(config.treaty or config.quota_share)
    names = {"best_estimate": "Best estimate", "risk_adjustment": "Risk adjustment"}
    names |= {"simulation_error": "± simulation error", "liability": "Together"}
    names |= (
        {"net_best_estimate": "Net best estimate", "net_risk_adjustment": "Net risk adjustment"} if is_ceded else {}
    )
    names |= {"net_liability": "Together, net"} if is_ceded else {}
    rows = [
        {"name": name} | {method: row[key] for method, row in found.items()}
        for key, name in names.items()
        if any(row.get(key) is not None for row in found.values())
    ]
    methods = page.amounts(
        confidence_level=f"Confidence level, {level(config.risk.confidence_level)}",
        cost_of_capital=f"Cost of capital, {level(config.risk.cost_of_capital)}",
    )
    implied = found.get("cost_of_capital", {}).get("confidence_level")
    notes = [
        f"Before expenses, and {'discounted' if config.discount.applies else 'undiscounted, since no rate is set'}.",
        f"The cost of capital implies a confidence level of {percent(implied)}." if implied is not None else "",
        f"The accounts use the {config.risk.method.replace('_', ' ')}." * bool(page.booked("liability")),
    ]
    columns = {"name": ("", words)} | methods
    note = " ".join(filter(None, notes))
    return topic(
        "IFRS 17 risk adjustment", table(rows, columns, note=note, strong=lambda row: "Together" in row["name"])
    )


def reinsurance(page: Page) -> list[Topic]:
    view = page.view
    covered = {each.line for each in view.results.config.treaty} | {
        each.line for each in view.results.config.quota_share
    }
    if not page.total or not any(page.line in (ALL, line or page.line) for line in covered):
        return []
    ceding = [row["model"] for row in view.in_order(page.rows("reinsurance", origin=ALL, basis="net"))]
    model = page.model if page.model in ceding else next(iter(ceding), None)
    bases = {"gross": "Gross", "excess_of_loss": "Excess of loss", "quota_share": "Quota share"}
    bases |= {"ceded": "Ceded", "net": "Net"}
    totals = [row for basis in bases for row in page.rows("reinsurance", model=model, origin=ALL, basis=basis)]
    by_origin: dict[str, Record] = {}
    for row in page.rows("reinsurance", model=model):
        by_origin.setdefault(row["origin"], {"origin": row["origin"]})[row["basis"]] = row["mean"]
    missing = (
        f"There is no net reserve by {page.model_name}: the treaty applies to each claim, and "
        f"{'on some line ' * (page.line == ALL)}that model does not simulate every claim."
    )
    return topic(
        "Net of reinsurance",
        text(missing * (model != page.model), is_caution=True),
        table(
            [row | {"basis": bases[row["basis"]]} for row in totals],
            {"basis": ("Basis", words)} | page.amounts(mean="Reserve", **RANGE, p995="99.5%", discounted="Discounted"),
            note=f"By {spoken(model)}."
            + " The layer applies to each simulated claim." * bool(view.results.config.treaty),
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


def unallocated(page: Page) -> list[Topic]:
    rows = page.booked("unallocated")
    columns = ORIGIN | {"ratio": ("Ratio", percent)} | page.amounts(expense="Expenses", discounted="Discounted")
    methods = sorted({row["method"] for row in rows if row["method"]})
    note = " ".join(f"The ratio is {RATIOS.get(method, method)}." for method in methods)
    return topic("Unallocated expenses", table(rows, columns, note=note))


def recoveries(page: Page) -> list[Topic]:
    columns = ORIGIN | page.amounts(received="Received", before_recoveries="Reserve before recoveries")
    columns |= page.amounts(expected="Expected recoveries", reserve="Reserve")
    note = "Salvage, subrogation and refunds. The reserve is net of them everywhere else."
    return topic("Recoveries", table(page.booked("recoveries"), columns, note=note))


def sensitivities(page: Page) -> list[Topic]:
    rows = [_on_its_basis(row) for row in page.booked("sensitivities")]
    columns = {"shift": ("If", words)} | page.amounts(undiscounted="Undiscounted")
    columns |= page.changes(undiscounted_change="Change") | page.amounts(discounted="Discounted")
    columns |= page.changes(discounted_change="Change") | {"share": ("Share", signed_percent)}
    note = "Rates move by percentage points a year. The share is that of the discounted change, where there is one."
    if not page.view.results.config.discount.applies:
        note = "Rates move by percentage points a year. The discount rate's effect is measured from a rate of zero."
    risks = sorted(page.booked("variants", topic="risk"), key=lambda row: len(row["case"]))
    risk_columns = {"case": ("Risk allowed for", words)} | page.amounts(**RANGE)
    risk_note = (
        "From a sample of the scenarios, so the last row differs from the full range, most of all with a heavy tail."
    )
    return [
        *topic("Sensitivities", table(rows, columns, note=note)),
        *topic("Where the range comes from", table(risks, risk_columns, note=risk_note)),
    ]


def _on_its_basis(row: Record) -> Record:
    if "undiscounted" not in row:  # A stored run has one column, which is discounted for the discount rate alone.
        basis = "discounted" if row["topic"] == "discount_rate" else "undiscounted"
        row = row | {basis: row["mean"], f"{basis}_change": row["change"]}
    basis = "discounted" if row.get("discounted") is not None else "undiscounted"
    change = row[f"{basis}_change"]
    topic_name = TOPICS.get(row["topic"], row["topic"].replace("_", " ").capitalize())
    return row | {"shift": f"{topic_name}: {row['case']}", "share": share_of(change, row[basis] - change)}


def dependence(page: Page) -> list[Topic]:
    if page.line != ALL:
        return []
    names = {"independent": "Independent", "modelled": "As modelled", "full": "Fully dependent"}
    found = {row["dependence"]: row for row in page.view.rows("diversification", model=page.model)}
    rows = [found[case] | {"dependence": name} for case, name in names.items() if case in found]
    columns = {"dependence": ("Lines", words)} | page.amounts(std="Std. dev.", p75="75%", p95="95%", p995="99.5%")
    pairs = {"line": ("Line", words), "other_line": ("With", words), "correlation": ("Correlation used", fixed(2))}
    pairs |= {"observed": ("Observed", fixed(2)), "cells": ("Cells", fixed(0))}
    strongest = page.view.frame("correlations")
    if len(strongest) > MOST_PAIRS:
        strongest = strongest.sort("correlation", descending=True, maintain_order=True)
    correlations = table(strongest.head(MOST_PAIRS).to_dicts() if rows else [], pairs)
    return topic(
        "Dependence between lines",
        table(
            rows, columns, note="The mean is the same in each.", strong=lambda row: row["dependence"] == "As modelled"
        ),
        correlations
        if len(strongest) <= MOST_PAIRS
        else folded(f"The {MOST_PAIRS} strongest correlations", correlations),
    )
