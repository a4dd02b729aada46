"""A close as one HTML file, with the sheets of its workbook."""

import base64

import plotly.offline
from markupsafe import Markup

from engine.views.close.pack import build_sheets, format_caption, plot_sheet
from engine.views.report.templates import load_templates
from engine.workspace.close import Close
from engine.workspace.downloads import render_csv

SHOWN_ROWS = 200
"""A longer table is in the file as a download."""


def render_close_report(close: Close) -> bytes:
    environment = load_templates(close.record.currency)
    environment.filters["csv"] = lambda rows: base64.b64encode(render_csv(rows)).decode()
    return (
        environment.get_template("close.html")
        .render(
            name=close.name,
            caption=format_caption(close),
            sheets=[(sheet, plot_sheet(close, sheet)) for sheet in build_sheets(close)],
            shown_rows=SHOWN_ROWS,
            plotly=Markup(plotly.offline.get_plotlyjs()),
        )
        .encode()
    )
