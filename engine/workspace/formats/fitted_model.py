"""A run's `arrays.npz`, and for a boosted model its `trees.txt` in LightGBM's text."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from engine.base.errors import StorageError
from engine.data.areas.value import Areas
from engine.models.fitted import FittedModel
from engine.models.frailty import Frailty
from engine.models.hazards import Hazard, LinearHazard, TreeHazard
from engine.models.layered import PARTS, LayeredFrailty
from engine.workspace.object_store import StoredObject
from engine.workspace.records import RunRecord

ARRAYS, TREES = "arrays.npz", "trees.txt"


def to_frailty_arrays(frailty: Frailty) -> dict[str, np.ndarray]:
    arrays = {
        "coordinates_km": frailty.coordinates_km,
        "weight": frailty.weight,
        "alpha": frailty.alpha,
        "mean": frailty.mean,
        "sd": frailty.sd,
        "next_covariance": np.tril(frailty.next_covariance),  # symmetric, and so compresses to half
    }
    if isinstance(frailty, LayeredFrailty):
        arrays |= {
            "year_effects": frailty.year_effects,
            "information": frailty.information,
            "next_local_mean": frailty.next_local_mean,
            "next_response": frailty.next_response,
            "parts": frailty.parts,
        }
    return arrays


def write_model(model: FittedModel, folder: Path) -> None:
    arrays = {model.areas.column: model.areas.ids.to_numpy(str), "coefficients": model.hazard.coefficients}
    arrays |= to_frailty_arrays(model.frailty)
    if model.unplaced is not None:
        arrays["unplaced"] = model.unplaced
    np.savez_compressed(folder / ARRAYS, allow_pickle=False, **arrays)
    if isinstance(model.hazard, TreeHazard):
        (folder / TREES).write_text(model.hazard.trees, encoding="utf-8")


def read_model(run: StoredObject[RunRecord], areas: Areas) -> FittedModel:
    with np.load(run.file(ARRAYS), allow_pickle=False) as stored:
        arrays = dict(stored)
    if areas.column not in arrays or arrays[areas.column].tolist() != areas.ids.tolist():
        raise StorageError(f'"{run.name}" was fitted on other areas than its data set has.')
    return FittedModel(
        settings=run.record.settings,
        areas=areas,
        hazard=_read_hazard(run, arrays["coefficients"]),
        frailty=read_frailty(run.record, arrays),
        converged=run.record.converged,
        unplaced=arrays.get("unplaced"),
        anchor=run.record.anchor,
    )


def _read_hazard(run: StoredObject[RunRecord], coefficients: np.ndarray) -> Hazard:
    record = run.record
    if not record.settings.kind.boosted:
        return LinearHazard(features=record.features, intercept=record.intercept, coefficients=coefficients)
    trees = run.file(TREES).read_text(encoding="utf-8")
    return TreeHazard(features=record.features, intercept=record.intercept, trees=trees, coefficients=coefficients)


def read_frailty(record: RunRecord, arrays: dict[str, np.ndarray]) -> Frailty:
    lower = arrays["next_covariance"]
    shared: dict[str, Any] = {
        "layers": record.layers,
        "first_year": record.settings.first_year,
        "coordinates_km": arrays["coordinates_km"],
        "weight": arrays["weight"],
        "alpha": arrays["alpha"],
        "mean": arrays["mean"],
        "sd": arrays["sd"],
        "next_covariance": lower + np.tril(lower, -1).T,
    }
    if record.settings.kind.frailty != "layered":
        return Frailty(**shared)
    layered = LayeredFrailty(
        **shared,
        year_effects=arrays["year_effects"],
        information=arrays["information"],
        next_local_mean=arrays["next_local_mean"],
        next_response=arrays["next_response"],
        parts=arrays["parts"],
        prior=record.national_prior,
    )
    return layered if len(layered.parts) == len(PARTS) else _with_todays_forecast(layered)


def _with_todays_forecast(frailty: LayeredFrailty) -> LayeredFrailty:
    """Format 1, which has no own part, stored the forecast of another nationwide model."""
    forecast = frailty.forecast(frailty.first_year + len(frailty.weight))
    mean, sd, parts = frailty.mean.copy(), frailty.sd.copy(), frailty.parts.copy()
    parts[PARTS.index("national"), -1] += forecast.mean - mean[-1]
    mean[-1], sd[-1] = forecast.mean, forecast.sd
    return replace(frailty, mean=mean, sd=sd, parts=parts)
