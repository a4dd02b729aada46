"""How a book's predictors differ from those that the model learned from."""

from weakref import WeakKeyDictionary

import numpy as np

from engine.base.formatting import listed, percent, sentence
from engine.data.columns import label_in_words, predictors, value_in_words
from engine.models.features import Feature
from engine.risk.caveats.caveat import Caveat
from engine.risk.exposure import Exposure

FAR = 0.1
"""How far past the training range is far, as a share of that range."""
LITTLE = 0.01
"""Predictors on which less of the expected loss depends share one sentence."""


_known: WeakKeyDictionary[Exposure, list[Caveat]] = WeakKeyDictionary()


def caveats(exposure: Exposure) -> list[Caveat]:
    """Missing predictors, new ones, and values that training never saw. They are the same under every scenario."""
    if exposure not in _known:
        _known[exposure] = _caveats(exposure)
    return list(_known[exposure])


def _caveats(exposure: Exposure) -> list[Caveat]:
    loans, features = exposure.loans, exposure.model.hazard.features
    missing = [at for at, each in enumerate(features) if each.name not in loans or loans[each.name].isna().all()]
    found = []
    if missing:
        names = listed([label_in_words(features[at].name) for at in missing])
        stake = sum(_if_missing(exposure, at) for at in missing)
        found.append(Caveat(f"Missing, so every loan gets the usual training value: {names}.", stake))
    if exposure.known_predictors is not None:
        new = [label_in_words(name) for name in predictors(loans.columns) if name not in exposure.known_predictors]
        if new:
            found.append(Caveat(f"New, and not used by this run: {listed(new)}.", 0.0))

    slight = []
    for at, feature in enumerate(features):
        if at in missing:
            continue
        if feature.levels:
            found += _unseen_levels(exposure, feature)
        elif far := _far_outside(exposure, at):
            if far.at_stake > LITTLE * exposure.baseline.expected_loss():
                found.append(far)
            else:
                slight.append(label_in_words(feature.name))
    if slight:
        found.append(Caveat(f"Far outside the training range, with little effect on the loss: {listed(slight)}.", 0.0))
    return found


def _share_of_loans(exposure: Exposure, rows: np.ndarray) -> str:
    share = float(np.average(rows, weights=exposure.baseline.loans))
    return "all loans" if share == 1 else f"{percent(share, 2 if share < 0.001 else 1)} of loans"


def _unseen_levels(exposure: Exposure, feature: Feature) -> list[Caveat]:
    values = exposure.loans[feature.name]
    unseen = values.notna().to_numpy() & (feature.positions(values) < 0)
    if not unseen.any():
        return []
    text = (
        f'{label_in_words(feature.name)} has levels that training never saw, such as "{values[unseen].iloc[0]}", for '
        f"{_share_of_loans(exposure, unseen)}. They count as the usual one."
    )
    return [Caveat(sentence(text), float(exposure.baseline.expected_by_row()[unseen].sum()))]


def _far_outside(exposure: Exposure, at: int) -> Caveat | None:
    """At stake is what the predictor does over as long a stretch inside its range: trees say nothing of the outside."""
    feature, values = exposure.model.hazard.features[at], exposure.matrix[:, at]
    edge = values.clip(feature.low, feature.high)
    excess = values - edge
    far = np.abs(excess) > FAR * (feature.high - feature.low)
    if not far.any():
        return None
    furthest = np.abs(excess).argmax()
    reached, seen = (value_in_words(feature.name, each[furthest]) for each in (values, edge))
    text = (
        f"{label_in_words(feature.name)} is far outside its training range for {_share_of_loans(exposure, far)}, so "
        f"their risk is a guess. It reaches {reached}, and the run saw nothing "
        f"{'above' if excess[furthest] > 0 else 'below'} {seen}."
    )
    inside = (edge - excess).clip(feature.low, feature.high)
    return Caveat(sentence(text), _loss_between(exposure, at, far, edge[far], inside[far]))


def _if_missing(exposure: Exposure, at: int) -> float:
    feature, everyone = exposure.model.hazard.features[at], np.ones(len(exposure.loans), bool)
    if feature.levels:
        return _loss_between(exposure, at, everyone, 0, 1)
    return _loss_between(exposure, at, everyone, feature.fill - feature.scale, feature.fill + feature.scale)


def _loss_between(
    exposure: Exposure, at: int, rows: np.ndarray, one: np.ndarray | float, other: np.ndarray | float
) -> float:
    """How far apart the expected losses of these rows lie at two values of a predictor, to first order."""
    matrix = exposure.matrix[rows]
    log_odds = []
    for values in (one, other):
        matrix[:, at] = values
        log_odds.append(exposure.model.hazard.log_odds(matrix))
    return float(exposure.baseline.expected_by_row()[rows] @ np.abs(log_odds[0] - log_odds[1]).clip(0, 1))
