"""A disaster as people read it, for the page and the terminal."""

from functools import partial

import pandas as pd

from engine.base.formatting import DEFAULTS, format_day, format_money, format_percent
from engine.data.areas.value import Areas
from engine.projection.impact import DisasterImpact
from engine.views import places
from engine.views.tables import COUNT, DisplayTable


def format_expected_count(count: float) -> str:
    return COUNT(count) if count >= 10 else f"{count:.1f}"


def format_added_title(noun: str) -> str:
    return f"Added expected {noun}"


def describe_impact(found: DisasterImpact) -> list[str]:
    totals, write = found.totals, partial(format_money, currency=found.currency)
    balance = "" if found.currency == DEFAULTS else f" with a balance of {write(totals['balance'])}"
    return [
        f"{format_added_title(found.noun)} in the twelve months after {format_day(found.assumptions.as_of)}: "
        f"{write(found.added_loss)}, from {write(found.loss_without)} to {write(found.expected_loss)}.",
        f"In the footprint: {COUNT(totals['loans'])} loans{balance}. Of them "
        f"{format_expected_count(totals['defaults'])} go 90 days past due as a result, "
        f"{format_expected_count(totals['damaged'])} with uninsured damage.",
    ]


def tabulate_footprint(found: DisasterImpact, areas: Areas) -> DisplayTable:
    rows = found.struck.assign(name=[places.get_area_title(areas, area) for area in found.struck.index])
    return _tabulate_totals(
        rows,
        found.currency,
        found.noun,
        name=places.get_heading(areas),
        late_share=("Share 90+ days past due", format_percent),
    )


def tabulate_ranking(ranking: pd.DataFrame, currency: str, noun: str) -> DisplayTable:
    """Without its `attrs`, which no file can hold."""
    return _tabulate_totals(pd.DataFrame(ranking), currency, noun, name="Centered on")


def _tabulate_totals(rows: pd.DataFrame, currency: str, noun: str, name: str, **more: tuple) -> DisplayTable:
    write = partial(format_money, currency=currency)
    shown = DisplayTable.of(
        rows,
        name=name,
        added_loss=(format_added_title(noun), write),
        loans=("Loans in reach", COUNT),
        balance=("Their balance", write),
        **more,
        defaults=("Go 90+ days past due", format_expected_count),
        damaged=("With uninsured damage", format_expected_count),
    )
    return shown.drop_columns("balance") if currency == DEFAULTS else shown
