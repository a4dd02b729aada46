"""Placing one data set's loans on the map of another, so that a run can score them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.formatting import format_count
from engine.data.areas.counties import TO_NEW_CONNECTICUT, TO_OLD_CONNECTICUT
from engine.data.areas.value import Areas
from engine.data.columns import get_loans_per_row

SAME_PLACE_DEGREES = 0.5
_HOW_TO_IMPORT = {
    "zip3": "--areas zip3",
    "county": "--areas county",
    "state": "--areas state",
    "file": "the run's file of shapes (--areas FILE)",
    "points": "--areas points and the run's size (--hexagon-km)",
}


class AreaTransfer(NamedTuple):
    loans: pd.DataFrame
    """With the target's area column, which is "" at the unknown place."""
    lost: int
    """The loans that had an area on their own map, and have none on the target."""
    warning: str | None


def transfer_to_map(loans: pd.DataFrame, source: Areas, target: Areas) -> AreaTransfer:
    """Maps of one kind share their ids, and a map of states takes any loan's `state`. All else is the unknown place."""
    if source is target:
        return AreaTransfer(loans, 0, None)
    own = loans[source.column]
    if target.kind == "state" and source.kind != "state" and source.in_us:
        area = loans["state"].where(loans["state"].isin(target.ids), "")
    else:
        area = own.map(_find_shared_ids(source, target)).astype("str").fillna("")
    weights = get_loans_per_row(loans)
    weights = np.ones(len(loans), int) if weights is None else weights
    lost = int(weights[(area == "") & (own != "")].sum()) if len(target) else 0
    unplaced = int(weights[area == ""].sum()) if source.kind == "none" and len(target) else lost

    # Beside `zip3` a column "area" is a predictor, which a run on another map knows as `area_in_file`.
    moved = loans
    if source.column != target.column:
        names = {"zip3": "area", "area": "area_in_file"}
        moved = loans.rename(columns=names if source.kind == "zip3" else {new: old for old, new in names.items()})
    warning = None
    if unplaced:
        warning = (
            f"{format_count(unplaced, 'loan')} of {weights.sum():,} cannot be placed on the run's map of "
            f"{target.plural}, and are spread over their state or the book."
        )
        if source.kind != target.kind or unplaced == weights.sum():
            warning += f" To place them, import the book with {_HOW_TO_IMPORT[target.kind]}."
    return AreaTransfer(moved.assign(**{target.column: area}), lost, warning)


def _find_shared_ids(source: Areas, target: Areas) -> dict[str, str]:
    if source.kind != target.kind:
        return {}
    shared = source.ids.intersection(target.ids)
    if source.kind == "file":
        shared = shared[_find_same_places(source.table.loc[shared], target.table.loc[shared])]
    found = {area: area for area in shared}
    if source.kind == "county":
        other_set = TO_OLD_CONNECTICUT | TO_NEW_CONNECTICUT
        found |= {area: other for area, other in other_set.items() if area not in target.ids and other in target.ids}
    return found


def _find_same_places(one: pd.DataFrame, other: pd.DataFrame) -> np.ndarray:
    """Two files may both number their shapes from 1. Editions of one map agree on nearly all names or centers."""
    same = (one["name"] == other["name"]) & (one["name"] != one.index)
    same |= (one[["x_km", "y_km"]] == other[["x_km", "y_km"]]).all(axis=1)
    if "longitude" in one and "longitude" in other:
        degrees = ["longitude", "latitude"]
        tolerance = min(SAME_PLACE_DEGREES, np.hypot(*other[degrees].std(ddof=0)) / np.sqrt(max(len(other), 1)))
        same |= np.hypot(*(one[degrees] - other[degrees]).to_numpy().T) <= tolerance
    return same.to_numpy(bool) & bool(len(same) and same.mean() > 0.5)
