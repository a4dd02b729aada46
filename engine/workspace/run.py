"""A stored run: a fitted model, and the data set that it was fitted on."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from engine.base.errors import StorageError
from engine.base.notebook import as_html
from engine.data.areas.value import Areas
from engine.data.columns import Event
from engine.models.covariance import name_parameters
from engine.models.fitted import FittedModel
from engine.models.layered import LayeredFrailty
from engine.models.national.prior import UNANCHORED
from engine.workspace.dataset import Dataset, open_dataset
from engine.workspace.formats.fitted_model import read_model, write_model
from engine.workspace.formats.upgrade import upgrade_model
from engine.workspace.home import Workspace
from engine.workspace.object_store import StoredObject
from engine.workspace.records import RunRecord


@dataclass(frozen=True, repr=False, eq=False)
class Run(StoredObject[RunRecord]):
    workspace: Workspace

    def __eq__(self, other: object) -> bool:
        """What is worked out from a run also depends on the months that its data set has by then."""
        return isinstance(other, Run) and super().__eq__(other) and (self is other or self.dataset == other.dataset)

    __hash__ = StoredObject.__hash__

    def _repr_html_(self) -> str:
        shown = ("dataset", "event", "model", "first_year", "last_year", "rows", "next_year_auc", "converged")
        summary = self.summary()
        notes = [self.record.settings.sampling_in_words, "engine.summarize_run(run) says what it found."]
        return as_html(self.title, pd.DataFrame([{name: summary[name] for name in shown}]), filter(None, notes))

    @property
    def next_year(self) -> int:
        """The year after the training window."""
        return self.record.settings.last_year + 1

    @property
    def event(self) -> Event:
        """What it forecasts: `default` or `prepayment`."""
        return self.record.settings.event

    @property
    def covariance(self) -> dict[str, float]:
        return name_parameters(self.record.layers)

    @property
    def dynamics(self) -> dict[str, float]:
        """The chance that an ordinary nationwide change `passes`, `stays` or `carries_on`; empty if not weighed."""
        is_missing = not self.record.dynamics and self.record.settings.kind.frailty == "layered"  # as in format 1
        return self.model.frailty.dynamics if is_missing else self.record.dynamics

    def summary(self) -> dict[str, Any]:
        """What `frailty fit --json` prints."""
        shown = {"name", "dataset", "simulated", "rows", "seconds", "converged", "next_year_auc"}
        return {
            **self.record.model_dump(include=shown),
            **self.record.settings.model_dump(include={"model", "solver", "first_year", "last_year", "boosting"}),
            "event": self.event,
            "anchor": self.record.settings.anchor,
            "own_weight": self.record.anchor.weight if self.record.anchor else 1.0,
            "left_out": self.record.settings.left_out,
            "one_in": self.record.settings.one_in,
            "covariance": self.covariance,
            "dynamics": self.dynamics,
        }

    @cached_property
    def dataset(self) -> Dataset:
        dataset = open_dataset(self.workspace, self.record.dataset)
        if not dataset.record.continues(self.record.dataset_id):
            raise StorageError(f'The data set "{dataset.name}" is not the one that "{self.name}" was fitted on.')
        return dataset

    @property
    def cache_id(self) -> str:
        """Whose its cached results are. It changes when a file is added to its data set."""
        edition = self.dataset.record.id
        return self.record.id if edition == self.record.dataset_id else f"{self.record.id}/{edition}"

    @property
    def areas(self) -> Areas:
        return self.dataset.areas

    @cached_property
    def model(self) -> FittedModel:
        model = read_model(self, self.areas)
        return model if self.record.format >= 4 else upgrade_model(model, self.record.id, self.dataset)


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
        dynamics=model.frailty.dynamics,
        anchor=model.anchor,
        national_prior=model.frailty.prior if isinstance(model.frailty, LayeredFrailty) else UNANCHORED,
    )
    stored = dataset.workspace.runs.put(record, partial(write_model, model), replace)
    return Run(stored.record, stored.folder, dataset.workspace)


def open_run(workspace: Workspace, name: str) -> Run:
    """A stored run, by name."""
    stored = workspace.runs.open(name)
    return Run(stored.record, stored.folder, workspace)


def list_runs(workspace: Workspace) -> list[Run]:
    """The runs that open, newest first."""
    return [Run(stored.record, stored.folder, workspace) for stored in workspace.runs.scan()[0]]
