"""The first screen: how much, how sure, what changed, and what needs attention."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from runoff.report.blocks import Table, fixed, level, long_date, percent, share_of, table, total_or_name
from runoff.report.glossary import STEPS
from runoff.report.page import Page
from runoff.report.view import Record, View
from runoff.simulation.total import ALL

DISAGREEMENT = 0.25
"""How far another model may lie from the booked one, as a share of it, before that needs attention."""
LARGE_TAIL = 0.10
POINTS_SHOWN = 3


@dataclass(frozen=True)
class Card:
    question: str
    answer: str
    meaning: str
    facts: dict[str, str] = field(default_factory=dict)
    points: list[str] = field(default_factory=list)


def cards(view: View, attention: list[str]) -> list[Card]:
    page = Page(view, view.whole)
    count = f"{len(attention)} point{'s' * (len(attention) != 1)}" if attention else "Nothing"
    meaning = "" if attention else "No check, model or backtest raised a warning."
    needs = Card("What needs attention", count, meaning, points=attention[:POINTS_SHOWN])
    return [_how_much(page), _how_sure(page), _what_changed(page), needs]


def by_line(view: View) -> Table | None:
    rows: list[Record] = []
    for line in view.lines + [ALL] * (len(view.lines) > 1):
        page = Page(view, line)
        total, margins = page.total, page.booked("risk_adjustment", method="confidence_level")
        rows.append(
            total
            | view.claim_totals(line)
            | {"line": line, "paid": view.paid_by_origin(line)[ALL]}
            | {"discounted": view.row("discounted", line, model=page.model, origin=ALL).get("discounted")}
            | {"margin": margins[0]["risk_adjustment"] if margins else None}
        )
    page = Page(view, view.whole)
    reserve = "IBNR reserve" if all(row.get("component") == "ibnr" for row in rows) else "Reserve"
    columns = {"line": ("Line", total_or_name), "model": ("Model", total_or_name), "open": ("Open claims", fixed(0))}
    columns |= page.amounts(paid="Paid to date", case_reserve="Case reserves", mean=reserve, p05="5%", p95="95%")
    columns |= page.amounts(p995="99.5%", discounted="Discounted", margin="Risk adjustment")
    note = "Quantiles and risk adjustments do not add up, since the lines rarely have their worst outcomes together."
    has_total_range = len(rows) > 1 and rows[-1].get("p05") is not None
    return table(rows, columns, note=note * has_total_range)


def attention(view: View) -> list[str]:
    """Warnings on the data, doubts about the figures, and the models' warnings. One of each comes first."""
    said: dict[tuple[str, str], list[Record]] = {}
    for row in view.in_order(view.rows("notes", kind="warning")):
        said.setdefault((row["line"], row["text"]), []).append(row)
    of_models = {f"{row['model']} on {line}: {text}" for (line, text), rows in said.items() for row in rows}
    skips = [each for each in view.results.warnings if " was skipped on " in each]
    general = [each for each in view.results.warnings if each not in of_models and each not in skips]
    doubts = [point for line in view.lines for point in _doubts(Page(view, line))]
    merged = [f"{', '.join(row['model'] for row in rows)} on {line}: {text}" for (line, text), rows in said.items()]
    kinds = [general, doubts, merged]
    return list(dict.fromkeys([*(kind[0] for kind in kinds if kind), *general, *doubts, *merged, *skips]))


def _doubts(page: Page) -> Iterator[str]:
    if not page.is_whole_reserve:
        return
    line, mean, money = page.line, page.total["mean"], page.money
    scored = [row for row in page.booked("backtest", period_end=ALL) if row["p05"] is not None]
    missed = [row for row in scored if not row["p05"] - 0.005 <= row["actual"] <= row["p95"] + 0.005]
    if missed and len(scored) == 1:
        side = "above" if missed[0]["actual"] > missed[0]["p95"] else "below"
        yield f"{line}: the {money(missed[0]['actual'])} paid later fell {side} the 5–95% range of {page.model_name}."
    elif len(missed) > 0.2 * len(scored):
        yield f"{line}: what was paid later fell outside the 5–95% range at {len(missed)} of {len(scored)} dates."
    if mean < 0:
        yield f"{line}: the reserve is negative, so more is expected to be recovered than paid."
    held = page.view.claim_totals(line).get("case_reserve")
    if held and mean < held:
        yield f"{line}: the reserve of {money(mean)} is below the case reserves of {money(held)}."
    origin, reserved = (page.booked("reserves", component=ALL)[0][name] for name in ("origin", "mean"))
    left = page.view.claim_totals(line, origin=origin).get("case_reserve")
    if left and not reserved:
        yield f"{line}: origin {origin} has no reserve, but case reserves of {money(left)}. It may need a tail."
    others = [row for row in page.view.totals(line) if row["component"] == ALL]
    furthest = max(others, key=lambda row: abs(row["mean"] - mean))
    if mean and abs(gap := (furthest["mean"] - mean) / abs(mean)) > DISAGREEMENT:
        yield f"{line}: {furthest['model']} is {abs(gap):.0%} {'above' if gap > 0 else 'below'} {page.model_name}."
    if mean > 0 and (page.total.get("tail") or 0) > LARGE_TAIL * mean:
        yield f"{line}: {page.total['tail'] / mean:.0%} of the reserve lies past the oldest age in the data."


def _how_much(page: Page) -> Card:
    view, question = page.view, "How much"
    if not page.total:
        if counts := view.in_order(page.rows("counts", origin=ALL)):
            meaning = f"Claims not yet reported, by {counts[0]['model']}. No model gave an amount."
            return Card(question, fixed(0)(counts[0]["mean"]), meaning)
        return Card(question, "No total", "No model suits every line. The table below has each line's own figure.")
    found = {
        "Before judgement": view.row("judgement", page.line, origin=ALL).get("before"),
        "Discounted": view.row("discounted", page.line, model=page.model, origin=ALL).get("discounted"),
        "Net of the treaty": view.row("reinsurance", page.line, model=page.model, origin=ALL, basis="net").get("mean"),
        "Expenses, in addition": view.row("expenses", page.line, model=page.model, origin=ALL).get("expense"),
        "Case reserves held": view.claim_totals(page.line).get("case_reserve"),
        "Paid to date": view.paid_by_origin(page.line)[ALL],
    }
    what = "Expected future payments" if page.is_whole_reserve else "Unreported claims (IBNR) alone"
    facts = {label: page.money(amount) for label, amount in found.items() if amount is not None}
    return Card(
        question, page.money(page.total["mean"]), f"{what}, gross and undiscounted, by {page.model_name}.", facts
    )


def _how_sure(page: Page) -> Card:
    total, money, question = page.total, page.money, "How sure"
    if total.get("p05") is None:
        meaning = f"{page.model} gives a single figure. Add a model such as mack for a range." if total else ""
        return Card(question, "No range", meaning)
    facts = {"Standard deviation": money(total["std"]), "Worst 1 in 200": money(total["p995"])}
    for margin in page.booked("risk_adjustment", method="confidence_level"):
        facts[f"Risk adjustment at {level(page.view.results.config.risk.confidence_level)}"] = money(
            margin["risk_adjustment"]
        )
    low, high = (share_of(total[name] - total["mean"], total["mean"]) for name in ("p05", "p95"))
    between = f"between {money(total['p05'])} and {money(total['p95'])}"
    if low is None or high is None:
        return Card(question, f"{money(total['p05'])} to {money(total['p95'])}", "9 in 10 scenarios.", facts)
    answer = f"{fixed(0, '+')(100 * low)}% to {fixed(0, '+')(100 * high)}%"
    return Card(question, answer, f"9 in 10 scenarios end {between}.", facts)


def _what_changed(page: Page) -> Card:
    if steps := page.rows("movement"):
        opening, *moves, closing = steps
        facts = {STEPS[step["step"]]: page.change(step["amount"]) for step in moves}
        meaning = f"From {page.money(opening['amount'])} at {long_date(opening['since'])}."
        return Card("What changed", page.change(closing["amount"] - opening["amount"]), meaning, facts)
    if scored := page.booked("backtest", period_end=ALL, as_of=page.view.results.as_of):
        row = scored[0]
        facts = {"Predicted": page.money(row["predicted"]), "Actually paid": page.money(row["actual"])}
        if row["percentile"] is not None:
            facts["Percentile of the outcome"] = percent(row["percentile"])
        miss = share_of(row["predicted"] - row["actual"], row["actual"])
        answer = "Nothing paid" if miss is None else f"{percent(abs(miss))} too {'high' if miss > 0 else 'low'}"
        return Card("What changed", answer, "This forecast, against what was paid after the valuation date.", facts)
    return Card("What changed", "Not compared", "This run was given no earlier one to compare with.")
