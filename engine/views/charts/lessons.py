"""Figures that only the lessons use."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from engine.data.columns import format_label
from engine.models.explain import Explanation
from engine.models.roll_rates import STATES
from engine.views.charts import delinquency, drivers, theme
from engine.views.delinquency_tables import TITLES

STATUS_COLORS = {"60": theme.RED, "30": theme.AMBER, "current": theme.BLUE}
ESTIMATES = {
    "own": ("Its own defaults alone", theme.AMBER),
    "published": ("The published PD alone", theme.GRAY),
    "blend": ("The blend", theme.BLUE),
}
SHOWN_LENDERS = 300


def plot_line_against_trees(line: Explanation, trees: Explanation, truth: pd.Series, name: str) -> go.Figure:
    chart, x = theme.make_figure(format_label(name), drivers.EFFECT.format("default"), 380), trees.loans[name]
    dots = {"size": 5, "color": theme.fade(theme.MODEL_COLORS["boosted"], 0.7)}
    chart.add_scatter(x=x, y=trees.values[name], name="Trees", mode="markers", marker=dots)
    chart.add_scatter(
        x=truth.index, y=truth, name="The truth", mode="lines", line={"color": theme.BLUE, "dash": "dash"}
    )
    ends = [x.idxmin(), x.idxmax()]
    straight = {"color": theme.MODEL_COLORS["linear"], "width": 3}
    return chart.add_scatter(
        x=x[ends], y=line.values[name][ends], name="Logistic regression", mode="lines", line=straight
    )


def plot_forecast_after_spike(years: pd.DataFrame) -> go.Figure:
    chart = theme.make_figure("Year", "Default rate", 340, yaxis_tickformat=".0%", yaxis_range=[0, 0.09])
    past, ahead = years[:-1], years[-2:]
    chart.add_trace(theme.make_band(ahead["year"], ahead["low"], ahead["high"], theme.RED, "1% to 99%"))
    chart.add_scatter(x=past["year"], y=past["rate"], name="Observed", line_color=theme.BLUE)
    chart.add_scatter(x=ahead["year"], y=ahead["rate"], name="Forecast", line={"color": theme.RED, "dash": "dot"})
    return theme.tick_whole_years(chart, len(years))


def plot_one_months_moves(probabilities: np.ndarray) -> go.Figure:
    """From the first `STATES` to all of them."""
    titles = [f"{name} days" if name.isdecimal() else TITLES[name] for name in STATES]
    return delinquency.plot_moves(probabilities, titles[: len(probabilities)], titles, 340)


def plot_defaulted_by_month(defaulted: pd.DataFrame) -> go.Figure:
    chart = theme.make_figure("Months from today", "Cumulative PD", 340, hovermode="x unified")
    for status, color in STATUS_COLORS.items():
        chart.add_scatter(x=defaulted.index, y=defaulted[status], name=TITLES[status], line_color=color)
    return chart.update_yaxes(tickformat=".0%", hoverformat=".1%", range=[0, 1])


def plot_estimates_against_truth(lenders: pd.DataFrame) -> go.Figure:
    chart, some = theme.make_figure("A lender's true PD", "Its estimate", 360), lenders.head(SHOWN_LENDERS)
    for name in ("own", "blend"):
        title, color = ESTIMATES[name]
        marker = {"size": 5, "color": theme.fade(color, 0.7)}
        chart.add_scatter(x=some["true"], y=some[name], name=title, mode="markers", marker=marker)
    ends, right = [0, some["true"].max()], {"color": theme.GRAY, "dash": "dash"}
    chart.add_scatter(x=ends, y=ends, name="Exactly right", mode="lines", line=right)
    return chart.update_xaxes(tickformat=".1%").update_yaxes(tickformat=".1%")


def plot_errors_by_history(errors: pd.DataFrame, chosen: int) -> go.Figure:
    chart = theme.make_figure("Loan-years of history", "Typical error of the PD (points)", 360, hovermode="x unified")
    sizes = [f"{each:,}" for each in errors.index]
    for name, (title, color) in ESTIMATES.items():
        chart.add_scatter(x=sizes, y=100 * errors[name], name=title, line_color=color)
    chart.add_vline(list(errors.index).index(chosen), line={"color": theme.GRAY, "dash": "dot", "width": 1})
    return chart.update_xaxes(type="category").update_yaxes(rangemode="tozero", hoverformat=".2f")
