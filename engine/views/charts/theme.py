"""Colors and the common look of plotly figures. All colors read on light and dark backgrounds."""

import html
from typing import Any

import plotly.graph_objects as go

from engine.views.wording import with_unit

BLUE = "#1c89a8"
RED = "#d1495b"
GRAY = "#8a9199"
AMBER = "#e69f00"
GREEN = "#009e73"
MODEL_COLORS = {
    "linear": "#8a9199",
    "linear-spatial": "#56b4e9",
    "linear-spacetime": "#3069c2",
    "boosted": "#e69f00",
    "boosted-spatial": "#cc79a7",
    "boosted-spacetime": "#d55e00",
    "linear-layered": "#8c6d31",
    "boosted-layered": "#009e73",
    "published": "#7b52ab",
    "anchored": "#00604a",
}
LOW_TO_HIGH = [[0, "#2a7fd4"], [0.5, "#a58fb8"], [1, "#e8384f"]]
LEVEL_COLORS = ["#3069c2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8a9199"]


def escape_text(users_text: object) -> str:
    """Plotly reads tags in labels, and %{...} in hover templates."""
    return html.escape(str(users_text), quote=False).replace("%{", "%\u200b{")


def pick_level_color(position: int) -> str:
    return LEVEL_COLORS[position % len(LEVEL_COLORS)]


def fade(color: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(color[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def make_figure(x: str | None, y: str | None, height: int = 340, **layout: Any) -> go.Figure:
    """An empty figure with these axis titles."""
    base = {
        "template": "none",
        "height": height,
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "xaxis": {"title": {"text": x}, "automargin": True, "zeroline": False},
        "yaxis": {"title": {"text": y}, "automargin": True, "zeroline": False},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "modebar": {"orientation": "v"},
    }
    return go.Figure(layout=base).update_layout(**layout)


def make_band(x: Any, low: Any, high: Any, color: str, name: str) -> go.Scatter:
    """The area between two lines."""
    return go.Scatter(
        x=[*x, *list(x)[::-1]],
        y=[*high, *list(low)[::-1]],
        fill="toself",
        fillcolor=fade(color, 0.2),
        mode="none",
        name=name,
        hoverinfo="skip",
    )


def tick_whole_years(chart: go.Figure, count: int) -> go.Figure:
    """No tick at 2009.5."""
    return chart.update_xaxes(tickformat="d", dtick=1 if count < 9 else 2 if count < 17 else 5)


def choose_money_unit(largest: float) -> tuple[float, str]:
    """The multiple in which amounts up to `largest` read well, and its name."""
    for unit, name in ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands")):
        if largest >= 2 * unit:
            return unit, name
    return 1, ""


def choose_money_axis(largest: float, title: str, currency: str = "$") -> tuple[float, str]:
    """`choose_money_unit`, and an axis title that names it."""
    unit, name = choose_money_unit(largest)
    return unit, escape_text(with_unit(title, currency, name))
