"""Scores of default probabilities and of loss distributions. `default` holds 0 and 1."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

BINS = 20


def _placements(default: np.ndarray, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each default the share of others that it outranks, and for each other the share of defaults above it."""
    bad, good = probability[default == 1], probability[default == 0]

    def share_below(values: np.ndarray, among: np.ndarray) -> np.ndarray:
        ranked = np.sort(among)
        return (np.searchsorted(ranked, values, "left") + np.searchsorted(ranked, values, "right")) / (2 * len(ranked))

    return share_below(bad, good), 1 - share_below(good, bad)


def auc(default: np.ndarray, probability: np.ndarray) -> float:
    """The chance that a default outranks another loan, a tie counting half. NaN without both kinds."""
    return float(_placements(default, probability)[0].mean()) if 0 < default.sum() < len(default) else np.nan


def h_measure(default: np.ndarray, probability: np.ndarray) -> float:
    """Hand's H: the share of a blind classifier's least expected cost that the ranking saves.

    The cost c of a false alarm is Beta(2, 1 + π₀/π₁), whose mode is the default rate π₁, as in R's hmeasure.
    """
    from sklearn.isotonic import isotonic_regression

    if not 0 < default.sum() < len(default):
        return np.nan
    rate = default.mean()
    a, b = 2, 1 / rate
    _, group, count = np.unique(probability, return_inverse=True, return_counts=True)
    # The ROC curve's convex hull is the isotonic fit: flagging a group pays when c is below its fitted rate.
    fitted = isotonic_regression(np.bincount(group, default) / count, sample_weight=count)

    def cost(p: np.ndarray) -> np.ndarray:
        return (1 - p) * a / (a + b) * special.betainc(a + 1, b, p) + p * b / (a + b) * special.betaincc(a, b + 1, p)

    return float(1 - np.average(cost(fitted), weights=count) / cost(rate))


def log_loss(default: np.ndarray, probability: np.ndarray) -> float:
    return float(-np.mean(np.log(np.where(default == 1, probability, 1 - probability).clip(1e-15))))


def brier(default: np.ndarray, probability: np.ndarray) -> float:
    return float(np.mean((probability - default) ** 2))


def quantile_edges(pooled: np.ndarray, bins: int = BINS) -> np.ndarray:
    """The inner edges of bins that hold equal shares of all models' and years' probabilities."""
    return np.quantile(pooled, np.arange(1, bins) / bins)


def calibration(default: np.ndarray, probability: np.ndarray, edges: np.ndarray) -> pd.DataFrame:
    """`predicted`, `observed` and `loans` for each bin that has any."""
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
    """Two-sided tests of equal AUC on the same loans, for each pair (DeLong et al., 1988)."""
    if not 1 < default.sum() < len(default) - 1:
        return []
    placed = {name: _placements(default, probability) for name, probability in probabilities.items()}
    tests = []
    for first, second in combinations(placed, 2):
        gaps = [one - other for one, other in zip(placed[first], placed[second], strict=True)]
        error = np.sqrt(sum(gap.var(ddof=1) / len(gap) for gap in gaps))
        p_value = 2 * special.ndtr(-abs(gaps[0].mean()) / error) if error else 1.0
        tests.append(DeLong(first, second, float(gaps[0].mean()), float(p_value)))
    return tests


def crps(losses: np.ndarray, realized: float) -> float:
    """E|X − y| − ½ E|X − X′| over the simulated losses."""
    ranked, count = np.sort(losses), len(losses)
    return float(np.abs(ranked - realized).mean() - (2 * np.arange(count) + 1 - count) @ ranked / count**2)


def quantile_loss(quantile: float, realized: float, level: float = 0.99) -> float:
    return (realized - quantile) * (level - (realized <= quantile))


def exceedance_p_value(count: int, years: int, level: float = 0.99) -> float:
    """The chance of at least so many years past a correct quantile."""
    return float(special.bdtrc(count - 1, years, 1 - level)) if count else 1.0


def population_stability(before: np.ndarray, after: np.ndarray) -> float:
    """PSI over the deciles of `before`. Below 0.1 counts as stable, and above 0.25 as a shift."""
    edges = quantile_edges(before, 10)
    old, new = (np.bincount(np.searchsorted(edges, x), minlength=10) / len(x) for x in (before, after))
    return float((new - old) @ np.log(new.clip(1e-4) / old.clip(1e-4)))
