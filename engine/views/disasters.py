"""A disaster as people read it, for the page and the terminal."""

from functools import partial

import pandas as pd

from engine.base.formatting import DEFAULTS, day_in_words, money, percent
from engine.data.areas.value import Areas
from engine.projection.impact import Impact
from engine.views import places
from engine.views.tables import COUNT, Shown


def expected_count(count: float) -> str:
    return COUNT(count) if count >= 10 else f"{count:.1f}"


def added_title(noun: str) -> str:
    return f"Added expected {noun}"


def impact_in_words(found: Impact) -> list[str]:
    totals, write = found.totals, partial(money, currency=found.currency)
    balance = "" if found.currency == DEFAULTS else f" with a balance of {write(totals['balance'])}"
    return [
        f"{added_title(found.noun)} in the twelve months after {day_in_words(found.assumptions.as_of)}: "
        f"{write(found.added_loss)}, from {write(found.loss_without)} to {write(found.expected_loss)}.",
        f"In the footprint: {COUNT(totals['loans'])} loans{balance}. Of them {expected_count(totals['defaults'])} go "
        f"90 days past due as a result, {expected_count(totals['damaged'])} with uninsured damage.",
    ]


def footprint_table(found: Impact, areas: Areas) -> Shown:
    rows = found.struck.assign(name=[places.title(areas, area) for area in found.struck.index])
    return _totals_table(
        rows, found.currency, found.noun, name=places.heading(areas), late_share=("Share 90+ days past due", percent)
    )


def ranking_table(ranking: pd.DataFrame, currency: str, noun: str) -> Shown:
    """Without its `attrs`, which no file can hold."""
    return _totals_table(pd.DataFrame(ranking), currency, noun, name="Centered on")


def _totals_table(rows: pd.DataFrame, currency: str, noun: str, name: str, **more: tuple) -> Shown:
    write = partial(money, currency=currency)
    shown = Shown.of(
        rows,
        name=name,
        added_loss=(added_title(noun), write),
        loans=("Loans in reach", COUNT),
        balance=("Their balance", write),
        **more,
        defaults=("Go 90+ days past due", expected_count),
        damaged=("With uninsured damage", expected_count),
    )
    return shown.without("balance") if currency == DEFAULTS else shown
