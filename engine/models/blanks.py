"""How much of a forecast rests on the typical values that stand in for a book's blanks."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.data.columns import get_loans_per_row
from engine.models.features import Feature, encode
from engine.models.hazards import Hazard

TRIALS = 20_000
UNUSUAL = 1.5
"""A fit has learned what a blank means from its own. It takes this many times their share to be news to it."""


class MissingValues(NamedTuple):
    shares: dict[str, float]
    """By predictor, the share of the rows that lack it, or have a level that training never saw."""
    at_stake: float
    """By what share of the expected defaulted balance the loans' figures would move, up or down, if they had the
    values of training loans drawn at random."""


def find_blank_rows(features: tuple[Feature, ...], loans: pd.DataFrame) -> dict[str, np.ndarray]:
    """For each predictor that has any."""
    found = {feature.name: _is_blank(feature, loans) for feature in features}
    return {name: rows for name, rows in found.items() if rows.any()}


def weigh_blanks(hazard: Hazard, loans: pd.DataFrame, training: pd.DataFrame) -> MissingValues:
    """`training` is a sample of the training rows."""
    in_training = find_blank_rows(hazard.features, training)
    unusual = {
        name: rows
        for name, rows in find_blank_rows(hazard.features, loans).items()
        if rows.all() or name not in in_training or rows.mean() > UNUSUAL * in_training[name].mean()
    }
    shares = {name: float(rows.mean()) for name, rows in unusual.items()}
    if not unusual or training.empty:
        return MissingValues(shares=shares, at_stake=0.0)

    matrix = encode(hazard.features, loans)
    probability = expit(hazard.log_odds(matrix))
    expected = loans["balance"].to_numpy() * probability
    affected = expected * np.any(list(unusual.values()), axis=0)
    if not affected.sum() > 0:
        return MissingValues(shares=shares, at_stake=0.0)

    rng, at_risk = np.random.default_rng(0), get_loans_per_row(training)
    tried = rng.choice(len(loans), TRIALS, p=affected / affected.sum())
    donors = rng.choice(len(training), TRIALS, p=None if at_risk is None else at_risk / at_risk.sum())
    trial, donated = matrix[tried], encode(hazard.features, training)[donors]
    for at, feature in enumerate(hazard.features):
        if feature.name in unusual:
            trial[:, at] = np.where(unusual[feature.name][tried], donated[:, at], trial[:, at])
    change = np.abs(expit(hazard.log_odds(trial)) / probability[tried] - 1).mean()
    return MissingValues(shares=shares, at_stake=float(change * affected.sum() / expected.sum()))


def _is_blank(feature: Feature, loans: pd.DataFrame) -> np.ndarray:
    if feature.name not in loans:
        return np.ones(len(loans), bool)
    return feature.positions(loans[feature.name]) < 0 if feature.levels else loans[feature.name].isna().to_numpy()
