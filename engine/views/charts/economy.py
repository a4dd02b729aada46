"""The economy's path, and the losses of the Federal Reserve's nine quarters."""

import pandas as pd
import plotly.graph_objects as go

from engine.projection.dfast import NineQuarters
from engine.views.charts import theme
from engine.views.economy_tables import SERIES

YEARS_BEFORE, YEARS_AHEAD = 20, 12


def path(name: str, past: pd.DataFrame, paths: dict[str, pd.DataFrame], height: int = 280) -> go.Figure:
    """One series: its history, each path, and the fan of those that are random."""
    chart = theme.figure(None, SERIES[name], height, hovermode="x unified", showlegend=True)
    if name in past and len(before := past.tail(YEARS_BEFORE).dropna(subset=name)):
        today = next(iter(paths.values())).head(1)
        before = pd.concat([before, today])
        chart.add_scatter(x=before["date"], y=before[name], name="History", mode="lines", line_color=theme.GREY)
    for at, (title, rows) in enumerate(paths.items()):
        rows, colour = rows.head(YEARS_AHEAD), (theme.BLUE, theme.RED)[at] if at < 2 else theme.level_colour(at - 1)
        if rows.get(f"{name}_05", pd.Series()).notna().any():
            for low, high, words in (("05", "95", "90% of paths"), ("25", "75", "50% of paths")):
                chart.add_trace(theme.band(rows["date"], rows[f"{name}_{low}"], rows[f"{name}_{high}"], colour, words))
        chart.add_scatter(x=rows["date"], y=rows[name], name=theme.text(title), line_color=colour, marker_size=4)
    return chart.update_layout(legend_traceorder="normal").update_yaxes(hoverformat=".1f")


def nine_quarters(found: NineQuarters) -> go.Figure:
    rows = found.quarters
    unit, title = theme.money_axis(rows[["loss", "own_loss"]].max(axis=None), "Loss")
    chart = theme.figure("Quarter to", title, 320, hovermode="x unified", showlegend=True, barmode="stack")
    for column, name, colour in (
        ("loss_existing", "Existing loans", theme.RED),
        ("loss_new", "New lending", theme.AMBER),
    ):
        chart.add_bar(x=rows["quarter"], y=rows[column] / unit, name=name, marker_color=colour)
    if found.own:
        chart.add_scatter(x=rows["quarter"], y=rows["own_loss"] / unit, name="Own model", line_color=theme.BLUE)
    chart.update_xaxes(tickvals=rows["quarter"], tickformat="%b %Y")
    return chart.update_layout(legend_traceorder="normal").update_yaxes(hoverformat=",.1f", rangemode="tozero")
