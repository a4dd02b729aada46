"""Which sheets a close has, in their order, and what stands above each."""

from collections.abc import Callable

import pandas as pd
import plotly.graph_objects as go

from engine.base.formatting import day_in_words
from engine.views.charts import losses, sensitivities
from engine.views.close import accounts, validation
from engine.views.close.sheet import Sheet
from engine.workspace.close import Close

SHEETS: dict[str, Callable[[Close], Sheet]] = {
    "Summary": accounts.summary,
    "Roll-forward": accounts.roll_forward,
    "Bridge": accounts.bridge,
    "Overlays": accounts.overlays,
    "Coverage": accounts.coverage,
    "Aging": accounts.ageing,
    "Nonaccrual": accounts.nonaccrual,
    "Vintages": accounts.vintages,
    "Scenarios": validation.scenarios,
    "Sensitivity": validation.sensitivities,
    "Challengers": validation.challengers,
    "Outcomes": validation.outcomes,
    "Drift": validation.drift,
    "Basel": validation.capital,
    "Loans": accounts.loans,
    "Assumptions": validation.assumptions,
}
_NEED_AN_OPENING = ("Roll-forward", "Bridge", "Outcomes")


def sheet_names(close: Close) -> list[str]:
    return [name for name in SHEETS if close.record.roll_forward or name not in _NEED_AN_OPENING]


def sheets_of(close: Close) -> list[Sheet]:
    return [SHEETS[name](close) for name in sheet_names(close)]


def caption(close: Close) -> str:
    """Its name, date and unit."""
    record = close.record
    parts = [
        f"Close {record.name}",
        f"as of {day_in_words(close.as_of)}",
        f"amounts in {record.currency or 'the unit of the file'}",
    ]
    parts += ["DRAFT, not stored"] * (close.stored is None) + ["SIMULATED loans"] * record.simulated
    return " · ".join(parts)


def chart_of(close: Close, sheet: Sheet) -> go.Figure | None:
    currency = close.record.currency
    if sheet.chart == "tornado":
        return sensitivities.tornado(close.table("sensitivities"), currency)
    if sheet.chart is None or close.record.roll_forward is None:
        return None
    opening = pd.DataFrame({"step": ["Opening"], "change": [close.record.roll_forward.opening]})
    steps = pd.concat([opening, close.table("bridge")], ignore_index=True)
    return losses.bridge(steps.assign(total=steps["change"].cumsum()), "Allowance", currency, end="Closing")
