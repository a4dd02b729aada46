"""Rows of counts that would count other rows' loans again: totals and copies."""

import numpy as np
import pandas as pd

from engine.base.errors import Question
from engine.base.formatting import format_count, format_percent
from engine.data.areas.places import ADDRESS, LoanLocations
from engine.data.loans.columns import contents, screening
from engine.data.loans.columns.predictors import Predictors
from engine.data.loans.file import LoanFile
from engine.data.loans.places import addresses
from engine.data.tables.table import RowError

A_TOTAL = "a total of other rows"
_SAYS_TOTAL = r"(grand |sub-? ?)?totals?|.*[ :-](sub-? ?)?total"
_MAY_BE_TOTAL = r".*\b(totals?|all)\b.*|overall|sum|national|nation(wide)?|usa?|u\.s\.(a\.)?|united states|0+"
_WHOLE_STATE = r"(.*us)?\d\d?(000)?"


def exclude_totals(file: LoanFile, places: LoanLocations, year: np.ndarray, at_risk: np.ndarray) -> None:
    """A label suggests a total, and its size must bear that out: "Nationwide" may be a lender, and 0 no place."""
    loans = pd.Series(np.where(file.faults.rows, 0, at_risk))
    totals = _sum_by_place(places, year, loans)
    texts = {key: each for key, each in file.list_spare_columns().items() if not contents.numbers(each)}
    labels = {key: column.spread_text(column.tokens) for key, column in texts.items()}
    for key, column in texts.items():
        labeled = column.spread(column.tokens.str.fullmatch(_MAY_BE_TOTAL))
        if not labeled.any():
            continue
        # A code and a name both say "total", so only columns that cross this one tell its groups apart.
        crossing = [
            label for other, label in labels.items() if other != key and label[~labeled].isin(label[labeled]).any()
        ]
        parts = loans.mask(labeled | totals, 0).groupby([places.area, year, *crossing], dropna=False).transform("sum")
        for text in labels[key][labeled].unique():
            rows = (labels[key] == text) & (parts > 0)
            is_their_sum = rows.any() and 0.98 <= (loans / parts)[rows].median() <= 1.1
            if is_their_sum or labels[key][rows].str.fullmatch(f"{_SAYS_TOTAL}|all").any():
                totals |= rows.to_numpy()
    file.faults.exclude(totals, A_TOTAL)
    _settle_large_strays(file, places, loans.mask(totals, 0))


def _sum_by_place(places: LoanLocations, year: np.ndarray, loans: pd.Series) -> np.ndarray:
    address = places.rows[ADDRESS].astype("str").fillna("").str.lower()
    unplaced = places.area == ""
    labeled = address.str.fullmatch(_MAY_BE_TOTAL)
    own = loans.where(unplaced, 0).groupby([address, year], dropna=False).transform("sum")
    is_part = ~unplaced if len(places.areas) else ~labeled
    parts = loans.where(is_part, 0).groupby(year, dropna=False).transform("sum")
    totals = labeled & (parts > 0) & ((own >= 0.9 * parts) | address.str.fullmatch(_SAYS_TOTAL))
    if places.area.nunique() > 5:
        others = loans.groupby(year, dropna=False).transform("sum") - own
        totals |= unplaced & (own > 0) & (np.isclose(own, parts, rtol=0.005) | np.isclose(own, others, rtol=0.005))
    if places.areas.kind == "county":
        of_state = loans.where(is_part, 0).groupby([places.rows["state"], year], dropna=False).transform("sum")
        totals |= address.str.fullmatch(_WHOLE_STATE) & (of_state > 0) & (own >= 0.9 * of_state)
    return totals.to_numpy(bool, copy=True)


def _settle_large_strays(file: LoanFile, places: LoanLocations, loans: pd.Series) -> None:
    """Regions among their districts look like this: not on the map, and well above the usual row."""
    address, placed = places.rows[ADDRESS].astype("str").fillna(""), loans[(places.area != "") & (loans > 0)]
    large = address.isin(address[(address != "") & (loans > 2 * placed.median())])
    strays = loans.where(large, 0)
    if file.options.off_map == "loans" or not (strays.sum() > 0.05 * loans.sum() or strays.max() > placed.max()):
        return
    if file.options.off_map is None:
        raise Question(
            f'{file.table.name}: large rows that are not on the map, such as "{address[strays.idxmax()][:60]}", hold '
            f"{format_percent(strays.sum() / loans.sum())} of the loans. If they are totals of other rows, use "
            "--off-map totals. If they hold further loans, use --off-map loans.",
            option="off_map",
            choices={"totals": "Large rows off the map are totals of other rows", "loans": "They hold further loans"},
        )
    file.faults.exclude(large.to_numpy(), A_TOTAL)


def settle_repeats(
    file: LoanFile, year: np.ndarray, at_risk: np.ndarray, defaults: np.ndarray, found: Predictors
) -> None:
    """Rows may differ in a column that is not in the file. But a few copies among distinct rows were pasted twice."""
    counts = {file.roles.get(role) for role in ("at_risk", "defaults", "balance")}
    outcomes = {
        key for key, header in file.table.headers.items() if screening.HINDSIGHT in found.left_out.get(header, "")
    }
    described_by = {
        key: addresses.read_addresses(each) for key, each in file.table.columns.items() if key not in counts | outcomes
    }
    rows = pd.DataFrame({**described_by, " year": year})[~file.faults.rows]
    again = rows.duplicated()
    if not again.any():
        return
    copies = rows.assign(**{" at risk": at_risk[rows.index], " defaults": defaults[rows.index]}).duplicated()
    first, answer = file.table.locate_row(int(again.idxmax())), file.options.repeated_rows
    only_copies = copies.equals(again)
    if answer == "add":
        file.notes.append(f"Rows with the area, year and predictors of an earlier one add loans: {again.sum():,}.")
    elif answer == "last":
        earlier = rows.duplicated(keep="last").reindex(range(file.size), fill_value=False).to_numpy()
        file.faults.exclude(earlier, "replaced by a later row")
    elif only_copies and file.faults.count + copies.sum() <= file.faults.spare:
        repeated = copies.reindex(range(file.size), fill_value=False).to_numpy()
        message = f"{first} is a copy of an earlier row."
        file.faults.add(RowError(message, repeated, "An earlier row is the same.", "repeated"))
    else:
        what = "is a copy" if only_copies else "has the area, year and predictors"
        raise Question(
            f"{first} {what} of an earlier row ({format_count(int(again.sum()), 'row')} in all). If such rows are the "
            "same loans again, use --repeated-rows last. If they are further loans, use --repeated-rows add.",
            option="repeated_rows",
            choices={
                "last": "Repeated rows are the same loans: keep the last",
                "add": "They are further loans: add them",
            },
        )
