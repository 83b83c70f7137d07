"""Charts of the reserve. Each gives None where the results hold nothing to draw."""

from runoff.report.glossary import COMPONENTS, PURE_IBNR
from runoff.report.vega import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    PINK,
    SKY,
    Spec,
    Unit,
    category,
    keyed,
    layer,
    layered,
    number,
)
from runoff.report.view import Record, View
from runoff.simulation.total import ALL

COMPONENT_COLOURS = {"rbns": SKY, "rbnp": BLUE, "ibnr": ORANGE, "reopened": PINK, ALL: SKY}
CLAIMS_SHOWN = 12
ROW_HEIGHT = 26
WHISKER = {"type": "rule", "color": INK, "strokeWidth": 1.2}


def distribution(view: View, line: str, model: str | None = None) -> Spec | None:
    total = view.booked(line, model)
    bins = view.rows("distribution", line, model=total.get("model"))[1:-1]
    if not bins:
        return None
    unit = Unit.of([bins[0]["lower"], bins[-1]["upper"]])
    bars = [unit.scaled(each, "lower", "upper") | {"share": 100 * each["share"]} for each in bins]
    labels = {"p05": "5%", "mean": "Mean", "p95": "95%", "p995": "99.5%"}
    marks = [{"lower": total[name] / unit.size, "label": label} for name, label in labels.items()]
    mean, quantiles = marks[1:2], marks[:1] + marks[2:]
    x = unit.axis("lower", "Total future payments", scale={"zero": False, "nice": False, "padding": 14})
    top = {"value": 0}
    return layered(
        layer(
            {"type": "rect", "color": SKY, "stroke": "white", "strokeWidth": 0.5},
            bars,
            x=x,
            x2={"field": "upper"},
            y=number("share", "Share of scenarios (%)"),
            y2={"datum": 0},
        ),
        layer({"type": "rule", "color": GREY, "strokeDash": [4, 3]}, quantiles, x=x),
        layer({"type": "rule", "color": INK, "strokeWidth": 2}, mean, x=x),
        layer({"type": "text", "dy": -7, "color": GREY}, quantiles, x=x, y=top, text={"field": "label"}),
        layer({"type": "text", "dy": -19, "fontWeight": "bold"}, mean, x=x, y=top, text={"field": "label"}),
    )


def origins(view: View, line: str, model: str | None = None) -> Spec | None:
    total = view.booked(line, model)
    rows = [row for row in view.rows("reserves", line, model=total.get("model")) if row["origin"] != ALL]
    if not rows:
        return None
    wholes = [row for row in rows if row["component"] == total["component"]]
    parts = [row for row in rows if row["component"] != ALL] or wholes
    unit = Unit.of(row[name] for row in wholes for name in ("mean", "p95"))
    present = [name for name in COMPONENT_COLOURS if any(row["component"] == name for row in parts)]
    bars = [
        unit.scaled(row, "mean")
        | {"origin": row["origin"], "part": COMPONENTS[row["component"]], "order": present.index(row["component"])}
        for row in parts
    ]
    colour = keyed("part", {COMPONENTS[name]: COMPONENT_COLOURS[name] for name in present})
    x = category("origin", "Origin (accident period)", [row["origin"] for row in wholes], slanted=True)
    return layered(
        layer(
            {"type": "bar"},
            bars,
            x=x,
            y=unit.axis("mean", "Reserve"),
            color=colour | ({"legend": None} if present == [ALL] else {}),
            order=number("order"),
        ),
        layer(WHISKER, _ranges(wholes, unit, "origin"), x=x, y=unit.axis("p05", "Reserve"), y2={"field": "p95"}),
    )


def cashflows(view: View, line: str, model: str | None = None) -> Spec | None:
    rows = view.rows("cashflow_ranges", line, model=view.booked(line, model).get("model"))
    while rows and not rows[-1]["mean"]:
        rows.pop()
    if not rows:
        return None
    label = "%Y" if all(row["period_end"].month == 12 for row in rows) else "%Y-%m"
    rows = [row | {"period": format(row["period_end"], label)} for row in rows]
    unit = Unit.of(row[name] for row in rows for name in ("mean", "p95"))
    x = category("period", "Period ending", [row["period"] for row in rows], slanted=True)
    bars = [unit.scaled(row, "mean") | {"period": row["period"]} for row in rows]
    return layered(
        layer({"type": "bar", "color": SKY}, bars, x=x, y=unit.axis("mean", "Payments")),
        layer(WHISKER, _ranges(rows, unit, "period"), x=x, y=unit.axis("p05", "Payments"), y2={"field": "p95"}),
    )


def models(view: View, line: str, model: str | None = None) -> Spec | None:
    """Only models of the same thing: IBNR models beside whole reserves would mislead."""
    booked = view.booked(line, model)
    alike = [row for row in view.totals(line) if row["component"] == booked.get("component")]
    if not (rows := [row | {"model": view.label(row["model"], line)} for row in alike]):
        return None
    unit = Unit.of(row[name] for row in rows for name in ("mean", "p95"))
    title = "Reserve" if booked["component"] == ALL else PURE_IBNR
    y = category("model", None, [row["model"] for row in rows])
    means = [unit.scaled(row, "mean") | {"model": row["model"]} for row in rows]
    x = unit.axis("mean", title)
    return layered(
        layer(
            {"type": "rule", "color": PALE, "strokeWidth": 10},
            _ranges(rows, unit, "model"),
            y=y,
            x=unit.axis("p05", title),
            x2={"field": "p95"},
        ),
        layer({"type": "rule", "color": GREY, "strokeDash": [4, 3]}, [unit.scaled(booked, "mean")], x=x),
        layer({"type": "circle", "color": BLUE, "size": 80, "opacity": 1}, means, y=y, x=x),
        height=60 + ROW_HEIGHT * len(rows),
    )


def claims(view: View, line: str, model: str | None = None) -> Spec | None:
    largest = enumerate(view.largest_open_claims(line, CLAIMS_SHOWN), start=1)
    rows = [row | {"claim_id": row["claim_id"] or f"Rank {rank}"} for rank, row in largest]
    names = {"reserve": "Model's reserve", "case_reserve": "Case reserve"}
    unit = Unit.of(row[name] for row in rows for name in names)
    bars = [
        {"claim": row["claim_id"], "kind": label, "amount": row[name] / unit.size}
        for name, label in names.items()
        if any(row[name] for row in rows)
        for row in rows
        if row[name] is not None
    ]
    if not bars:
        return None
    colours = {"Model's reserve": BLUE, "Case reserve": ORANGE}
    shown = {kind: colour for kind, colour in colours.items() if any(bar["kind"] == kind for bar in bars)}
    return layered(
        layer(
            {"type": "bar"},
            bars,
            y=category("claim", None, [row["claim_id"] for row in rows]),
            yOffset={"field": "kind", "sort": list(shown)},
            x=unit.axis("amount", "Still to pay"),
            color=keyed("kind", shown),
        ),
        height=80 + ROW_HEIGHT * len(rows),
    )


def movement(view: View, line: str, model: str | None = None) -> Spec | None:
    steps = view.steps(line)
    if not steps:
        return None
    unit, level, bars = Unit.of(step["amount"] for step in steps), 0.0, []
    for step in steps:
        is_balance, amount = step["step"] in ("opening", "closing"), step["amount"] / unit.size
        start = 0.0 if is_balance else level
        level = start + amount
        kind = "Reserve" if is_balance else "Increase" if amount >= 0 else "Decrease"
        bars.append({"step": step["name"], "start": start, "end": level, "kind": kind})
    return layered(
        layer(
            {"type": "bar"},
            bars,
            y=category("step", None, [bar["step"] for bar in bars]),
            x=unit.axis("start", "Reserve"),
            x2={"field": "end"},
            color=keyed("kind", {"Reserve": SKY, "Increase": ORANGE, "Decrease": BLUE}),
        ),
        height=70 + ROW_HEIGHT * len(bars),
    )


def _ranges(rows: list[Record], unit: Unit, key: str) -> list[Record]:
    return [unit.scaled(row, "p05", "p95") | {key: row[key]} for row in rows if row["p05"] is not None]
