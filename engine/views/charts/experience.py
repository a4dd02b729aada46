"""The lender's own default rates and LGDs beside the published model's."""

import plotly.graph_objects as go
from scipy.special import gammaincinv

from engine.api.experience import Experience
from engine.data.columns import Event
from engine.views.charts import theme
from engine.views.experience_tables import GROUPINGS

PUBLISHED, FITTED = theme.MODEL_COLORS["published"], theme.MODEL_COLORS["boosted-layered"]


def plot_rates(found: Experience, by: str, event: Event, fitted: bool) -> go.Figure:
    """The bars show how far chance alone could have moved each observed rate, nine times in ten."""
    rows = found.by(by)
    loans, seen = rows["loan_years"], rows["seen"]
    low, high = (gammaincinv(seen + 0.5, probability) for probability in (0.05, 0.95))
    chart = theme.make_figure(GROUPINGS[by], f"Annual {event} rate", 340, hovermode="x unified")
    errors = {"array": (high - seen) / loans, "arrayminus": (seen - low).clip(0) / loans, "thickness": 1}
    chart.add_scatter(
        x=rows["band"], y=seen / loans, name="Observed", mode="markers", marker_color=theme.RED, error_y=errors
    )
    chart.add_scatter(x=rows["band"], y=rows["published"] / loans, name="Published", mode="lines", line_color=PUBLISHED)
    if fitted:
        chart.add_scatter(x=rows["band"], y=rows["fitted"] / loans, name="This run", mode="lines", line_color=FITTED)
    return chart.update_xaxes(type="category").update_yaxes(tickformat=".1%", hoverformat=".2%", rangemode="tozero")


def plot_lgd(found: Experience) -> go.Figure:
    rows, chart = found.lgd, theme.make_figure("Combined LTV (%)", "LGD", 340, hovermode="x unified")
    chart.add_bar(x=rows["band"], y=rows["book"], name="Today's loans", marker_color=theme.fade(theme.BLUE, 0.35))
    if rows["defaults"].any():
        chart.add_scatter(x=rows["band"], y=rows["realized"], name="Realized", mode="markers", marker_color=theme.RED)
        for name, title, color in (("published", "Published", PUBLISHED), ("modeled", "Modeled", FITTED)):
            chart.add_scatter(x=rows["band"], y=rows[name], name=title, mode="lines", line_color=color)
    return chart.update_xaxes(type="category").update_yaxes(tickformat=".0%", hoverformat=".1%", rangemode="tozero")
