"""Loss distributions."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from engine.base.formatting import format_money
from engine.projection.measures import LossDistribution
from engine.views.charts import theme
from engine.views.wording import choose_loss_words

DASHES = ("solid", "dash", "dot", "dashdot")
NEEDLE = 10
"""A density so many times higher than the others leaves the chart, instead of flattening them."""


class LossCurve(NamedTuple):
    name: str
    color: str
    distribution: LossDistribution


def _style_lines(curves: Sequence[LossCurve]) -> list[dict[str, object]]:
    """Curves that share a color differ in their dashes."""
    colors = [curve.color for curve in curves]
    return [
        {"color": color, "width": 2, "dash": DASHES[colors[:at].count(color) % len(DASHES)]}
        for at, color in enumerate(colors)
    ]


def _find_span(curves: Sequence[LossCurve], realized: float | None) -> tuple[float, float]:
    """It ends a little past the 99% VaR. The rarer years are for `plot_tails`."""
    ends = []
    for curve in curves:
        low, high = np.quantile(curve.distribution.losses, [0.0005, 0.99])
        ends += [low, high + 0.15 * (high - low)]
    ends += [] if realized is None else [0.97 * realized, 1.03 * realized]
    return min(ends), max(*ends, min(ends) + 1)


def plot_distributions(
    curves: Sequence[LossCurve],
    currency: str,
    realized: float | None = None,
    height: int = 400,
    title: str | None = None,
) -> go.Figure:
    """Densities with each one's 99% VaR, the first one's mean, and the realized loss."""
    low, high = _find_span(curves, realized)
    words = choose_loss_words(curves[0].distribution)
    unit, title = theme.choose_money_axis(high, title or words.in_the_year, currency)
    chart = theme.make_figure(
        title, "Probability density", height, yaxis_showticklabels=False, showlegend=len(curves) > 1
    )
    peak = 0.0
    for curve, line in zip(curves, _style_lines(curves), strict=True):
        losses = curve.distribution.losses
        start, end = np.clip(np.quantile(losses, [0, 0.9999]), low, high)
        counts, edges = np.histogram(losses, int(np.clip(len(losses) ** 0.37, 20, 70)), (start, max(end, start + 1)))
        x, density = (edges[1:] + edges[:-1]) / 2, counts / len(losses) / np.diff(edges) * unit
        if not peak:
            peak = density.max()
        elif density.max() < NEEDLE * peak:
            peak = np.clip(density.max(), peak, 3 * peak)
        chart.add_scatter(
            x=x / unit,
            y=density,
            name=theme.escape_text(curve.name),
            mode="lines",
            line=line | {"shape": "spline"},
            fill="tozeroy",
            fillcolor=theme.fade(curve.color, 0.15),
            customdata=[curve.distribution.chance_of_exceeding(amount) for amount in x],
            hovertemplate="%{customdata:.2%} probability of exceeding this<extra></extra>",
        )
    marks = [("Mean", curves[0].distribution.expected_loss, curves[0].color, "dot")]
    marks += [("99% VaR", curve.distribution.value_at_risk().value, curve.color, "dash") for curve in curves]
    marks += [] if realized is None else [("Realized", realized, theme.GRAY, "solid")]
    for place, (name, amount, color, dash) in enumerate(sorted(marks, key=lambda mark: mark[1])):
        top = peak * (1.04 + 0.09 * ((len(marks) - 1 - place) % 4))
        x = amount / unit
        chart.add_shape(type="line", x0=x, x1=x, y0=0, y1=top, line={"color": color, "dash": dash, "width": 1.5})
        label = theme.escape_text(f"{name} {format_money(amount, currency)}")
        chart.add_annotation(x=x, y=top, text=label, showarrow=False, xanchor="left", xshift=2)
    return chart.update_yaxes(range=[0, 1.45 * peak], showgrid=False)


def plot_tails(curves: Sequence[LossCurve], currency: str, height: int = 360) -> go.Figure:
    """The probability of exceeding each amount, on a scale that shows rare years."""
    words = choose_loss_words(curves[0].distribution)
    unit, title = theme.choose_money_axis(_find_span(curves, None)[1], words.in_the_year, currency)
    chart = theme.make_figure(title, "Exceedance probability", height, showlegend=len(curves) > 1)
    for curve, line in zip(curves, _style_lines(curves), strict=True):
        probability = np.geomspace(0.9, min(20 / len(curve.distribution.losses), 0.05), 80)
        amounts = np.quantile(curve.distribution.losses, 1 - probability) / unit
        hover = "%{y:.2%} probability of exceeding %{x:,.1f}<extra></extra>"
        chart.add_scatter(x=amounts, y=probability, name=theme.escape_text(curve.name), line=line, hovertemplate=hover)
    chart.add_hline(0.01, line={"color": theme.GRAY, "dash": "dash", "width": 1})
    ticks = {0.5: "1 in 2", 0.1: "1 in 10", 0.01: "1 in 100", 0.001: "1 in 1,000"}
    return chart.update_yaxes(type="log", tickvals=list(ticks), ticktext=list(ticks.values()))


def plot_bridge(steps: pd.DataFrame, measure: str, currency: str, end: str = "Stressed") -> go.Figure:
    """From the first total to the last, a step at a time."""
    unit, title = theme.choose_money_axis(steps["total"].max(), measure, currency)
    amounts = [*steps["change"], steps["total"].iloc[-1]]
    names = ["<br>".join(map(theme.escape_text, textwrap.wrap(step, 28))) for step in [*steps["step"], end]]
    chart = theme.make_figure(title, None, 110 + 48 * len(names))
    chart.add_waterfall(
        orientation="h",
        y=list(range(len(names))),
        x=np.array(amounts) / unit,
        measure=["absolute", *["relative"] * (len(steps) - 1), "total"],
        text=[theme.escape_text(format_money(amount, currency)) for amount in amounts],
        textposition="outside",
        cliponaxis=False,
        increasing_marker_color=theme.RED,
        decreasing_marker_color=theme.GREEN,
        totals_marker_color=theme.BLUE,
        connector_line={"color": theme.GRAY, "width": 1},
        hoverinfo="text",
    )
    chart.update_xaxes(range=[0, 1.2 * steps["total"].max() / unit])
    return chart.update_yaxes(tickvals=list(range(len(names))), ticktext=names, autorange="reversed")
