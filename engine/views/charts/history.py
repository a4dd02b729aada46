"""A book, or one area of it, year by year."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from engine.data.columns import Event
from engine.views.charts import theme


def _choose_rate_format(rates: pd.Series) -> str:
    """Enough digits to tell an axis's ticks apart."""
    return ".1%" if rates.max() >= 0.006 else ".2%"


def plot_counts_by_year(by_year: pd.DataFrame, column: str, title: str, color: str = theme.BLUE) -> go.Figure:
    chart = theme.make_figure("Year", title, 280)
    chart.add_bar(x=by_year.index, y=by_year[column], marker_color=color, hovertemplate="%{x}: %{y:,}<extra></extra>")
    return theme.tick_whole_years(chart, len(by_year))


def plot_rate_by_year(
    by_year: pd.DataFrame, window: tuple[int, int] | None = None, height: int = 280, event: Event = "default"
) -> go.Figure:
    """The event's rate, with a training window shaded."""
    ticks = _choose_rate_format(by_year["default_rate"])
    chart = theme.make_figure(
        "Year", f"{event.capitalize()} rate", height, yaxis_tickformat=ticks, yaxis_rangemode="tozero"
    )
    chart.add_scatter(
        x=by_year.index,
        y=by_year["default_rate"],
        mode="lines+markers",
        line_color=theme.RED,
        hovertemplate="%{x}: %{y:.2%}<extra></extra>",
    )
    if window:
        chart.add_vrect(window[0] - 0.5, window[1] + 0.5, fillcolor=theme.BLUE, opacity=0.15, line_width=0)
    return theme.tick_whole_years(chart, len(by_year))


def plot_area_frailty(history: pd.DataFrame, event: Event = "default") -> go.Figure:
    """One area's rows of `build_area_table`. The last is the forecast."""
    year, mean, reach = history["year"], history["mean"], 1.96 * history["sd"]
    chart = theme.make_figure("Year", f"Odds of {event} ×", 300, yaxis_type="log")
    chart.add_trace(theme.make_band(year, np.exp(mean - reach), np.exp(mean + reach), theme.BLUE, "95% band"))
    return _add_odds_by_year(chart, np.exp(mean).set_axis(year), "Frailty")


def _add_odds_by_year(chart: go.Figure, odds: pd.Series, name: str) -> go.Figure:
    hover = "%{x}: × %{y:.2f}<extra></extra>"
    past, ahead = odds.iloc[:-1], odds.iloc[-2:]
    chart.add_scatter(x=past.index, y=past, name=name, line_color=theme.BLUE, hovertemplate=hover)
    dotted = {"color": theme.BLUE, "dash": "dot"}
    chart.add_scatter(x=ahead.index, y=ahead, name="Forecast", mode="lines", line=dotted, hovertemplate=hover)
    chart.add_hline(1, line={"color": theme.GRAY, "width": 1})
    if odds.max() > 2 * odds.min():  # a narrower range would have only one or two of these ticks
        chart.update_yaxes(tickvals=[0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 20])
    else:
        chart.update_yaxes(type="linear")
    chart.update_xaxes(range=[odds.index[0] - 0.3, odds.index[-1] + 0.3])
    return theme.tick_whole_years(chart, len(odds))


def plot_nationwide_shock(table: pd.DataFrame, event: Event = "default") -> go.Figure:
    """The part of a layered run's area table that all areas share. The last year is the forecast."""
    odds = np.exp(table.groupby("year")["national"].first())
    return _add_odds_by_year(
        theme.make_figure("Year", f"Odds of {event} ×", 300, yaxis_type="log"), odds, "Nationwide shock"
    )


def plot_area_rates(history: pd.DataFrame, event: Event = "default") -> go.Figure:
    ticks = _choose_rate_format(history["predicted_rate"])
    chart = theme.make_figure(
        "Year", f"{event.capitalize()} rate", 300, yaxis_tickformat=ticks, yaxis_rangemode="tozero"
    )
    chart.add_bar(
        x=history["year"],
        y=history["observed_rate"],
        customdata=history[["defaults", "outcomes"]],
        name="Observed",
        marker_color=theme.GRAY,
        hovertemplate="%{x}: %{customdata[0]:,} of %{customdata[1]:,} loans<extra></extra>",
    )
    chart.add_scatter(
        x=history["year"],
        y=history["predicted_rate"],
        name="Predicted",
        line_color=theme.RED,
        hovertemplate="%{x}: %{y:.2%}<extra></extra>",
    )
    return theme.tick_whole_years(chart, len(history))
