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
from engine.accounting.allowance import DEFAULT_SICR_RATIO, Standard
from engine.api import results, stress
from engine.api.allowances import Weights
from engine.api.experience import experience
from engine.api.lifetime_request import LifetimeKeywords, select_book_keywords
from engine.api.losses import contributions, loss
from engine.api.projections import DEFAULT_PATHS
from engine.api.request import BookKeywords
from engine.api.scenarios import ScenarioLike, find_scenario, resolve_scenario_lgd
from engine.base import formatting
from engine.base.progress import Progress, ignore_progress, scale_progress
from engine.models.published import SOURCE
from engine.projection.contributions import Contributions
from engine.projection.measures import LossDistribution
from engine.scenario.scenario import Scenario
from engine.views import experience_tables, reconciliation, tables
from engine.views.charts import drivers, history, losses, map_layers, pictures, theme
from engine.views.glossary import GLOSSARY
from engine.views.report.lifetime import AccountingSection, build_lifetime_sections
from engine.views.report.templates import load_templates, render_chart
from engine.views.report.validation import build_validation_sections
from engine.views.run_summary import summarize_run
from engine.views.wording import choose_loss_words, describe_model, describe_realized
from engine.workspace import downloads, outputs
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run


class ReportKeywords(LifetimeKeywords, total=False):
    standard: Standard
    weights: Weights
    stage_ratio: float
    scenarios: Sequence[ScenarioLike] | None
    paths: int
    seed: int
    progress: Progress


class StressSection(NamedTuple):
    title: str
    scenario: Scenario
    result: LossDistribution
    bridge: tables.DisplayTable


def write_report(run: Run, path: str | Path, **options: Unpack[ReportKeywords]) -> None:
    """Write one HTML file that opens offline. It takes the keywords of `project`, with a list of `scenarios` to
    show, and the `standard`, the scenarios' `weights` and the `stage_ratio` of the allowance."""
    path = outputs.check_writable(path, run.workspace)
    html = render_report(run, **options)
    with outputs.open_output(path, run.workspace) as temporary:
        temporary.write_text(html, encoding="utf-8")


def render_report(
    run: Run,
    *,
    scenarios: Sequence[ScenarioLike] | None = None,
    paths: int = 100_000,
    seed: int = 0,
    progress: Progress = ignore_progress,
    standard: Standard = "cecl",
    weights: Weights = None,
    stage_ratio: float = DEFAULT_SICR_RATIO,
    **life: Unpack[LifetimeKeywords],
) -> str:
    """By default with the presets that reach the book."""
    book = select_book_keywords(life)
    wanted = stress.list_presets(run, **book) if scenarios is None else scenarios
    chosen = [find_scenario(run.workspace, each) for each in wanted if each]
    life["severity"] = book["severity"] = resolve_scenario_lgd(chosen, book.get("severity"))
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
            StressSection(
                title=f"{at + 1}. {scenario.name or 'Your scenario'}",
                scenario=scenario,
                result=loss(run, scenario=scenario, paths=paths, seed=seed, **book),
                bridge=tables.tabulate_bridge(stress.bridge(run, scenario, **book), currency),
            )
        )
    lifetime = build_lifetime_sections(
        run,
        chosen,
        AccountingSection(standard, weights, stage_ratio),
        min(paths, DEFAULT_PATHS),
        seed,
        life,
        scale_progress(progress, 0.4, 0.85),
    )
    progress(0.85, "Drawing the maps and drivers")
    by_area, learns = results.build_area_table(run), run.record.settings.learns
    lent_in = by_area.groupby(areas.column)["loans"].transform("sum") > 0
    by_place = (
        tables.tabulate_riskiest_areas(areas, by_area[lent_in], run.next_year)
        if len(areas)
        else tables.tabulate_nationwide_years(by_area)
    )
    curve = losses.LossCurve(run.name, theme.MODEL_COLORS[run.record.settings.model], baseline)

    environment = load_templates(currency)
    environment.filters["links"] = _build_links
    return environment.get_template("report.html").render(
        run=run,
        settings=run.record.settings,
        model=describe_model(run.record.settings),
        data=run.dataset.record,
        scored=scored.record,
        areas=areas,
        words=choose_loss_words(baseline),
        in_money=currency != formatting.DEFAULTS,
        where=book.get("where") or (),
        baseline=baseline,
        concentration=parts.concentration(),
        realized=describe_realized(baseline),
        stressed=stressed,
        lifetime=lifetime,
        validation=build_validation_sections(run, paths, seed, book),
        charts={
            "rate": history.plot_rate_by_year(
                run.dataset.by_year(), (run.record.settings.first_year, run.next_year - 1)
            ),
            **_build_driver_charts(run, book),
            "loss": losses.plot_distributions([curve], currency, baseline.realized_loss),
            "scenarios": losses.plot_tails(
                [
                    curve._replace(name="Baseline"),
                    *(
                        losses.LossCurve(each.title, theme.pick_level_color(at), each.result)
                        for at, each in enumerate(stressed)
                    ),
                ],
                currency,
            ),
        },
        maps=_render_maps(by_area if learns else by_area[by_area["year"].isin(run.dataset.years)], parts, learns),
        tables={
            "years": tables.tabulate_dataset_years(run.dataset),
            "run": tables.tabulate_runs([run]),
            "areas": by_place,
            "measures": tables.tabulate_measures(baseline),
            "states": tables.tabulate_contributions(parts, parts.choose_default_column()),
            "scenarios": tables.tabulate_comparison(
                {"Baseline": baseline} | {each.title: each.result for each in stressed}, "Scenario"
            ),
        },
        accounts=[_build_reconciliation_section(each) for each in dict.fromkeys([run.dataset, scored])],
        summary=summarize_run(run),
        experience=_build_experience_section(run),
        glossary=GLOSSARY,
        seed=seed,
        version=__version__,
        today=date.today(),
        plotly=Markup(plotly.offline.get_plotlyjs()),
    )


def _build_driver_charts(run: Run, book: BookKeywords) -> dict[str, go.Figure]:
    if not run.record.features and not run.record.anchor:
        return {}
    explanation = results.explain_book(run, **book)
    return {"ranking": drivers.plot_ranking(explanation), "beeswarm": drivers.plot_beeswarm(explanation, 8)}


def _build_experience_section(run: Run) -> dict[str, Any] | None:
    if not run.record.anchor:
        return None
    found = experience(run)
    return {
        "words": [*found.words, SOURCE],
        "events": [
            experience_tables.tabulate_events(found, by) for by in experience_tables.GROUPINGS if len(found.events)
        ],
        "lgd": experience_tables.tabulate_lgd(found),
        "on_the_lgd": experience_tables.ON_THE_LGD,
    }


def _render_maps(by_area: pd.DataFrame, parts: Contributions, learns: bool) -> dict[str, Markup]:
    """The frailty by year, and the shortfall. Without areas, the nationwide level takes their place."""
    areas = parts.areas
    if len(areas) == 0:
        return {"frailty": render_chart(history.plot_area_frailty(by_area)), "unknown": Markup()}
    frailty = map_layers.run_atlas(areas, by_area, map_layers.list_layers(by_area)[0] if learns else "predicted_rate")
    shortfall = map_layers.build_contribution_atlas(parts)
    one_year = {parts.loans["year"].iloc[0]: shortfall.values["all"]}
    return {
        "frailty": Markup(pictures.map_grid(areas, frailty.values, frailty.scale, 150)),
        "shortfall": Markup(pictures.map_grid(areas, one_year, shortfall.scale, 400)),
        "unknown": escape(shortfall.notes.get("all", "")),
    }


def _build_reconciliation_section(dataset: Dataset) -> dict[str, Any]:
    account, shown = dataset.reconciliation, {}
    if account:
        shown["What was read"] = reconciliation.tabulate_totals(account)
        if account.held:
            shown["On the books"] = reconciliation.tabulate_held(account)
        if account.additions:
            shown["Files that were added"] = reconciliation.tabulate_additions(account)
        if account.statuses:
            shown["Statuses"] = reconciliation.tabulate_statuses(account.statuses)
        if account.unplaced.loans:
            shown["Loans without an area"] = reconciliation.tabulate_unplaced(account, most=20)
        if account.source.shape != "book":
            shown["Loans by year"] = reconciliation.tabulate_flow(account, in_money=False)
            if reconciliation.has_money(account):
                title = reconciliation.add_currency("Balance by year", account)
                shown[title] = reconciliation.tabulate_flow(account, in_money=True)
    return {"record": dataset.record, "tables": shown, "warnings": account.warnings if account else ()}


def _build_links(table: tables.DisplayTable) -> dict[str, str]:
    rows = table.rows
    contents = {"csv": downloads.render_csv(rows), "xlsx": downloads.render_excel(rows)}
    return {suffix: base64.b64encode(content).decode() for suffix, content in contents.items()}
