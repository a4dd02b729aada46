"""Delinquency by quarter and by vintage, and the roll-rate matrix."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import plotly.graph_objects as go

from engine.portfolio.delinquency import DESTINATIONS, Delinquency
from engine.views.charts import theme
from engine.views.delinquency_tables import TITLES, format_row_titles

LATE = {"default": theme.RED, "60": theme.AMBER, "30": theme.BLUE}


def plot_delinquency_rates(found: Delinquency, by: Literal["quarter", "vintage"]) -> go.Figure:
    rows = found.by_quarter if by == "quarter" else found.by_vintage
    chart = theme.make_figure(by.capitalize(), "Share of the balance", 320, barmode="stack", hovermode="x unified")
    for status, color in LATE.items():
        chart.add_bar(x=rows[by], y=rows[status], name=TITLES[status], marker_color=color)
    chart.update_xaxes(type="date" if by == "quarter" else "category")
    return chart.update_yaxes(tickformat=".1%", hoverformat=".2%", rangemode="tozero")


def plot_roll_rates(found: Delinquency) -> go.Figure:
    """Without the delinquent rows of cured loans, which the table has."""
    rates = found.roll_rates.query("months == '' or status in ['cured', 'default']")
    return plot_moves(
        rates[list(DESTINATIONS)].to_numpy(), format_row_titles(rates), [TITLES[name] for name in DESTINATIONS], 420
    )


def plot_moves(
    probabilities: np.ndarray, origins: Sequence[str], destinations: Sequence[str], height: int
) -> go.Figure:
    """One month's `probabilities`: origins × destinations."""
    chart = theme.make_figure("Status next month", None, height)
    chart.add_heatmap(
        x=destinations,
        y=origins,
        z=np.sqrt(probabilities),
        hoverinfo="skip",
        colorscale=[[0, theme.fade(theme.BLUE, 0.03)], [1, theme.fade(theme.BLUE, 0.7)]],
        showscale=False,
        xgap=2,
        ygap=2,
    )
    for row, column in np.argwhere(
        probabilities >= 0.0005
    ).tolist():  # a heat map's own text is dark in a dark theme too
        chart.add_annotation(x=column, y=row, text=f"{probabilities[row, column]:.1%}", showarrow=False)
    return chart.update_xaxes(side="top", showgrid=False).update_yaxes(autorange="reversed", showgrid=False)
