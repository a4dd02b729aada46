"""Fitting, predicting with and comparing joint models."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
import pandas as pd

from engine.api.work import build_joint_work
from engine.base.errors import InputError
from engine.base.progress import Progress, ignore_progress, scale_progress
from engine.data.columns import format_label
from engine.joint import validation
from engine.joint.histories import Histories
from engine.joint.model import fit_joint_model
from engine.joint.scaling import learn_scaling
from engine.joint.settings import JOINT_MODELS, JointSettings, Priors, list_univariate_models
from engine.workspace.home import Workspace
from engine.workspace.joint import Comparison, JointRun, StoredHistories
from engine.workspace.records import ComparisonRecord, JointRunRecord

MAX_HORIZON = 360


class JointKeywords(TypedDict, total=False):
    """`JointSettings` but for the model, as the keywords of a public function."""

    outcomes: Sequence[str] | None
    covariates: Sequence[str] | None
    outcome_covariates: Sequence[str]
    no_trend: Sequence[str]
    link: Literal["current-value", "random-effects"]
    lag: int
    priors: Priors | Mapping[str, float | str]


def _describe_origin(data: StoredHistories) -> dict[str, Any]:
    return {"histories": data.name, "histories_id": data.record.id, "simulated": data.record.simulated}


def fit_joint(
    data: StoredHistories,
    model: str = "jm2",
    *,
    name: str,
    replace: bool = False,
    progress: Progress = ignore_progress,
    **options: Unpack[JointKeywords],
) -> JointRun:
    """Fit `cox`, `cox-lag`, `jm1` or `jm2`, and store it. `options` are further fields of `JointSettings`."""
    settings, object_store = JointSettings.of(model=model, **options), data.workspace.joint_runs
    object_store.check_free(name, replace)
    started = time.perf_counter()
    with data.workspace.claims.hold(build_joint_work(data, "fit", name)):
        fitted = fit_joint_model(data.histories, settings, scale_progress(progress, 0, 0.95))
        parameters, baseline = fitted.tables()
    record = JointRunRecord(
        name=name,
        settings=settings,
        scaling=fitted.model.space.scaling,
        estimate=tuple(fitted.model.estimate),
        converged=fitted.model.converged,
        seconds=time.perf_counter() - started,
        **_describe_origin(data),
    )

    def write(folder: Path) -> None:
        parameters.to_parquet(folder / "parameters.parquet")
        baseline.to_parquet(folder / "baseline.parquet")

    object_store.put(record, write, replace)
    return open_joint_run(data.workspace, name)


def open_joint_run(workspace: Workspace, name: str) -> JointRun:
    """A stored joint run, by name."""
    stored = workspace.joint_runs.open(name)
    return JointRun(stored.record, stored.folder, workspace)


def _open_loans(histories: Histories, month: int | None, horizon: int) -> tuple[Histories, np.ndarray]:
    """The loans that are open after their last month, or else after `month`; and that month for each."""
    if not 1 <= horizon <= MAX_HORIZON:
        raise InputError(f"The horizon is {horizon} months. Use 1 to {MAX_HORIZON}.")
    first, last, _ = histories.spells
    survived = np.where(histories.is_open, last, last - 1)
    chosen = histories.is_open if month is None else (first <= month + 1) & (survived >= month) & (month >= 0)
    if not chosen.any():
        raise InputError(
            "No loan is open: every loan has had its event or has left."
            if month is None
            else f"No loan is known to have survived month {month}."
        )
    return histories.select_loans(chosen), last[chosen] if month is None else np.full(chosen.sum(), month)


def predict_joint(
    run: JointRun,
    *,
    data: StoredHistories | None = None,
    month: int | None = None,
    horizon: int = 12,
    method: str = "laplace",
) -> pd.DataFrame:
    """`loan_id`, the `month` survived, and the `probability` of the event within `horizon` more, with its `survival`.

    By default from each open loan's last month. With `month`, from what was known at the end of that one.
    """
    loans, survived = _open_loans((data or run.data).histories, month, horizon)
    survival = run.model.survival(loans, survived, np.array([horizon]), method)[:, 0]
    return pd.DataFrame(
        {
            "loan_id": loans.loans.index,
            "month": survived,
            "horizon": horizon,
            "probability": 1 - survival,
            "survival": survival,
        }
    )


def compute_expected_events(run: JointRun, horizon: int = 12) -> pd.DataFrame:
    """For each of the `months_ahead`: the open loans' expected `events`, and the `cumulative` number and `share`."""
    loans, survived = _open_loans(run.data.histories, None, horizon)
    ahead = np.arange(1, horizon + 1)
    gone = np.sum(1 - run.model.survival(loans, survived, ahead), axis=0)
    return pd.DataFrame(
        {"months_ahead": ahead, "events": np.diff(gone, prepend=0), "cumulative": gone, "share": gone / len(survived)}
    )


def describe_associations(run: JointRun) -> list[str]:
    found, sentences = run.parameters().set_index(["parameter", "term"]).sort_index(), []
    for outcome in run.record.scaling.outcomes:
        step, row = float(f"{outcome.spread:.1g}"), found.loc["association", outcome.name]
        low, middle, high = np.exp(step * row[["low", "mean", "high"]].to_numpy(float))
        if low > 1:
            verdict = "Higher values mean more risk of it."
        elif high < 1:
            verdict = "Higher values mean less risk of it."
        else:
            verdict = "That is not statistically significant."
        sentences.append(
            f"{format_label(outcome.name)}: when it is {step:g} higher, a typical gap between loans, the monthly odds "
            f"of {run.data.record.event} are multiplied by {middle:.2f} (95%: {low:.2f} to {high:.2f}). {verdict}"
        )
    return sentences


def compare_joint(
    data: StoredHistories,
    *,
    models: Sequence[str] | None = None,
    univariate: bool = False,
    name: str | None = None,
    folds: int = 10,
    horizon: int = 12,
    holdout: StoredHistories | None = None,
    rope: float = validation.ROPE,
    seed: int = 0,
    replace: bool = False,
    progress: Progress = ignore_progress,
    **options: Unpack[JointKeywords],
) -> Comparison:
    """Cross-validate the models, and score them out of time: on `holdout`, or else on the later half of the cohorts.

    By default it takes all the outcomes and all the models; with one outcome not `jm1`, which is then `jm2`.
    `univariate` adds a joint model of each outcome alone, as `uni-1`, `uni-2` and so on.
    """
    outcomes = tuple(each.name for each in learn_scaling(data.histories, JointSettings.of(**options)).outcomes)
    if univariate and len(outcomes) == 1:
        raise InputError(
            f'The only outcome is "{outcomes[0]}", so the joint models are univariate already. Leave out --univariate.'
        )
    distinct = [model for model in JOINT_MODELS if model != "jm1" or len(outcomes) > 1]
    named = [JointSettings.of(model=model, **options | {"outcomes": outcomes}) for model in models or distinct]
    candidates, alone = {settings.model: settings for settings in named}, outcomes if univariate else ()
    univariate_candidates = {
        model: named[0].model_copy(update={"model": "jm2", "outcomes": (outcome,)})
        for model, outcome in list_univariate_models(alone).items()
    }
    object_store = data.workspace.comparisons
    name = name or object_store.find_free_name(f"{data.name[:70]} comparison")
    object_store.check_free(name, replace)
    if not rope >= 0 or seed < 0:
        raise InputError(
            f"The region of practical equivalence is {rope:g} and the seed {seed}. Neither can be negative."
        )
    early, later = (data.histories, holdout.histories) if holdout else _split_by_cohort(data.histories)
    with data.workspace.claims.hold(build_joint_work(data, "compare", name)):
        scores = validation.cross_validate(
            early, candidates | univariate_candidates, later, folds, horizon, seed, progress
        )
    record = ComparisonRecord(
        name=name,
        settings=tuple(candidates.values()),
        horizon=horizon,
        rope=rope,
        seed=seed,
        univariate=alone,
        **_describe_origin(data),
    )

    def write(folder: Path) -> None:
        scores.held_out.to_parquet(folder / "scores.parquet")
        scores.later.to_parquet(folder / "later.parquet")

    stored = object_store.put(record, write, replace)
    return Comparison(stored.record, stored.folder)


def _split_by_cohort(histories: Histories) -> tuple[Histories, Histories | None]:
    if "cohort" not in histories.loans or histories.loans["cohort"].nunique() < 2:
        return histories, None
    cohort = histories.loans["cohort"]
    shares = cohort.value_counts(normalize=True).sort_index().cumsum().iloc[:-1]
    later = (cohort > (shares - 0.5).abs().idxmin()).to_numpy()
    return histories.select_loans(~later), histories.select_loans(later)
