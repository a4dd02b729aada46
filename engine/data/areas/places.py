"""Where each row of a book is, and the list of the loans whose address gives no area. Those stay in the book."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.data.areas.built_in import load_zip3_map
from engine.data.areas.value import Areas
from engine.data.columns import get_loans_per_row

ADDRESS, WHY = "address in the file", "why it has no area"
"""Columns that no predictor can collide with, since a predictor's name has no space."""
NO_ADDRESS = "no address"
UNREADABLE = "the address cannot be read"
NOT_ON_THE_MAP = "not on the map"
OVERSEAS = "a military or overseas ZIP code"
UNUSED = "ZIP3 not in use for homes"
_OVERSEAS = [(8, 8), (90, 99), (340, 340), (962, 966), (969, 969)]


@dataclass(frozen=True)
class LoanLocations:
    areas: Areas
    rows: pd.DataFrame
    """`areas.column` and `state`, each "" where it is unknown. A row without an area has an `ADDRESS` and a `WHY`."""

    @classmethod
    def of(
        cls,
        areas: Areas,
        area: pd.Series,
        address: pd.Series,
        state: pd.Series | None = None,
        why: pd.Series | str = NOT_ON_THE_MAP,
    ) -> "LoanLocations":
        """`area` may hold ids that the map lacks. `state` counts where the area has no region."""
        position = areas.positions(area)
        lost = position == len(areas)
        region = pd.Series([*areas.table["region"], ""], dtype="str").take(position).set_axis(area.index)
        reasons = pd.Series(why if isinstance(why, str) else why[lost], area.index[lost], "str")
        rows = {
            areas.column: area.mask(lost, ""),
            "state": region if state is None else region.mask(region == "", state),
            ADDRESS: address[lost].astype("category").reindex(area.index),
            WHY: reasons.mask(address[lost] == "", NO_ADDRESS).astype("category").reindex(area.index),
        }
        return cls(areas, pd.DataFrame(rows))

    @property
    def area(self) -> pd.Series:
        return self.rows[self.areas.column]

    def to_columns(self) -> dict[str, pd.Series]:
        return dict(self.rows.items())


def place_on_zip3_map(zip3: pd.Series, address: pd.Series, state: pd.Series | None = None) -> LoanLocations:
    """`zip3` is three digits, or "" where the address gives none."""
    areas = load_zip3_map()
    lost = zip3[~zip3.isin(areas.ids)]
    why = lost.map({code: explain_why_off_map(code) for code in lost.unique()}).astype("str").reindex(zip3.index)
    return LoanLocations.of(areas, zip3, address, state, why)


def explain_why_off_map(zip3: str) -> str:
    if not zip3:
        return UNREADABLE
    return OVERSEAS if any(low <= int(zip3) <= high for low, high in _OVERSEAS) else UNUSED


def list_unplaced_loans(panel: pd.DataFrame, areas: Areas) -> pd.DataFrame:
    """From a panel that still has the columns of `LoanLocations`: a row per loan, or row of counts, and address.

    `loans` and `balance` are those of its first year. A book without a map lists nothing.
    """
    rows = panel[panel[WHY].notna() & (areas.kind != "none")].sort_values("year", kind="stable")
    loans = get_loans_per_row(rows)
    rows = rows[["loan_id", "state", "year", "balance"]].assign(
        address=rows[ADDRESS].astype("str"),
        reason=rows[WHY].astype("str"),
        loans=np.ones(len(rows), np.int64) if loans is None else loans,
    )
    return rows.groupby(["loan_id", "address", "reason"], as_index=False, sort=False).agg(
        state=("state", "first"),
        first_year=("year", "min"),
        last_year=("year", "max"),
        loans=("loans", "first"),
        loan_years=("loans", "sum"),
        balance=("balance", "first"),
    )
