"""Figures that only the lessons use."""

import pandas as pd
import plotly.graph_objects as go

from engine.data.columns import label
from engine.models.explain import Explanation
from engine.views.charts import drivers, theme


def line_against_trees(line: Explanation, trees: Explanation, name: str) -> go.Figure:
    chart, x = theme.figure(label(name), drivers.EFFECT.format("default"), 380), trees.loans[name]
    dots = {"size": 5, "color": theme.faded(theme.MODEL_COLOURS["boosted"], 0.7)}
    chart.add_scatter(x=x, y=trees.values[name], name="Trees", mode="markers", marker=dots)
    ends = [x.idxmin(), x.idxmax()]
    straight = {"color": theme.MODEL_COLOURS["linear"], "width": 3}
    return chart.add_scatter(
        x=x[ends], y=line.values[name][ends], name="Logistic regression", mode="lines", line=straight
    )


def forecast_after_spike(years: pd.DataFrame) -> go.Figure:
    chart = theme.figure("Year", "Default rate", 340, yaxis_tickformat=".0%", yaxis_range=[0, 0.09])
    past, ahead = years[:-1], years[-2:]
    chart.add_trace(theme.band(ahead["year"], ahead["low"], ahead["high"], theme.RED, "1% to 99%"))
    chart.add_scatter(x=past["year"], y=past["rate"], name="Seen", line_color=theme.BLUE)
    chart.add_scatter(x=ahead["year"], y=ahead["rate"], name="Forecast", line={"color": theme.RED, "dash": "dot"})
    return theme.whole_years(chart, len(years))
