"""Stored histories, joint runs and comparisons."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from engine.base.errors import InputError, StorageError
from engine.joint import validation
from engine.joint.histories import Histories
from engine.joint.model import JointModel
from engine.joint.parameters import ParameterSpace
from engine.joint.settings import list_univariate_models, sort_simplest_first
from engine.workspace.home import Workspace
from engine.workspace.object_store import StoredObject
from engine.workspace.records import ComparisonRecord, HistoriesRecord, JointRunRecord


@dataclass(frozen=True, repr=False, eq=False)
class StoredHistories(StoredObject[HistoriesRecord]):
    workspace: Workspace

    @cached_property
    def histories(self) -> Histories:
        gone = pd.read_parquet(self.file("gone.parquet"))["loan_id"] if self.record.format > 1 else ()
        return Histories(
            rows=pd.read_parquet(self.file("rows.parquet")),
            loans=pd.read_parquet(self.file("loans.parquet")),
            gone=frozenset(gone),
        )

    @property
    def warnings(self) -> list[str]:
        """What a forecast of the open loans must be read with."""
        if self.record.format > 1 or self.record.simulated:
            return []
        return [
            f'"{self.name}" was stored without its other exits, so loans that were sold, foreclosed or matured count '
            "as open. Import the histories again to leave them out."
        ]

    def table(self) -> pd.DataFrame:
        """One row per loan and month, with the covariates; and `other_exit`, if any loan has left without the event."""
        histories = self.histories
        table = histories.rows.join(histories.loans, on="loan_id")
        leaves = table["loan_id"].isin(histories.gone) & ~table["loan_id"].duplicated(keep="last")
        return table.assign(other_exit=leaves.astype(np.int8)) if leaves.any() else table

    def summary(self) -> dict[str, Any]:
        return self.record.model_dump(mode="json", exclude={"format", "id", "created", "version", "checksums"})


@dataclass(frozen=True, repr=False, eq=False)
class JointRun(StoredObject[JointRunRecord]):
    workspace: Workspace

    @cached_property
    def model(self) -> JointModel:
        return JointModel(
            ParameterSpace(self.record.scaling, self.record.settings),
            np.array(self.record.estimate),
            self.record.converged,
        )

    @cached_property
    def data(self) -> StoredHistories:
        """The histories that it was fitted on."""
        stored = self.workspace.histories.open(self.record.histories)
        if stored.record.id != self.record.histories_id:
            raise StorageError(f'"{stored.name}" are not the histories that "{self.name}" was fitted on.')
        return StoredHistories(stored.record, stored.folder, self.workspace)

    def parameters(self) -> pd.DataFrame:
        """`parameter`, `term`, and the posterior's `mean`, `sd`, `low` and `high` (95%), in the data's units."""
        return pd.read_parquet(self.file("parameters.parquet"))

    def baseline(self) -> pd.DataFrame:
        """The same four for an average loan's hazard in each `month`."""
        return pd.read_parquet(self.file("baseline.parquet"))

    def summary(self) -> dict[str, Any]:
        return {
            **self.record.model_dump(include={"name", "histories", "simulated", "seconds", "converged"}),
            **self.record.settings.model_dump(include={"model", "link"}),
            "parameters": self.parameters().to_dict("records"),
        }


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(StoredObject[ComparisonRecord]):
    """With `out_of_time`, a method gives each fold's fit on all the later loans (Table 3 of the paper).

    That has no rows if there were no later loans, or if the comparison was stored in format 1.
    """

    @property
    def univariate(self) -> dict[str, str]:
        """The univariate models, and the outcome of each."""
        return list_univariate_models(self.record.univariate)

    @property
    def outcomes(self) -> tuple[str, ...] | None:
        """Those that its models read. None stands for all that the histories have."""
        return self.record.settings[0].outcomes

    @property
    def models(self) -> list[str]:
        return sort_simplest_first([*(settings.model for settings in self.record.settings), *self.univariate])

    def scores(self, *, out_of_time: bool = False) -> pd.DataFrame:
        """`auc` and `error` for each `model`, `fold`, `start` month and `horizon`."""
        if out_of_time and self.record.format > 1:
            return pd.read_parquet(self.file("later.parquet"))
        held_out = pd.read_parquet(self.file("scores.parquet"))
        return held_out.head(0) if out_of_time else held_out

    @property
    def has_later_loans(self) -> bool:
        return bool((self.scores()["fold"] == validation.OUT_OF_TIME).any())

    def by_fold(self, *, out_of_time: bool = False) -> pd.DataFrame:
        return validation.summarize_scores(self.scores(out_of_time=out_of_time), self.record.horizon)

    def tests(self, *, out_of_time: bool = False) -> pd.DataFrame:
        return validation.run_tests(self.by_fold(out_of_time=out_of_time), self.record.rope)

    def curves(self, *, out_of_time: bool = False, against: str | None = None) -> pd.DataFrame:
        """The mean scores by start month and by horizon, or their differences from the model `against`.

        Out of time, a comparison of format 1 gives those of its one fit on all the earlier loans.
        """
        if against is not None and against not in self.models:
            raise InputError(f'"{self.name}" has no model "{against}". Use one of: {", ".join(self.models)}.')
        scores = self.scores(out_of_time=out_of_time)
        if not out_of_time or scores.empty:
            scores = self.scores()
            scores = scores[(scores["fold"] == validation.OUT_OF_TIME) == out_of_time]
        return validation.tabulate_curves(scores, self.record.horizon, against)

    def summary(self) -> dict[str, Any]:
        rows = self.by_fold()
        later = rows["fold"] == validation.OUT_OF_TIME
        return {
            **self.record.model_dump(include={"name", "histories", "simulated", "horizon", "rope"}),
            "outcomes": self.outcomes,
            "models": rows[~later].groupby("model")[["auc", "error"]].mean().to_dict("index"),
            "out_of_time": rows[later].set_index("model")[["auc", "error"]].to_dict("index"),
            "tests": self.tests().to_dict("records"),
            "converged": bool(self.scores()["converged"].all()),
            "folds": rows[~later].to_dict("records"),
            "out_of_time_folds": self.by_fold(out_of_time=True).to_dict("records"),
            "out_of_time_tests": self.tests(out_of_time=True).to_dict("records"),
            "univariate": self.univariate,
        }
