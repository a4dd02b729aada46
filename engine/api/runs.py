"""Fitting a run."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

from engine.api.anchoring import choose_default_anchor, explain_why_not_published
from engine.api.events import list_event_years, load_event_panel, sum_events_by_year
from engine.api.fittable import choose_default_model
from engine.api.macro_histories import list_delinquency_predictors
from engine.api.windows import add_model_columns, choose_sampling, load_window
from engine.api.work import build_fit_work
from engine.base.errors import InputError
from engine.base.progress import Progress, ignore_progress, scale_progress
from engine.data.columns import Event, get_loans_per_row
from engine.data.tables.table import to_column_key
from engine.models.fitted import FittedModel
from engine.models.published.frailty import build_published_model
from engine.models.settings import PUBLISHED, AnchorKind, FitSettings, TreeSettings, Tuning
from engine.models.training import NO_OUTCOMES, check_window
from engine.validation import scores
from engine.validation.tuning import check_tuning, tune_and_fit
from engine.workspace import files
from engine.workspace.close import check_unlocked
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run, store_run


def fit(
    dataset: Dataset,
    model: str | None = None,
    *,
    train: tuple[int, int] | None = None,
    name: str,
    solver: Literal["grid", "gpboost"] = "grid",
    boosting: TreeSettings | None = None,
    tune: bool | Tuning = False,
    seed: int = 0,
    gpboost_forecast: Literal["joint", "paper"] = "joint",
    event: Event = "default",
    anchor: AnchorKind | None = None,
    most_rows: int | None = None,
    keep: Sequence[str] = (),
    drop: Sequence[str] = (),
    replace: bool = False,
    progress: Progress = ignore_progress,
) -> Run:
    """Fit `model` on the years from `train[0]` to `train[1]`, by default all finished ones, and store it as `name`.

    By default `boosted-layered`, or `boosted-spacetime` with GPBoost; without predictors the linear one of each, and
    for under three years a spatial one. With `event="prepayment"` it forecasts early payoffs, among the loans that
    neither default in the year nor are due to mature in it.

    The layered models start from the published model where that applies, and then need no number of years or defaults.
    `anchor="none"` starts from nothing. The model `published` is its equations alone, and the default without outcomes.

    It does without the predictors in `drop`, and those that tell whether a loan is behind, such as days past due,
    which no projection can hold for life. `keep` names any of these to use, for a run that is only for one year.

    A window of more than `most_rows` loan-years, by default what suits the memory, is fitted on every event and a
    weighted sample of the rest.
    """
    if model == PUBLISHED or (model is None and not dataset.years_with_outcomes):
        settings = build_published_settings(
            dataset, train, event, solver=solver, anchor=anchor or "published", seed=seed
        )
        return _fit_claimed(dataset, settings, name, replace, progress, most_rows)
    first_year, last_year = train or choose_default_window(dataset, event)
    left_out = resolve_left_out(dataset, (first_year, last_year), keep, drop)
    years = sum(first_year <= year <= last_year for year in dataset.years_with_outcomes)
    model = model or choose_default_model(dataset, years, solver, left_out, anchor)
    settings = FitSettings.of(
        model=model,
        anchor=anchor or choose_default_anchor(dataset, model, solver, left_out),
        first_year=first_year,
        last_year=last_year,
        left_out=left_out,
        solver=solver,
        boosting=boosting or TreeSettings(),
        tuning=Tuning() if tune is True else tune or None,
        seed=seed,
        gpboost_forecast=gpboost_forecast,
        event=event,
    )
    return _fit_claimed(dataset, settings, name, replace, progress, most_rows)


def _fit_claimed(
    dataset: Dataset, settings: FitSettings, name: str, replace: bool, progress: Progress, most_rows: int | None
) -> Run:
    workspace = dataset.workspace
    with workspace.claims.hold(build_fit_work(dataset, name)):
        return fit_with(dataset, settings, name, replace, progress, most_rows)


def build_published_settings(
    dataset: Dataset, train: tuple[int, int] | None = None, event: Event = "default", **fields: Any
) -> FitSettings:
    """Its window only sets the date of its book, and the history to which the economy reverts."""
    known = dataset.years_with_outcomes or [dataset.years[-1] - 1]
    first_year, last_year = train or (known[0], known[-1])
    fields = {"anchor": "published"} | fields
    return FitSettings.of(model=PUBLISHED, first_year=first_year, last_year=last_year, event=event, **fields)


def choose_default_window(dataset: Dataset, event: Event = "default") -> tuple[int, int]:
    """All the finished years."""
    if not (known := list_event_years(dataset, event)):
        raise InputError(NO_OUTCOMES)
    return known[0], known[-1]


def resolve_left_out(
    dataset: Dataset, window: tuple[int, int], keep: Sequence[str] = (), drop: Sequence[str] = ()
) -> tuple[str, ...]:
    """`FitSettings.left_out`, from predictors' names or the file's headers."""

    def named(headers: Sequence[str]) -> set[str]:
        role_of = {to_column_key(header): role for role, header in dataset.record.roles.items()}
        found = set()
        for header in [headers] if isinstance(headers, str) else headers:
            key = to_column_key(header)
            if (name := dataset.predictor_for(role_of.get(key, key)) or dataset.predictor_for(key)) is None:
                known = ", ".join(dataset.record.predictors) or "none"
                raise InputError(f'"{dataset.name}" has no predictor "{header}". Its predictors: {known}.')
            found.add(name)
        return found

    return tuple(sorted(set(list_delinquency_predictors(dataset, *window)) - named(keep) | named(drop)))


def check_fit(dataset: Dataset, settings: FitSettings, name: str, replace: bool = False) -> None:
    """Refuse at once what would be refused later: the name and the window."""
    dataset.workspace.runs.check_free(name, replace)
    check_unlocked(dataset.workspace, "run", name)
    if settings.is_anchored and (why := explain_why_not_published(dataset, settings.left_out)):
        start = "" if dataset.years_with_outcomes else f"{NO_OUTCOMES} "
        raise InputError(f'{start}The published model does not apply to "{dataset.name}". {why}')
    if not settings.learns:
        if settings.event != "default":
            raise InputError("The published model of default projects prepayments too, so it needs no second run.")
        if settings.first_year < dataset.years[0] - 1 or settings.last_year > dataset.years[-1]:
            raise InputError(f"The window is outside the data, which covers {dataset.years[0]}–{dataset.years[-1]}.")
        return
    by_year = sum_events_by_year(dataset, settings.event)
    check_window(by_year, settings)
    check_tuning(by_year, settings)


@contextmanager
def fit_temporary_run(dataset: Dataset, settings: FitSettings, name: str) -> Iterator[Run]:
    """A run that is fitted for one piece of work, and leaves nothing in the workspace or its cache."""
    workspace = dataset.workspace
    with files.make_scratch_folder(workspace.scratch) as scratch, files.explain_write_errors(workspace.home):
        run = fit_with(Dataset(dataset.record, dataset.folder, workspace.with_runs_in(scratch)), settings, name)
        try:
            yield run
        finally:
            workspace.cache.forget(run.record.id)


def fit_with(
    dataset: Dataset,
    settings: FitSettings,
    name: str,
    replace: bool = False,
    progress: Progress = ignore_progress,
    most_rows: int | None = None,
) -> Run:
    """`fit`, with the settings as one object."""
    check_fit(dataset, settings, name, replace)
    progress(0.0, "Reading the loans")
    started = time.perf_counter()
    if settings.learns:
        settings = settings.model_copy(update={"one_in": choose_sampling(dataset, settings, most_rows)})
        model = tune_and_fit(
            load_window(dataset, settings), settings, scale_progress(progress, 0, 0.95), areas=dataset.areas
        )
        rows = int(
            sum_events_by_year(dataset, settings.event).loc[settings.first_year : settings.last_year, "outcomes"].sum()
        )
    else:
        model, rows = (
            build_published_model(settings, dataset.areas, dataset.by_area().query(f"year == {dataset.years[-1]}")),
            0,
        )
    seconds = time.perf_counter() - started
    progress(0.95, "Scoring next year")
    auc = measure_auc(model, dataset, settings.last_year + 1, settings.last_year + 1)
    return store_run(dataset, name, model, rows=rows, seconds=seconds, next_year_auc=auc, replace=replace)


def measure_auc(model: FittedModel, dataset: Dataset, first_year: int, last_year: int) -> float | None:
    """None unless those years have both kinds of outcome."""
    rows = load_event_panel(dataset, model.settings.event, first_year, last_year)
    known = add_model_columns(dataset, model.settings, rows[rows["default"].notna()])
    if not 0 < known["default"].mean() < 1:
        return None
    return scores.compute_auc(known["default"].to_numpy(), model.predict_pd(known), get_loans_per_row(known))
