"""The sheets that a validator reads: scenarios, sensitivities, challengers, outcomes, drift and assumptions."""

import numpy as np
import pandas as pd

from engine.accounting.allowance import STANDARDS
from engine.accounting.capital import COMPARISON
from engine.api.closing.sensitivities import SAMPLED_LOANS
from engine.api.outlooks import WORDS
from engine.base.formatting import capitalize_first, format_count, format_percent
from engine.data.columns import format_label
from engine.projection.assumptions import Assumptions
from engine.views.close.sheet import Columns, Sheet, SheetTable, name_money_columns, with_total
from engine.views.economy_tables import SERIES
from engine.workspace.close import Close

SHOWN_YEARS = 8
STABLE_BELOW, SHIFTED_FROM = 0.1, 0.25


def build_scenarios_sheet(close: Close) -> Sheet:
    columns: Columns = {"scenario": ("Scenario", "text"), "weight": ("Weight", "percent")}
    columns |= name_money_columns(allowance="Model allowance in this scenario")
    shocks = [
        each.scenario.description or "; ".join(map(str, each.scenario.ever_active)) for each in close.record.scenarios
    ]
    rows = close.table("scenarios").assign(shocks=shocks)
    weighted = pd.DataFrame([{"scenario": "Weighted", "weight": 1.0, "allowance": close.record.model_allowance}])
    tables = [
        SheetTable.of("Weights", pd.concat([rows, weighted]), columns | {"shocks": ("Description", "text")}, (-1,))
    ]
    if len(paths := close.table("economy").groupby("scenario").head(SHOWN_YEARS)):
        columns = {"scenario": ("Scenario", "text"), "date": ("Date", "date")}
        columns |= {name: (title, "number") for name, title in SERIES.items() if name in paths}
        tables.append(SheetTable.of("The economy's expected path", paths, columns))
    return Sheet("Scenarios", tables)


def build_sensitivities_sheet(close: Close) -> Sheet:
    columns: Columns = {
        "assumption": ("Assumption", "text"),
        "low": ("Favorable", "text"),
        **name_money_columns(low_change="Change, favorable"),
        "high": ("Adverse", "text"),
        **name_money_columns(high_change="Change, adverse"),
    }
    note = (
        f"One assumption at a time, with the stages fixed. Each is computed on at most about {SAMPLED_LOANS:,} "
        "performing loans and all in default, and scaled to the model's allowance. The LGD's change is relative."
    )
    table = SheetTable.of("Change in the model's allowance", close.table("sensitivities"), columns)
    return Sheet("Sensitivity", [table], [note], "tornado")


def build_challengers_sheet(close: Close) -> Sheet:
    rows = close.table("challengers")
    rows = rows.assign(
        coverage=rows["allowance"] / close.record.balance,
        ratio=rows["allowance"] / (close.record.model_allowance or np.nan),
    )
    columns: Columns = {
        "method": ("Method", "text"),
        **name_money_columns(allowance="Allowance"),
        "coverage": ("Coverage", "percent"),
        "ratio": ("Relative to this model", "percent"),
        "note": ("Description", "text"),
    }
    return Sheet("Challengers", [SheetTable.of("Challenger models", rows, columns)])


def build_outcomes_sheet(close: Close) -> Sheet:
    if "outcomes" not in close.table_names:
        return Sheet("Outcomes", [], ["This needs an opening allowance, and data that follows its loans since."])
    rows = close.table("outcomes")
    columns: Columns = {"measure": ("Measure", "text"), **name_money_columns(expected="Forecast", actual="Actual")}
    rows["ratio"] = rows["actual"] / rows["expected"].replace(0, np.nan)
    table = SheetTable.of(
        "The loans that were performing at the opening", rows, columns | {"ratio": ("Actual / forecast", "percent")}
    )
    whose = "the last close's" if close.record.since else "this run's, for the opening date"
    note = (
        f"The forecast is {whose}, weighted over its scenarios. By chance alone, a count has a standard error of about "
        "its square root, and frailty adds to that."
    )
    return Sheet("Outcomes", [table], [note])


def build_drift_sheet(close: Close) -> Sheet:
    rows = close.table("drift")
    largest = rows[["training", "opening"]].max(axis=1)
    limits = [largest < STABLE_BELOW, largest < SHIFTED_FROM, largest >= SHIFTED_FROM]
    rows["verdict"] = np.select(limits, ["Stable", "Some shift", "Shifted"], "")
    columns: Columns = {
        "measure": ("Measure", "text"),
        "training": ("Against the training loans", "number"),
        "opening": ("Against the opening", "number"),
        "verdict": ("Verdict", "text"),
    }
    note = (
        f"Of the performing loans. A PSI under {STABLE_BELOW} counts as stable, and one from {SHIFTED_FROM} as a shift."
    )
    return Sheet("Drift", [SheetTable.of("Population stability index (PSI)", rows, columns)], [note])


def build_capital_sheet(close: Close) -> Sheet:
    rows = with_total(close.table("capital"))
    columns: Columns = {"part": ("Loans", "text")}
    columns |= name_money_columns(balance="Balance", capital="IRB capital", assets="Risk-weighted assets")
    return Sheet(
        "Basel",
        [SheetTable.of("For comparison", rows.assign(assets=(12.5 * rows["capital"]).round(2)), columns, (-1,))],
        [COMPARISON],
    )


def build_assumptions_sheet(close: Close) -> Sheet:
    record, given = close.record, close.record.assumptions
    settings = {
        "Date": close.as_of,
        "Standard": STANDARDS[record.standard],
        "Computed": f"{record.created:%Y-%m-%d %H:%M} UTC, by Frailty Atlas {record.version}",
        **{f"Input: {link.name} ({link.kind})": link.id for link in record.rests_on},
        "Loans": " and ".join(given.where) or "all",
        "Segments": format_label(record.segments.column),
        "Credit grades": format_label(record.grades.column),
        "LGD": given.severity,
        "Prepayment": _describe_prepayment(given),
        "SICR threshold": f"{record.stage_ratio:g} times the PD at origination" if record.standard == "ifrs9" else None,
        "Economy": {"random": "stochastic", "given": "deterministic", None: "stochastic, unless a scenario fixes it"}[
            given.economy
        ],
        "Reasonable and supportable period": format_count(given.forecast.quarters if given.forecast else 0, "quarter"),
        **{
            f"Forecast of {WORDS[name]}, by quarter (%)": ", ".join(f"{each:.2f}" for each in values)
            for name, values in given.forecast or ()
        },
        "Reversion period": format_count(given.reversion or 0, "year"),
        **{f"Long run of {WORDS[name]}": f"{level:.2f}%" for name, level in given.long_run or () if level is not None},
        "Term, for loans without one": given.term_months and f"{given.term_months} months",
        "Rate, for loans without one": None if given.rate is None else f"{given.rate:g}%",
        "Exchange rate": given.exchange_rate,
        "Accepted": ", ".join(given.assume),
    }
    rows = pd.DataFrame(
        [(capitalize_first(name), str(value)) for name, value in settings.items() if value], columns=["name", "value"]
    )
    table = SheetTable.of("Inputs and assumptions", rows, {"name": ("Assumption", "text"), "value": ("Value", "text")})
    return Sheet("Assumptions", [table], list(record.conventions))


def _describe_prepayment(given: Assumptions) -> str:
    if given.prepayment:
        return f'The run "{given.prepayment}"'
    if given.published_prepayment:
        return "The published equation, adjusted to the history"
    return f"A CPR of {format_percent(given.cpr)}" if given.psa is None else f"{given.psa:g}% PSA"
