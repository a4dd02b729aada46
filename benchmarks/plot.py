"""The plot of time against rows in docs/performance.md."""

from collections.abc import Mapping
from pathlib import Path

from engine.views.charts import theme
from tests.harness import browser


def plot_time_against_rows(seconds: Mapping[str, Mapping[int, float]], path: Path) -> None:
    """`seconds` maps each contender to its time for each number of rows."""
    chart = theme.make_figure("Training rows (simulated)", "Seconds for 100 trees", 400, width=720, showlegend=True)
    for at, (name, times) in enumerate(seconds.items()):
        x, y = list(times), list(times.values())
        labels = {"text": [f"{each:.3g} s" for each in y], "textposition": "bottom right" if at else "top left"}
        chart.add_scatter(
            x=x, y=y, name=name, mode="lines+markers+text", line_color=theme.pick_level_color(at), **labels
        )
    chart.update_xaxes(type="log", dtick="D2").update_yaxes(type="log", dtick="D2")
    with browser.chromium() as chromium:
        page = chromium.new_page()
        page.set_content(chart.to_html(config={"displayModeBar": False}))
        page.locator(".js-plotly-plot").screenshot(path=path)
