"""What goes into the report."""

import base64
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import pandas as pd
import plotly.graph_objects as go
import plotly.offline
from markupsafe import Markup, escape

from engine import __version__
from engine.accounting.allowance import USUAL_STAGE_RATIO, Standard
from engine.api import results, stress
from engine.api.allowances import Weights
from engine.api.experience import experience
from engine.api.lifetime_request import LifeKeywords, book_part
from engine.api.losses import contributions, loss
from engine.api.projections import DEFAULT_PATHS
from engine.api.request import BookKeywords
from engine.api.scenarios import ScenarioLike, find_scenario, one_severity
from engine.base import formatting
from engine.base.progress import Progress, portion, silent
from engine.models.published import SOURCE
from engine.projection.contributions import Contributions
from engine.projection.measures import LossDistribution
from engine.scenario.scenario import Scenario
from engine.views import experience_tables, reconciliation, tables
from engine.views.charts import drivers, history, losses, map_layers, pictures, theme
from engine.views.glossary import GLOSSARY
from engine.views.report.lifetime import Accounting, lifetime_sections
from engine.views.report.templates import chart_html, templates
from engine.views.report.validation import validation_sections
from engine.views.run_summary import summarize_run
from engine.views.wording import loss_words, model_in_words, realised_in_words
from engine.workspace import downloads, outputs
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run


class ReportKeywords(LifeKeywords, total=False):
    standard: Standard
    weights: Weights
    stage_ratio: float
    scenarios: Sequence[ScenarioLike] | None
    paths: int
    seed: int
    progress: Progress


class Stressed(NamedTuple):
    title: str
    scenario: Scenario
    result: LossDistribution
    bridge: tables.Shown


def write_report(run: Run, path: str | Path, **options: Unpack[ReportKeywords]) -> None:
    """Write one HTML file that opens offline. It takes the keywords of `project`, with a list of `scenarios` to
    show, and the `standard`, the scenarios' `weights` and the `stage_ratio` of the allowance."""
    path = outputs.writable(path, run.workspace)
    html = report_html(run, **options)
    with outputs.output(path, run.workspace) as temporary:
        temporary.write_text(html, encoding="utf-8")


def report_html(
    run: Run,
    *,
    scenarios: Sequence[ScenarioLike] | None = None,
    paths: int = 100_000,
    seed: int = 0,
    progress: Progress = silent,
    standard: Standard = "cecl",
    weights: Weights = None,
    stage_ratio: float = USUAL_STAGE_RATIO,
    **life: Unpack[LifeKeywords],
) -> str:
    """By default with the presets that reach the book."""
    book = book_part(life)
    wanted = stress.presets_for(run, **book) if scenarios is None else scenarios
    chosen = [find_scenario(run.workspace, each) for each in wanted if each]
    life["severity"] = book["severity"] = one_severity(chosen, book.get("severity"))
    scored = book.get("dataset") or run.dataset
    areas, currency = run.areas, scored.currency
    progress(0.0, "Simulating the loss")
    baseline = loss(run, paths=paths, seed=seed, **book)
    parts = contributions(run, paths=paths, seed=seed, **book)
    stressed = []
    for at, scenario in enumerate(chosen):
        if scenario.replay or (scenario.ever_active and not scenario.active):  # it is not one of the first year
            continue
        progress(0.1 + 0.3 * at / len(chosen), "Simulating the scenarios")
        stressed.append(
            Stressed(
                title=f"{at + 1}. {scenario.name or 'Your scenario'}",
                scenario=scenario,
                result=loss(run, scenario=scenario, paths=paths, seed=seed, **book),
                bridge=tables.bridge_table(stress.bridge(run, scenario, **book), currency),
            )
        )
    lifetime = lifetime_sections(
        run,
        chosen,
        Accounting(standard, weights, stage_ratio),
        min(paths, DEFAULT_PATHS),
        seed,
        life,
        portion(progress, 0.4, 0.85),
    )
    progress(0.85, "Drawing the maps and drivers")
    by_area, learns = results.area_table(run), run.record.settings.learns
    by_place = tables.riskiest_areas(areas, by_area, run.next_year) if len(areas) else tables.nationwide_years(by_area)
    curve = losses.Curve(run.name, theme.MODEL_COLOURS[run.record.settings.model], baseline)

    environment = templates(currency)
    environment.filters["links"] = _links
    return environment.get_template("report.html").render(
        run=run,
        settings=run.record.settings,
        model=model_in_words(run.record.settings),
        data=run.dataset.record,
        scored=scored.record,
        areas=areas,
        words=loss_words(baseline),
        in_money=currency != formatting.DEFAULTS,
        where=book.get("where") or (),
        baseline=baseline,
        concentration=parts.concentration(),
        realised=realised_in_words(baseline),
        stressed=stressed,
        lifetime=lifetime,
        validation=validation_sections(run, paths, seed, book),
        charts={
            "rate": history.rate_by_year(run.dataset.by_year(), (run.record.settings.first_year, run.next_year - 1)),
            **_driver_charts(run, book),
            "loss": losses.distributions([curve], currency, baseline.realized_loss),
            "scenarios": losses.tails(
                [
                    curve._replace(name="Baseline"),
                    *(
                        losses.Curve(each.title, theme.level_colour(at), each.result)
                        for at, each in enumerate(stressed)
                    ),
                ],
                currency,
            ),
        },
        maps=_maps(by_area if learns else by_area[by_area["year"].isin(run.dataset.years)], parts, learns),
        tables={
            "years": tables.years_table(run.dataset),
            "run": tables.runs_table([run]),
            "areas": by_place,
            "measures": tables.measures_table(baseline),
            "states": tables.contributions_table(parts, parts.usual_column()),
            "scenarios": tables.comparison_table(
                {"Baseline": baseline} | {each.title: each.result for each in stressed}, "Scenario"
            ),
        },
        accounts=[_account(each) for each in dict.fromkeys([run.dataset, scored])],
        summary=summarize_run(run),
        experience=_experience(run),
        glossary=GLOSSARY,
        seed=seed,
        version=__version__,
        today=date.today(),
        plotly=Markup(plotly.offline.get_plotlyjs()),
    )


def _driver_charts(run: Run, book: BookKeywords) -> dict[str, go.Figure]:
    if not run.record.features and not run.record.anchor:
        return {}
    explanation = results.explain_book(run, **book)
    return {"ranking": drivers.ranking(explanation), "beeswarm": drivers.beeswarm(explanation, 8)}


def _experience(run: Run) -> dict[str, Any] | None:
    if not run.record.anchor:
        return None
    found = experience(run)
    return {
        "words": [*found.words, SOURCE],
        "events": [
            experience_tables.events_table(found, by) for by in experience_tables.GROUPINGS if len(found.events)
        ],
        "lgd": experience_tables.lgd_table(found),
        "on_the_lgd": experience_tables.ON_THE_LGD,
    }


def _maps(by_area: pd.DataFrame, parts: Contributions, learns: bool) -> dict[str, Markup]:
    """The frailty by year, and the shortfall. Without areas, the nationwide level takes their place."""
    areas = parts.areas
    if len(areas) == 0:
        return {"frailty": chart_html(history.area_frailty(by_area)), "unknown": Markup()}
    frailty = map_layers.run_atlas(areas, by_area, map_layers.layers_of(by_area)[0] if learns else "predicted_rate")
    shortfall = map_layers.contribution_atlas(parts)
    one_year = {parts.loans["year"].iloc[0]: shortfall.values["all"]}
    return {
        "frailty": Markup(pictures.map_grid(areas, frailty.values, frailty.scale, 150)),
        "shortfall": Markup(pictures.map_grid(areas, one_year, shortfall.scale, 400)),
        "unknown": escape(shortfall.notes.get("all", "")),
    }


def _account(dataset: Dataset) -> dict[str, Any]:
    account, shown = dataset.reconciliation, {}
    if account:
        shown["What was read"] = reconciliation.totals_table(account)
        if account.held:
            shown["On the books"] = reconciliation.held_table(account)
        if account.additions:
            shown["Files that were added"] = reconciliation.additions_table(account)
        if account.statuses:
            shown["Statuses"] = reconciliation.statuses_table(account.statuses)
        if account.unplaced.loans:
            shown["Loans without an area"] = reconciliation.unplaced_table(account, most=20)
        if account.source.shape != "book":
            shown["Loans by year"] = reconciliation.flow_table(account, in_money=False)
            if reconciliation.has_money(account):
                title = reconciliation.in_currency("Balance by year", account)
                shown[title] = reconciliation.flow_table(account, in_money=True)
    return {"record": dataset.record, "tables": shown, "warnings": account.warnings if account else ()}


def _links(table: tables.Shown) -> dict[str, str]:
    rows = table.rows
    contents = {"csv": downloads.csv_bytes(rows), "xlsx": downloads.excel_bytes(rows)}
    return {suffix: base64.b64encode(content).decode() for suffix, content in contents.items()}
