"""A backtest, year by year."""

import pandas as pd
import plotly.graph_objects as go

from engine.data.columns import Event
from engine.validation import yardstick
from engine.validation.bands import TAIL
from engine.validation.plan import TITLES
from engine.views.charts import theme
from engine.views.wording import LossWords


def _lines(chart: go.Figure, rows: pd.DataFrame, x: str, y: str, unit: float = 1) -> go.Figure:
    for model, own in rows.dropna(subset=y).groupby("model", sort=False):
        line = {"color": theme.MODEL_COLOURS[model], "width": 1.8}
        chart.add_scatter(x=own[x], y=own[y] / unit, name=TITLES[model], mode="lines+markers", line=line, marker_size=5)
    return chart.update_layout(showlegend=True)


def _add_yardstick(chart: go.Figure, plain: pd.DataFrame | None, column: str, unit: float) -> go.Figure:
    if plain is None or plain.empty or column not in plain:
        return chart
    line = {"color": theme.GREY, "dash": "dash", "width": 1.8}
    return chart.add_scatter(x=plain["year"], y=plain[column] / unit, name=yardstick.TITLE, mode="lines", line=line)


def by_year(
    folds: pd.DataFrame, column: str, title: str, currency: str | None = None, plain: pd.DataFrame | None = None
) -> go.Figure:
    """A line for each model that has the column, and one for the yardstick `plain`. An amount has a `currency`."""
    unit, title = (1, title) if currency is None else theme.money_axis(folds[column].max(), title, currency)
    chart = _lines(theme.figure("Year forecast", title, 400, hovermode="x unified"), folds, "year", column, unit)
    return theme.whole_years(_add_yardstick(chart, plain, column, unit), folds["year"].nunique())


def against_realized(
    folds: pd.DataFrame, column: str, title: str, currency: str, plain: pd.DataFrame, words: LossWords
) -> go.Figure:
    """Forecasts with the realised loss drawn beside them. For the 99% VaR, it is Figure 5 of the paper."""
    chart = by_year(folds, column, title, currency, plain)
    realized = folds.groupby("year")["realized_loss"].max() / theme.money_unit(folds[column].max())[0]
    colour = theme.faded(theme.GREY, 0.35)
    return chart.add_bar(x=realized.index, y=realized, name=words.realised, marker_color=colour)


def differences(years: pd.DataFrame, currency: str, words: LossWords) -> go.Figure:
    """Figures 4 and 14 of the paper: the expected total less the realised one, from a backtest's `by_year`."""
    first = years.drop_duplicates("year").sort_values("year")
    plain = first.assign(difference=first["same_as_last_year"] - first["realized_loss"]).dropna(subset="difference")
    title = f"{words.expected} less realised"
    unit, title = theme.money_axis(years["difference"].abs().max(), title, currency)
    chart = _lines(theme.figure("Year forecast", title, 400, hovermode="x unified"), years, "year", "difference", unit)
    chart.add_hline(y=0, line={"color": theme.GREY, "width": 1})
    return theme.whole_years(_add_yardstick(chart, plain, "difference", unit), len(first))


def percentiles(years: pd.DataFrame) -> go.Figure:
    """Where each year's total fell in its forecast. The shaded strips lie outside the 95% band."""
    chart = by_year(years, "percentile", "Percentile of the realised total")
    for low in (0, 100 - 100 * TAIL):
        chart.add_hrect(y0=low, y1=low + 100 * TAIL, fillcolor=theme.faded(theme.RED, 0.2), line_width=0, layer="below")
    chart.add_hline(y=50, line={"color": theme.GREY, "dash": "dot", "width": 1})
    return chart.update_yaxes(range=[-3, 103], dtick=25, hoverformat=".1f")


def total_in_its_band(
    years: pd.DataFrame, model: str, currency: str, plain: pd.DataFrame, words: LossWords
) -> go.Figure:
    """One model's median and 95% band, with the realized loss."""
    own, colour = years[years["model"] == model], theme.MODEL_COLOURS[model]
    unit, title = theme.money_axis(own[["band_to", "realized_loss"]].max().max(), words.in_the_year, currency)
    chart = theme.figure("Year forecast", title, 400, hovermode="x unified")
    chart.add_trace(theme.band(own["year"], own["band_from"] / unit, own["band_to"] / unit, colour, "95% band"))
    chart.add_scatter(x=own["year"], y=own["median"] / unit, name="Median", mode="lines+markers", line_color=colour)
    _add_yardstick(chart, plain, "expected_loss", unit)
    marker = {"color": theme.RED, "size": 9, "symbol": "diamond"}
    chart.add_scatter(x=own["year"], y=own["realized_loss"] / unit, name=words.realised, mode="markers", marker=marker)
    return theme.whole_years(chart.update_yaxes(rangemode="tozero"), len(own))


def areas_inside(years: pd.DataFrame) -> go.Figure:
    chart = by_year(years, "areas_inside", "Areas inside their 95% bands")
    chart.add_hline(y=1 - 2 * TAIL, line={"color": theme.GREY, "dash": "dot", "width": 1})
    return chart.update_yaxes(tickformat=".0%", hoverformat=".1%")


def calibration(bins: pd.DataFrame, event: Event = "default") -> go.Figure:
    chart = theme.figure(f"Predicted {event} rate", f"Observed {event} rate", 460)
    ends = [bins["predicted"].min(), bins["predicted"].max()]
    chart.add_scatter(x=ends, y=ends, name="Perfect", mode="lines", line={"color": theme.GREY, "dash": "dot"})
    axis = {"type": "log", "tickformat": ".2~%", "dtick": "D2"}
    return _lines(chart, bins, "predicted", "observed").update_xaxes(axis).update_yaxes(axis)
