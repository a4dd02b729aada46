"""The tornado chart of an allowance."""

import pandas as pd
import plotly.graph_objects as go

from engine.base.formatting import format_money
from engine.views.charts import theme


def plot_tornado(rows: pd.DataFrame, currency: str) -> go.Figure:
    """From a close's `sensitivities`."""
    widest = rows[["low_change", "high_change"]].abs().to_numpy().max(initial=1)
    unit, title = theme.choose_money_axis(widest, "Change in the model's allowance", currency)
    chart = theme.make_figure(title, None, 110 + 36 * len(rows), barmode="overlay", showlegend=False)
    for side in ("low", "high"):
        changes = rows[f"{side}_change"]
        chart.add_bar(
            orientation="h",
            y=list(range(len(rows))),
            x=changes / unit,
            text=[theme.escape_text(words) for words in rows[side]],
            hovertext=[theme.escape_text(format_money(each, currency)) for each in changes],
            hoverinfo="text",
            textposition="outside",
            cliponaxis=False,
            marker_color=[theme.RED if each > 0 else theme.BLUE for each in changes],
        )
    chart.update_xaxes(range=[-1.7 * widest / unit, 1.7 * widest / unit], zeroline=True)
    return chart.update_yaxes(tickvals=list(range(len(rows))), ticktext=list(rows["assumption"]), autorange="reversed")
