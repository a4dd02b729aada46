"""A book over the years."""

import pandas as pd
import plotly.graph_objects as go

from engine.base.formatting import format_day_and_month
from engine.projection.lifetime.result import Projection
from engine.views.charts import theme
from engine.views.wording import choose_loss_words


def _format_year_ends(found: Projection) -> str:
    """An axis title: September 30"""
    return format_day_and_month(found.years["ends"].iloc[0])


def plot_quarters(found: Projection, shown: int = 20) -> go.Figure:
    """The loss of each quarter's new defaults, and when losses are charged off."""
    rows, words = found.quarters.head(shown), choose_loss_words(found.distribution)
    unit, title = theme.choose_money_axis(
        rows[["loss", "charge_offs"]].max(axis=None), words.noun.capitalize(), found.currency
    )
    chart = theme.make_figure("Quarter to", title, 340, hovermode="x unified", showlegend=True)
    chart.add_bar(x=rows["quarter"], y=rows["loss"] / unit, name="From new defaults", marker_color=theme.BLUE)
    if words.is_loss:
        chart.add_scatter(x=rows["quarter"], y=rows["charge_offs"] / unit, name="Charge-offs", line_color=theme.RED)
    return chart.update_yaxes(hoverformat=",.1f", rangemode="tozero")


def plot_fan(
    found: Projection, baseline: Projection | None = None, height: int = 400, first_quantile: bool = True
) -> go.Figure:
    """The cumulative loss at the end of each year, from nothing at the start. `baseline` adds its expected one.

    Without the `first_quantile`, the 99% line leaves the first year to the exact sampler.
    """
    start = pd.DataFrame({"year": [found.years["year"].iloc[0] - 1]})
    years, words = pd.concat([start, found.years.drop(columns="ends")]).fillna(0), choose_loss_words(found.distribution)
    unit, title = theme.choose_money_axis(years["cumulative_99"].max(), f"Cumulative {words.noun}", found.currency)
    color = theme.RED if baseline else theme.BLUE
    chart, x = theme.make_figure(_format_year_ends(found), title, height, hovermode="x unified"), years["year"]
    for low, high, name in (("05", "95", "90% of paths"), ("25", "75", "50% of paths")):
        chart.add_trace(
            theme.make_band(x, years[f"cumulative_{low}"] / unit, years[f"cumulative_{high}"] / unit, color, name)
        )
    chart.add_scatter(
        x=x, y=years["cumulative_loss"] / unit, name="Expected", mode="lines", line={"color": color, "width": 3}
    )
    chart.add_scatter(
        x=x,
        y=years["cumulative_99"].where(first_quantile | (x > x.iloc[1])) / unit,
        name="99% VaR",
        mode="lines",
        line={"color": color, "dash": "dash", "width": 1.5},
    )
    if baseline:
        unstressed = [0, *baseline.years["cumulative_loss"] / unit]
        chart.add_scatter(x=x, y=unstressed, name="Baseline", mode="lines", line_color=theme.BLUE)
    if found.observed is not None:
        seen, marker = found.observed, {"color": theme.RED, "size": 8, "symbol": "diamond"}
        chart.add_scatter(
            x=seen["year"], y=seen["loss"].cumsum() / unit, name="Realized", mode="markers", marker=marker
        )
    chart.update_layout(legend_traceorder="normal").update_yaxes(hoverformat=",.1f", rangemode="tozero")
    return theme.tick_whole_years(chart, len(years))


def plot_run_off(found: Projection, height: int = 360) -> go.Figure:
    """Where the loans are at the end of each year."""
    years, loans = found.years, found.distribution.loans
    gone = years[["defaults", "prepayments", "maturities"]].cumsum() / loans
    if "forborne" in years:  # they stay in the book
        gone["defaults"] -= years["forborne"].cumsum() / loans
    states = [
        ("Defaulted", gone["defaults"], 0, theme.RED),
        ("Performing", 1 - gone.sum(axis=1), 1, theme.BLUE),
        ("Matured", gone["maturities"], 0, theme.GRAY),
        ("Prepaid", gone["prepayments"], 0, theme.AMBER),
    ]
    chart = theme.make_figure(_format_year_ends(found), "Share of today's loans", height, hovermode="x unified")
    for name, shares, at_first, color in states:
        chart.add_scatter(
            x=[years["year"].iloc[0] - 1, *years["year"]],
            y=[at_first, *shares.clip(0)],
            name=name,
            mode="lines",
            stackgroup="loans",
            line={"color": color, "width": 1},
            fillcolor=theme.fade(color, 0.55),
        )
    chart.update_layout(legend_traceorder="normal").update_yaxes(tickformat=".0%", hoverformat=".1%", range=[0, 1])
    return theme.tick_whole_years(chart, len(years) + 1)


def plot_incidence(found: Projection) -> go.Figure:
    """Expected against observed, for a projection that has `observed` years."""
    years = found.years.merge(found.observed, on="year", suffixes=("", "_seen"))
    chart = theme.make_figure(_format_year_ends(found), "Cumulative share of the loans", 360, hovermode="x unified")
    for event, word, color in (("default", "Defaulted", theme.RED), ("prepayment", "Prepaid", theme.AMBER)):
        expected = years[f"{event}s"].cumsum() / found.distribution.loans
        open_dots = {"size": 6, "symbol": "circle-open"}
        chart.add_scatter(x=years["year"], y=expected, name=f"{word}, expected", line_color=color, marker=open_dots)
        marker = {"color": color, "size": 9, "symbol": "diamond"}
        chart.add_scatter(
            x=years["year"], y=years[f"{event}_incidence"], name=f"{word}, actual", mode="markers", marker=marker
        )
    chart.update_yaxes(tickformat=".0%", hoverformat=".2%", rangemode="tozero")
    return theme.tick_whole_years(chart, len(years))
