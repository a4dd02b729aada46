"""A backtest, year by year."""

import pandas as pd
import plotly.graph_objects as go

from engine.data.columns import Event
from engine.validation import yardstick
from engine.validation.bands import TAIL
from engine.validation.plan import TITLES
from engine.views.charts import theme
from engine.views.wording import LossWords


def _add_lines(chart: go.Figure, rows: pd.DataFrame, x: str, y: str, unit: float = 1) -> go.Figure:
    for model, own in rows.dropna(subset=y).groupby("model", sort=False):
        line = {"color": theme.MODEL_COLORS[model], "width": 1.8}
        chart.add_scatter(x=own[x], y=own[y] / unit, name=TITLES[model], mode="lines+markers", line=line, marker_size=5)
    return chart.update_layout(showlegend=True)


def _add_yardstick(chart: go.Figure, plain: pd.DataFrame | None, column: str, unit: float) -> go.Figure:
    if plain is None or plain.empty or column not in plain:
        return chart
    line = {"color": theme.GRAY, "dash": "dash", "width": 1.8}
    return chart.add_scatter(x=plain["year"], y=plain[column] / unit, name=yardstick.TITLE, mode="lines", line=line)


def plot_by_year(
    folds: pd.DataFrame, column: str, title: str, currency: str | None = None, plain: pd.DataFrame | None = None
) -> go.Figure:
    """A line for each model that has the column, and one for the yardstick `plain`. An amount has a `currency`."""
    unit, title = (1, title) if currency is None else theme.choose_money_axis(folds[column].max(), title, currency)
    chart = _add_lines(
        theme.make_figure("Year forecast", title, 400, hovermode="x unified"), folds, "year", column, unit
    )
    return theme.tick_whole_years(_add_yardstick(chart, plain, column, unit), folds["year"].nunique())


def plot_against_realized(
    folds: pd.DataFrame, column: str, title: str, currency: str, plain: pd.DataFrame, words: LossWords
) -> go.Figure:
    """Forecasts with the realized loss drawn beside them. For the 99% VaR, it is Figure 5 of the paper."""
    chart = plot_by_year(folds, column, title, currency, plain)
    realized = folds.groupby("year")["realized_loss"].max() / theme.choose_money_unit(folds[column].max())[0]
    color = theme.fade(theme.GRAY, 0.35)
    return chart.add_bar(x=realized.index, y=realized, name=words.realized, marker_color=color)


def plot_differences(years: pd.DataFrame, currency: str, words: LossWords) -> go.Figure:
    """Figures 4 and 14 of the paper: the expected total less the realized one, from a backtest's `by_year`."""
    first = years.drop_duplicates("year").sort_values("year")
    plain = first.assign(difference=first["same_as_last_year"] - first["realized_loss"]).dropna(subset="difference")
    title = f"{words.expected} less realized"
    unit, title = theme.choose_money_axis(years["difference"].abs().max(), title, currency)
    chart = _add_lines(
        theme.make_figure("Year forecast", title, 400, hovermode="x unified"), years, "year", "difference", unit
    )
    chart.add_hline(y=0, line={"color": theme.GRAY, "width": 1})
    return theme.tick_whole_years(_add_yardstick(chart, plain, "difference", unit), len(first))


def plot_percentiles(years: pd.DataFrame) -> go.Figure:
    """Where each year's total fell in its forecast. The shaded strips lie outside the 95% band."""
    chart = plot_by_year(years, "percentile", "Percentile of the realized total")
    for low in (0, 100 - 100 * TAIL):
        chart.add_hrect(y0=low, y1=low + 100 * TAIL, fillcolor=theme.fade(theme.RED, 0.2), line_width=0, layer="below")
    chart.add_hline(y=50, line={"color": theme.GRAY, "dash": "dot", "width": 1})
    return chart.update_yaxes(range=[-3, 103], dtick=25, hoverformat=".1f")


def plot_total_in_its_band(
    years: pd.DataFrame, model: str, currency: str, plain: pd.DataFrame, words: LossWords
) -> go.Figure:
    """One model's median and 95% band, with the realized loss."""
    own, color = years[years["model"] == model], theme.MODEL_COLORS[model]
    unit, title = theme.choose_money_axis(own[["band_to", "realized_loss"]].max().max(), words.in_the_year, currency)
    chart = theme.make_figure("Year forecast", title, 400, hovermode="x unified")
    chart.add_trace(theme.make_band(own["year"], own["band_from"] / unit, own["band_to"] / unit, color, "95% band"))
    chart.add_scatter(x=own["year"], y=own["median"] / unit, name="Median", mode="lines+markers", line_color=color)
    _add_yardstick(chart, plain, "expected_loss", unit)
    marker = {"color": theme.RED, "size": 9, "symbol": "diamond"}
    chart.add_scatter(x=own["year"], y=own["realized_loss"] / unit, name=words.realized, mode="markers", marker=marker)
    return theme.tick_whole_years(chart.update_yaxes(rangemode="tozero"), len(own))


def plot_areas_inside(years: pd.DataFrame) -> go.Figure:
    chart = plot_by_year(years, "areas_inside", "Areas inside their 95% bands")
    chart.add_hline(y=1 - 2 * TAIL, line={"color": theme.GRAY, "dash": "dot", "width": 1})
    return chart.update_yaxes(tickformat=".0%", hoverformat=".1%")


def plot_calibration(bins: pd.DataFrame, event: Event = "default") -> go.Figure:
    chart = theme.make_figure(f"Predicted {event} rate", f"Observed {event} rate", 460)
    ends = [bins["predicted"].min(), bins["predicted"].max()]
    chart.add_scatter(x=ends, y=ends, name="Perfect", mode="lines", line={"color": theme.GRAY, "dash": "dot"})
    axis = {"type": "log", "tickformat": ".2~%", "dtick": "D2"}
    return _add_lines(chart, bins, "predicted", "observed").update_xaxes(axis).update_yaxes(axis)
