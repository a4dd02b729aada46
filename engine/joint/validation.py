"""Scores with censoring, cross-validation, and the Bayesian correlated t-test (sections 2.4 and 4.3)."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from engine.base.errors import InputError
from engine.base.progress import Progress
from engine.base.threads import map_in_threads
from engine.joint.histories import Histories
from engine.joint.model import JointModel, fit_joint_model
from engine.joint.settings import JointSettings, sort_simplest_first

ROPE = 0.01
"""Two models are practically equivalent if a score differs by less."""
OUT_OF_TIME = "out-of-time"
MAX_STARTS = 17
_Row = dict[str, object]


class _Split(NamedTuple):
    name: str
    train: Histories
    test: Histories


class CrossValidationScores(NamedTuple):
    """`auc`, `error` and the start's Kaplan-Meier `weight` for each `model`, `fold`, `start` and `horizon`."""

    held_out: pd.DataFrame
    """Each fold's fit on the loans that it left out. The fold `out-of-time` is a fit of all, on the later loans."""
    later: pd.DataFrame
    """Each fold's fit on all the later loans. It has no rows if there are none."""


def compute_weighted_auc(event: np.ndarray, risk: np.ndarray) -> float:
    """Over pairs of different loans, weighted by the chance that the first has the event and the second not.

    With eᵢ each loan's chance of the event, it is Σ eᵢ (1 − eⱼ) [riskᵢ > riskⱼ] / Σ eᵢ (1 − eⱼ) over i ≠ j, a tie
    counting half. scikit-learn's sample weights would also pair a censored loan with itself.
    """
    with_itself = event @ (1 - event)
    pairs = event.sum() * (1 - event).sum() - with_itself
    if pairs <= 1e-9:
        return np.nan
    _, rank = np.unique(risk, return_inverse=True)
    survivors = np.bincount(rank, weights=1 - event)  # at each distinct risk
    outranked = np.cumsum(survivors) - survivors / 2
    return float((event @ outranked[rank] - with_itself / 2) / pairs)


def compute_window_scores(model: JointModel, histories: Histories, start: int, horizon: int) -> tuple[float, float]:
    """The AUC and the logarithmic prediction error for the event in the `horizon` months after month `start`.

    A loan that is censored on the way counts as an event by the model's chance, given all that was seen of it.
    """
    first, last, _ = histories.spells
    at_risk = (first <= start + 1) & (last > start)
    if not at_risk.any():
        return np.nan, np.nan
    loans = histories.select_loans(at_risk)
    survival = model.survival(loans, survived=np.full(len(loans.loans), start), ahead=np.array([horizon]))
    risk = (1 - survival[:, 0]).clip(1e-12, 1 - 1e-12)
    event = _compute_event_probabilities(model, loans, end=start + horizon)
    error = -np.mean(event * np.log(risk) + (1 - event) * np.log1p(-risk))
    return compute_weighted_auc(event, risk), float(error)


def _compute_event_probabilities(model: JointModel, loans: Histories, end: int) -> np.ndarray:
    """Whether each loan had the event by the month `end`: 1, 0, or the model's chance if it was censored before."""
    _, last, happened = loans.spells
    event = (happened & (last <= end)).astype(float)
    censored = ~happened & (last < end)
    if censored.any():
        survival = model.survival(
            loans.select_loans(censored), survived=last[censored], ahead=end - last[censored, None]
        )
        event[censored] = 1 - survival[:, 0]
    return event


def list_windows(histories: Histories, horizon: int, lag: int) -> list[tuple[int, int]]:
    """Start months at the given horizon, from when Cox_Lag has its values; and other horizons from the first start."""
    months = histories.by_age().query("at_risk >= 0.05 * at_risk.max()").index
    first = max(lag, months[0])
    last = months[-1] - horizon
    if horizon < 1 or last < first:
        raise InputError(
            f"The histories thin out after month {months[-1]}, too soon for a start at month {first} and a horizon of "
            f"{horizon}. Lower --horizon (or --lag)."
        )
    starts = np.unique(np.linspace(first, last, MAX_STARTS).round().astype(int)).tolist()
    others = [(first, ahead) for ahead in range(3, min(months[-1] - first, 36) + 1, 3) if ahead != horizon]
    return [*((start, horizon) for start in starts), *others]


def cross_validate(
    histories: Histories,
    candidates: Mapping[str, JointSettings],
    later: Histories | None,
    folds: int,
    horizon: int,
    seed: int,
    progress: Progress,
) -> CrossValidationScores:
    """Fit each of the named `candidates` on each fold, and score it on the fold's own loans and on `later`."""
    events = histories.spells.event.sum()
    if not 2 <= folds <= events:
        raise InputError(f"There are {folds} folds for {events} events. Use from 2 to that many.")
    scored_windows = list_windows(histories, horizon, max(settings.lag for settings in candidates.values()))
    splits = _make_splits(histories, folds, seed)
    if later is not None:
        splits.append(_Split(name=OUT_OF_TIME, train=histories, test=later))

    def score(task: tuple[str, _Split]) -> tuple[list[_Row], list[_Row]]:
        name, split = task
        model = fit_joint_model(split.train, candidates[name]).model

        def on(loans: Histories) -> list[_Row]:
            return [{"model": name, "fold": split.name, **row} for row in _score_model(model, loans, scored_windows)]

        return on(split.test), [] if later is None or split.name == OUT_OF_TIME else on(later)

    tasks = [(name, split) for split in splits for name in candidates]
    held_out_rows, later_rows = [], []
    for done, (on_held_out, on_later) in enumerate(map_in_threads(score, tasks), 1):
        progress(done / len(tasks), f"{done} of {len(tasks)} fits are done")
        held_out_rows += on_held_out
        later_rows += on_later
    held_out = pd.DataFrame(held_out_rows)
    return CrossValidationScores(held_out=held_out, later=pd.DataFrame(later_rows) if later_rows else held_out.head(0))


def _score_model(model: JointModel, loans: Histories, scored_windows: list[tuple[int, int]]) -> list[_Row]:
    survival = loans.by_age()["survival"]
    rows: list[_Row] = []
    for start, ahead in scored_windows:
        auc, error = compute_window_scores(model, loans, start, ahead)
        rows.append(
            {
                "start": start,
                "horizon": ahead,
                "auc": auc,
                "error": error,
                "weight": survival.get(start, 1.0),
                "converged": model.converged,
            }
        )
    return rows


def _make_splits(histories: Histories, folds: int, seed: int) -> list[_Split]:
    """The loans are dealt out like cards, shuffled and then sorted by event, so that each fold has its share."""
    count = len(histories.loans)
    shuffled = np.random.default_rng(seed).permutation(count)
    dealt = shuffled[np.argsort(histories.spells.event[shuffled], kind="stable")]
    fold = np.empty(count, int)
    fold[dealt] = np.arange(count) % folds
    return [
        _Split(name=str(at + 1), train=histories.select_loans(fold != at), test=histories.select_loans(fold == at))
        for at in range(folds)
    ]


def summarize_scores(scores: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """Equations 7 and 8: each `model` and `fold`'s `auc` and `error`, averaged over the start months."""
    rows = scores[scores["horizon"] == horizon].set_index(["model", "fold"])
    values = rows[["auc", "error"]]

    def weighted_sum(table: pd.DataFrame) -> pd.DataFrame:
        return table.mul(rows["weight"], axis=0).groupby(level=["model", "fold"], sort=False).sum()

    totals = weighted_sum(values)
    weights = weighted_sum(values.notna())  # a start without a score has no weight
    return (totals / weights).reset_index()


def run_correlated_t_test(gains: np.ndarray, rope: float = ROPE) -> tuple[float, float, float]:
    """The chances that the first model is better, that the two are equivalent, and that the second is better.

    `gains` are the first's over k folds, whose training sets overlap with correlation 1 / k (Benavoli et al., 2017).
    The true gain is Student's t with k − 1 degrees, around their mean, with the scale sd × √(1 / k + 1 / (k − 1)).
    """
    count = len(gains)
    scale = max(gains.std(ddof=1), 1e-12) * np.sqrt(1 / count + 1 / (count - 1))
    worse, not_better = stdtr(count - 1, (np.array([-rope, rope]) - gains.mean()) / scale).tolist()
    return 1 - not_better, not_better - worse, worse


def run_tests(by_fold: pd.DataFrame, rope: float = ROPE) -> pd.DataFrame:
    """`run_correlated_t_test` for each `score` and pair of models, from `summarize_scores`.

    `first` is the richer model, and `difference` is its mean score less the second's.
    """
    rows = []
    for score, sign in (("auc", 1), ("error", -1)):
        table = by_fold[by_fold["fold"] != OUT_OF_TIME].pivot(index="fold", columns="model", values=score).dropna()
        if len(table) < 2:
            continue
        for first, second in combinations(reversed(sort_simplest_first(table.columns)), 2):
            differences = (table[first] - table[second]).to_numpy()
            rows.append((score, first, second, *run_correlated_t_test(sign * differences, rope), differences.mean()))
    columns = ["score", "first", "second", "first_better", "equivalent", "second_better", "difference"]
    return pd.DataFrame(rows, columns=columns)


def tabulate_curves(scores: pd.DataFrame, horizon: int, against: str | None = None) -> pd.DataFrame:
    """Each `model`'s mean `auc` and `error` over the folds, `along` the start months and along the horizons.

    `months` is the start, with the given horizon, or else the horizon, from the first start. With `against`, the
    scores are differences from that model's, as in Figures 8, 9, 12 and 13.
    """
    values = scores.set_index(["model", "fold", "start", "horizon"])[["auc", "error"]]
    if against is not None:
        reference = values.loc[against].reindex(values.index.droplevel("model"))
        values = values - reference.to_numpy()
    rows = values.reset_index()
    by_start = rows[rows["horizon"] == horizon].assign(along="start", months=rows["start"])
    by_horizon = rows[rows["start"] == rows["start"].min()].assign(along="horizon", months=rows["horizon"])
    both = pd.concat([by_start, by_horizon])
    return both.groupby(["along", "model", "months"])[["auc", "error"]].mean().reset_index()
