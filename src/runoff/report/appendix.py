"""What holds for every line: the quality of the data, and the assumptions."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from runoff.config import Config
from runoff.report.blocks import Block, Chapter, Columns, as_it_is, folded, table, text, topic
from runoff.report.change_topics import opening_run
from runoff.report.formats import Format, figure, fixed, level, long_date, words
from runoff.report.glossary import IBNR_MEANINGS, TABLES, describe, reading_order
from runoff.report.page import Page
from runoff.report.settings import deciding_settings
from runoff.report.view import View
from runoff.simulation.total import ALL

OUTCOMES = {"pass": "Passed", "warn": "Warning", "stop": "Stopped", "off": "Off", "skipped": "Not applicable"}


def data_quality(view: View) -> Chapter:
    money = Page(view, view.whole).money
    checks = sorted(view.rows("quality"), key=lambda row: row["outcome"] not in ("warn", "stop"))
    columns = {name: (name.capitalize(), words) for name in ("line", "check", "outcome", "detail")}
    notes = {"line": ("Line", words), "item": ("Found", words), "count": ("Number", fixed(0))}
    notes |= {"amount": ("Amount", money), "rule": ("How it was handled", words)}
    outcomes = [row | {"outcome": OUTCOMES.get(row["outcome"], row["outcome"])} for row in checks]
    others = [name for name in reading_order(view.results) if name not in TABLES and not name.startswith("fits/")]
    topics = [
        *topic("Checks", table(outcomes, columns, strong=lambda row: row["outcome"] in ("Warning", "Stopped"))),
        *topic("Oddities", table([row for row in view.rows("data_notes") if row["count"]], notes)),
        *topic("Rows set aside", text(_set_aside(view), is_caution=True), as_it_is(view.frame("set_aside"))),
        *topic("Sources", *_sources(view)),
        *topic("Further tables", *(folded(describe(name), as_it_is(view.frame(name))) for name in others)),
    ]
    return Chapter("data", "Data quality", topics)


def assumptions(view: View) -> Chapter:
    config, money = view.results.config, Page(view, view.whole).money
    stated = [{"topic": name, "text": sentence} for name, sentence in _assumed(view)]
    treaties, shares = (
        [each.model_dump() | {"line": each.line or "every", "origin": each.origin or "every"} for each in entries]
        for entries in (config.treaty, config.quota_share)
    )
    covered = {"line": ("Line", words), "origin": ("Origin", words)}
    layers = covered | {"retention": ("Retention", money), "limit": ("Limit", money)}
    curve: Columns = {"period_end": ("Period ending", words), "term_years": ("Term, years", figure)}
    curve |= {
        "spot_rate": ("Spot rate", Format(lambda rate: f"{100 * rate:.3f}%", "0.000%")),
        "factor": ("Factor", fixed(4)),
    }
    settings = [
        {"key": key, "value": value} for key, value in _flattened(deciding_settings(config, with_defaults=True))
    ]
    topics = [
        *topic("Basis", table(stated, {"topic": ("Topic", words), "text": ("Assumption", words)})),
        *topic(
            "Treaties",
            table(treaties, layers, "Excess of loss", "A layer with no limit is unlimited."),
            table(shares, covered | {"share": ("Ceded", level)}, "Quota share"),
        ),
        *topic(
            "In full",
            folded("Discount factors", table(view.rows("discount_factors"), curve)),
            folded("Every setting", table(settings, {"key": ("Setting", words), "value": ("Value", words)})),
        ),
    ]
    return Chapter("assumptions", "Assumptions", topics)


def _set_aside(view: View) -> str:
    rows = view.frame("set_aside")
    if not len(rows):
        return ""
    paid = fixed(2)(math.fsum(rows["paid"].drop_nulls()))
    return f"{len(rows):,} bad row{'s' * (len(rows) > 1)}, with {paid} in the paid column, took no part in any figure."


def _sources(view: View) -> list[Block | None]:
    rows = [row | {"file": PurePath(row["name"]).name} for row in view.rows("sources")]
    totals = [row["paid"] for row in rows if row["kind"] == "snapshots" and row["paid"] is not None]
    note = (
        "A loss run repeats what was paid to date, so the sum of that column over all runs is a control total, and "
        f"not what was paid. Paid to date is {Page(view, view.whole).money(view.paid_by_origin(ALL)[ALL])}."
    )
    columns = {"file": ("File", words), "kind": ("Holds", words), "rows": ("Rows", fixed(0))}
    columns |= {"payments": ("Payments, all dates", fixed(2)), "read_as": ("Read as", words)}
    names = {"name": "Source", "sha256": "SHA-256", "columns": "Columns", "unused_columns": "Columns not used"}
    details = {key: (header, words) for key, header in names.items()} | {"paid": ("Sum of the paid column", fixed(2))}
    shown = [row | {"payments": None if row["kind"] == "snapshots" else row["paid"]} for row in rows]
    return [
        table(shown, columns, fills_page=True),
        folded("Hashes, columns and control totals", table(rows, details, note=note * bool(totals))),
    ]


def _assumed(view: View) -> Iterator[tuple[str, str]]:
    config = view.results.config
    yield "Valuation", f"Nothing dated after {long_date(view.results.as_of)} enters a reserve."
    yield "Amounts", "In the currency unit of the input. Gross, undiscounted and before expenses, unless stated."
    yield "IBNR", IBNR_MEANINGS
    if opening := opening_run(view):
        yield "Opening", opening
    if not config.report.claim_numbers:
        yield "Claim numbers", "They are withheld from this report and from the workbook."
    yield "Simulation", f"{config.simulations:,} scenarios for each line and model, from the seed {config.seed}."
    yield "Ranges", "They hold the risks that the model describes, and not the risk that it is the wrong model."
    yield "Discounting", _discounting(config)
    risk = config.risk
    yield (
        "Risk adjustment",
        f"By confidence level, the {level(risk.confidence_level)} quantile less the mean. By cost of capital, "
        f"{level(risk.cost_of_capital)} a year on capital that starts at the {level(risk.capital_level)} quantile "
        f"of {'the next year' if risk.capital == 'one-year' else 'the whole run-off'} less the mean, and runs off "
        "with the reserve.",
    )
    if len(view.lines) > 1:
        yield "Dependence", _dependence(config)
    layer = "The excess-of-loss layer applies to each claim's total paid. " * bool(config.treaty)
    share = f"The quota share applies to {'what it leaves' if layer else 'every payment'}." * bool(config.quota_share)
    yield "Reinsurance", (layer + share).strip() or "None."
    applied = "It is shown under each line, with the figure before and after." if "judgement" in view.results else ""
    yield "Judgement", applied or "None was applied."


def _discounting(config: Config) -> str:
    settings = config.discount
    if not settings.applies:
        return "None."
    rates = "The spot curve under Discount factors" if settings.rate is None else f"{level(settings.rate)} a year"
    return f"{rates}, compounded yearly, with payments at the {settings.timing} of each period."


def _dependence(config: Config) -> str:
    settings = config.dependence
    if settings.copula == "independent":
        return "The lines are independent."
    copula = {
        "normal": "A normal copula",
        "student": f"A Student copula ({settings.degrees_of_freedom:g} degrees of freedom)",
    }
    source = "as configured" if settings.matrix else "estimated from the paid triangles, shrunk, and never negative"
    return f"{copula[settings.copula]} joins the lines, with correlations {source}."


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if value in (None, [], {}):
            continue
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False)
