"""The sheets that the workbook opens on: the summary by origin, the figures for the accounts, and the settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import tomli_w

from runoff.report import change_topics, origin_topics
from runoff.report.formats import long_date
from runoff.report.glossary import BROAD_IBNR, SYNTHETIC
from runoff.report.page import Page
from runoff.report.settings import deciding_settings
from runoff.report.sheets import formulas, labels
from runoff.report.sheets.formulas import NOT_DEFINED, Term, added, constant
from runoff.report.sheets.reserve import Working
from runoff.report.sheets.sheet import HEADING, NOTE, PLAIN, RATE, SHARE, TITLE, Sheet, Style
from runoff.report.view import Record, View

HOW_TO = (
    "Gross and undiscounted. Broad IBNR is the reserve less case reserves. These figures follow the factors and "
    "weights that you choose in the yellow cells of each line's sheets. `runoff selections` reads those back."
)


@dataclass(frozen=True)
class SummaryRow:
    """An origin or a line."""

    name: str
    run: Record
    """Its row of ultimates.csv."""
    reserve: Term
    ultimates: Mapping[str, Term]
    """By model."""


def summary(view: View, workings: Mapping[str, Working]) -> Sheet:
    sheet = Sheet("Summary", "The summary by origin, which follows the selections.", widths=[22, 15])
    sheet.put(0, 0, f"Reserves at {long_date(view.results.as_of)}", TITLE)
    sheet.put(1, 0, f"{SYNTHETIC} {HOW_TO}" if view.results.config.synthetic else HOW_TO, NOTE)
    whole = Page(view, view.whole)
    rows = {line: _origins(Page(view, line), workings.get(line)) for line in view.lines}
    blocks: list[tuple[str, str, Page, Sequence[SummaryRow]]] = []
    if len(view.lines) > 1:
        by_origin: dict[str, list[SummaryRow]] = {}
        for row in (row for of_line in rows.values() for row in of_line[:-1]):
            by_origin.setdefault(row.name, []).append(row)
        origins = [_summed(run["origin"], run, by_origin[run["origin"]]) for run in _run_rows(whole)[:-1]]
        lines = [replace(each[-1], name=line) for line, each in rows.items() if each]
        blocks += [("All lines", "Origin", whole, origins), ("By line", "Line", whole, lines)]
    blocks += [(f"Line {line}", "Origin", Page(view, line), rows[line][:-1]) for line in view.detailed_lines]
    first = 3
    for title, key, page, of_block in blocks:
        if of_block:
            sheet.put(first, 0, f"{title}, by {page.model_name}" if page.model else title, HEADING)
            _put_block(sheet, first + 1, key, page, of_block)
            first += len(of_block) + 4
    if first == 3:
        sheet.put(first, 0, "No model in this run gives a whole reserve. The sheet `contents` lists what it has.")
    return sheet


def accounts(view: View) -> Sheet | None:
    about = "The whole liability, its roll-forward, actual against expected and the history of ultimates."
    sheet, page, row = Sheet("Accounts", about, widths=[44, 15]), Page(view, view.whole), 3
    sheet.put(0, 0, "Figures for the accounts", TITLE)
    sheet.put(
        1,
        0,
        "These are the run's figures, for the whole book. They need scenarios, so only a new run moves them.",
        NOTE,
    )
    tables = [
        ("From the reserve to the accounts", origin_topics.liability_steps(page)),
        ("IFRS 17 roll-forward", change_topics.roll_forward_steps(page)),
        *((f"Actual against expected: {each.caption}", each) for each in change_topics.actual_tables(page) if each),
        ("History of ultimates", change_topics.development_table(page)),
    ]
    for title, table in tables:
        row = sheet.put_table(row, title, table) if table else row
    return sheet if row > 3 else None


def settings(view: View, sheets: Sequence[Sheet]) -> Sheet:
    sheet = Sheet(labels.SETTINGS, "The settings of the run, apart from where its data lay.", [120], frozen_columns=0)
    sheet.put(0, 0, labels.SETTINGS_START, NOTE)
    with_selections = sum(any(content == labels.HOLDS for content, _ in each.cells.values()) for each in sheets)
    sheet.put(1, 0, f"{labels.SHEET_COUNT}{with_selections}", NOTE)
    for row, line in enumerate(tomli_w.dumps(deciding_settings(view.results.config)).split("\n"), start=2):
        sheet.put(row, 0, line or None, Style("@"))
    return sheet


def _run_rows(page: Page) -> list[Record]:
    return page.view.ultimates(page.line, page.model)


def _origins(page: Page, working: Working | None) -> list[SummaryRow]:
    """With the total last."""
    if working:
        reserves, ultimates = working.reserves, working.ultimates
    else:
        others = [row["model"] for row in page.view.totals(page.line) if row["model"] != "selected"]
        reserves = {run["origin"]: constant(run["reserve"]) for run in _run_rows(page)}
        ultimates = {
            model: {run["origin"]: constant(run["ultimate"]) for run in page.view.ultimates(page.line, model)}
            for model in others
        }
    rows = []
    for run in _run_rows(page):
        origin = run["origin"]
        by_model = {model: each[origin] for model, each in ultimates.items() if origin in each}
        rows.append(SummaryRow(origin, run, reserves[origin], by_model))
    return rows


def _summed(name: str, run: Record, rows: Sequence[SummaryRow]) -> SummaryRow:
    models = [model for model in rows[0].ultimates if all(model in row.ultimates for row in rows)]
    ultimates = {model: added(row.ultimates[model] for row in rows) for model in models}
    return SummaryRow(name, run, added(row.reserve for row in rows), ultimates)


def _put_block(sheet: Sheet, header: int, key: str, page: Page, rows: Sequence[SummaryRow]) -> None:
    def known(name: str) -> bool:
        return any(row.run.get(name) is not None for row in rows)

    volume = "premium" if known("loss_ratio") else "exposure" if known("loss_cost") else None
    models = [model for model in rows[0].ultimates if all(model in row.ultimates for row in rows)]
    headers = {"paid": "Paid"}
    headers |= (
        {"case_reserve": "Case reserves", "incurred": "Incurred", "ibnr": BROAD_IBNR} if known("incurred") else {}
    )
    headers |= {"reserve": "Reserve", "ultimate": "Ultimate"}
    headers |= {"previous_ultimate": "Previous ultimate", "change": "Change"} if known("change") else {}
    if volume:
        headers |= {volume: volume.capitalize(), "ratio": "Loss ratio" if volume == "premium" else "Cost per exposure"}
    headers |= {model: f"Ultimate by {page.label(model)}" for model in models}
    sheet.put_header(header, [key, *headers.values()])
    columns = {name: column for column, name in enumerate(headers, start=1)}
    money, body = Style(page.money.pattern), range(header + 1, header + 1 + len(rows))
    styles = dict.fromkeys(headers, money) | {"change": Style(page.change.pattern)}
    styles["ratio"] = SHARE if volume == "premium" else RATE

    for number, row in zip(body, rows, strict=True):
        sheet.put(number, 0, row.name)
        given = {name: row.run.get(name) for name in headers} | {"reserve": row.reserve, **row.ultimates}
        cell = {name: sheet.put(number, columns[name], given[name], styles[name]) for name in headers}
        cell["ultimate"] = sheet.put(number, columns["ultimate"], cell["paid"] + cell["reserve"], money)
        derived: dict[str, Term] = {}
        if row.run.get("incurred") is not None:
            derived |= {"incurred": cell["paid"] + cell["case_reserve"], "ibnr": cell["reserve"] - cell["case_reserve"]}
        if row.run.get("change") is not None:
            # A line's change leaves out its new origins.
            new = row.run["ultimate"] - row.run["previous_ultimate"] - row.run["change"]
            derived["change"] = added([cell["ultimate"] - cell["previous_ultimate"], constant(-round(new, 4))])
        if volume and row.run.get(volume):
            derived["ratio"] = cell["ultimate"] / cell[volume]
        for name, term in derived.items():
            sheet.put(number, columns[name], term, styles[name])

    sheet.put(body.stop, 0, labels.TOTAL, PLAIN.as_total)
    total = {
        name: sheet.put(body.stop, column, formulas.total(sheet.down(column, body)), styles[name].as_total)
        for name, column in columns.items()
    }
    if volume:
        is_whole = all(row.run.get(volume) for row in rows)
        ratio = total["ultimate"] / total[volume] if is_whole else NOT_DEFINED
        sheet.put(body.stop, columns["ratio"], ratio, styles["ratio"].as_total)
