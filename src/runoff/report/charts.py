"""The report's charts by name, for notebooks and for Prefect's artifacts."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from runoff.errors import InputError
from runoff.report import evidence_charts, reserve_charts
from runoff.report.privacy import as_shown
from runoff.report.vega import Spec, to_png
from runoff.report.view import View
from runoff.results.results import RunTables
from runoff.simulation.total import ALL

if TYPE_CHECKING:
    import altair

CHARTS: dict[str, tuple[str, Callable[[View, str, str | None], Spec | None]]] = {
    "distribution": ("Predictive distribution", reserve_charts.distribution),
    "origins": ("Reserve by origin and status", reserve_charts.origins),
    "triangle": ("Paid triangle", evidence_charts.triangle),
    "cashflows": ("Cash flows", reserve_charts.cashflows),
    "models": ("Models side by side", reserve_charts.models),
    "backtest": ("Predicted against paid", evidence_charts.backtest),
    "by_age": ("Fitted against observed, by age", evidence_charts.by_age),
    "margin_check": ("Fitted against observed payment sizes", evidence_charts.margin_check),
    "claims": ("Largest open claims", reserve_charts.claims),
    "movement": ("What changed", reserve_charts.movement),
}


def chart_spec(results: RunTables, name: str, line: str | None = None, model: str | None = None) -> Spec | None:
    """The Vega-Lite specification, or None where the results hold nothing to draw.

    By default it shows the whole book, by the model that the report leads with.
    """
    view = View(as_shown(results))
    if name not in CHARTS:
        raise InputError(f"There is no chart called {name!r}. The charts are {', '.join(CHARTS)}.")
    if line not in (None, ALL, *view.lines):
        raise InputError(f"There is no line called {line!r}. The lines are {', '.join(view.lines)}.")
    line = view.whole if line in (None, ALL) else line
    title, build = CHARTS[name]
    if (spec := build(view, line, model)) is None:
        return None
    heading = {"text": f"{title}: {'all lines' if line == ALL else line} at {results.as_of}"}
    subtitle = {"subtitle": "Synthetic data"} if results.config.synthetic else {}
    return spec | {"title": heading | subtitle, "height": spec["height"] + 40}


def chart(results: RunTables, name: str, line: str | None = None, model: str | None = None) -> "altair.LayerChart":
    import altair

    if (spec := chart_spec(results, name, line, model)) is None:
        hint = " It may need one line: pass line=." if line in (None, ALL) and len(View(results).lines) > 1 else ""
        raise InputError(f"These results hold nothing for the chart {name!r}.{hint}")
    return altair.LayerChart.from_dict(spec)


def chart_png(results: RunTables, name: str, line: str | None = None, model: str | None = None) -> bytes | None:
    spec = chart_spec(results, name, line, model)
    return None if spec is None else to_png(spec)
