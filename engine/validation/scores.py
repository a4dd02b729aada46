"""Scores of PDs and of loss distributions.

`default` and `probability` have one value per row. A row is a loan, whose `default` is 0 or 1, or it stands for
`at_risk` loans, of which that share defaulted. Every score is then that of the same loans written one per row.
scikit-learn is slow to import, so it is imported where it is used.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

BINS = 20
AtRisk = np.ndarray | None


def _split(default: np.ndarray, at_risk: AtRisk) -> tuple[np.ndarray, np.ndarray]:
    """Each row's number of defaults, and of other loans."""
    loans = 1.0 if at_risk is None else at_risk
    defaults = np.rint(loans * default)
    return defaults, loans - defaults


def _compute_placements(
    defaults: np.ndarray, others: np.ndarray, probability: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the share of others that a default there outranks, and the share of defaults above another."""
    _, group = np.unique(probability, return_inverse=True)

    def share_below(loans: np.ndarray) -> np.ndarray:
        tied = np.bincount(group, loans)
        return ((np.cumsum(tied) - tied / 2) / tied.sum())[group]

    return share_below(others), 1 - share_below(defaults)


def _has_both_kinds(default: np.ndarray) -> bool:
    return bool(0 < default.sum() < len(default))


def compute_auc(default: np.ndarray, probability: np.ndarray, at_risk: AtRisk = None) -> float:
    """The chance that a default outranks another loan, a tie counting half. NaN without both kinds.

    It equals scikit-learn's `roc_auc_score`. Every fit reports an AUC, and importing scikit-learn for it would add
    most of a second to each. DeLong's test needs the placements anyway.
    """
    if not _has_both_kinds(default):
        return np.nan
    defaults, others = _split(default, at_risk)
    outranked, _ = _compute_placements(defaults, others, probability)
    return float(np.average(outranked, weights=defaults))


def compute_h_measure(default: np.ndarray, probability: np.ndarray, at_risk: AtRisk = None) -> float:
    """Hand's H: the share of a blind classifier's least expected cost that the ranking saves.

    The cost c of a false alarm is Beta(2, 1 + π₀/π₁), whose mode is the default rate π₁, as in R's hmeasure.
    """
    from sklearn.isotonic import isotonic_regression

    if not _has_both_kinds(default):
        return np.nan
    defaults, others = _split(default, at_risk)
    rate = np.average(default, weights=at_risk)
    a, b = 2, 1 / rate  # of the Beta distribution
    _, group = np.unique(probability, return_inverse=True)
    count = np.bincount(group, defaults + others)
    # The ROC curve's convex hull is the isotonic fit: flagging a group pays when c is below its fitted rate.
    fitted = isotonic_regression(np.bincount(group, defaults) / count, sample_weight=count)

    def cost(p: np.ndarray) -> np.ndarray:
        """Per loan of a group with default rate p: (1 − p) E[c; c < p] + p E[1 − c; c > p]."""
        false_alarms = (1 - p) * a / (a + b) * special.betainc(a + 1, b, p)
        misses = p * b / (a + b) * special.betaincc(a, b + 1, p)
        return false_alarms + misses

    return max(float(1 - np.average(cost(fitted), weights=count) / cost(rate)), 0.0)  # below 0 only by rounding


def split_by_outcome(default: np.ndarray, at_risk: AtRisk) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row as one of defaults and one of other loans, where it has any: the row, 1 or 0, and how many."""
    loans = np.column_stack(_split(default, at_risk))
    row, column = np.nonzero(loans)
    return row, 1 - column, loans[row, column]


def compute_log_loss(default: np.ndarray, probability: np.ndarray, at_risk: AtRisk = None) -> float:
    from sklearn import metrics

    row, outcome, loans = split_by_outcome(default, at_risk)
    return float(metrics.log_loss(outcome, probability[row], labels=[0, 1], sample_weight=loans))


def compute_brier(default: np.ndarray, probability: np.ndarray, at_risk: AtRisk = None) -> float:
    from sklearn import metrics

    row, outcome, loans = split_by_outcome(default, at_risk)
    return float(metrics.brier_score_loss(outcome, probability[row], pos_label=1, sample_weight=loans))


def compute_loan_scores(default: np.ndarray, probability: np.ndarray, at_risk: AtRisk = None) -> dict[str, float]:
    """The scores that need no bins, by name."""
    scores = {"auc": compute_auc, "h_measure": compute_h_measure, "log_loss": compute_log_loss, "brier": compute_brier}
    return {name: score(default, probability, at_risk) for name, score in scores.items()}


def compute_quantile_edges(pooled: np.ndarray, bins: int = BINS, at_risk: AtRisk = None) -> np.ndarray:
    """The inner edges of bins that hold equal shares of all models' and years' probabilities."""
    levels = np.arange(1, bins) / bins
    if at_risk is None:
        return np.quantile(pooled, levels)
    # NumPy's weighted quantile does not interpolate between two loans, as the one above does.
    order = np.argsort(pooled)
    ends = np.cumsum(at_risk[order])
    rank = levels * (ends[-1] - 1)
    below, above = pooled[order[np.searchsorted(ends, [np.floor(rank), np.ceil(rank)], side="right")]]
    return below + (rank % 1) * (above - below)


def compute_calibration(
    default: np.ndarray, probability: np.ndarray, edges: np.ndarray, at_risk: AtRisk = None
) -> pd.DataFrame:
    """`predicted`, `observed` and `loans` for each bin that has any.

    scikit-learn's `calibration_curve` takes no edges and gives no counts, and all models must share their bins.
    """
    defaults, others = _split(default, at_risk)
    loans = (defaults + others).astype(np.int64)
    rows = pd.DataFrame({"predicted": loans * probability, "observed": defaults, "loans": loans})
    sums = rows.groupby(np.searchsorted(edges, probability)).sum().reset_index(drop=True)
    return sums.assign(predicted=sums["predicted"] / sums["loans"], observed=sums["observed"] / sums["loans"])


def compute_calibration_error(
    default: np.ndarray, probability: np.ndarray, edges: np.ndarray, at_risk: AtRisk = None
) -> float:
    """ECE: the mean gap between predicted and observed rates over the bins, weighted by their loans."""
    bins = compute_calibration(default, probability, edges, at_risk)
    return float(np.average(np.abs(bins["predicted"] - bins["observed"]), weights=bins["loans"]))


class DeLongTest(NamedTuple):
    first: str
    second: str
    difference: float
    """The first's AUC less the second's."""
    p_value: float


def run_delong_tests(
    default: np.ndarray, probabilities: dict[str, np.ndarray], at_risk: AtRisk = None
) -> list[DeLongTest]:
    """Two-sided tests of equal AUC on the same loans, for each pair (DeLong et al., 1988).

    The difference's variance is that of the mean gap in placements among the defaults, plus that among the others.
    """
    defaults, others = _split(default, at_risk)
    if min(defaults.sum(), others.sum()) < 2:
        return []
    placed = {name: _compute_placements(defaults, others, probability) for name, probability in probabilities.items()}
    tests = []
    for first, second in combinations(placed, 2):
        among_defaults = placed[first][0] - placed[second][0]
        among_others = placed[first][1] - placed[second][1]
        difference = float(np.average(among_defaults, weights=defaults))
        error = np.sqrt(
            _compute_variance_of_mean(among_defaults, defaults) + _compute_variance_of_mean(among_others, others)
        )
        p_value = 2 * special.ndtr(-abs(difference) / error) if error else 1.0
        tests.append(DeLongTest(first=first, second=second, difference=difference, p_value=float(p_value)))
    return tests


def _compute_variance_of_mean(values: np.ndarray, loans: np.ndarray) -> float:
    deviations = values - np.average(values, weights=loans)
    return float(np.average(deviations**2, weights=loans) / (loans.sum() - 1))


def compute_crps(losses: np.ndarray, realized: float) -> float:
    """E|X − y| − ½ E|X − X′| over the n simulated losses.

    With the losses sorted and i from 0, the second term is Σ (2i + 1 − n) xᵢ / n².
    """
    ranked = np.sort(losses)
    count = len(losses)
    distance = np.abs(ranked - realized).mean()
    half_spread = (2 * np.arange(count) + 1 - count) @ ranked / count**2
    return float(distance - half_spread)


def to_basis_points(amount: float, balance: float) -> float:
    return 1e4 * amount / balance if balance else np.nan


def compute_percentiles(losses: np.ndarray, realized: float) -> dict[str, float]:
    """The percentages of the paths that lost less than was realized, and at most as much; and their middle."""
    rounding = 1e-10 * abs(realized)
    less, at_most = np.mean(losses < realized - rounding), np.mean(losses <= realized + rounding)
    return {
        "percentile": float(50 * (less + at_most)),
        "percentile_from": float(100 * less),
        "percentile_to": float(100 * at_most),
    }


def compute_quantile_loss(quantile: float, realized: float, level: float = 0.99) -> float:
    """The pinball loss of one year's quantile, as scikit-learn's `mean_pinball_loss` gives it.

    Each fold works it out where it runs, and a worker would spend most of a second on that import for one number.
    """
    if realized > quantile:
        return level * (realized - quantile)
    return (1 - level) * (quantile - realized)


def compute_exceedance_p_value(count: int, years: int, level: float = 0.99) -> float:
    """The chance of at least so many years past a correct quantile."""
    return float(special.bdtrc(count - 1, years, 1 - level)) if count else 1.0


def compute_psi(
    before: np.ndarray, after: np.ndarray, at_risk_before: AtRisk = None, at_risk_after: AtRisk = None
) -> float:
    """PSI = Σ (new − old) log(new / old), over the shares in the deciles of `before`.

    Below 0.1 counts as stable, and above 0.25 as a shift.
    """
    edges = compute_quantile_edges(before, 10, at_risk_before)
    old = np.bincount(np.searchsorted(edges, before), at_risk_before, minlength=10)
    new = np.bincount(np.searchsorted(edges, after), at_risk_after, minlength=10)
    return compute_psi_of_shares(old / old.sum(), new / new.sum())


def compute_psi_of_shares(old: np.ndarray, new: np.ndarray) -> float:
    """The PSI of any groups."""
    return float((new - old) @ np.log(new.clip(1e-4) / old.clip(1e-4)))
