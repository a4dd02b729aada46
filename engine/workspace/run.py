"""A stored run: a fitted model, and the data set that it was fitted on."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from engine.base.errors import StorageError
from engine.data import geography
from engine.models.covariance import named_parameters
from engine.models.fitted import FittedModel
from engine.models.frailty import Frailty
from engine.models.hazards import Hazard, LinearHazard, TreeHazard
from engine.models.layered import LayeredFrailty
from engine.workspace.dataset import Dataset, open_dataset
from engine.workspace.home import Workspace
from engine.workspace.records import RunRecord
from engine.workspace.shelf import Stored

ARRAYS, TREES = "arrays.npz", "trees.txt"


def _arrays_of(kind: type[Frailty]) -> list[str]:
    return [field.name for field in fields(kind) if field.type is np.ndarray]


@dataclass(frozen=True, repr=False, eq=False)
class Run(Stored[RunRecord]):
    workspace: Workspace

    @property
    def next_year(self) -> int:
        """The year after the training window."""
        return self.record.settings.last_year + 1

    @property
    def covariance(self) -> dict[str, float]:
        return named_parameters(self.record.layers)

    def summary(self) -> dict[str, Any]:
        """What `frailty fit --json` prints."""
        shown = {"name", "dataset", "simulated", "rows", "seconds", "converged", "next_year_auc"}
        return {
            **self.record.model_dump(include=shown),
            **self.record.settings.model_dump(include={"model", "solver", "first_year", "last_year", "boosting"}),
            "covariance": self.covariance,
        }

    @cached_property
    def dataset(self) -> Dataset:
        dataset = open_dataset(self.workspace, self.record.dataset)
        if dataset.record.id != self.record.dataset_id:
            raise StorageError(f'The data set "{dataset.name}" is not the one that "{self.name}" was fitted on.')
        return dataset

    @cached_property
    def model(self) -> FittedModel:
        record = self.record
        with np.load(self.file(ARRAYS), allow_pickle=False) as stored:
            arrays = dict(stored)
        if arrays["zip3"].tolist() != geography.areas().index.tolist():
            raise StorageError(f'"{self.name}" was fitted on another set of ZIP3 areas than this release has.')
        arrays["next_covariance"] += np.tril(arrays["next_covariance"], -1).T
        hazard: Hazard
        if record.settings.kind.boosted:
            trees = self.file(TREES).read_text(encoding="utf-8")
            hazard = TreeHazard(record.features, record.intercept, trees, arrays["coefficients"])
        else:
            hazard = LinearHazard(record.features, record.intercept, arrays["coefficients"])
        kind = LayeredFrailty if record.settings.kind.frailty == "layered" else Frailty
        stored_arrays = {name: arrays[name] for name in _arrays_of(kind)}
        frailty = kind(layers=record.layers, first_year=record.settings.first_year, **stored_arrays)
        return FittedModel(record.settings, hazard, frailty, record.converged)


def store_run(
    dataset: Dataset,
    name: str,
    model: FittedModel,
    *,
    rows: int,
    seconds: float,
    next_year_auc: float | None,
    replace: bool = False,
) -> Run:
    record = RunRecord(
        name=name,
        dataset=dataset.name,
        dataset_id=dataset.record.id,
        simulated=dataset.record.simulated,
        settings=model.settings,
        rows=rows,
        seconds=seconds,
        converged=model.converged,
        next_year_auc=next_year_auc,
        layers=model.frailty.layers,
        features=model.hazard.features,
        intercept=model.hazard.intercept,
    )

    def write(folder: Path) -> None:
        arrays = {name: getattr(model.frailty, name) for name in _arrays_of(type(model.frailty))}
        arrays["zip3"] = geography.areas().index.to_numpy("U3")
        if isinstance(model.hazard, TreeHazard):
            (folder / TREES).write_text(model.hazard.trees, encoding="utf-8")
        arrays["coefficients"] = model.hazard.coefficients
        arrays["next_covariance"] = np.tril(arrays["next_covariance"])  # compresses to half
        np.savez_compressed(folder / ARRAYS, allow_pickle=False, **arrays)

    stored = dataset.workspace.runs.put(record, write, replace)
    return Run(stored.record, stored.folder, dataset.workspace)


def open_run(workspace: Workspace, name: str) -> Run:
    """A stored run, by name."""
    stored = workspace.runs.open(name)
    return Run(stored.record, stored.folder, workspace)


def list_runs(workspace: Workspace) -> list[Run]:
    """The runs that open, newest first."""
    return [Run(stored.record, stored.folder, workspace) for stored in workspace.runs.scan()[0]]
