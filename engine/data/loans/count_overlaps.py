"""Rows of counts that would count other rows' loans again: totals and copies."""

import numpy as np
import pandas as pd

from engine.base.formatting import counted, percent
from engine.data.areas.places import ADDRESS, Places
from engine.data.loans import addresses, contents, screening
from engine.data.loans.file import LoanFile
from engine.data.loans.predictors import Predictors
from engine.data.tables.table import RowError

A_TOTAL = "a total of other rows"
_SAYS_TOTAL = r"(grand |sub-? ?)?totals?|.*[ :-](sub-? ?)?total"
_MAY_BE_TOTAL = r".*\b(totals?|all)\b.*|overall|sum|national|nation(wide)?|usa?|u\.s\.(a\.)?|united states|0+"
_WHOLE_STATE = r"(.*us)?\d\d?(000)?"


def exclude_totals(file: LoanFile, places: Places, year: np.ndarray, at_risk: np.ndarray) -> None:
    """A label suggests a total, and its size must bear that out: "Nationwide" may be a lender, and 0 no place."""
    loans = pd.Series(np.where(file.faults.rows, 0, at_risk))
    totals = _of_places(places, year, loans)
    texts = {key: each for key, each in file.spare_columns().items() if not contents.numbers(each)}
    labels = {key: column.spread_text(column.tokens) for key, column in texts.items()}
    for key, column in texts.items():
        labelled = column.spread(column.tokens.str.fullmatch(_MAY_BE_TOTAL))
        if not labelled.any():
            continue
        # A code and a name both say "total", so only columns that cross this one tell its groups apart.
        crossing = [
            label for other, label in labels.items() if other != key and label[~labelled].isin(label[labelled]).any()
        ]
        parts = loans.mask(labelled | totals, 0).groupby([places.area, year, *crossing], dropna=False).transform("sum")
        for text in labels[key][labelled].unique():
            rows = (labels[key] == text) & (parts > 0)
            is_their_sum = rows.any() and 0.98 <= (loans / parts)[rows].median() <= 1.1
            if is_their_sum or labels[key][rows].str.fullmatch(f"{_SAYS_TOTAL}|all").any():
                totals |= rows.to_numpy()
    file.faults.exclude(totals, A_TOTAL)
    _warn_of_large_strays(file, places, loans.mask(totals, 0))


def _of_places(places: Places, year: np.ndarray, loans: pd.Series) -> np.ndarray:
    address = places.rows[ADDRESS].astype("str").fillna("").str.lower()
    unplaced = places.area == ""
    labelled = address.str.fullmatch(_MAY_BE_TOTAL)
    own = loans.where(unplaced, 0).groupby([address, year], dropna=False).transform("sum")
    is_part = ~unplaced if len(places.areas) else ~labelled
    parts = loans.where(is_part, 0).groupby(year, dropna=False).transform("sum")
    totals = labelled & (parts > 0) & ((own >= 0.9 * parts) | address.str.fullmatch(_SAYS_TOTAL))
    if places.area.nunique() > 5:
        others = loans.groupby(year, dropna=False).transform("sum") - own
        totals |= unplaced & (own > 0) & (np.isclose(own, parts, rtol=0.005) | np.isclose(own, others, rtol=0.005))
    if places.areas.kind == "county":
        of_state = loans.where(is_part, 0).groupby([places.rows["state"], year], dropna=False).transform("sum")
        totals |= address.str.fullmatch(_WHOLE_STATE) & (of_state > 0) & (own >= 0.9 * of_state)
    return totals.to_numpy(bool, copy=True)


def _warn_of_large_strays(file: LoanFile, places: Places, loans: pd.Series) -> None:
    """Regions among their districts look like this."""
    address = places.rows[ADDRESS].astype("str").fillna("")
    strays = loans.where(address != "", 0)
    if len(places.areas) and (strays.sum() > 0.05 * loans.sum() or strays.max() > loans[places.area != ""].max()):
        file.warnings.append(
            f'Rows that are not on the map, such as "{address[strays.idxmax()][:60]}", hold '
            f"{percent(strays.sum() / loans.sum())} of the loans. If they are totals of other rows, remove them: their "
            "loans count twice."
        )


def reject_copies(
    file: LoanFile, year: np.ndarray, at_risk: np.ndarray, defaults: np.ndarray, found: Predictors
) -> None:
    """Rows may differ in a column that is not in the file. But a few copies among distinct rows were pasted twice."""
    counts = {file.roles.get(role) for role in ("at_risk", "defaults", "balance")}
    outcomes = {
        key for key, header in file.table.headers.items() if screening.HINDSIGHT in found.left_out.get(header, "")
    }
    described_by = {
        key: addresses.addresses(each) for key, each in file.table.columns.items() if key not in counts | outcomes
    }
    rows = pd.DataFrame({**described_by, " year": year})[~file.faults.rows]
    again = rows.duplicated()
    if not again.any():
        return
    copies = rows.assign(**{" at risk": at_risk[rows.index], " defaults": defaults[rows.index]}).duplicated()
    first = file.table.where(int(again.idxmax()))
    if copies.sum() < 0.9 * again.sum():
        file.warnings.append(
            f"{first} has the area, year and predictors of an earlier row, as {counted(int(again.sum()), 'row')} in "
            "all. Each counts as further loans. If they are the same loans, remove them."
        )
        return
    message = f"{first} is a copy of an earlier row. Keep one row for each area, year and set of predictors."
    repeated = copies.reindex(range(file.size), fill_value=False).to_numpy()
    remedy = "An earlier row is the same."
    file.faults.add(RowError(f"{message} Copies in all: {repeated.sum():,}.", repeated, remedy, "repeated"))
