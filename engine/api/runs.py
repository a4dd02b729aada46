"""Fitting a run."""

import time
from typing import Literal

import pandas as pd

from engine.api.events import event_by_year, event_panel
from engine.api.windows import sampling_for, window_of
from engine.base.progress import Progress, portion, silent
from engine.data.columns import Event, loans_per_row
from engine.models.fitted import FittedModel
from engine.models.settings import DEFAULT_MODEL, MODELS, FitSettings, TreeSettings, Tuning
from engine.models.training import check_window
from engine.validation import scores
from engine.validation.tuning import check_tuning, tune_and_fit
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run, store_run


def fit(
    dataset: Dataset,
    model: str | None = None,
    *,
    train: tuple[int, int],
    name: str,
    solver: Literal["grid", "gpboost"] = "grid",
    boosting: TreeSettings | None = None,
    tune: bool | Tuning = False,
    seed: int = 0,
    gpboost_forecast: Literal["joint", "paper"] = "joint",
    event: Event = "default",
    most_rows: int | None = None,
    replace: bool = False,
    progress: Progress = silent,
) -> Run:
    """Fit `model` on the years from `train[0]` to `train[1]`, both included, and store it as `name`.

    By default `boosted-layered`, or `boosted-spacetime` with GPBoost; for a data set without predictors, the linear
    one of each. With `event="prepayment"` it forecasts early payoffs, among the loans that neither default in the
    year nor are due to mature in it.

    A window of more than `most_rows` loan-years, by default what suits the memory, is fitted on every event and a
    weighted sample of the rest.
    """
    settings = FitSettings.of(
        model=model or default_model(dataset, solver),
        first_year=train[0],
        last_year=train[1],
        solver=solver,
        boosting=boosting or TreeSettings(),
        tuning=Tuning() if tune is True else tune or None,
        seed=seed,
        gpboost_forecast=gpboost_forecast,
        event=event,
    )
    return fit_with(dataset, settings, name, replace, progress, most_rows)


def default_model(dataset: Dataset, solver: str = "grid") -> str:
    """Trees need a predictor to split on."""
    if dataset.record.predictors:
        return DEFAULT_MODEL if solver == "grid" else "boosted-spacetime"
    return "linear-layered" if solver == "grid" else "linear-spacetime"


def models_for(dataset: Dataset, solver: str = "grid") -> list[str]:
    """The models that this data set and solver can take."""
    return [
        name
        for name, kind in MODELS.items()
        if (dataset.record.predictors or not kind.boosted) and (solver == "grid" or kind.frailty != "layered")
    ]


def check_fit(dataset: Dataset, settings: FitSettings, name: str, replace: bool = False) -> None:
    """Refuse at once what would be refused later: the name and the window."""
    dataset.workspace.runs.check_free(name, replace)
    by_year = event_by_year(dataset, settings.event)
    check_window(by_year, settings)
    check_tuning(by_year, settings)


def fit_with(
    dataset: Dataset,
    settings: FitSettings,
    name: str,
    replace: bool = False,
    progress: Progress = silent,
    most_rows: int | None = None,
) -> Run:
    """`fit`, with the settings as one object."""
    check_fit(dataset, settings, name, replace)
    progress(0.0, "Reading the loans")
    started = time.perf_counter()
    settings = settings.model_copy(update={"one_in": sampling_for(dataset, settings, most_rows)})
    model = tune_and_fit(window_of(dataset, settings), settings, portion(progress, 0, 0.95), areas=dataset.areas)
    seconds = time.perf_counter() - started
    progress(0.95, "Scoring next year")
    auc = _auc(model, event_panel(dataset, settings.event, settings.last_year + 1, settings.last_year + 1))
    rows = int(event_by_year(dataset, settings.event).loc[settings.first_year : settings.last_year, "outcomes"].sum())
    return store_run(dataset, name, model, rows=rows, seconds=seconds, next_year_auc=auc, replace=replace)


def _auc(model: FittedModel, loans: pd.DataFrame) -> float | None:
    known = loans[loans["default"].notna()]
    if not 0 < known["default"].mean() < 1:
        return None
    return scores.auc(known["default"].to_numpy(), model.probabilities(known), loans_per_row(known))


def suggested_window(dataset: Dataset) -> tuple[int, int] | None:
    """All years with outcomes but the data set's last, which is left to forecast. None if there are none."""
    known = dataset.years_with_outcomes
    return (known[0], max(known[0], min(known[-1], dataset.years[-1] - 1))) if known else None
