"""Which sheets a close has, in their order, and what stands above each."""

from collections.abc import Callable

import pandas as pd
import plotly.graph_objects as go

from engine.base.formatting import format_day
from engine.views.charts import losses, sensitivities
from engine.views.close import accounts, validation
from engine.views.close.sheet import Sheet
from engine.workspace.close import Close

SHEETS: dict[str, Callable[[Close], Sheet]] = {
    "Summary": accounts.build_summary_sheet,
    "Roll-forward": accounts.build_roll_forward_sheet,
    "Bridge": accounts.build_bridge_sheet,
    "Overlays": accounts.build_overlays_sheet,
    "Coverage": accounts.build_coverage_sheet,
    "Aging": accounts.build_aging_sheet,
    "Nonaccrual": accounts.build_nonaccrual_sheet,
    "Vintages": accounts.build_vintages_sheet,
    "Scenarios": validation.build_scenarios_sheet,
    "Sensitivity": validation.build_sensitivities_sheet,
    "Challengers": validation.build_challengers_sheet,
    "Outcomes": validation.build_outcomes_sheet,
    "Drift": validation.build_drift_sheet,
    "Basel": validation.build_capital_sheet,
    "Loans": accounts.build_loans_sheet,
    "Assumptions": validation.build_assumptions_sheet,
}
_NEED_AN_OPENING = ("Roll-forward", "Bridge", "Outcomes")


def list_sheet_names(close: Close) -> list[str]:
    return [name for name in SHEETS if close.record.roll_forward or name not in _NEED_AN_OPENING]


def build_sheets(close: Close) -> list[Sheet]:
    return [SHEETS[name](close) for name in list_sheet_names(close)]


def format_caption(close: Close) -> str:
    """Its name, date and unit."""
    record = close.record
    parts = [
        f"Close {record.name}",
        f"as of {format_day(close.as_of)}",
        f"amounts in {record.currency or 'the unit of the file'}",
    ]
    parts += ["DRAFT, not stored"] * (close.stored is None) + ["SIMULATED loans"] * record.simulated
    return " · ".join(parts)


def plot_sheet(close: Close, sheet: Sheet) -> go.Figure | None:
    currency = close.record.currency
    if sheet.chart == "tornado":
        return sensitivities.plot_tornado(close.table("sensitivities"), currency)
    if sheet.chart is None or close.record.roll_forward is None:
        return None
    opening = pd.DataFrame({"step": ["Opening"], "change": [close.record.roll_forward.opening]})
    steps = pd.concat([opening, close.table("bridge")], ignore_index=True)
    return losses.plot_bridge(steps.assign(total=steps["change"].cumsum()), "Allowance", currency, end="Closing")
