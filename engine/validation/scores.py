"""Scores of default probabilities and of loss distributions. `default` holds 0 and 1.

`default` and `probability` have one value per loan. scikit-learn is slow to import, so it is imported where it is used.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

BINS = 20


def _placements(default: np.ndarray, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each default the share of others that it outranks, and for each other the share of defaults above it."""
    bad = probability[default == 1]
    good = probability[default == 0]

    def share_below(values: np.ndarray, among: np.ndarray) -> np.ndarray:
        ranked = np.sort(among)
        return (np.searchsorted(ranked, values, "left") + np.searchsorted(ranked, values, "right")) / (2 * len(ranked))

    return share_below(bad, good), 1 - share_below(good, bad)


def _has_both_kinds(default: np.ndarray) -> bool:
    return bool(0 < default.sum() < len(default))


def auc(default: np.ndarray, probability: np.ndarray) -> float:
    """The chance that a default outranks another loan, a tie counting half. NaN without both kinds.

    It equals scikit-learn's `roc_auc_score`. Every fit reports an AUC, and importing scikit-learn for it would add
    most of a second to each. DeLong's test needs the placements anyway.
    """
    if not _has_both_kinds(default):
        return np.nan
    outranked, _ = _placements(default, probability)
    return float(outranked.mean())


def h_measure(default: np.ndarray, probability: np.ndarray) -> float:
    """Hand's H: the share of a blind classifier's least expected cost that the ranking saves.

    The cost c of a false alarm is Beta(2, 1 + π₀/π₁), whose mode is the default rate π₁, as in R's hmeasure.
    """
    from sklearn.isotonic import isotonic_regression

    if not _has_both_kinds(default):
        return np.nan
    rate = default.mean()
    a, b = 2, 1 / rate  # of the Beta distribution
    _, group, count = np.unique(probability, return_inverse=True, return_counts=True)
    # The ROC curve's convex hull is the isotonic fit: flagging a group pays when c is below its fitted rate.
    fitted = isotonic_regression(np.bincount(group, default) / count, sample_weight=count)

    def cost(p: np.ndarray) -> np.ndarray:
        """Per loan of a group with default rate p: (1 − p) E[c; c < p] + p E[1 − c; c > p]."""
        false_alarms = (1 - p) * a / (a + b) * special.betainc(a + 1, b, p)
        misses = p * b / (a + b) * special.betaincc(a, b + 1, p)
        return false_alarms + misses

    return float(1 - np.average(cost(fitted), weights=count) / cost(rate))


def log_loss(default: np.ndarray, probability: np.ndarray) -> float:
    from sklearn import metrics

    return float(metrics.log_loss(default, probability, labels=[0, 1]))


def brier(default: np.ndarray, probability: np.ndarray) -> float:
    from sklearn import metrics

    return float(metrics.brier_score_loss(default, probability, pos_label=1))


def quantile_edges(pooled: np.ndarray, bins: int = BINS) -> np.ndarray:
    """The inner edges of bins that hold equal shares of all models' and years' probabilities."""
    return np.quantile(pooled, np.arange(1, bins) / bins)


def calibration(default: np.ndarray, probability: np.ndarray, edges: np.ndarray) -> pd.DataFrame:
    """`predicted`, `observed` and `loans` for each bin that has any.

    scikit-learn's `calibration_curve` takes no edges and gives no counts, and all models must share their bins.
    """
    rows = pd.DataFrame({"predicted": probability, "observed": default}).groupby(np.searchsorted(edges, probability))
    return rows.mean().assign(loans=rows.size()).reset_index(drop=True)


def calibration_error(default: np.ndarray, probability: np.ndarray, edges: np.ndarray) -> float:
    """ECE: the mean gap between predicted and observed rates over the bins, weighted by their loans."""
    bins = calibration(default, probability, edges)
    return float(np.average(np.abs(bins["predicted"] - bins["observed"]), weights=bins["loans"]))


class DeLong(NamedTuple):
    first: str
    second: str
    difference: float
    """The first's AUC less the second's."""
    p_value: float


def delong(default: np.ndarray, probabilities: dict[str, np.ndarray]) -> list[DeLong]:
    """Two-sided tests of equal AUC on the same loans, for each pair (DeLong et al., 1988).

    The difference's variance is that of the mean gap in placements among the defaults, plus that among the others.
    """
    if not 1 < default.sum() < len(default) - 1:
        return []
    placed = {name: _placements(default, probability) for name, probability in probabilities.items()}
    tests = []
    for first, second in combinations(placed, 2):
        among_defaults = placed[first][0] - placed[second][0]
        among_others = placed[first][1] - placed[second][1]
        difference = float(among_defaults.mean())
        error = np.sqrt(among_defaults.var(ddof=1) / len(among_defaults) + among_others.var(ddof=1) / len(among_others))
        p_value = 2 * special.ndtr(-abs(difference) / error) if error else 1.0
        tests.append(DeLong(first=first, second=second, difference=difference, p_value=float(p_value)))
    return tests


def crps(losses: np.ndarray, realized: float) -> float:
    """E|X − y| − ½ E|X − X′| over the n simulated losses.

    With the losses sorted and i from 0, the second term is Σ (2i + 1 − n) xᵢ / n².
    """
    ranked = np.sort(losses)
    count = len(losses)
    distance = np.abs(ranked - realized).mean()
    half_spread = (2 * np.arange(count) + 1 - count) @ ranked / count**2
    return float(distance - half_spread)


def quantile_loss(quantile: float, realized: float, level: float = 0.99) -> float:
    """The pinball loss of one year's quantile, as scikit-learn's `mean_pinball_loss` gives it.

    Each fold works it out where it runs, and a worker would spend most of a second on that import for one number.
    """
    if realized > quantile:
        return level * (realized - quantile)
    return (1 - level) * (quantile - realized)


def exceedance_p_value(count: int, years: int, level: float = 0.99) -> float:
    """The chance of at least so many years past a correct quantile."""
    return float(special.bdtrc(count - 1, years, 1 - level)) if count else 1.0


def population_stability(before: np.ndarray, after: np.ndarray) -> float:
    """PSI = Σ (new − old) log(new / old), over the shares in the deciles of `before`.

    Below 0.1 counts as stable, and above 0.25 as a shift.
    """
    edges = quantile_edges(before, 10)
    old = np.bincount(np.searchsorted(edges, before), minlength=10) / len(before)
    new = np.bincount(np.searchsorted(edges, after), minlength=10) / len(after)
    return float((new - old) @ np.log(new.clip(1e-4) / old.clip(1e-4)))
