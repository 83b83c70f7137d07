"""report.html: one file that loads nothing from outside and runs no script."""

import re
from collections.abc import Iterator
from itertools import chain, count
from pathlib import Path

import jinja2
from markupsafe import Markup

from runoff.report import (
    appendix,
    booking_topics,
    change_topics,
    evidence_topics,
    exhibit_topics,
    origin_topics,
    reserve_topics,
    summary,
)
from runoff.report.blocks import Chapter, Chart, Topic, folded, text, topic
from runoff.report.formats import long_date, rounded
from runoff.report.glossary import SYNTHETIC
from runoff.report.page import Page
from runoff.report.privacy import as_shown
from runoff.report.vega import to_svg
from runoff.report.view import View
from runoff.results.results import RunTables
from runoff.simulation.total import ALL

MOST_CHARTED_LINES = 4
"""A line's charts take longer to draw than all its tables, so a book of more lines has them for its largest."""
SIGNED_TOPICS = (origin_topics.summary, origin_topics.liability, change_topics.roll_forward)
"""For the whole book, these are in the summary."""
TOPICS = (
    booking_topics.judgement,
    change_topics.movement,
    change_topics.actual_against_expected,
    change_topics.history,
    booking_topics.blend,
    exhibit_topics.exhibits,
    evidence_topics.models,
    reserve_topics.origins,
    reserve_topics.claims,
    reserve_topics.large_claims,
    evidence_topics.unreported,
    reserve_topics.distribution,
    reserve_topics.one_year,
    booking_topics.dependence,
    booking_topics.sensitivities,
    reserve_topics.cashflows,
    booking_topics.reinsurance,
    booking_topics.recoveries,
    booking_topics.expenses,
    booking_topics.unallocated,
    booking_topics.discounting,
    booking_topics.risk_adjustment,
    evidence_topics.backtest,
    evidence_topics.fit,
)


def write_report(results: RunTables, path: str | Path) -> None:
    Path(path).write_text(render(results), encoding="utf-8", newline="\n")


def render(results: RunTables) -> str:
    view, numbers = View(as_shown(results)), count(1)

    def drawn(chart: Chart) -> Markup:
        # Vega has escaped the text inside. HTML needs no namespaces, whose addresses would only look like links.
        svg = to_svg(chart.spec, f"chart{next(numbers)}")
        return Markup(re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg, count=2))

    attention = summary.attention(view)
    by_origin, *accounts = (build(Page(view, view.whole)) for build in SIGNED_TOPICS)
    first = [*by_origin, *origin_topics.by_line(view), *chain(*accounts), *summary.attention_in_full(attention)]
    sections = [*_lines(view), _other_lines(view), appendix.data_quality(view), appendix.assumptions(view)]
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
        summary=Chapter("summary", "Summary", first),
        sections=[section for section in sections if section.topics],
        drawn=drawn,
        anchor=_anchor,
    )


def _anchor(section: Chapter, topic: Topic) -> str:
    return "-".join([section.anchor, *re.findall(r"\w+", topic.title.lower())])


def _lines(view: View) -> Iterator[Chapter]:
    charted = {ALL, *view.largest_lines[:MOST_CHARTED_LINES]}
    for number, line in enumerate([ALL] * (len(view.lines) > 1) + view.detailed_lines):
        page = Page(view, line, has_charts=line in charted)
        builders = TOPICS if line == view.whole else (*SIGNED_TOPICS, *TOPICS)
        title = "All lines" if line == ALL else f"Line {line}"
        yield Chapter(f"line-{number}", title, [each for build in builders for each in build(page)], _lead(page))


def _other_lines(view: View) -> Chapter:
    lines = sorted(set(view.lines) - set(view.detailed_lines))
    why = (
        f"The {len(view.detailed_lines)} largest lines have a section each, as detailed_lines under [report] says. "
        "The CSV files have every figure of the others."
    )
    folds = [folded(line, origin_topics.by_origin(Page(view, line))) for line in lines]
    return Chapter("others", "Other lines", topic("Summary by origin", text(why), *folds) if lines else [])


def _lead(page: Page) -> str:
    total, money = page.total, rounded
    if not total:
        return "No model gives an amount."
    what = "reserve" if page.is_whole_reserve else "reserve for unreported claims"
    between = (
        f", and 9 in 10 scenarios end between {money(total['p05'])} and {money(total['p95'])}"
        if total["p05"] is not None
        else ""
    )
    uncharted = f" Only the {MOST_CHARTED_LINES} largest lines have charts." * (not page.has_charts)
    return f"The {what} by {page.model_name} is {money(total['mean'])}{between}.{uncharted}"
