"""What changed since earlier valuations: the movement, actual against expected, the roll-forward and the history."""

from runoff.report.blocks import Columns, ShownTable, Topic, folded, table, text, topic
from runoff.report.formats import long_date, share_of, signed_percent, words
from runoff.report.glossary import spoken
from runoff.report.page import ORIGIN, Page
from runoff.report.view import Record, View
from runoff.simulation.total import ALL

BALANCES = ("opening", "closing")


def opening_run(view: View) -> str:
    """A sentence that names the run from which this one opens."""
    if not (run := view.row("opening")):
        return ""
    how = {"booked": f"booked by {run['booked_by']} on {run['booked_at']}", "scheduled": "scheduled and not booked"}
    why = f" Its reason: {run['reason']}" if run["reason"] else ""
    made = how.get(run["kind"], "made by hand and not booked")
    return f"Opens from the run “{run['run']}” at {long_date(run['as_of'])}, which was {made}.{why}"


def movement(page: Page) -> list[Topic]:
    if not (steps := page.view.steps(page.line)):
        return []
    moved = {"claim_id": ("Claim", words), "status_before": ("Was", words), "status": ("Is", words)}
    moved |= page.amounts(opening="Opening", paid="Paid", closing="Closing") | page.changes(change="Change")
    has_error = any(row["standard_error"] for row in steps)  # Most models' means are exact.
    errors = {"standard_error": "± simulation error"} if has_error else {}
    return topic(
        "What changed",
        text(opening_run(page.view)),
        page.chart("movement", f"Since {long_date(steps[0]['since'])}, by {spoken(steps[0]['model'])}."),
        table(
            steps,
            {"name": ("Step", words)} | page.amounts(amount="Amount", **errors),
            note="A change in estimate within twice its error may be only the noise of the simulation." * has_error,
            strong=lambda row: row["step"] in BALANCES,
        ),
        folded("The claims that moved most", table(page.rows("movement_claims"), moved)),
    )


def actual_against_expected(page: Page) -> list[Topic]:
    return topic("Actual against expected", *actual_tables(page))


def actual_tables(page: Page) -> list[ShownTable | None]:
    columns = ORIGIN | page.amounts(expected="Expected", actual="Actual") | page.changes(difference="Difference")
    columns |= {"share": ("Share of expected", signed_percent)}
    tables = []
    for measure, what in {"paid": "Paid", "incurred": "Change in incurred"}.items():
        rows = [
            row | {"share": share_of(row["difference"], row["expected"])}
            for row in page.rows("actual_vs_expected", measure=measure)
        ]
        tables.append(table(rows, columns, f"{what} since {long_date(rows[0]['since'])}") if rows else None)
    return tables


def roll_forward(page: Page) -> list[Topic]:
    return topic("IFRS 17 roll-forward", roll_forward_steps(page))


def roll_forward_steps(page: Page) -> ShownTable | None:
    columns = {"label": ("Step", words)}
    columns |= page.amounts(best_estimate="Best estimate", risk_adjustment="Risk adjustment", total="Liability")
    return table(
        page.rows("roll_forward"),
        columns,
        note="The liability for incurred claims, gross of reinsurance.",
        strong=lambda row: row["step"] in BALANCES,
    )


def history(page: Page) -> list[Topic]:
    return topic("History of ultimates", development_table(page))


def development_table(page: Page) -> ShownTable | None:
    """The estimates made at this date in each year, in the shape that IFRS 17.130 asks for."""
    as_of = page.view.results.as_of
    known = [row for row in page.booked("ultimate_history") if row["origin"] != ALL]
    yearly = [row for row in known if row["as_of"].month == as_of.month]
    if len({row["as_of"] for row in yearly}) > 1:
        by_row = {(row["years_later"], row["origin"]): row["ultimate"] for row in yearly}
        names = {later: _years_later(later) for later in sorted({row["years_later"] for row in yearly})}
    else:  # Less than a year of runs, each of which then has a row.
        by_row = {(row["as_of"], row["origin"]): row["ultimate"] for row in known}
        names = {day: f"At {long_date(day)}" for day in sorted({row["as_of"] for row in known})}
    if len(names) < 2:
        return None
    latest = {row["origin"]: row for row in known if row["as_of"] == as_of}
    rows: list[Record] = [
        {"name": name} | {origin: by_row.get((key, origin)) for origin in latest} for key, name in names.items()
    ]
    for key, name in {"ultimate": "Current estimate", "paid": "Paid to date", "reserve": "Reserve"}.items():
        amounts = {origin: row[key] for origin, row in latest.items()}
        rows.append({"name": name, "starts_group": key == "ultimate", **amounts, ALL: sum(amounts.values())})
    columns: Columns = {"name": ("Ultimate", words)} | {origin: (origin, page.money) for origin in latest}
    return table(
        rows,
        columns | {ALL: ("Total", page.money)},
        note=f"By origin, gross and undiscounted, by {page.model_name}. A blank is a date with no valuation.",
        strong=lambda row: row["name"] == "Reserve",
        fills_page=True,
    )


def _years_later(years: int) -> str:
    return "In the origin's year" if years == 0 else f"{years} year{'s' * (years > 1)} later"
