"""Choosing the trees' settings on the last training year, with early stopping (section 3.4 of the paper)."""

import time
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.progress import Progress, portion, silent
from engine.data import geography
from engine.models import gpboost_solver, native
from engine.models.features import encode
from engine.models.fit import fit_model
from engine.models.fitted import FittedModel
from engine.models.hazards import TreeHazard, categorical_positions, tree_parameters
from engine.models.settings import NEWTON_RATE, FitSettings, TreeSettings
from engine.models.training import Training, check_window, outcomes_by_year, prepare

MAX_TREES, PATIENCE = 1000, 50
METRICS = {"auc": "auc", "log_loss": "binary_logloss"}
_NAMES = ("l2", "min_leaf_rows", "max_depth", "learning_rate")
USUAL_GRID = list(product((10, 100), (100, 1000, 20), (3, 2, 5), (None,)))
"""The most promising first, because the time may run out."""
PAPER_GRID = list(product((0, 1, 10), (10, 100, 1000), (2, 3, 5, 10), (10, 1, 0.1)))

Judge = Callable[[FitSettings], tuple[int, float]]
"""From settings to their best number of trees and its validation score."""


def _inner(settings: FitSettings) -> FitSettings:
    return settings.model_copy(update={"last_year": settings.last_year - 1, "tuning": None})


def check_tuning(by_year: pd.DataFrame, settings: FitSettings) -> None:
    if settings.tuning is None or not settings.kind.boosted:
        return
    if not by_year["defaults"].get(settings.last_year, 0):
        raise InputError(f"Tuning judges on {settings.last_year}, in which no loan defaulted. Choose another window.")
    if settings.years <= settings.kind.min_years:
        raise InputError(
            f"Tuning holds the last year back, so {settings.model} needs {settings.kind.min_years + 1} years."
        )
    check_window(by_year, _inner(settings))


def tune_and_fit(panel: pd.DataFrame, settings: FitSettings, progress: Progress = silent) -> FittedModel:
    """`fit_model`, after a search if the settings ask for one."""
    if settings.tuning is None or not settings.kind.boosted:
        return fit_model(panel, settings, progress)
    chosen = settings.model_copy(update={"boosting": tune(panel, settings, portion(progress, 0, 0.75))})
    return fit_model(panel, chosen, portion(progress, 0.75, 1))


def tune(panel: pd.DataFrame, settings: FitSettings, progress: Progress = silent) -> TreeSettings:
    assert settings.tuning is not None
    check_tuning(outcomes_by_year(panel), settings)
    tuning, inner, started = settings.tuning, _inner(settings), time.monotonic()
    training = prepare(panel, inner)
    rows = panel[(panel["year"] == settings.last_year) & panel["default"].notna()]
    held_out = Training(
        training.features,
        encode(training.features, rows),
        rows["default"].to_numpy(np.uint8),
        np.full(len(rows), inner.years),
        geography.area_index(rows["zip3"]),
        training.coordinates_km,
    )
    progress(0.0, "Tuning: a first fit without the last year")
    metric = METRICS[tuning.metric]
    judge = _with_pilot(fit_model(panel, inner), training, held_out, metric) if settings.solver == "grid" else None

    grid = PAPER_GRID if tuning.full_grid else USUAL_GRID
    results: list[tuple[float, int, TreeSettings]] = []
    for at, values in enumerate(grid):
        spent = 0 if tuning.full_grid else (time.monotonic() - started) / tuning.seconds
        if results and spent >= 1:
            break
        progress(min(max(at / len(grid), spent), 1), f"Tuning: candidate {at + 1}")
        trying = {name: value for name, value in zip(_NAMES, values, strict=True) if value is not None}
        boosting = TreeSettings.of(**settings.boosting.model_dump() | trying | {"trees": MAX_TREES})
        candidate = inner.model_copy(update={"boosting": boosting})
        trees, score = (
            judge(candidate) if judge else gpboost_solver.validate(training, held_out, candidate, metric, PATIENCE)
        )
        if np.isfinite(score):
            results.append(
                (-score if tuning.metric == "auc" else score, at, boosting.model_copy(update={"trees": trees}))
            )
    return min(results)[2] if results else settings.boosting


def _with_pilot(pilot: FittedModel, training: Training, held_out: Training, metric: str) -> Judge:
    """Hold all but the trees at a first fit's values, so that a candidate costs no more than plain trees."""
    lightgbm, settings = native.load("lightgbm"), pilot.settings
    maps = np.array([pilot.frailty.marginals(year)[0] for year in range(settings.first_year, settings.last_year + 2)])
    assert isinstance(pilot.hazard, TreeHazard)
    offsets = [pilot.hazard.without_trees(part.matrix) + maps[part.period, part.area] for part in (training, held_out)]
    options = {"categorical_feature": categorical_positions(training.features), "free_raw_data": False}
    data = lightgbm.Dataset(training.matrix, training.default, init_score=offsets[0], **options)
    later = lightgbm.Dataset(held_out.matrix, held_out.default, init_score=offsets[1], reference=data, **options)

    def judge(candidate: FitSettings) -> tuple[int, float]:
        parameters = tree_parameters(training.features, candidate.boosting, candidate.seed)
        parameters |= {
            "objective": "binary",
            "metric": metric,
            "learning_rate": candidate.boosting.learning_rate or NEWTON_RATE,
        }
        stop = lightgbm.early_stopping(PATIENCE, verbose=False)
        booster = lightgbm.train(parameters, data, candidate.boosting.trees, [later], callbacks=[stop])
        return booster.best_iteration, booster.best_score["valid_0"][metric]

    return judge
