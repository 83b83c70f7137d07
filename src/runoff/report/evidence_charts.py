"""Charts of the data, the fit and the backtest. Each gives None where the results hold nothing to draw."""

from runoff.report.vega import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PINK,
    WIDE,
    Spec,
    Unit,
    category,
    keyed,
    layer,
    layered,
    number,
)
from runoff.report.view import View
from runoff.simulation.total import ALL

MOST_LABELLED_AGES = 22
MODEL_LOOKS = ((BLUE, "circle"), (ORANGE, "square"), (GREEN, "triangle-up"), (PINK, "cross"))
SHADES = ["#F2F8FD", "#C6DFF2", "#84BCE0", "#1F6FB0", "#08386B"]
PAID = "Actually paid"


def triangle(view: View, line: str, model: str | None = None) -> Spec | None:
    """Payments in each period. Where a loss run starts late, those before it are unknown and left blank."""
    grid = view.rows("triangles", line, measure="paid")
    known = [cell for cell in grid if cell["incremental"] is not None]
    if not known:
        return None
    largest = max(abs(cell["incremental"]) for cell in known) or 1.0
    # A smaller unit than an axis would take, so that the small cells keep some digits.
    unit = Unit.of([largest / 50])
    digits = 0 if largest / unit.size >= 250 else 1
    cells = [
        {
            "origin": cell["origin"],
            "age": cell["age_months"],
            "paid": round(cell["incremental"] / unit.size, 6),
            "label": f"{round(cell['incremental'] / unit.size, digits) + 0:,.{digits}f}",
        }
        for cell in known
    ]
    ages, origins = sorted({cell["age_months"] for cell in grid}), list(dict.fromkeys(cell["origin"] for cell in grid))
    x, y, top = category("age", "Age (months)", ages), category("origin", "Origin", origins), largest / unit.size
    if is_labelled := max(len(ages), len(origins)) <= MOST_LABELLED_AGES:
        x["axis"]["values"], y["axis"]["values"] = ages, origins
    shade = {
        "field": "paid",
        "type": "quantitative",
        "title": f"Paid ({unit.name})",
        "scale": {"type": "sqrt", "domain": [0, top], "range": SHADES},
        "legend": {"orient": "right", "gradientLength": 90, "tickCount": 3},
    }
    dark = {"condition": {"test": f"datum.paid > {0.37 * top}", "value": "white"}, "value": INK}
    box = {"type": "rect", "stroke": "white", "strokeWidth": int(is_labelled)}
    return layered(
        layer(box, [cell for cell in cells if cell["paid"] >= 0], x=x, y=y, color=shade),
        layer(box | {"color": ORANGE}, [cell for cell in cells if cell["paid"] < 0], x=x, y=y),
        layer({"type": "text"}, cells if is_labelled else [], x=x, y=y, text={"field": "label"}, color=dark),
        width=min(WIDE, 240 + 110 * len(ages)),
        height=min(560, max(150, 60 + 26 * len(origins))),
    ) | {"resolve": {"scale": {"color": "independent"}}}


def backtest(view: View, line: str, model: str | None = None) -> Spec | None:
    """The diagonals after the last valuation date."""
    rows = view.in_order(
        [row for row in view.rows("backtest", line, as_of=view.results.as_of) if row["period_end"] != ALL]
    )
    if not rows:
        return None
    leading = model or view.model(line)
    names = sorted(dict.fromkeys(row["model"] for row in rows), key=lambda name: name != leading)[: len(MODEL_LOOKS)]
    rows = [row | {"period": row["period_end"][:7]} for row in rows if row["model"] in names]
    unit = Unit.of(row[name] for row in rows for name in ("predicted", "actual", "p95"))
    labels = {name: view.label(name, line) for name in names}
    first = [row for row in rows if row["model"] == names[0]]
    points = [
        {"period": row["period"], "series": labels[row["model"]], "paid": row["predicted"] / unit.size} for row in rows
    ]
    points += [{"period": row["period"], "series": PAID, "paid": row["actual"] / unit.size} for row in first]
    ranges = [unit.scaled(row, "p05", "p95") | {"period": row["period"]} for row in first if row["p05"] is not None]
    looks = {PAID: (INK, "diamond")} | dict(zip(labels.values(), MODEL_LOOKS, strict=False))
    colour = keyed("series", {name: look[0] for name, look in looks.items()})
    shape = keyed("series", {name: look[1] for name, look in looks.items()})
    x = category("period", "Period ending", [row["period"] for row in first], slanted=True)
    y = unit.axis("paid", "Payments")
    band = {"type": "rule", "color": PALE, "strokeWidth": min(28, 380 / len(first))}
    dots = {"type": "point", "filled": True, "opacity": 1, "size": 60 if len(first) < 25 else 20}
    return layered(
        layer(band, ranges, x=x, y=unit.axis("p05", "Payments"), y2={"field": "p95"}),
        layer({"type": "line", "strokeWidth": 1.2}, points, x=x, y=y, color=colour | {"legend": None}),
        layer(dots, points[::-1], x=x, y=y, color=colour, shape=shape),
    ) | {"resolve": {"scale": {"color": "independent", "shape": "independent"}}}


def by_age(view: View, line: str, model: str | None = None) -> Spec | None:
    _, rows = view.fit_table("by_age", line, model)
    if not rows or not {"age_months", "observed", "fitted"} <= rows[0].keys():
        return None
    unit = Unit.of(row[name] for row in rows for name in ("observed", "fitted"))
    observed, fitted = (
        [{"age": row["age_months"], "series": name.capitalize(), "paid": unit.scaled(row, name)[name]} for row in rows]
        for name in ("observed", "fitted")
    )
    x, y = category("age", "Months since report", [row["age_months"] for row in rows]), unit.axis("paid", "Paid")
    colour = keyed("series", {"Observed": PALE, "Fitted": INK})
    return layered(
        layer({"type": "bar"}, observed, x=x, y=y, color=colour),
        layer({"type": "line", "point": len(rows) < 40, "strokeWidth": 1.5}, fitted, x=x, y=y, color=colour),
    )


def margin_check(view: View, line: str, model: str | None = None) -> Spec | None:
    """A quantile plot, on logarithmic axes where every quantile is positive."""
    _, rows = view.fit_table("margin_check", line, model)
    points = [{name: row.get(name) for name in ("observed", "fitted")} for row in rows]
    points = [point for point in points if None not in point.values()]
    values = [value for point in points for value in point.values() if value is not None]
    if not values or min(values) == max(values):
        return None
    ends = [min(values), max(values)]
    is_log = ends[0] > 0 and ends[1] > 30 * ends[0]
    scale = {"type": "log" if is_log else "linear", "domain": ends, "nice": False, "zero": False, "padding": 10}
    axis: Spec = {"format": ",.0f" if ends[1] > 100 else "~g", "tickCount": 5}
    if is_log:
        axis |= {"format": ",~f", "values": [10.0**power for power in range(-2, 13)]}
    unit = "currency units, log scale" if is_log else "currency units"
    x = number("fitted", f"Fitted payment ({unit})", scale=scale, axis=axis)
    y = number("observed", f"Observed ({unit})", scale=scale, axis=axis)
    equal = [{"observed": end, "fitted": end} for end in ends]
    return layered(
        layer({"type": "line", "color": GREY, "strokeDash": [4, 3], "strokeWidth": 1}, equal, x=x, y=y),
        layer({"type": "circle", "color": BLUE, "size": 40, "opacity": 0.9}, points, x=x, y=y),
    )
