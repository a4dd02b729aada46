"""The one way from a panel to a fitted model."""

from dataclasses import replace

import pandas as pd

from engine.base.progress import Progress, ignore_progress
from engine.data.areas.built_in import load_contiguous_zip3
from engine.data.areas.value import Areas
from engine.models import gpboost_solver, grid_solver
from engine.models.fitted import FittedModel
from engine.models.published.frailty import build_published_model
from engine.models.settings import FitSettings
from engine.models.training import prepare_training, select_window_rows
from engine.models.unplaced import count_unplaced_by_group


def fit_model(
    panel: pd.DataFrame, settings: FitSettings, progress: Progress = ignore_progress, *, areas: Areas | None = None
) -> FittedModel:
    """Fit on the window of `settings`. No row outside it is looked at. The map is the demo's by default."""
    if not settings.learns:
        return build_published_model(settings, load_contiguous_zip3() if areas is None else areas, panel)
    progress(0.0, "Preparing the training rows")
    solver = grid_solver if settings.solver == "grid" else gpboost_solver
    model = solver.solve(prepare_training(panel, settings, areas), settings, progress)
    if len(model.frailty.coordinates_km) == len(model.areas):
        return model
    return replace(model, unplaced=count_unplaced_by_group(model.areas, select_window_rows(panel, settings)))
