"""Monthly roll rates: how loans move between current, 30 and 60 days past due and default, and how defaults end.

Each row of rates is its observed moves plus `PRIOR_MONTHS` of a prior's. For loans that have never defaulted, and for
those in default, that prior fits published figures (docs/methods/lifetime.md). For cured loans it is the rates of
the first.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.data.loan_months import Exit
from engine.data.transitions import StatusTransitions

STATES = ("current", "30", "60", "default", "paid off")
CURRENT, DEFAULT, PAID_OFF = 0, 3, 4
CURE_BANDS = np.array([0, 12, 36])
"""Where each band starts, in months since the cure."""
NEVER_DEFAULTED, HISTORIES = 0, 1 + len(CURE_BANDS)
"""A loan that is not in default has a *history*: it has never defaulted, or is in one of the `CURE_BANDS`."""
AGE_BANDS = np.array([0, 3, 6, 12, 24])
"""Where each band starts, in months since the default began."""
ENDS = ("cured", "paid off", "liquidated", "open")

PRIOR = np.array(
    [
        [0.97698, 0.008, 0.00001, 0.00001, 0.015],
        [0.27, 0.533, 0.182, 0.004, 0.011],
        [0.06, 0.14, 0.46, 0.335, 0.005],
    ]
)
PRIOR_ENDS = np.array(
    [
        [0.07, 0.005, 0.004],
        [0.05, 0.005, 0.01],
        [0.031, 0.004, 0.025],
        [0.017, 0.003, 0.045],
        [0.01, 0.002, 0.05],
    ]
)
PRIOR_RELAPSE = (8.0, 4.0, 2.5)
"""In each of the `CURE_BANDS`, how many times as often a loan falls behind. An assumption."""
PRIOR_MONTHS = np.array([150, 25, 25])
PRIOR_MONTHS_IN_DEFAULT = 60
LONGEST_GAP = 3
"""Snapshots that are further apart say too little of single months."""
LONGEST_DEFAULT = 120
RELAPSE_MONTHS = 60
"""A cured loan's next default within this time counts as a part of its first."""


class RollRates(NamedTuple):
    performing: np.ndarray
    """histories × the first three `STATES` × `STATES`"""
    ends: np.ndarray
    """`AGE_BANDS` × `ENDS`"""
    months_seen: np.ndarray
    """The loan-months behind each row of `performing`"""
    months_seen_in_default: np.ndarray

    def build_matrix(self, history: int) -> np.ndarray:
        """Over all `STATES`, of which the last two absorb."""
        return _build_absorbing(self.performing[history])

    def project_liquidations(self) -> np.ndarray:
        """The chance of a liquidation in each month to come: months in default so far × months to come."""
        age = np.add.outer(np.arange(LONGEST_DEFAULT + 1), np.arange(LONGEST_DEFAULT))
        return self._compute_ending(age, ENDS.index("liquidated"))

    def compute_months_to_liquidation(self) -> np.ndarray:
        """The mean wait of those defaults that are liquidated, by their months in default so far."""
        probabilities = self.project_liquidations()
        return np.asarray(probabilities @ np.arange(1, LONGEST_DEFAULT + 1) / probabilities.sum(axis=1))

    def compute_relapse_probability(self) -> float:
        """That a default which ends without a liquidation is followed by another."""
        age = np.arange(LONGEST_DEFAULT)
        cured, paid_off = (self._compute_ending(age, ENDS.index(end)).sum() for end in ("cured", "paid off"))
        state = np.eye(len(STATES))[CURRENT]
        for history in classify_cure_history(np.arange(RELAPSE_MONTHS)):
            state = state @ self.build_matrix(history)
        return float(cured / (cured + paid_off) * state[DEFAULT])

    def _compute_ending(self, age: np.ndarray, end: int) -> np.ndarray:
        """Along the last axis of `age`."""
        rates = self.ends[np.searchsorted(AGE_BANDS, age, "right") - 1]
        still_open = np.cumprod(rates[..., -1], axis=-1) / rates[..., -1]
        return still_open * rates[..., end]


def classify_cure_history(months_since_cure: np.ndarray) -> np.ndarray:
    return np.searchsorted(CURE_BANDS, np.nan_to_num(months_since_cure, nan=-1), "right")


def classify_state(status: pd.Series) -> np.ndarray:
    """Positions among `STATES`; −1 for a sale, a maturity or no status."""
    named = {name: at for at, name in enumerate(STATES)} | {"cured": CURRENT}
    named |= {Exit.LIQUIDATED.value: DEFAULT, Exit.PREPAID.value: PAID_OFF}
    return status.astype("str").map(named).fillna(-1).to_numpy(int)


def estimate_roll_rates(moves: StatusTransitions | None) -> RollRates:
    """The prior alone, without any `moves`."""
    counts = np.zeros((HISTORIES, LONGEST_GAP + 1, 3, len(STATES)))
    ends = np.zeros((len(AGE_BANDS), len(ENDS)))
    if moves is not None:
        counts, ends = _count_performing_moves(moves), _count_default_ends(moves.troubled)
    if not counts[:, :, 1:].any():  # a file that shows no loan as delinquent has its defaults come from nowhere
        counts[NEVER_DEFAULTED] = 0
    performing = [_shrink(counts[NEVER_DEFAULTED], PRIOR)]
    for history, multiple in enumerate(PRIOR_RELAPSE, 1):
        prior = performing[-1].copy()
        prior[CURRENT] = performing[NEVER_DEFAULTED][CURRENT]
        prior[CURRENT, 1:PAID_OFF] *= multiple
        performing.append(_shrink(counts[history], prior / prior.sum(axis=1, keepdims=True)))
    prior_ends = np.column_stack([PRIOR_ENDS, 1 - PRIOR_ENDS.sum(axis=1)])
    weighed = ends + PRIOR_MONTHS_IN_DEFAULT * prior_ends
    return RollRates(
        performing=np.array(performing),
        ends=weighed / weighed.sum(axis=1, keepdims=True),
        months_seen=np.einsum("hgft,g->hf", counts, np.arange(LONGEST_GAP + 1)),
        months_seen_in_default=ends.sum(axis=1),
    )


def _count_performing_moves(moves: StatusTransitions) -> np.ndarray:
    """histories × gaps × states × states"""
    troubled = moves.troubled[moves.troubled["status"] != "current"].assign(loans=1)
    rows = pd.concat([troubled, moves.totals[moves.totals["status"] == "current"]])
    start, end, gap = classify_state(rows["status"]), classify_state(rows["to"]), rows["gap"].to_numpy()
    history, used = (
        classify_cure_history(rows["months_since"].to_numpy()),
        (start < DEFAULT) & (end >= 0) & (gap <= LONGEST_GAP),
    )
    counts = np.zeros((HISTORIES, LONGEST_GAP + 1, 3, len(STATES)))
    np.add.at(counts, (history[used], gap[used], start[used], end[used]), rows["loans"].to_numpy()[used])
    return counts


def _count_default_ends(troubled: pd.DataFrame) -> np.ndarray:
    """`AGE_BANDS` × `ENDS`, in months. A default that leaves unpaid, also by a sale, counts as liquidated."""
    rows = troubled[(troubled["status"] == "default") & troubled["to"].notna() & (troubled["gap"] <= LONGEST_GAP)]
    to, gap = rows["to"].astype("str"), rows["gap"].to_numpy()
    kinds = [to == "default", to.isin(["cured", "30", "60"]), to.isin([Exit.PREPAID, Exit.MATURED])]
    end = np.select(kinds, [ENDS.index(name) for name in ("open", "cured", "paid off")], ENDS.index("liquidated"))
    band = np.searchsorted(AGE_BANDS, rows["months_since"].to_numpy() + (gap - 1) // 2, "right") - 1
    counts = np.zeros((len(AGE_BANDS), len(ENDS)))
    np.add.at(counts, (band, end), 1)
    np.add.at(counts[:, -1], band, np.where(kinds[0], gap - 1, (gap - 1) / 2))
    return counts


def _shrink(counts: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """From gaps × states × states. The moves within a longer gap are filled in by the EM algorithm."""
    rates = prior
    for _ in range(300 if counts[2:].any() else 1):
        matrix = _build_absorbing(rates)
        powers = [np.linalg.matrix_power(matrix, steps) for steps in range(LONGEST_GAP + 1)]
        expected = PRIOR_MONTHS[:, None] * prior
        for gap in range(1, LONGEST_GAP + 1):
            ratio = counts[gap] / powers[gap][:3]
            through = sum(powers[step][:3].T @ ratio @ powers[gap - 1 - step].T for step in range(gap))
            expected = expected + (matrix * through)[:3]
        rates = expected / expected.sum(axis=1, keepdims=True)
    return rates


def _build_absorbing(rates: np.ndarray) -> np.ndarray:
    return np.vstack([rates, np.eye(len(STATES))[DEFAULT:]])
