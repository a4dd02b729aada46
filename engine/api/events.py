"""A data set as a model of either event sees it: with that event in the column `default`, and counted in `defaults`.

Prepayment is learned from the loans that do not default in the year and are not due to mature in it. With q the
chance that it gives and d that of default, a loan then prepays with the chance (1 − d) q.
"""

import pandas as pd

from engine.base.errors import InputError
from engine.data.columns import Event
from engine.workspace.contracts import FEW_ROWS, count_months_left
from engine.workspace.dataset import Dataset, sum_pieces


def load_event_panel(dataset: Dataset, event: Event, first_year: int | None, last_year: int | None) -> pd.DataFrame:
    """`Dataset.panel`, `with_event`."""
    return with_event(dataset, event, dataset.panel(first_year, last_year))


def with_event(dataset: Dataset, event: Event, panel: pd.DataFrame) -> pd.DataFrame:
    """For prepayment, the rows that could not show one have no outcome."""
    if event == "default":
        return panel
    if "prepaid" not in panel or dataset.record.counts:
        raise _build_no_prepayments_error(dataset)
    return panel.assign(default=panel["prepaid"].where(_can_prepay(dataset, panel) & panel["default"].notna()))


def select_at_risk(dataset: Dataset, event: Event, rows: pd.DataFrame) -> pd.DataFrame:
    """Those of a panel's rows that the event's model speaks of."""
    return rows if event == "default" else rows[_can_prepay(dataset, rows)]


def sum_events_by_area(dataset: Dataset, event: Event) -> pd.DataFrame:
    """`Dataset.by_area`"""
    if event == "default":
        return dataset.by_area()

    def count() -> pd.DataFrame:
        return sum_pieces(
            (with_event(dataset, event, piece) for piece in dataset.pieces()), ["year", dataset.areas.column]
        )

    table = dataset.workspace.cache.load_or_compute_table(dataset.record.id, "prepayments", count)
    if not table["defaults"].any():
        raise _build_no_prepayments_error(dataset)
    return table


def sum_events_by_year(dataset: Dataset, event: Event) -> pd.DataFrame:
    """`Dataset.by_year`"""
    if event == "default":
        return dataset.by_year()
    table = sum_events_by_area(dataset, event).groupby("year")[["loans", "outcomes", "defaults", "balance"]].sum()
    return table.assign(default_rate=table["defaults"] / table["outcomes"])


def list_event_years(dataset: Dataset, event: Event) -> list[int]:
    """The years with outcomes."""
    by_year = sum_events_by_year(dataset, event)
    return by_year.index[by_year["outcomes"] > 0].tolist()


def shows_prepayments(dataset: Dataset) -> bool:
    """A large book answers from its first few prepayments, without counting them all."""

    def look() -> pd.DataFrame:
        prepaid = (piece[piece["prepaid"] == 1] for piece in dataset.pieces() if "prepaid" in piece)
        batches = (rows for every in prepaid for rows in (every[:FEW_ROWS], every[FEW_ROWS:]) if len(rows))
        shown = any(with_event(dataset, "prepayment", rows)["default"].eq(1).any() for rows in batches)
        return pd.DataFrame({"shown": [shown]})

    if dataset.record.counts:
        return False
    return bool(
        dataset.workspace.cache.load_or_compute_table(dataset.record.id, "shows-prepayments", look)["shown"].item()
    )


def _can_prepay(dataset: Dataset, rows: pd.DataFrame) -> pd.Series:
    return (rows["default"] != 1) & ~(count_months_left(dataset, rows) <= 12)


def _build_no_prepayments_error(dataset: Dataset) -> InputError:
    advice = "Import it again, with a prepaid column, a payoff date or a status."
    if dataset.record.counts:
        advice = "Counts hold only defaults."
    return InputError(f'"{dataset.name}" shows no prepayments. {advice} A projection can use a CPR instead.')
