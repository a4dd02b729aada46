"""Figures of the joint model."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from engine.data.columns import format_label
from engine.joint.histories import Histories, to_annual_rate
from engine.joint.settings import format_short_title, sort_simplest_first
from engine.views.charts import theme

AGE = "Loan age (months)"
COLORS = {
    "cox": theme.GRAY,
    "cox-lag": theme.AMBER,
    "uni-1": theme.GREEN,
    "uni-2": "#cc79a7",
    "uni-3": "#d55e00",
    "uni-4": "#8c6d31",
    "jm1": "#56b4e9",
    "jm2": "#3069c2",
}


def plot_rate_by_age(by_age: pd.DataFrame, title: str, baseline: pd.DataFrame | None = None) -> go.Figure:
    """The observed annual rate, or with `baseline` an average loan's, with its band."""
    chart = theme.make_figure(AGE, theme.escape_text(title), 320, yaxis_tickformat=".0%", yaxis_rangemode="tozero")
    hover = "Month %{x}: %{y:.1%}<extra></extra>"
    if baseline is None:
        enough = by_age[by_age["at_risk"] >= min(20, by_age["at_risk"].max())]
        return chart.add_bar(
            x=enough.index, y=to_annual_rate(enough["hazard"]), marker_color=theme.BLUE, hovertemplate=hover
        )
    low, mean, high = (to_annual_rate(baseline[name]) for name in ("low", "mean", "high"))
    chart.add_trace(theme.make_band(baseline["month"], low, high, theme.BLUE, "95% band"))
    return chart.add_scatter(
        x=baseline["month"], y=mean, name="An average loan", line_color=theme.BLUE, hovertemplate=hover
    )


def plot_trajectories(histories: Histories, outcome: str, event: str, relative: bool, count: int = 40) -> go.Figure:
    """Some loans that had the event and some that did not; if `relative`, against the month's average."""
    rows, happened = histories.rows, histories.spells[2]
    values = rows[outcome] - relative * rows.groupby("month")[outcome].transform("mean")
    title = theme.escape_text(format_label(outcome))
    chart = theme.make_figure(AGE, f"{title} less the average" if relative else title, 340)
    for kind, name, color in ((False, f"No {event}", theme.GRAY), (True, f"Ended in {event}", theme.RED)):
        shown = (
            np.isin(histories.loan, np.random.default_rng(0).permutation(np.flatnonzero(happened == kind))[:count])
            & values.notna()
        )
        breaks = np.flatnonzero(np.diff(histories.loan[shown])) + 1
        x, y = (np.insert(each[shown].to_numpy(float), breaks, np.nan) for each in (rows["month"], values))
        chart.add_scatter(
            x=x,
            y=y,
            name=theme.escape_text(name),
            mode="lines",
            line={"color": theme.fade(color, 0.55), "width": 1},
            hoverinfo="skip",
        )
    return chart


def plot_known_history(loan: Histories, average: pd.Series, outcome: str, month: int) -> go.Figure:
    """What has been seen of one outcome by the end of `month`, against the `average` of each month."""
    rows = loan.rows[loan.rows["month"] <= month + 1]
    chart = theme.make_figure(AGE, "Less the average", 220, xaxis_range=[0, average.index.max() + 1])
    gaps = loan.rows[outcome] - loan.rows["month"].map(average)
    chart.add_scatter(x=rows["month"], y=gaps[rows.index], mode="markers", marker_color=theme.BLUE, hoverinfo="x+y")
    reach = 1.15 * (gaps.abs().max() if gaps.notna().any() else 0) or 1
    chart.update_layout(
        title={"text": theme.escape_text(format_label(outcome)), "font_size": 14}, yaxis_range=[-reach, reach]
    )
    return chart.add_hline(0, line={"color": theme.GRAY, "width": 1})


def plot_survival(curve: pd.DataFrame, both_methods: bool) -> go.Figure:
    chart = theme.make_figure(AGE, "Survival probability", 320, yaxis_tickformat=".0%", yaxis_range=[0, 1.03])
    lines = [("laplace", "Laplace", "solid"), ("empirical-bayes", "Empirical Bayes", "dot")]
    for column, name, dash in lines[: 1 + both_methods]:
        line = {"color": theme.RED if dash == "solid" else theme.GRAY, "dash": dash}
        chart.add_scatter(
            x=curve["month"], y=curve[column], name=name, mode="lines", line=line, hovertemplate="%{y:.1%}"
        )
    chart.add_vrect(0, curve["month"].iloc[0], fillcolor=theme.GRAY, opacity=0.12, line_width=0)
    return chart.update_xaxes(range=[0, curve["month"].iloc[-1]])


def plot_expected_events(events: pd.DataFrame) -> go.Figure:
    chart = theme.make_figure("Months from now", "Expected loans", 320, xaxis_dtick=1)
    return chart.add_bar(
        x=events["months_ahead"], y=events["events"], marker_color=theme.BLUE, hovertemplate="%{y:,.1f}<extra></extra>"
    )


def plot_scores_by(curves: pd.DataFrame, along: str, score: str, title: str, against: str | None = None) -> go.Figure:
    """A comparison's `curves` by `start` month or by `horizon`. They may be differences from the model `against`."""
    title = f"{title} less {format_short_title(against)}'s" if against else title
    chart = theme.make_figure("Start month" if along == "start" else "Horizon (months)", title, 320)
    for model in sort_simplest_first(curves["model"]):
        own = curves[(curves["along"] == along) & (curves["model"] == model)]
        mode = "lines" if model == against else "lines+markers"
        chart.add_scatter(
            x=own["months"], y=own[score], name=format_short_title(model), mode=mode, line_color=COLORS[model]
        )
    return chart


def plot_test_bars(tests: pd.DataFrame) -> go.Figure:
    """Figures 6 and 7: for each pair of models, the chances of the three verdicts."""
    pairs = [f"{format_short_title(row.first)} against {format_short_title(row.second)}" for row in tests.itertuples()]
    chart = theme.make_figure(
        "Posterior probability",
        None,
        130 + 30 * len(pairs),
        barmode="stack",
        xaxis_tickformat=".0%",
        legend_traceorder="normal",
    )
    verdicts = {
        "first_better": ("Better", theme.BLUE),
        "equivalent": ("Equivalent", theme.GRAY),
        "second_better": ("Worse", theme.RED),
    }
    for column, (name, color) in verdicts.items():
        chart.add_bar(
            y=pairs, x=tests[column], name=name, orientation="h", marker_color=color, hovertemplate="%{x:.0%}"
        )
    return chart.update_yaxes(autorange="reversed")
