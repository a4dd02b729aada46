"""A backtest, year by year."""

import pandas as pd
import plotly.graph_objects as go

from engine.models.settings import MODELS
from engine.views.charts import theme


def _lines(chart: go.Figure, rows: pd.DataFrame, x: str, y: str, unit: float = 1) -> go.Figure:
    for model, own in rows.dropna(subset=y).groupby("model", sort=False):
        line = {"color": theme.MODEL_COLOURS[model], "width": 1.8}
        chart.add_scatter(
            x=own[x], y=own[y] / unit, name=MODELS[model].title, mode="lines+markers", line=line, marker_size=5
        )
    return chart.update_layout(showlegend=True)


def by_year(folds: pd.DataFrame, column: str, title: str, in_money: bool = False) -> go.Figure:
    """A line for each model that has the column."""
    unit, title = theme.money_axis(folds[column].max(), title) if in_money else (1, title)
    chart = _lines(theme.figure("Year forecast", title, 400, hovermode="x unified"), folds, "year", column, unit)
    return theme.whole_years(chart, folds["year"].nunique())


def against_realized(folds: pd.DataFrame, column: str, title: str) -> go.Figure:
    """Figures 4 and 5 of the paper, with the realised loss drawn beside the forecasts."""
    chart = by_year(folds, column, title, in_money=True)
    realized = folds.groupby("year")["realized_loss"].max() / theme.money_axis(folds[column].max(), "")[0]
    return chart.add_bar(x=realized.index, y=realized, name="Realised loss", marker_color=theme.faded(theme.GREY, 0.35))


def calibration(bins: pd.DataFrame) -> go.Figure:
    chart = theme.figure("Predicted default rate", "Observed default rate", 460)
    ends = [bins["predicted"].min(), bins["predicted"].max()]
    chart.add_scatter(x=ends, y=ends, name="Perfect", mode="lines", line={"color": theme.GREY, "dash": "dot"})
    axis = {"type": "log", "tickformat": ".1%", "dtick": "D2"}
    return _lines(chart, bins, "predicted", "observed").update_xaxes(axis).update_yaxes(axis)
