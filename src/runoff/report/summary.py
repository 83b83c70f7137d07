"""The first screen: how much, how sure, what changed, and what needs attention."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

from runoff.report.blocks import Topic, folded, text, topic
from runoff.report.formats import fixed, level, long_date, percent, rounded, share_of
from runoff.report.glossary import BROAD_IBNR
from runoff.report.page import Page
from runoff.report.view import Record, View
from runoff.simulation.total import ALL

DISAGREEMENT = 0.25
"""How far another model may lie from the booked one, as a share of it, before that needs attention."""
LARGE_TAIL = 0.10
POINTS_ON_CARD, LONGEST_ON_CARD = 3, 100
POINTS_UNFOLDED, FACTS_ON_CARD = 12, 6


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
    points = [textwrap.shorten(point, LONGEST_ON_CARD, placeholder=" …") for point in attention[:POINTS_ON_CARD]]
    needs = Card("What needs attention", count, meaning, points=points)
    return [_how_much(page), _how_sure(page), _what_changed(page), needs]


def attention_in_full(points: list[str]) -> list[Topic]:
    first, rest = points[:POINTS_UNFOLDED], points[POINTS_UNFOLDED:]
    more = folded(f"{len(rest):,} more", text(*rest, is_caution=True), is_printed=True)
    return topic("What needs attention", text(*first, is_caution=True), more)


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
    by_size = sorted(view.rows("attention"), key=lambda row: -abs(row["amount"] or 0))
    origins = [row["text"] + f" Claims: {row['claims']}." * bool(row["claims"]) for row in by_size]
    general = [each for each in general if each not in {row["text"] for row in by_size}]
    kinds = [general, origins, doubts, merged]
    return list(dict.fromkeys([*(kind[0] for kind in kinds if kind), *chain(*kinds), *skips]))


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
    if held and mean < held and not page.rows("attention", kind="below_case_reserves"):
        yield f"{line}: the reserve of {money(mean)} is below the case reserves of {money(held)}."
    origin, reserved = (page.booked("reserves", component=ALL)[0][name] for name in ("origin", "mean"))
    left = page.view.claim_totals(line, origin=origin).get("case_reserve")
    if left and not reserved and not page.rows("attention", origin=origin):
        yield f"{line}: origin {origin} has no reserve, but case reserves of {money(left)}. It may need a tail."
    others = [row for row in page.view.totals(line) if row["component"] == ALL]
    furthest = max(others, key=lambda row: abs(row["mean"] - mean))
    if mean and abs(gap := (furthest["mean"] - mean) / abs(mean)) > DISAGREEMENT:
        side = "above" if gap > 0 else "below"
        yield f"{line}: {page.label(furthest['model'])} is {abs(gap):.0%} {side} {page.model_name}."
    if mean > 0 and (page.total.get("tail") or 0) > LARGE_TAIL * mean:
        yield f"{line}: {page.total['tail'] / mean:.0%} of the reserve lies past the oldest age in the data."


def _how_much(page: Page) -> Card:
    view, question = page.view, "How much"
    if not page.total:
        if counts := view.in_order(page.rows("counts", origin=ALL)):
            meaning = f"Claims not yet reported, by {counts[0]['model']}. No model gave an amount."
            return Card(question, fixed(0)(counts[0]["mean"]), meaning)
        return Card(question, "No total", "No model suits every line. The table below has each line's own figure.")
    steps = page.booked("liability")
    whole = view.ultimates(page.line, page.model)[-1:]
    found = {
        "Case reserves": view.claim_totals(page.line).get("case_reserve"),
        BROAD_IBNR: whole[0].get("broad_ibnr") if whole else None,
        "Before judgement": view.row("judgement", page.line, origin=ALL).get("before"),
        "Discounted": view.row("discounted", page.line, model=page.model, origin=ALL).get("discounted"),
        "Net of reinsurance": view.row("reinsurance", page.line, model=page.model, origin=ALL, basis="net").get("mean"),
        "Expenses, in addition": view.row("expenses", page.line, model=page.model, origin=ALL).get("expense") or None,
        "For the accounts": steps[-1]["amount"] if len(steps) > 1 else None,
    }
    if whole and whole[0].get("case_reserve") is not None:
        found["Case reserves"] = whole[0]["case_reserve"]
    what = "Expected future payments" if page.is_whole_reserve else "Unreported claims (pure IBNR) alone"
    facts = {label: rounded(amount) for label, amount in found.items() if amount is not None}
    if len(facts) < FACTS_ON_CARD:
        facts["Paid to date"] = rounded(view.paid_by_origin(page.line)[ALL])
    return Card(question, rounded(page.total["mean"]), f"{what}, gross and undiscounted, by {page.model_name}.", facts)


def _how_sure(page: Page) -> Card:
    total, money, question = page.total, rounded, "How sure"
    if total.get("p05") is None:
        meaning = f"{page.model_name} gives a single figure. Add a model such as mack for a range." if total else ""
        return Card(question, "No range", meaning)
    facts = {"Standard deviation": money(total["std"]), "Worst 1 in 200": money(total["p995"])}
    for year in page.booked("one_year", origin=ALL):
        facts["Loss in one year, 1 in 200"] = money(year["loss_995"])
    risk = page.view.results.config.risk
    how = f"at {level(risk.confidence_level)}" if risk.method == "confidence_level" else "by capital"
    for margin in page.booked("risk_adjustment", method=risk.method):
        facts[f"Risk adjustment {how}"] = money(margin["risk_adjustment"])
    low, high = (share_of(total[name] - total["mean"], total["mean"]) for name in ("p05", "p95"))
    between = f"between {money(total['p05'])} and {money(total['p95'])}"
    if low is None or high is None:
        return Card(question, f"{money(total['p05'])} to {money(total['p95'])}", "9 in 10 scenarios.", facts)
    answer = f"{fixed(0, '+')(100 * low)}% to {fixed(0, '+')(100 * high)}%"
    return Card(question, answer, f"9 in 10 scenarios end {between}.", facts)


def _what_changed(page: Page) -> Card:
    if steps := page.view.steps(page.line):
        opening, *moves, closing = steps
        facts = {step["name"]: rounded(step["amount"], "+") for step in moves if step["amount"]}
        meaning = f"From {rounded(opening['amount'])} at {long_date(opening['since'])}"
        if run := page.view.row("opening"):
            meaning += f", in the run “{run['run']}” ({run['kind']})"
        return Card("What changed", rounded(closing["amount"] - opening["amount"], "+"), f"{meaning}.", facts)
    if scored := page.booked("backtest", period_end=ALL, as_of=page.view.results.as_of):
        return _backtest(page, scored[0])
    return Card("What changed", "Not compared", "This run was given no earlier one to compare with.")


def _backtest(page: Page, scored: Record) -> Card:
    """The error is that of the payments due so far, which may be a small part of the reserve."""
    facts = {"Predicted for them": rounded(scored["predicted"]), "Actually paid": rounded(scored["actual"])}
    if scored["percentile"] is not None:
        facts["Percentile of the outcome"] = percent(scored["percentile"])
    miss = share_of(scored["predicted"] - scored["actual"], scored["actual"])
    answer = "Nothing paid" if miss is None else f"{percent(abs(miss))} too {'high' if miss > 0 else 'low'}"
    meaning = "On the payments that can be checked so far"
    if (tested := share_of(scored["predicted"], page.total["mean"])) is not None:
        meaning += f", which are {tested:.0%} of the reserve"
        facts["Rest of the reserve"] = rounded(page.total["mean"] - scored["predicted"])
    return Card("Backtest", answer, f"{meaning}.", facts)
