"""The environment of the HTML templates, which escapes all text."""

from functools import partial

import jinja2
import plotly.graph_objects as go
import plotly.io
from markupsafe import Markup

from engine.base import formatting
from engine.data.columns import format_label
from engine.views.glossary import GLOSSARY, split_at_terms


def load_templates(currency: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("engine.views.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    money = partial(formatting.format_money, currency=currency)
    environment.filters.update(
        money=money,
        day=formatting.format_day,
        percent=formatting.format_percent,
        label=format_label,
        chart=render_chart,
        defined=mark_terms,
    )
    return environment


def mark_terms(label: str) -> Markup:
    """Each term of the glossary shows its definition on hover."""
    marked = Markup('<abbr title="{}">{}</abbr>')
    return Markup().join(marked.format(GLOSSARY[term], text) if term else text for text, term in split_at_terms(label))


def render_chart(figure: go.Figure) -> Markup:
    """As wide as the text, which fits paper and a phone."""
    drawn = figure.update_layout(dragmode=False).to_dict()
    options = {"displayModeBar": False, "responsive": True}
    return Markup(
        plotly.io.to_html(
            drawn,
            options,
            include_plotlyjs=False,
            full_html=False,
            default_height=f"{figure.layout.height or 340}px",
            validate=False,
        )
    )
