"""The loans that are in default on a January 1, as far as a data set without loan-months tells."""

import numpy as np
import pandas as pd

from engine.base.formatting import format_count
from engine.data.loan_months import DefaultEnd
from engine.workspace.dataset import Dataset
from engine.workspace.formats.dataset import ALREADY_IN_DEFAULT


def find_open_defaults(dataset: Dataset, year: int) -> tuple[pd.DataFrame, list[str]]:
    """Each one's row of the year of its default, and sentences on the loans that are left out."""
    if dataset.record.counts:
        return pd.DataFrame(), [
            "Counts do not say which loans are still in default, so the allowance leaves those out."
        ]
    table, account = dataset.table("set_aside"), dataset.reconciliation
    if table is not None and account is not None and account.source.shape == "book":  # stored before format 5
        return table.loc[(table["reason"] == ALREADY_IN_DEFAULT) & (table["balance"] > 0), ["loan_id", "balance"]], []
    earlier = dataset.first_defaults().query("year < @year")
    is_open, omissions = _open_on(dataset, earlier, year)
    return earlier[is_open], omissions


def _open_on(dataset: Dataset, defaults: pd.DataFrame, year: int) -> tuple[np.ndarray, list[str]]:
    """Records date a loan's exit, but not its cure. A demo of a format before 5 has the year of each end."""
    recent = (defaults["year"] == year - 1).to_numpy()
    losses, records = dataset.table("losses"), dataset.table("records")
    if losses is not None and "resolved" in losses:
        resolved = defaults["loan_id"].map(losses.set_index("loan_id")["resolved"])
        return ~(resolved < year).to_numpy(), []

    gone = cured = np.zeros(len(defaults), bool)
    tells_ends = False
    if records is not None:
        own = records.drop_duplicates("loan_id").set_index("loan_id").reindex(defaults["loan_id"])
        gone, cured = (own["left"].dt.year < year).to_numpy(), (own["default_end"] == DefaultEnd.CURED).to_numpy()
        tells_ends = bool(records["default_end"].isin([DefaultEnd.CURED, DefaultEnd.LIQUIDATED]).any())
    is_open = ~gone & (recent | (~cured & tells_ends))
    if not (left_out := int((~gone & ~is_open).sum())):
        return is_open, []
    why = "have cured, and the data has no balance for them"
    if not tells_ends:
        why = "defaulted over a year ago, and the data does not say how that resolved"
    return is_open, [f"Without an allowance, since they {why}: {format_count(left_out, 'loan')}."]
