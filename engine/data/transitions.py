"""How loans moved from each of their loan-months to the next, and the defaults that this shows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.data.loan_months import HELD, STATUS, Exit, to_month_count

COLUMNS = ["loan_id", "month", "status", "balance", "months_since"]
"""What is read of the table `histories`."""
_CURRENT, _DEFAULT, _LIQUIDATED = (STATUS.categories.get_loc(name) for name in ("current", "default", Exit.LIQUIDATED))


class StatusTransitions(NamedTuple):
    """Both have the `month`, the `status`, and the status `to` which the loan had gone `gap` months later. After a
    loan's last month, `to` is missing."""

    troubled: pd.DataFrame
    """Loan-months that are delinquent, in default or after one, or just before one: also their `loan_id`, `balance`,
    `months_since`, and the `next_months_since`."""
    totals: pd.DataFrame
    """All loan-months, as their number of `loans` and their `balance`."""


def count_transitions(batches: Iterable[pd.DataFrame], records: pd.DataFrame) -> StatusTransitions:
    """From the `histories` in their stored order, and the `loan_id`, `left` and `exit` of the records."""
    records = records.drop_duplicates("loan_id").set_index("loan_id")
    exits = records.assign(left=to_month_count(records["left"]), exit=STATUS.categories.get_indexer(records["exit"]))
    found, last_row = [], None
    for batch in batches:
        rows = pd.concat([last_row, batch], ignore_index=True)
        found.append(_find_moves(rows, exits, len(rows) - 1))
        last_row = rows.tail(1)
    assert last_row is not None
    found.append(_find_moves(last_row, exits, 1))
    troubled, totals = (pd.concat(tables, ignore_index=True) for tables in zip(*found, strict=True))
    totals = totals.groupby(["month", "status", "to", "gap"], as_index=False).sum()
    return StatusTransitions(*(_with_names(table) for table in (troubled, totals)))


def _find_moves(rows: pd.DataFrame, exits: pd.DataFrame, count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of the first `count` rows, with statuses as codes."""
    which, months = pd.factorize(rows["month"])
    month = to_month_count(months).astype(np.int32)[which]
    status = rows["status"].astype("category").cat.set_categories(STATUS.categories).cat.codes.to_numpy()
    since, ids = rows["months_since"].to_numpy(), rows["loan_id"].array
    to, gap, next_since = np.roll(status, -1), np.roll(month, -1) - month, np.roll(since, -1)
    last = np.flatnonzero(np.append(np.asarray(ids[1:] != ids[:-1]), True))
    gone = exits.reindex(ids[last])
    to[last], next_since[last] = gone["exit"].fillna(-1), np.nan
    gap[last] = np.nan_to_num((gone["left"].to_numpy() - month[last]).clip(1))

    balance = np.nan_to_num(rows["balance"].to_numpy())
    held = (status < len(HELD)) & (np.arange(len(rows)) < count)
    moves = pd.DataFrame({"month": month, "status": status, "to": to, "gap": gap, "balance": balance}, copy=False)
    is_troubled = held & ((status != _CURRENT) | (to == _DEFAULT) | (to == _LIQUIDATED))
    troubled = moves[is_troubled].assign(
        loan_id=ids[is_troubled], months_since=since[is_troubled], next_months_since=next_since[is_troubled]
    )
    totals = moves[held].groupby(["month", "status", "to", "gap"], as_index=False)["balance"]
    return troubled, totals.agg(loans="size", balance="sum")


def _with_names(moves: pd.DataFrame) -> pd.DataFrame:
    return moves.assign(**{name: pd.Categorical.from_codes(moves[name], dtype=STATUS) for name in ("status", "to")})


def find_default_episodes(troubled: pd.DataFrame) -> pd.DataFrame:
    """A row for each default whose start the file shows, by loan and in order:

    - `loan_id`, and the last `month` before it, with the `balance` then
    - `began`, and `seen`: the month that first shows it
    - `ended`, and `to`: the status that followed. Both are missing while it is open
    """
    in_default, then = troubled["status"] == "default", troubled["month"] + troubled["gap"]
    at_once = troubled["to"] == Exit.LIQUIDATED
    starts = troubled.assign(seen=then, began=then - troubled["next_months_since"].fillna(0))
    starts = starts[~in_default & (at_once | (troubled["to"] == "default"))]
    ends = troubled.assign(ended=then, began=troubled["month"] - troubled["months_since"])
    ends = ends[in_default & troubled["to"].notna() & (troubled["to"] != "default")]
    ends = pd.concat([ends, starts[at_once[starts.index]].assign(ended=then)]).drop_duplicates(["loan_id", "began"])
    columns = ["loan_id", "month", "balance", "began", "seen"]
    return starts[columns].merge(ends[["loan_id", "began", "ended", "to"]], how="left").astype({"began": float})
