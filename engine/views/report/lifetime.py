"""The report's sections on the loans' whole life and on the allowance."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from engine.accounting.allowance import STANDARDS, Standard
from engine.api.allowances import Weights, allowance
from engine.api.delinquency import delinquency
from engine.api.lifetime_request import LifetimeKeywords, apply_scenario_defaults, select_book_keywords
from engine.api.projections import project
from engine.api.questions import OpenQuestions
from engine.base.formatting import DEFAULTS, format_day
from engine.base.progress import Progress, scale_progress
from engine.projection.lifetime.result import Projection
from engine.scenario.scenario import Scenario
from engine.views import delinquency_tables, economy_tables
from engine.views import lifetime_tables as tables
from engine.views.charts import delinquency as delinquency_charts
from engine.views.charts import economy as economy_charts
from engine.views.charts import lifetime as charts
from engine.views.wording import describe_allowance_range
from engine.workspace.run import Run


class AccountingSection(NamedTuple):
    standard: Standard
    weights: Weights
    stage_ratio: float


def build_lifetime_sections(
    run: Run,
    scenarios: Sequence[Scenario],
    accounting: AccountingSection,
    paths: int,
    seed: int,
    life: LifetimeKeywords,
    progress: Progress,
) -> dict[str, Any]:
    """What `lifetime.html` shows. While a projection has open questions, that is only those."""
    steps = len(scenarios) + 2
    try:
        baseline = project(run, paths=paths, seed=seed, progress=scale_progress(progress, 0, 1 / steps), **life)
    except OpenQuestions as error:
        return {"projection": None, "questions": error.questions}
    projections = {"Baseline": baseline}
    if (compared := apply_scenario_defaults(life, scenarios))[
        "economy"
    ] == "given" and baseline.run_off.setting.economy:
        projections["The same"] = project(run, paths=paths, seed=seed, **life | {"economy": compared["economy"]})
    for at, scenario in enumerate(scenarios, 1):
        share = scale_progress(progress, at / steps, (at + 1) / steps)
        title = f"{at}. {scenario.name or 'Your scenario'}"
        projections[title] = project(run, scenario=scenario, paths=paths, seed=seed, progress=share, **life)
    sections = {
        "projection": baseline,
        "fan": charts.plot_fan(baseline, first_quantile=False),
        "run_off": charts.plot_run_off(baseline, 300),
        "years": tables.tabulate_projection_years(baseline).drop_columns("var_99", "cumulative_99"),
        "quarters": tables.tabulate_quarters(baseline),
        "in_default": tables.describe_open_defaults(baseline),
        "economy": _build_economy_section(baseline),
        "variance": economy_tables.describe_variance(baseline),
        "scenarios": tables.tabulate_scenarios(projections),
        "warnings": {title: each.warnings for title, each in projections.items()},
        "observed": tables.describe_observed(baseline),
        "allowance": None,
    }
    if baseline.currency == DEFAULTS:
        return sections
    standard, weights, ratio = accounting
    found = allowance(
        run, standard, scenarios=weights, stage_ratio=ratio, progress=scale_progress(progress, 1 - 1 / steps, 1), **life
    )
    return sections | {
        "allowance": found,
        "range": describe_allowance_range(found),
        "standard": STANDARDS[standard],
        "date": format_day(found.as_of),
        "statuses": tables.tabulate_allowance(found, "status"),
        "delinquency": _build_delinquency_section(run, life),
        "stages": tables.tabulate_allowance(found, "stage"),
        "vintages": tables.tabulate_allowance(found, "vintage"),
        "weights": tables.tabulate_weights(found),
        "paths": economy_tables.tabulate_economy(found, 1) if len(found.scenarios) > 1 and len(found.economy) else None,
    }


def _build_economy_section(found: Projection) -> dict[str, Any] | None:
    if not economy_tables.has_economy(found):
        return None
    names = [name for name in ("unemployment_rate", "house_prices", "mortgage_rate") if name in found.economy]
    pictures = [economy_charts.plot_path(name, found.past_economy, {"Baseline": found.economy}, 240) for name in names]
    return {"charts": pictures, "table": economy_tables.tabulate_economy(found)}


def _build_delinquency_section(run: Run, life: LifetimeKeywords) -> dict[str, Any]:
    found = delinquency(run, **select_book_keywords(life))
    groups: list[Literal["quarter", "vintage"]] = ["quarter", "vintage"] if len(found.by_quarter) else ["vintage"]
    return {
        "late": {
            by: (
                delinquency_charts.plot_delinquency_rates(found, by),
                delinquency_tables.tabulate_delinquency(found, by),
            )
            for by in groups
        },
        "source": delinquency_tables.describe_source(found),
        "matrix": delinquency_charts.plot_roll_rates(found),
        "rates": delinquency_tables.tabulate_roll_rates(found),
    }
