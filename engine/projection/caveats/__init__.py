"""What to know before acting on a loss. Every page, command and report takes its warnings from here."""

from collections.abc import Sequence

from engine.projection.caveats import book, predictors, shocks
from engine.projection.caveats.caveat import rank_caveats
from engine.projection.scored_book import ScoredBook
from engine.scenario.scenario import Shock


def collect_warnings(scored_book: ScoredBook, applied: Sequence[Shock] = ()) -> tuple[str, ...]:
    """With the most money at stake first."""
    return rank_caveats(
        [
            *shocks.find_shock_caveats(scored_book, applied),
            *book.find_book_caveats(scored_book, applied),
            *predictors.find_predictor_caveats(scored_book),
        ]
    )
