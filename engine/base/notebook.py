"""Results as a notebook shows them."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from engine.base.formatting import MISSING, format_figure, format_money, format_percent

MOST_ROWS = 40


def as_html(
    title: str,
    table: pd.DataFrame,
    notes: Iterable[str] = (),
    *,
    amounts: Iterable[str] = (),
    shares: Iterable[str] = (),
    currency: str = "$",
) -> str:
    """The columns `amounts` are money, and `shares` percentages. All text is escaped, and none is read as a formula."""
    formats = {name: lambda amount: format_money(amount, currency) for name in amounts}
    formats |= {name: lambda share: format_percent(share, 2) for name in shares}
    cells = table.to_html(
        index=False, border=0, max_rows=MOST_ROWS, na_rep=MISSING, float_format=format_figure, formatters=formats
    )
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>{cells}<ul>{items}</ul></div>'
