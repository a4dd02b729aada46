"""How a book's predictors differ from those that the model learned from."""

from weakref import WeakKeyDictionary

import numpy as np

from engine.base.formatting import capitalize_first, format_percent
from engine.data.columns import format_inline_label, format_value
from engine.models.published.anchor import Anchor
from engine.projection.caveats.caveat import LITTLE, Caveat
from engine.projection.scored_book import ScoredBook

FAR = 0.1
"""How far past the training range is far, as a share of that range."""
PUBLISHED = ("credit_score", "market_ltv", "current_ltv", "age_months", "hpi_growth", "unemployment_rate")


_known: WeakKeyDictionary[ScoredBook, list[Caveat]] = WeakKeyDictionary()


def is_published(anchor: Anchor | None, name: str) -> bool:
    """Whether a predictor has a published effect, which goes on beyond the training range."""
    return anchor is not None and name in (*PUBLISHED, *["rate_spread"] * (anchor.event == "prepayment"))


def find_predictor_caveats(scored_book: ScoredBook) -> list[Caveat]:
    """On values far outside the training range. They are the same under every scenario."""
    if scored_book not in _known:
        _known[scored_book] = _compute_caveats(scored_book)
    return list(_known[scored_book])


def _compute_caveats(scored_book: ScoredBook) -> list[Caveat]:
    features = scored_book.model.hazard.features
    found = (
        _warn_if_far_outside(scored_book, at)
        for at, feature in enumerate(features)
        if not feature.levels and not is_published(scored_book.model.anchor, feature.name)
    )
    return [each for each in found if each and each.at_stake > LITTLE * scored_book.baseline.expected_loss()]


def _format_share_of_loans(scored_book: ScoredBook, rows: np.ndarray) -> str:
    share = float(np.average(rows, weights=scored_book.baseline.loans))
    return "all loans" if share == 1 else f"{format_percent(share, 2 if share < 0.001 else 1)} of loans"


def _warn_if_far_outside(scored_book: ScoredBook, at: int) -> Caveat | None:
    """At stake is what the predictor does over as long a stretch inside its range: trees say nothing of the outside."""
    feature, values = scored_book.model.hazard.features[at], scored_book.matrix[:, at]
    edge = values.clip(feature.low, feature.high)
    excess = values - edge
    far = np.abs(excess) > FAR * (feature.high - feature.low)
    if not far.any():
        return None
    furthest = np.abs(excess).argmax()
    reached, seen = (format_value(feature.name, each[furthest]) for each in (values, edge))
    text = (
        f"{format_inline_label(feature.name)} is far outside its training range for "
        f"{_format_share_of_loans(scored_book, far)}, so their PDs are unreliable. It reaches {reached}, and the run "
        f"saw nothing {'above' if excess[furthest] > 0 else 'below'} {seen}."
    )
    inside = (edge - excess).clip(feature.low, feature.high)
    return Caveat(capitalize_first(text), _compute_loss_between(scored_book, at, far, edge[far], inside[far]))


def _compute_loss_between(
    scored_book: ScoredBook, at: int, rows: np.ndarray, one: np.ndarray, other: np.ndarray
) -> float:
    """How far apart the expected losses of these rows lie at two values of a predictor, to first order."""
    matrix = scored_book.matrix[rows]
    log_odds = []
    for values in (one, other):
        matrix[:, at] = values
        log_odds.append(scored_book.model.hazard.log_odds(matrix))
    return float(
        scored_book.baseline.compute_expected_loss_by_row()[rows] @ np.abs(log_odds[0] - log_odds[1]).clip(0, 1)
    )
