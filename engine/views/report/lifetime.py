"""The report's sections on the loans' whole life and on the allowance."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from engine.accounting.allowance import STANDARDS, Standard
from engine.api.allowances import Weights, allowance
from engine.api.delinquency import delinquency
from engine.api.lifetime_request import LifeKeywords, book_part, under_scenarios
from engine.api.projections import project
from engine.api.questions import OpenQuestions
from engine.base.formatting import DEFAULTS, day_in_words
from engine.base.progress import Progress, portion
from engine.projection.lifetime.result import Projection
from engine.scenario.scenario import Scenario
from engine.views import delinquency_tables, economy_tables
from engine.views import lifetime_tables as tables
from engine.views.charts import delinquency as delinquency_charts
from engine.views.charts import economy as economy_charts
from engine.views.charts import lifetime as charts
from engine.views.wording import allowance_range_in_words
from engine.workspace.run import Run


class Accounting(NamedTuple):
    standard: Standard
    weights: Weights
    stage_ratio: float


def lifetime_sections(
    run: Run,
    scenarios: Sequence[Scenario],
    accounting: Accounting,
    paths: int,
    seed: int,
    life: LifeKeywords,
    progress: Progress,
) -> dict[str, Any]:
    """What `lifetime.html` shows. While a projection has open questions, that is only those."""
    steps = len(scenarios) + 2
    try:
        baseline = project(run, paths=paths, seed=seed, progress=portion(progress, 0, 1 / steps), **life)
    except OpenQuestions as error:
        return {"projection": None, "questions": error.questions}
    projections = {"Baseline": baseline}
    if (compared := under_scenarios(life, scenarios))["economy"] == "given" and baseline.run_off.setting.economy:
        projections["The same"] = project(run, paths=paths, seed=seed, **life | {"economy": compared["economy"]})
    for at, scenario in enumerate(scenarios, 1):
        share = portion(progress, at / steps, (at + 1) / steps)
        title = f"{at}. {scenario.name or 'Your scenario'}"
        projections[title] = project(run, scenario=scenario, paths=paths, seed=seed, progress=share, **life)
    sections = {
        "projection": baseline,
        "fan": charts.fan(baseline, first_quantile=False),
        "run_off": charts.run_off(baseline, 300),
        "years": tables.years_table(baseline).without("var_99", "cumulative_99"),
        "quarters": tables.quarters_table(baseline),
        "in_default": tables.open_defaults_in_words(baseline),
        "economy": _economy(baseline),
        "variance": economy_tables.variance_in_words(baseline),
        "scenarios": tables.scenarios_table(projections),
        "warnings": {title: each.warnings for title, each in projections.items()},
        "observed": tables.observed_in_words(baseline),
        "allowance": None,
    }
    if baseline.currency == DEFAULTS:
        return sections
    standard, weights, ratio = accounting
    found = allowance(
        run, standard, scenarios=weights, stage_ratio=ratio, progress=portion(progress, 1 - 1 / steps, 1), **life
    )
    return sections | {
        "allowance": found,
        "range": allowance_range_in_words(found),
        "standard": STANDARDS[standard],
        "date": day_in_words(found.as_of),
        "statuses": tables.allowance_table(found, "status"),
        "delinquency": _delinquency(run, life),
        "stages": tables.allowance_table(found, "stage"),
        "vintages": tables.allowance_table(found, "vintage"),
        "weights": tables.weights_table(found),
        "paths": economy_tables.economy_table(found, 1) if len(found.scenarios) > 1 and len(found.economy) else None,
    }


def _economy(found: Projection) -> dict[str, Any] | None:
    if not economy_tables.has_economy(found):
        return None
    names = [name for name in ("unemployment_rate", "house_prices", "mortgage_rate") if name in found.economy]
    pictures = [economy_charts.path(name, found.past_economy, {"Baseline": found.economy}, 240) for name in names]
    return {"charts": pictures, "table": economy_tables.economy_table(found)}


def _delinquency(run: Run, life: LifeKeywords) -> dict[str, Any]:
    found = delinquency(run, **book_part(life))
    groups: list[Literal["quarter", "vintage"]] = ["quarter", "vintage"] if len(found.by_quarter) else ["vintage"]
    return {
        "late": {
            by: (delinquency_charts.late_shares(found, by), delinquency_tables.late_table(found, by)) for by in groups
        },
        "source": delinquency_tables.source_in_words(found),
        "matrix": delinquency_charts.roll_rates(found),
        "rates": delinquency_tables.roll_rate_table(found),
    }
