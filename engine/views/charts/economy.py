"""The economy's path, and the losses of the Federal Reserve's nine quarters."""

import pandas as pd
import plotly.graph_objects as go

from engine.projection.dfast import DfastResult
from engine.views.charts import theme
from engine.views.economy_tables import SERIES

YEARS_BEFORE, YEARS_AHEAD = 20, 12


def plot_path(name: str, past: pd.DataFrame, paths: dict[str, pd.DataFrame], height: int = 280) -> go.Figure:
    """One series: its history, each path, and the fan of those that are random."""
    chart = theme.make_figure(None, SERIES[name], height, hovermode="x unified", showlegend=True)
    if name in past and len(before := past.tail(YEARS_BEFORE).dropna(subset=name)):
        today = next(iter(paths.values())).head(1)
        before = pd.concat([before, today])
        chart.add_scatter(x=before["date"], y=before[name], name="History", mode="lines", line_color=theme.GRAY)
    for at, (title, rows) in enumerate(paths.items()):
        rows, color = rows.head(YEARS_AHEAD), (theme.BLUE, theme.RED)[at] if at < 2 else theme.pick_level_color(at - 1)
        if rows.get(f"{name}_05", pd.Series()).notna().any():
            for low, high, words in (("05", "95", "90% of paths"), ("25", "75", "50% of paths")):
                chart.add_trace(
                    theme.make_band(rows["date"], rows[f"{name}_{low}"], rows[f"{name}_{high}"], color, words)
                )
        chart.add_scatter(x=rows["date"], y=rows[name], name=theme.escape_text(title), line_color=color, marker_size=4)
    return chart.update_layout(legend_traceorder="normal").update_yaxes(hoverformat=".1f")


def plot_nine_quarters(found: DfastResult) -> go.Figure:
    rows = found.quarters
    unit, title = theme.choose_money_axis(rows[["loss", "own_loss"]].max(axis=None), "Loss")
    chart = theme.make_figure("Quarter to", title, 320, hovermode="x unified", showlegend=True, barmode="stack")
    for column, name, color in (
        ("loss_existing", "Existing loans", theme.RED),
        ("loss_new", "New lending", theme.AMBER),
    ):
        chart.add_bar(x=rows["quarter"], y=rows[column] / unit, name=name, marker_color=color)
    if found.own:
        chart.add_scatter(x=rows["quarter"], y=rows["own_loss"] / unit, name="Own model", line_color=theme.BLUE)
    chart.update_xaxes(tickvals=rows["quarter"], tickformat="%b %Y")
    return chart.update_layout(legend_traceorder="normal").update_yaxes(hoverformat=",.1f", rangemode="tozero")
