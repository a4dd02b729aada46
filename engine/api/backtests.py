"""Running a backtest."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

import pandas as pd

from engine.api.anchoring import explain_why_not_published, with_mortgages
from engine.api.events import list_event_years, load_event_panel, sum_events_by_year
from engine.api.fittable import choose_default_model, list_offered_models
from engine.api.horizon_backtests import project_past_books
from engine.api.lgd_models import can_estimate, check_severity, resolve_lgd_model
from engine.api.runs import resolve_left_out
from engine.api.windows import check_fits
from engine.api.work import build_backtest_work
from engine.base.errors import InputError
from engine.base.progress import Progress, ignore_progress, scale_progress
from engine.data.columns import Event
from engine.models.published import LAST_YEAR_SEEN
from engine.models.settings import DEFAULT_MODEL, MODELS, FitSettings, TreeSettings, Tuning
from engine.models.training import WindowError, check_window
from engine.projection.one_year.simulation import Simulation
from engine.validation.folds import Fold
from engine.validation.league import score_folds
from engine.validation.plan import ANCHORED, TITLES, WITH_HINDSIGHT, BacktestPlan
from engine.validation.runners import run_locally, run_on_cluster
from engine.validation.tuning import check_tuning
from engine.workspace.backtest import Backtest, open_backtest
from engine.workspace.cache import compute_digest
from engine.workspace.dataset import Dataset
from engine.workspace.records import BacktestRecord

DEFAULT_MODELS = ("linear", "boosted", "boosted-spacetime", "boosted-layered")
WITHOUT_PREDICTORS = ("linear-spacetime", "linear-layered")


class PlanKeywords(TypedDict, total=False):
    """Further fields of `BacktestPlan`, as the keywords of a public function."""

    window: int | None
    solver: Literal["grid", "gpboost"]
    boosting: TreeSettings
    paths: int
    seed: int
    severity: str | float | None
    event: Event
    keep: Sequence[str]
    drop: Sequence[str]
    anchor: Literal["none"] | None
    horizon: int | None
    cpr: float | str | None
    term_months: int | None
    rate: float | None


def backtest(
    dataset: Dataset,
    *,
    years: tuple[int, int],
    models: Sequence[str] | None = None,
    name: str | None = None,
    tune: bool | Tuning = False,
    scheduler: str | None = None,
    replace: bool = False,
    progress: Progress = ignore_progress,
    **options: Unpack[PlanKeywords],
) -> Backtest:
    """Forecast each of `years` from the years before it, by default with every model that can forecast them all.

    Asking again resumes. `options` are further fields of `BacktestPlan`: `window`, `solver`, `boosting`, `paths`,
    `seed`, `severity`, `event`, `keep` and `drop`.

    With a `horizon`, each year's book is also projected for so many years, and set beside what came. The model is then
    by default the default one. `cpr`, `term_months` and `rate` are as for `project`.

    The published model saw the years to 2022, so the layered models start from it only in later ones, and with
    `anchor="none"` in none. The models `anchored` and `published` have it in every year, and are labeled so.
    """
    tuning = Tuning() if tune is True else tune or None
    fields: dict[str, Any] = {"first_year": years[0], "last_year": years[1], "tuning": tuning, **options}
    if models is None:
        models = _choose_default_models(dataset, years[0], options)
        without_lgd: dict[str, Any] = fields | {"severity": "whole"}
        models = list_fittable_models(dataset, build_plan(dataset, models=models, **without_lgd)) or models
    return run_plan(dataset, build_plan(dataset, models=models, **fields), name, scheduler, replace, progress)


def _choose_default_models(dataset: Dataset, first_year: int, options: PlanKeywords) -> list[str]:
    solver = options.get("solver", "grid")
    models = list_offered_models(dataset, solver)
    if options.get("horizon"):
        years = sum(year < first_year for year in dataset.years_with_outcomes)
        models = [choose_default_model(dataset, min(years, options.get("window") or years), solver, anchor="none")]
    if (
        DEFAULT_MODEL in models
        and options.get("anchor") != "none"
        and _takes_an_anchor(dataset, options.get("drop", ()))
    ):
        models.append(ANCHORED)
    return models


def suggest_plan(dataset: Dataset, event: Event = "default") -> BacktestPlan | None:
    """The last five years, or as many of them as the most of the usual models can forecast. None if none can be."""
    default_choice = DEFAULT_MODELS if dataset.record.predictors else WITHOUT_PREDICTORS
    years, plans = list_event_years(dataset, event)[1:], []
    for models in (default_choice, ["linear"]):
        for first_year in years[-5:]:
            plan = build_plan(
                dataset, first_year=first_year, last_year=years[-1], models=models, event=event, severity="whole"
            )
            if fittable := list_fittable_models(dataset, plan):
                plans.append(plan.model_copy(update={"models": tuple(fittable)}))
        if plans:
            return max(plans, key=lambda plan: len(plan.models))
    return None


def list_fittable_models(dataset: Dataset, plan: BacktestPlan) -> list[str]:
    """Those of the plan's that have something to learn from for each of its years."""
    by_year, without = sum_events_by_year(dataset, plan.event), _list_models_without_predictors(dataset, plan)
    return [model for model in plan.models if model not in without and not _list_unfittable_years(by_year, plan, model)]


def _list_models_without_predictors(dataset: Dataset, plan: BacktestPlan) -> list[str]:
    """The plan's boosted models, if they would have nothing to split on."""
    left_out = resolve_left_out(dataset, (dataset.years[0], plan.last_year - 1), plan.keep, plan.drop)
    return [
        model
        for model in plan.models
        if model in MODELS and model not in list_offered_models(dataset, left_out=left_out)
    ]


def _list_unfittable_years(by_year: pd.DataFrame, plan: BacktestPlan, model: str) -> dict[int, WindowError]:
    known, found = by_year.index[by_year["outcomes"] > 0].tolist(), {}
    for year in (year for year in known[1:] if plan.first_year <= year <= plan.last_year):
        if (settings := plan.build_settings(model, year, known[0])).learns:
            try:
                check_window(by_year, settings)
                check_tuning(by_year, settings)
            except WindowError as error:
                found[year] = error
    return found


def check_models(dataset: Dataset, plan: BacktestPlan) -> None:
    """Refuse a model that cannot be fitted for one of the years, and say what would mend it."""
    if without := _list_models_without_predictors(dataset, plan):
        raise InputError(f'"{TITLES[without[0]]}" needs a predictor, and has none. Choose other models (--models).')
    by_year = sum_events_by_year(dataset, plan.event)
    for model in plan.models:
        if unfittable := _list_unfittable_years(by_year, plan, model):
            year = max(unfittable)
            remedies = [f"start in {year + 1} (--years)"] * (year < plan.last_year)
            remedies += ["lengthen the rolling window (--window)"] * (plan.window is not None)
            remedies += ["turn off tuning (--tune)"] * (plan.tuning is not None)
            remedy = " or ".join([*remedies, "choose other models (--models)"])
            raise InputError(
                f'"{TITLES[model]}" cannot be fitted to forecast {year}. {unfittable[year].cause} To go on, {remedy}.'
            )


def build_plan(
    dataset: Dataset, *, severity: str | float | None = None, anchor: Literal["none"] | None = None, **fields: Any
) -> BacktestPlan:
    """By default the LGD is estimated, if every fit's window allows it. Else amounts are the defaulted balance."""
    plan = BacktestPlan.of(severity="whole" if severity is None else severity, **fields)
    plan = plan.model_copy(update={"paths": Simulation(paths=plan.paths).paths})
    if anchor is None and plan.last_year > LAST_YEAR_SEEN and _takes_an_anchor(dataset, plan.drop):
        plan = plan.model_copy(update={"anchored_from": LAST_YEAR_SEEN + 1})
    if severity is not None or plan.event != "default":
        return plan
    known = dataset.years_with_outcomes
    fits = [
        plan.build_settings(plan.models[0], year, known[0])
        for year in known[1:]
        if plan.first_year <= year <= plan.last_year
    ]
    estimated = bool(fits) and all(can_estimate(dataset, fit) for fit in fits)
    return plan.model_copy(update={"severity": "estimated"}) if estimated else plan


def _takes_an_anchor(dataset: Dataset, drop: Sequence[str]) -> bool:
    years = dataset.years
    return not explain_why_not_published(
        dataset, resolve_left_out(dataset, (years[0], years[-1]), (), drop) if drop else ()
    )


def check_plan(dataset: Dataset, plan: BacktestPlan, name: str | None, replace: bool = False) -> tuple[str, bool]:
    """The name to store it under, and whether to replace what has it. The same plan may be run again."""
    known, object_store = list_event_years(dataset, plan.event), dataset.workspace.backtests
    if len(known) < 2:
        raise InputError(f'A backtest needs at least two years with outcomes, and "{dataset.name}" has {len(known)}.')
    if plan.first_year <= known[0] or plan.last_year > known[-1]:
        raise InputError(
            f"The years are {plan.first_year}–{plan.last_year}. This data set can test {known[1]}–{known[-1]}."
        )
    if plan.horizon and dataset.record.counts:
        raise InputError("Counts do not track loans from year to year, so their backtest has no horizon.")
    check_models(dataset, plan)
    check_severity(dataset, plan.severity)
    check_fits(dataset, "A backtest")
    left_out = resolve_left_out(dataset, (known[0], plan.last_year - 1), plan.keep, plan.drop)
    if set(plan.models) & set(WITH_HINDSIGHT) and (why := explain_why_not_published(dataset, left_out)):
        raise InputError(f'The published model does not apply to "{dataset.name}". {why}')
    for stored in object_store.scan()[0]:
        same = stored.record.plan == plan and stored.record.dataset_id == dataset.record.id
        if same and name in (None, stored.record.name):
            return stored.record.name, True
    of_what = dataset.name[:70] if plan.event == "default" else f"{dataset.name[:59]} prepayment"
    ahead = f", {plan.horizon} years" if plan.horizon else ""
    name = name or object_store.find_free_name(f"{of_what} {plan.first_year}-{plan.last_year}{ahead}")
    object_store.check_free(name, replace)
    return name, replace


def run_plan(
    dataset: Dataset,
    plan: BacktestPlan,
    name: str | None = None,
    scheduler: str | None = None,
    replace: bool = False,
    progress: Progress = ignore_progress,
) -> Backtest:
    name, replace = check_plan(dataset, plan, name, replace)
    with dataset.workspace.claims.hold(build_backtest_work(dataset, name)):
        return _run(dataset, plan, name, scheduler, replace, progress)


def _run(
    dataset: Dataset, plan: BacktestPlan, name: str, scheduler: str | None, replace: bool, progress: Progress
) -> Backtest:
    known, cache, owner = list_event_years(dataset, plan.event), dataset.workspace.cache, dataset.record.id
    years = [year for year in known if plan.first_year <= year <= plan.last_year]
    fits = [(model, _build_settings(dataset, plan, model, year, known[0])) for model in plan.models for year in years]
    folds = [Fold(fit, plan.paths, resolve_lgd_model(dataset, fit, plan.severity), model) for model, fit in fits]
    of_horizon = {}
    if plan.horizon:
        of_horizon = {"horizon": project_past_books(dataset, plan, fits, scale_progress(progress, 0, 0.6))}
        progress = scale_progress(progress, 0.6, 1)
    results: dict[Fold, pd.DataFrame | str] = {
        fold: kept for fold in folds if (kept := cache.get(owner, _build_key(fold))) is not None
    }
    panel = with_mortgages(dataset, load_event_panel(dataset, plan.event, None, plan.last_year))
    if waiting := sorted((fold for fold in folds if fold not in results), key=lambda fold: fold.year):
        progress(len(results) / len(folds), f"{len(results)} of {len(folds)} fits are done")
        areas = dataset.areas
        fitting = run_on_cluster(panel, waiting, areas, scheduler) if scheduler else run_locally(panel, waiting, areas)
        for fold, result in fitting:
            results[fold] = result
            if not isinstance(result, str):
                cache.put(owner, _build_key(fold), result)
            progress(0.98 * len(results) / len(folds), f"{len(results)} of {len(folds)} fits are done")
    if not folds or all(isinstance(result, str) for result in results.values()):
        raise InputError(f"Every fit failed. {results[folds[-1]]}" if folds else "None of those years has outcomes.")
    tables = score_folds(panel, {fold: results[fold] for fold in folds}) | of_horizon

    def write(folder: Path) -> None:
        for table_name, table in tables.items():
            table.to_parquet(folder / f"{table_name}.parquet", index=False)

    record = BacktestRecord(
        name=name,
        dataset=dataset.name,
        dataset_id=owner,
        simulated=dataset.record.simulated,
        plan=plan,
        currency=dataset.currency,
    )
    dataset.workspace.backtests.put(record, write, replace)
    return open_backtest(dataset.workspace, name)


def _build_settings(dataset: Dataset, plan: BacktestPlan, model: str, year: int, data_from: int) -> FitSettings:
    settings = plan.build_settings(model, year, data_from)
    left_out = resolve_left_out(dataset, (settings.first_year, settings.last_year), plan.keep, plan.drop)
    return settings.model_copy(update={"left_out": left_out})


def _build_key(fold: Fold) -> str:
    described = f"{fold.settings.model_dump_json()}{fold.paths}{fold.severity!r}"
    return "fold-" + compute_digest(described)
