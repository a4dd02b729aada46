"""SHAP plots."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from engine.base.formatting import format_figure
from engine.data.columns import Event, format_label
from engine.models.explain import Explanation
from engine.views.charts import theme

EFFECT = "Effect on the log-odds of {}"
FRAILTY, STATUS = "Frailty (place and year)", "Delinquency status and maturity"
SWARM_ROWS, DEPENDENCE_ROWS = 600, 3000
SWARM_COLUMNS, SWARM_LINES = 110, 9
"""A swarm's dots are cells of one picture, with so many across and so many for each predictor."""


def _choose_height(rows: int) -> int:
    return 90 + 32 * rows


def plot_ranking(explanation: Explanation, count: int = 12) -> go.Figure:
    """Mean absolute effects, with those of the status and the frailty beneath them for comparison."""
    top = explanation.ranking().head(count)
    bars = [(theme.escape_text(format_label(name)), size, theme.BLUE) for name, size in top.items()]
    for name, title in (("status", STATUS), ("frailty", FRAILTY)):
        if name in explanation.table and (size := explanation.table[name].abs().mean()):
            bars.append((title, size, theme.AMBER))
    chart = theme.make_figure("Mean absolute SHAP value (log-odds)", None, _choose_height(len(bars)))
    names, sizes, colors = zip(*bars, strict=True) if bars else ((), (), ())
    hover = "%{y}: %{x:.3f}<extra></extra>"
    chart.add_bar(x=sizes, y=names, orientation="h", marker_color=colors, hovertemplate=hover)
    return chart.update_yaxes(autorange="reversed", type="category")


def plot_beeswarm(explanation: Explanation, count: int = 12, event: Event = "default") -> go.Figure:
    """A dot per loan-year and predictor. Categories have no high or low, and are gray."""
    names = list(explanation.ranking().index[:count])
    chart = theme.make_figure(EFFECT.format(event), None, _choose_height(len(names) + 1), showlegend=False)
    effects, loans = explanation.values.head(SWARM_ROWS), explanation.loans.head(SWARM_ROWS)
    edges = np.histogram_bin_edges(effects[names].to_numpy(float), SWARM_COLUMNS)
    colored, gray = np.full((2, len(names), SWARM_LINES, SWARM_COLUMNS), np.nan, np.float32)
    for row, name in enumerate(names):
        column = np.digitize(effects[name], edges[1:-1])
        line = np.rint((SWARM_LINES - 1) * (0.5 + _jitter(effects[name].to_numpy()))).astype(int)
        if pd.api.types.is_numeric_dtype(loans[name]):
            colored[row, line, column] = loans[name].rank(pct=True).fillna(0.5)
        else:
            gray[row, line, column] = 0
    cells = {"x": edges, "y0": 0.5 / SWARM_LINES - 0.5, "dy": 1 / SWARM_LINES, "hoverinfo": "x", "hoverongaps": False}
    chart.add_heatmap(z=colored.reshape(-1, SWARM_COLUMNS), coloraxis="coloraxis", **cells)
    chart.add_heatmap(z=gray.reshape(-1, SWARM_COLUMNS), colorscale=[theme.GRAY] * 2, showscale=False, **cells)
    bar = {"title": {"text": "Value"}, "tickvals": [0.02, 0.98], "ticktext": ["Low", "High"], "thickness": 10}
    chart.update_layout(coloraxis={"colorscale": theme.LOW_TO_HIGH, "cmin": 0, "cmax": 1, "colorbar": bar})
    chart.add_vline(0, line={"color": theme.GRAY, "width": 1})
    ticks = [theme.escape_text(format_label(name)) for name in names]
    return chart.update_yaxes(tickvals=list(range(len(names))), ticktext=ticks, range=[len(names) - 0.4, -0.6])


def _jitter(x: np.ndarray) -> np.ndarray:
    """Spread the dots more where they are dense."""
    counts, edges = np.histogram(x.astype(float), 30)
    density = counts[np.digitize(x, edges[1:-1])] / counts.max()
    return (np.random.default_rng(0).uniform(-0.38, 0.38, len(x)) * np.sqrt(density)).astype(np.float32)


def plot_dependence(explanation: Explanation, name: str, color_by: str | None, event: Event = "default") -> go.Figure:
    """One predictor's effect against its value. Colors that separate show an interaction."""
    loans = explanation.loans.head(DEPENDENCE_ROWS)
    effect, x = explanation.values[name].to_numpy()[: len(loans)], loans[name]
    chart = theme.make_figure(theme.escape_text(format_label(name)), EFFECT.format(event), 440)
    if not pd.api.types.is_numeric_dtype(x):
        codes, levels = pd.factorize(x.astype("str").fillna("missing"), sort=True)
        x = pd.Series(codes + np.random.default_rng(0).uniform(-0.25, 0.25, len(codes)))
        chart.update_xaxes(tickvals=list(range(len(levels))), ticktext=[theme.escape_text(level) for level in levels])
    elif x.max() > 5 * x.quantile(0.99) > 0:  # a few huge incomes would squeeze the rest into a line
        chart.update_xaxes(range=[x.min(), x.quantile(0.99)])
    dots = {"mode": "markers", "hoverinfo": "x+y", "opacity": 0.75}
    other = loans[color_by] if color_by else None
    title = {"text": theme.escape_text(format_label(color_by or ""))}
    if other is None:
        chart.add_scatter(x=x, y=effect, marker={"size": 5, "color": theme.BLUE}, **dots)
    elif pd.api.types.is_numeric_dtype(other):
        low, high = other.quantile([0.05, 0.95]) if other.nunique() > 5 else (other.min(), other.max())
        bar = {"title": title | {"side": "right"}, "thickness": 10}
        marker = {"size": 5, "color": other, "colorscale": theme.LOW_TO_HIGH, "cmin": low, "cmax": high}
        chart.add_scatter(x=x, y=effect, marker=marker | {"colorbar": bar}, **dots)
    else:
        groups = other.astype("str").fillna("missing")
        groups = groups.where(groups.isin(groups.value_counts().index[:6]), "all others")
        for level, color in zip(groups.value_counts().index, theme.LEVEL_COLORS, strict=False):
            rows, marker = (groups == level).to_numpy(), {"size": 5, "color": color}
            chart.add_scatter(x=x[rows], y=effect[rows], name=theme.escape_text(level), marker=marker, **dots)
        chart.update_layout(legend_title=title)
    return chart.add_hline(0, line={"color": theme.GRAY, "width": 1})


def plot_waterfall(explanation: Explanation, count: int = 9, event: Event = "default") -> go.Figure:
    """From the base's log-odds to those of the explanation's first loan."""
    effects, row, loan = explanation.values.iloc[0], explanation.table.iloc[0], explanation.loans.iloc[0]
    largest = effects.abs().sort_values(ascending=False).index[:count]
    steps = [
        (theme.escape_text(f"{format_label(name)}: {_format_predictor(name, loan.get(name))}"), effects[name])
        for name in largest
    ]
    if len(effects) > count:
        steps.append((f"{len(effects) - count} other predictors", effects.drop(largest).sum()))
    if row.get("status"):
        steps.append((STATUS, row["status"]))
    if row["frailty"]:
        steps.append((FRAILTY, row["frailty"]))
    chart = theme.make_figure(f"Log-odds of {event}", None, _choose_height(len(steps) + 1))
    chart.add_waterfall(
        orientation="h",
        base=row["base"],
        y=[name for name, _ in steps],
        x=[size for _, size in steps],
        text=[f"{size:+.2f}" for _, size in steps],
        textposition="outside",
        cliponaxis=False,
        increasing_marker_color=theme.RED,
        decreasing_marker_color=theme.BLUE,
        connector_line={"color": theme.GRAY, "width": 1},
        hoverinfo="y+text",
    )
    for at, words, place in ((row["base"], "Base value", "top"), (row["log_odds"], "This loan", "bottom")):
        chart.add_vline(at, line={"color": theme.GRAY, "dash": "dot", "width": 1})
        chart.add_annotation(x=at, y=int(place == "top"), yref="paper", yanchor="bottom", text=words, showarrow=False)
    return chart.update_yaxes(range=[len(steps) + 0.3, -0.6], type="category")


def _format_predictor(name: str, value: object) -> str:
    if pd.isna(value):
        return "missing"
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if name == "vintage" else format_figure(float(value))
    return str(value)
