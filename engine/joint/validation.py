"""Scores with censoring, cross-validation, and the Bayesian correlated t-test (sections 2.4 and 4.3)."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtr

from engine.base.errors import InputError
from engine.base.progress import Progress
from engine.base.threads import in_threads
from engine.joint.histories import Histories
from engine.joint.model import JointModel, fit_joint_model
from engine.joint.settings import JointSettings

ROPE = 0.01
"""Two models are practically equivalent if a score differs by less."""
OUT_OF_TIME = "out-of-time"
MAX_STARTS = 17


def weighted_auc(event: np.ndarray, risk: np.ndarray) -> float:
    """Over pairs of different loans, weighted by the chance that the first has the event and the second not."""
    _, rank = np.unique(risk, return_inverse=True)
    others = np.bincount(rank, 1 - event)
    with_itself = event @ (1 - event)
    pairs = event.sum() * (1 - event).sum() - with_itself
    return float((event @ (np.cumsum(others) - others / 2)[rank] - with_itself / 2) / pairs) if pairs > 1e-9 else np.nan


def window_scores(model: JointModel, histories: Histories, start: int, horizon: int) -> tuple[float, float]:
    """The AUC and the logarithmic prediction error for the event in the `horizon` months after month `start`.

    A loan that is censored on the way counts as an event by the model's chance, given all that was seen of it.
    """
    first, last, _ = histories.spells
    if not (at_risk := (first <= start + 1) & (last > start)).any():
        return np.nan, np.nan
    loans = histories.only(at_risk)
    _, last, happened = loans.spells
    risk = (1 - model.survival(loans, np.full(len(last), start), np.array([horizon]))[:, 0]).clip(1e-12, 1 - 1e-12)
    event = 1.0 * (happened & (last <= start + horizon))
    if (censored := ~happened & (last < start + horizon)).any():
        event[censored] = (
            1 - model.survival(loans.only(censored), last[censored], start + horizon - last[censored, None])[:, 0]
        )
    return weighted_auc(event, risk), float(-np.mean(event * np.log(risk) + (1 - event) * np.log1p(-risk)))


def windows(histories: Histories, horizon: int, lag: int) -> list[tuple[int, int]]:
    """Start months at the given horizon, from when Cox_Lag has its values; and other horizons from the first start."""
    months = histories.by_age().query("at_risk >= 0.05 * at_risk.max()").index
    first, last = max(lag, months[0]), months[-1] - horizon
    if horizon < 1 or last < first:
        raise InputError(
            f"The histories thin out after month {months[-1]}, too soon for a start at month {first} and a horizon of "
            f"{horizon}. Lower --horizon or --lag."
        )
    starts = np.unique(np.linspace(first, last, MAX_STARTS).round().astype(int)).tolist()
    others = [(first, ahead) for ahead in range(3, min(months[-1] - first, 36) + 1, 3) if ahead != horizon]
    return [*((start, horizon) for start in starts), *others]


def cross_validate(
    histories: Histories,
    candidates: Sequence[JointSettings],
    later: Histories | None,
    folds: int,
    horizon: int,
    seed: int,
    progress: Progress,
) -> pd.DataFrame:
    """`auc`, `error` and the start's Kaplan-Meier `weight` for each `model`, `fold`, `start` and `horizon`.

    The loans of `later` are scored by a fit on all of `histories`, as the fold `out-of-time`.
    """
    if not 2 <= folds <= histories.spells[2].sum():
        raise InputError(f"There are {folds} folds for {histories.spells[2].sum()} events. Use from 2 to that many.")
    pairs, count = windows(histories, horizon, candidates[0].lag), len(histories.loans)
    shuffled = np.random.default_rng(seed).permutation(count)
    fold = np.empty(count, int)
    fold[shuffled[np.argsort(histories.spells[2][shuffled], kind="stable")]] = np.arange(count) % folds
    splits = [(str(at + 1), histories.only(fold != at), histories.only(fold == at)) for at in range(folds)]
    splits += [(OUT_OF_TIME, histories, later)] if later else []

    def score(task: tuple[JointSettings, tuple[str, Histories, Histories]]) -> list[tuple[object, ...]]:
        settings, (name, train, test) = task
        model, survival = fit_joint_model(train, settings).model, test.by_age()["survival"]
        return [
            (
                settings.model,
                name,
                start,
                ahead,
                *window_scores(model, test, start, ahead),
                survival.get(start, 1.0),
                model.converged,
            )
            for start, ahead in pairs
        ]

    tasks, rows = [(settings, split) for split in splits for settings in candidates], []
    for done, found in enumerate(in_threads(score, tasks), 1):
        progress(done / len(tasks), f"{done} of {len(tasks)} fits are done")
        rows += found
    return pd.DataFrame(rows, columns=["model", "fold", "start", "horizon", "auc", "error", "weight", "converged"])


def summaries(scores: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """Equations 7 and 8: each `model` and `fold`'s `auc` and `error`, averaged over the start months."""
    rows = scores[scores["horizon"] == horizon].set_index(["model", "fold"])
    values = rows[["auc", "error"]]
    totals, weights = (
        each.mul(rows["weight"], axis=0).groupby(level=[0, 1], sort=False).sum() for each in (values, values.notna())
    )
    return (totals / weights).reset_index()


def correlated_t_test(gains: np.ndarray, rope: float = ROPE) -> tuple[float, float, float]:
    """The chances that the first model is better, that the two are equivalent, and that the second is better.

    `gains` are the first's over k folds, whose training sets overlap with correlation 1 / k (Benavoli et al., 2017).
    """
    count = len(gains)
    scale = max(gains.std(ddof=1), 1e-12) * np.sqrt(1 / count + 1 / (count - 1))
    worse, not_better = stdtr(count - 1, (np.array([-rope, rope]) - gains.mean()) / scale).tolist()
    return 1 - not_better, not_better - worse, worse


def tests(by_fold: pd.DataFrame, rope: float = ROPE) -> pd.DataFrame:
    """`correlated_t_test` for each `score` and pair of models, from `summaries`."""
    rows = []
    for score, sign in (("auc", 1), ("error", -1)):
        table = by_fold[by_fold["fold"] != OUT_OF_TIME].pivot(index="fold", columns="model", values=score).dropna()
        for first, second in combinations(reversed(table.columns), 2) if len(table) > 1 else ():
            rows.append(
                (score, first, second, *correlated_t_test(sign * (table[first] - table[second]).to_numpy(), rope))
            )
    return pd.DataFrame(rows, columns=["score", "first", "second", "first_better", "equivalent", "second_better"])
