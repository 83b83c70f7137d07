"""report.html: one file that loads nothing from outside and runs no script."""

import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import jinja2
from markupsafe import Markup

from runoff.report import appendix, booking_topics, evidence_topics, reserve_topics, summary
from runoff.report.blocks import Chart, Section, long_date
from runoff.report.glossary import SYNTHETIC
from runoff.report.page import Page
from runoff.report.vega import to_svg
from runoff.report.view import View
from runoff.results.results import Results
from runoff.simulation.total import ALL

MOST_CHARTED_LINES = 8
"""Each line's charts take about half a second, so a book of many lines has them for its largest."""
TOPICS = (
    reserve_topics.movement,
    booking_topics.judgement,
    reserve_topics.distribution,
    reserve_topics.origins,
    booking_topics.dependence,
    evidence_topics.triangle,
    reserve_topics.cashflows,
    booking_topics.reinsurance,
    booking_topics.expenses,
    booking_topics.liability,
    booking_topics.sensitivities,
    evidence_topics.models,
    evidence_topics.backtest,
    evidence_topics.unreported,
    evidence_topics.fit,
    reserve_topics.claims,
)


def write_report(results: Results, path: str | Path) -> None:
    Path(path).write_text(render(results), encoding="utf-8", newline="\n")


def render(results: Results) -> str:
    view, numbers = View(results), count(1)

    def drawn(chart: Chart) -> Markup:
        # Vega has escaped the text inside. HTML needs no namespaces, whose addresses would only look like links.
        svg = to_svg(chart.spec, f"chart{next(numbers)}")
        return Markup(re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg, count=2))

    attention = summary.attention(view)
    sections = [*_lines(view), appendix.data_quality(view), appendix.assumptions(view)]
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html").render(
        title=f"Reserves at {long_date(results.as_of)}",
        synthetic=SYNTHETIC if results.config.synthetic else "",
        cards=summary.cards(view, attention),
        attention=attention,
        by_line=summary.by_line(view),
        sections=[section for section in sections if section.topics],
        drawn=drawn,
    )


def _lines(view: View) -> Iterator[Section]:
    by_size = sorted(view.lines, key=lambda line: -abs(view.booked(line).get("mean", 0)))
    charted = {ALL, *by_size[:MOST_CHARTED_LINES]}
    for number, line in enumerate([ALL] * (len(view.lines) > 1) + view.lines):
        page = Page(view, line, has_charts=line in charted)
        topics = [each for build in TOPICS for each in build(page)]
        title = "All lines" if line == ALL else f"Line {line}"
        yield Section(f"line-{number}", title, topics, _lead(page), is_folded=not page.has_charts)


def _lead(page: Page) -> str:
    total, money = page.total, page.money
    if not total:
        return "No model gives an amount."
    what = "reserve" if page.is_whole_reserve else "reserve for unreported claims"
    between = (
        f", and 9 in 10 scenarios end between {money(total['p05'])} and {money(total['p95'])}"
        if total["p05"] is not None
        else ""
    )
    uncharted = f" Only the {MOST_CHARTED_LINES} largest lines have charts and fitted tables here." * (
        not page.has_charts
    )
    return f"The {what} by {page.model_name} is {money(total['mean'])}{between}.{uncharted}"
