"""Choosing the trees' settings on the last training year, with early stopping (section 3.4 of the paper)."""

import time
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from engine.base.progress import Progress, ignore_progress, scale_progress
from engine.data.areas.value import Areas
from engine.data.columns import get_loans_per_row
from engine.models import gpboost_solver, native
from engine.models.features import encode
from engine.models.fit import fit_model
from engine.models.fitted import FittedModel
from engine.models.hazards import (
    TreeHazard,
    build_anchored_parameters,
    build_tree_parameters,
    count_parameters,
    find_categorical_positions,
)
from engine.models.settings import NEWTON_RATE, FitSettings, TreeSettings
from engine.models.training import (
    TrainingSet,
    WindowError,
    check_window,
    count_outcomes_by_year,
    prepare_training,
    read_published_inputs,
)
from engine.validation.scores import split_by_outcome

MAX_TREES = 1000
PATIENCE = 50
"""Boosting stops after so many trees without a better score."""
METRICS = {"auc": "auc", "log_loss": "binary_logloss"}
_NAMES = ("l2", "min_leaf_rows", "max_depth", "learning_rate")
DEFAULT_GRID = list(product((10, 100), (100, 1000, 20), (3, 2, 5), (None,)))
"""The most promising first, because the time may run out."""
PAPER_GRID = list(product((0, 1, 10), (10, 100, 1000), (2, 3, 5, 10), (10, 1, 0.1)))

Judge = Callable[[FitSettings], tuple[int, float]]
"""From settings to their best number of trees and its validation score."""


def _drop_last_year(settings: FitSettings) -> FitSettings:
    return settings.model_copy(update={"last_year": settings.last_year - 1, "tuning": None})


def check_tuning(by_year: pd.DataFrame, settings: FitSettings) -> None:
    if settings.tuning is None or not settings.kind.boosted:
        return
    if not by_year["defaults"].get(settings.last_year, 0):
        raise WindowError(
            f"Tuning validates on {settings.last_year}, in which no loan defaulted.", "Choose another window."
        )
    if settings.years <= settings.min_years:
        raise WindowError(f"Tuning holds out the last year, so {settings.model} needs {settings.min_years + 1} years.")
    check_window(by_year, _drop_last_year(settings))


def tune_and_fit(
    panel: pd.DataFrame, settings: FitSettings, progress: Progress = ignore_progress, *, areas: Areas | None = None
) -> FittedModel:
    """`fit_model`, after a search if the settings ask for one."""
    if settings.tuning is None or not settings.kind.boosted:
        return fit_model(panel, settings, progress, areas=areas)
    boosting = tune(panel, settings, scale_progress(progress, 0, 0.75), areas=areas)
    chosen = settings.model_copy(update={"boosting": boosting})
    return fit_model(panel, chosen, scale_progress(progress, 0.75, 1), areas=areas)


def tune(
    panel: pd.DataFrame, settings: FitSettings, progress: Progress = ignore_progress, *, areas: Areas | None = None
) -> TreeSettings:
    """The candidate that scores best on the last training year, when fitted on the years before it."""
    assert settings.tuning is not None
    check_tuning(count_outcomes_by_year(panel), settings)
    tuning = settings.tuning
    started = time.monotonic()
    earlier = _drop_last_year(settings)
    progress(0.0, "Tuning: a first fit without the last year")
    judge = _judge(panel, earlier, areas, held_out_year=settings.last_year, metric=METRICS[tuning.metric])

    grid = PAPER_GRID if tuning.full_grid else DEFAULT_GRID
    best = settings.boosting
    least_cost = np.inf
    for at, values in enumerate(grid):
        time_spent = 0 if tuning.full_grid else (time.monotonic() - started) / tuning.seconds
        if time_spent >= 1 and np.isfinite(least_cost):
            break
        progress(min(max(at / len(grid), time_spent), 1), f"Tuning: candidate {at + 1}")
        trying = {name: value for name, value in zip(_NAMES, values, strict=True) if value is not None}
        boosting = TreeSettings.of(**settings.boosting.model_dump() | trying | {"trees": MAX_TREES})
        trees, score = judge(earlier.model_copy(update={"boosting": boosting}))
        cost = -score if tuning.metric == "auc" else score
        if np.isfinite(cost) and cost < least_cost:
            best = boosting.model_copy(update={"trees": trees})
            least_cost = cost
    return best


def _judge(panel: pd.DataFrame, earlier: FitSettings, areas: Areas | None, held_out_year: int, metric: str) -> Judge:
    training = prepare_training(panel, earlier, areas)
    rows = panel[(panel["year"] == held_out_year) & panel["default"].notna()]
    at_risk = get_loans_per_row(rows)
    held_out = TrainingSet(
        features=training.features,
        matrix=encode(training.features, rows),
        default=rows["default"].to_numpy(np.uint8) if at_risk is None else rows["defaults"].to_numpy(float),
        period=np.full(len(rows), earlier.years),
        area=training.areas.positions(rows[training.areas.column]),
        areas=training.areas,
        coordinates_km=training.coordinates_km,
        at_risk=at_risk,
        published=read_published_inputs(rows, earlier),
    )
    if earlier.solver == "grid":
        return _with_pilot(fit_model(panel, earlier, areas=areas), training, held_out, metric)
    return lambda candidate: gpboost_solver.validate(training, held_out, candidate, metric, PATIENCE)


def _with_pilot(pilot: FittedModel, training: TrainingSet, held_out: TrainingSet, metric: str) -> Judge:
    """Hold all but the trees at a first fit's values, so that a candidate costs no more than plain trees."""
    lightgbm = native.load("lightgbm")
    hazard = pilot.hazard
    assert isinstance(hazard, TreeHazard)
    years = range(pilot.settings.first_year, pilot.settings.last_year + 2)  # the last is the held-out year's forecast
    maps = np.array([pilot.marginals(year)[0] for year in years])  # years × areas

    options = {"categorical_feature": find_categorical_positions(training.features), "free_raw_data": False}

    def as_dataset(part: TrainingSet, reference: Any = None) -> Any:
        offset = hazard.compute_linear_part(part.matrix) + maps[part.period, part.area]
        if pilot.anchor and part.published:
            offset += pilot.anchor.log_odds(part.published)
        if part.at_risk is None:
            return lightgbm.Dataset(part.matrix, part.default, init_score=offset, reference=reference, **options)
        row, outcome, loans = split_by_outcome(part.default / part.at_risk, part.at_risk)
        return lightgbm.Dataset(
            part.matrix[row], outcome, weight=loans, init_score=offset[row], reference=reference, **options
        )

    data = as_dataset(training)
    later = as_dataset(held_out, reference=data)

    @native.translate_lightgbm_errors()
    def judge(candidate: FitSettings) -> tuple[int, float]:
        parameters = build_tree_parameters(training.features, candidate.boosting, candidate.seed, candidate.event)
        parameters |= {
            "objective": "binary",
            "metric": metric,
            "learning_rate": candidate.boosting.learning_rate or NEWTON_RATE,
        }
        if training.at_risk is not None:
            parameters |= count_parameters(candidate.boosting, training.default.sum() / training.at_risk.sum())
        if candidate.is_anchored:
            parameters |= build_anchored_parameters()
        scores: dict[str, dict[str, list[float]]] = {}
        callbacks = [lightgbm.early_stopping(PATIENCE, verbose=False), lightgbm.record_evaluation(scores)]
        booster = lightgbm.train(parameters, data, candidate.boosting.trees, [later], ["later"], callbacks=callbacks)
        return booster.best_iteration, scores["later"][metric][booster.best_iteration - 1]

    return judge
