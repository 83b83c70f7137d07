"""The pieces of a Vega-Lite chart, and drawing one.

Charts are plain dictionaries: building them through Altair's classes would cost more than drawing them.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

Spec = dict[str, Any]

# Okabe and Ito's palette, which readers with each common colour blindness can tell apart.
BLUE, ORANGE, SKY, GREEN, RED, PINK = "#0072B2", "#E69F00", "#56B4E9", "#009E73", "#D55E00", "#CC79A7"
INK, GREY, PALE = "#1C2733", "#5A6673", "#BCDCF0"
HALF, WIDE, HEIGHT = 550, 1140, 270
MOST_LABELS = 13
STYLE: Spec = {
    "font": "Liberation Sans, Arial, Helvetica, Narrowed DejaVu, sans-serif",
    "aria": False,
    # The reader's font may be wider than the one that the chart was laid out in, so text is given room.
    "padding": {"left": 14, "right": 12, "top": 5, "bottom": 5},
    "view": {"stroke": None},
    "axis": {
        "labelColor": GREY,
        "labelFontSize": 11,
        "titleColor": INK,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titlePadding": 12,
        "labelLimit": 0,
        "labelSeparation": 8,
        "gridColor": "#E8ECF0",
        "domainColor": "#AAB3BC",
        "tickColor": "#AAB3BC",
    },
    "legend": {
        "orient": "top",
        "labelFontSize": 11,
        "titleFontWeight": "normal",
        "labelColor": INK,
        "labelLimit": 0,
        "offset": 8,
        "columnPadding": 28,
    },
    "title": {"anchor": "start", "color": INK, "subtitleColor": RED},
}


@dataclass(frozen=True)
class Unit:
    """Thousands or millions, whichever keeps an axis short."""

    size: float
    name: str

    @classmethod
    def of(cls, amounts: Iterable[float | None]) -> "Unit":
        largest = max((abs(amount) for amount in amounts if amount is not None), default=0)
        for size, name in ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands")):
            if largest >= 5 * size:
                return cls(size, name)
        return cls(1, "currency units")

    def scaled(self, row: dict[str, Any], *names: str) -> dict[str, float | None]:
        return {name: None if row.get(name) is None else row[name] / self.size for name in names}

    def axis(self, field: str, title: str, **more: Any) -> Spec:
        # Not rounded outwards, or a range that dips just below zero would take a whole step of the axis.
        return number(field, f"{title} ({self.name})", **({"scale": {"nice": False}} | more))


def number(field: str, title: str | None = None, **more: Any) -> Spec:
    titled = {"title": title, "axis": {"tickCount": 6}} if title else {}
    return {"field": field, "type": "quantitative", **titled, **more}


def category(field: str, title: str | None, values: Sequence[object], slanted: bool = False) -> Spec:
    """An axis of `values` in their order, with no more labels than can be read."""
    values = list(dict.fromkeys(values))
    labels = values[:: -(-len(values) // MOST_LABELS)] if title else values
    crowded = slanted and sum(len(str(label)) + 2 for label in labels) > 66
    axis = {"values": labels, "labelAngle": -35 if crowded else 0, "grid": False}
    return {"field": field, "type": "nominal", "title": title, "scale": {"domain": values}, "axis": axis}


def keyed(field: str, looks: dict[str, str]) -> Spec:
    """A colour or a shape for each value, with its legend."""
    scale = {"domain": [*looks], "range": [*looks.values()]}
    fits_one_row = sum(len(label) + 7 for label in looks) <= 76
    legend = {} if fits_one_row else {"legend": {"columns": 2}}
    return {"field": field, "type": "nominal", "title": None, "scale": scale, **legend}


def layer(mark: Spec, rows: Sequence[dict[str, Any]], **encoding: Spec) -> Spec:
    return {"data": {"values": list(rows)}, "mark": mark, "encoding": encoding}


def layered(*layers: Spec, width: int = HALF, height: int = HEIGHT) -> Spec:
    return {
        "layer": [each for each in layers if each["data"]["values"]],
        "width": width,
        "height": height,
        "autosize": {"type": "fit", "contains": "padding"},
        "config": STYLE,
    }


def to_svg(spec: Spec, name: str = "chart") -> str:
    """An SVG whose ids start with `name`, so that many can share a page, and are the same in every run."""
    import vl_convert

    svg = vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])
    for number, old in enumerate(re.findall(r'<(?:clipPath|linearGradient) id="([^"]+)"', svg)):
        svg = svg.replace(f'id="{old}"', f'id="{name}-{number}"').replace(f"url(#{old})", f"url(#{name}-{number})")
    return svg


def to_png(spec: Spec, scale: float = 1.5) -> bytes:
    import vl_convert

    return vl_convert.vegalite_to_png(spec, scale=scale, allowed_base_urls=[])
