"""What goes into the report."""

import base64
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import jinja2
import plotly.graph_objects as go
import plotly.io
import plotly.offline
from markupsafe import Markup

from engine import __version__
from engine.api import results, stress
from engine.api.losses import ScenarioLike, contributions, loss
from engine.api.scenarios import find_scenario
from engine.base import formatting
from engine.base.progress import Progress, silent
from engine.data.columns import LABELS, label
from engine.risk.measures import LEVELS
from engine.risk.presets import PRESETS
from engine.views import tables
from engine.views.charts import drivers, history, losses, map_layers, pictures, theme
from engine.views.glossary import GLOSSARY
from engine.workspace import downloads, files
from engine.workspace.run import Run


def write_report(run: Run, path: str | Path, **options: Any) -> None:
    """Write `report_html` to a file."""
    files.write_text(downloads.writable(path), report_html(run, **options))


def report_html(
    run: Run,
    *,
    scenarios: Sequence[ScenarioLike] | None = None,
    paths: int = 100_000,
    seed: int = 0,
    progress: Progress = silent,
    **book: Any,
) -> str:
    """By default with the preset scenarios. Further keywords are the fields of `Book`."""
    chosen = [
        find_scenario(run.workspace, each) for each in (PRESETS.values() if scenarios is None else scenarios) if each
    ]
    progress(0.0, "Simulating the loss")
    asked = {"paths": paths, "seed": seed, **book}
    baseline, parts = loss(run, **asked), contributions(run, **asked)
    stressed = []
    for at, scenario in enumerate(chosen):
        progress(0.2 + 0.6 * at / len(chosen), "Simulating the scenarios")
        steps, result = stress.bridge(run, scenario, **book), loss(run, scenario=scenario, **asked)
        stressed.append((f"{at + 1}. {scenario.name or 'Your scenario'}", scenario, result, steps))
    progress(0.8, "Drawing the maps and drivers")
    areas, explanation = results.area_table(run), results.explain(run)
    atlas = map_layers.run_atlas(areas, map_layers.layers_of(areas)[0])
    shortfall = map_layers.contribution_atlas(parts)
    curve = losses.Curve(run.name, theme.MODEL_COLOURS[run.record.settings.model], baseline)

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("engine.views.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(
        money=formatting.money, percent=formatting.percent, label=label, chart=_chart, links=_links
    )
    return environment.get_template("report.html").render(
        run=run,
        settings=run.record.settings,
        data=run.dataset.record,
        book=(book.get("dataset") or run.dataset).record,
        where=book.get("where") or (),
        baseline=baseline,
        concentration=parts.concentration(),
        warnings=list(map(_in_words, results.check_book(run, year=book.get("year"), dataset=book.get("dataset")))),
        stressed=[(*each[:3], tables.bridge_table(each[3])) for each in stressed],
        charts={
            "rate": history.rate_by_year(run.dataset.by_year(), (run.record.settings.first_year, run.next_year - 1)),
            "ranking": drivers.ranking(explanation),
            "beeswarm": drivers.beeswarm(explanation, 8),
            "loss": losses.distributions([curve], baseline.realized_loss),
            "scenarios": losses.tails(
                [
                    curve._replace(name="Baseline"),
                    *(losses.Curve(each[0], theme.level_colour(at), each[2]) for at, each in enumerate(stressed)),
                ]
            ),
        },
        maps=Markup(pictures.map_grid(atlas.values, atlas.scale, 150)),
        shortfall_map=Markup(pictures.map_grid({baseline.year: shortfall.values["all"]}, shortfall.scale, 400)),
        tables={
            "years": tables.years_table(run.dataset),
            "run": tables.runs_table([run]),
            "areas": tables.riskiest_areas(areas, run.next_year),
            "measures": tables.measures_table(baseline, LEVELS),
            "states": tables.contributions_table(parts, "state"),
            "scenarios": tables.comparison_table(
                {"Baseline": baseline} | {each[0]: each[2] for each in stressed}, "Scenario"
            ),
        },
        glossary=GLOSSARY,
        seed=seed,
        version=__version__,
        today=date.today(),
        plotly=Markup(plotly.offline.get_plotlyjs()),
    )


def _in_words(sentence: str) -> str:
    """With our own column names as a reader would say them."""
    return re.sub(r"\w+_\w+", lambda name: LABELS.get(name[0], name[0]), sentence)


def _chart(figure: go.Figure) -> Markup:
    """At a width that fits paper, and without WebGL, which often prints blank."""
    drawn = figure.update_layout(width=700).to_dict()
    for trace in drawn["data"]:
        trace["type"] = trace["type"].replace("scattergl", "scatter")
    options = {"displayModeBar": False}
    return Markup(plotly.io.to_html(drawn, options, include_plotlyjs=False, full_html=False, validate=False))


def _links(table: tables.Shown) -> dict[str, str]:
    contents = {"csv": downloads.csv_bytes(table.rows), "xlsx": downloads.excel_bytes(table.rows)}
    return {suffix: base64.b64encode(content).decode() for suffix, content in contents.items()}
