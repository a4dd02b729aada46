"""How a book's predictors differ from those that the model learned from."""

from weakref import WeakKeyDictionary

import numpy as np

from engine.base.formatting import percent, sentence
from engine.data.columns import label_in_words, value_in_words
from engine.models.published.anchor import Anchor
from engine.projection.caveats.caveat import LITTLE, Caveat
from engine.projection.exposure import Exposure

FAR = 0.1
"""How far past the training range is far, as a share of that range."""
PUBLISHED = ("credit_score", "market_ltv", "current_ltv", "age_months", "hpi_growth", "unemployment_rate")


_known: WeakKeyDictionary[Exposure, list[Caveat]] = WeakKeyDictionary()


def is_published(anchor: Anchor | None, name: str) -> bool:
    """Whether a predictor has a published effect, which goes on beyond the training range."""
    return anchor is not None and name in (*PUBLISHED, *["rate_spread"] * (anchor.event == "prepayment"))


def caveats(exposure: Exposure) -> list[Caveat]:
    """On values far outside the training range. They are the same under every scenario."""
    if exposure not in _known:
        _known[exposure] = _caveats(exposure)
    return list(_known[exposure])


def _caveats(exposure: Exposure) -> list[Caveat]:
    features = exposure.model.hazard.features
    found = (
        _far_outside(exposure, at)
        for at, feature in enumerate(features)
        if not feature.levels and not is_published(exposure.model.anchor, feature.name)
    )
    return [each for each in found if each and each.at_stake > LITTLE * exposure.baseline.expected_loss()]


def _share_of_loans(exposure: Exposure, rows: np.ndarray) -> str:
    share = float(np.average(rows, weights=exposure.baseline.loans))
    return "all loans" if share == 1 else f"{percent(share, 2 if share < 0.001 else 1)} of loans"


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
        f"their PDs are unreliable. It reaches {reached}, and the run saw nothing "
        f"{'above' if excess[furthest] > 0 else 'below'} {seen}."
    )
    inside = (edge - excess).clip(feature.low, feature.high)
    return Caveat(sentence(text), _loss_between(exposure, at, far, edge[far], inside[far]))


def _loss_between(exposure: Exposure, at: int, rows: np.ndarray, one: np.ndarray, other: np.ndarray) -> float:
    """How far apart the expected losses of these rows lie at two values of a predictor, to first order."""
    matrix = exposure.matrix[rows]
    log_odds = []
    for values in (one, other):
        matrix[:, at] = values
        log_odds.append(exposure.model.hazard.log_odds(matrix))
    return float(exposure.baseline.expected_by_row()[rows] @ np.abs(log_odds[0] - log_odds[1]).clip(0, 1))
