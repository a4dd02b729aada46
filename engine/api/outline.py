"""A risk manager's first questions about a run, answered from the cache where no option was chosen."""

import json
from collections.abc import Iterable
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from engine.api.lifetime_request import LifetimeKeywords, resolve_lifetime
from engine.api.losses import loss
from engine.api.prepared import load_or_compute_arrays
from engine.api.projections import project
from engine.api.questions import OpenQuestions
from engine.api.request import BookKeywords, load_scored_book, resolve
from engine.projection.assumptions import Assumptions
from engine.projection.measures import LossDistribution
from engine.projection.one_year.simulation import Simulation
from engine.workspace.backtest import Backtest
from engine.workspace.cache import Arrays
from engine.workspace.dataset import Dataset, list_datasets
from engine.workspace.run import Run, list_runs


class RunOutline(NamedTuple):
    next_year: LossDistribution
    by_place: pd.DataFrame
    """`balance` and `expected_loss` by `state`, or by area on a map without regions, from the largest loss down"""


class LifetimeOutline(NamedTuple):
    """It has either a figure or `questions`."""

    expected_loss: float | None = None
    assumptions: Assumptions | None = None
    prepayment: str = ""
    """How loans prepay, in a sentence."""
    warnings: tuple[str, ...] = ()
    lgd: float | None = None
    questions: tuple[str, ...] = ()


def outline_run(
    run: Run, *, paths: int = Simulation().paths, seed: int = 0, **book: Unpack[BookKeywords]
) -> RunOutline:
    year = loss(run, paths=paths, seed=seed, **book)

    def sum_up() -> pd.DataFrame:
        scored_book = load_scored_book(run, **book)
        loans = scored_book.loans.assign(expected_loss=scored_book.baseline.compute_expected_loss_by_row())
        place = "state" if (loans["state"] != "").any() else run.areas.column
        return loans.groupby(place)[["balance", "expected_loss"]].sum().sort_values("expected_loss", ascending=False)

    is_default = resolve(run, **book) == resolve(run)
    return RunOutline(
        year,
        run.workspace.cache.load_or_compute_table(run.cache_id, "largest-places", sum_up) if is_default else sum_up(),
    )


def list_runs_on(dataset: Dataset) -> list[Run]:
    """The newest first."""
    return [each for each in list_runs(dataset.workspace) if dataset.record.continues(each.record.dataset_id)]


def choose_default_run(runs: Iterable[Run]) -> Run:
    """The first run of default with a frailty, if there is one."""
    return min(runs, key=lambda each: (each.event, each.record.settings.kind.frailty == "none"))


def list_runs_to_score(dataset: Dataset) -> list[Run]:
    """Other data sets' runs of default, with the best guess first.

    That is a run that learned from real loans, shares a predictor with it and has a frailty; of several, the newest.
    """

    def rank(run: Run) -> tuple[bool, bool, bool, bool]:
        settings, shared = run.record.settings, set(dataset.record.predictors)
        is_foreign = not any(feature.name in shared for feature in run.record.features)
        return run.record.simulated, not settings.learns, is_foreign, settings.kind.frailty == "none"

    others = [each for each in list_datasets(dataset.workspace) if each != dataset]
    runs = [
        run
        for run in list_runs(dataset.workspace)
        if any(each.record.continues(run.record.dataset_id) for each in others)
    ]
    return sorted((run for run in runs if run.event == "default"), key=rank)


def outline_lifetime(run: Run, **life: Unpack[LifetimeKeywords]) -> LifetimeOutline:
    """The headline of `project`. That of no options is kept in the cache."""

    def work_out() -> Arrays:
        try:
            found = project(run, **life)
        except OpenQuestions as error:
            return {"facts": np.array(json.dumps({"questions": [each.text for each in error.questions]}))}
        facts = [found.expected_loss, found.assumptions.model_dump(), found.conventions[0], found.warnings]
        facts.append(found.distribution.lgd)
        return {"facts": np.array(json.dumps(dict(zip(LifetimeOutline._fields, facts, strict=False))))}

    request = resolve_lifetime(run, **life)
    kept = load_or_compute_arrays(request, "lifetime", work_out) if request == resolve_lifetime(run) else work_out()
    facts = json.loads(kept["facts"].item())
    if "questions" in facts:
        return LifetimeOutline(questions=tuple(facts["questions"]))
    parsed = {"assumptions": Assumptions.of(**facts["assumptions"]), "warnings": tuple(facts["warnings"])}
    return LifetimeOutline(**facts | parsed)


def find_backtest(run: Run) -> Backtest | None:
    """The newest one of this run's data set, event and kind of model."""
    for stored in run.workspace.backtests.scan()[0]:
        record, settings = stored.record, run.record.settings
        same_data = run.dataset.record.continues(record.dataset_id) and record.plan.event == settings.event
        if same_data and settings.model in record.plan.models:
            return Backtest(record, stored.folder)
    return None
