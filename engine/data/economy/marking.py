"""Marking a panel's LTV to market, by the house prices of each loan's place since origination."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.formatting import format_percent
from engine.data.ltv import LtvBasis, compute_unmarked_ltv
from engine.data.panel import ImportedPanel

GrowthIn = Callable[[int, np.ndarray], np.ndarray]
"""From a year and positions in the panel, to house-price growth in that year at those rows' places, in percent."""
LONGEST_LIFE = 50
LEAST_COVERED = 0.5
"""With prices for less of the years that the loans have lived, the result would hardly be a market LTV."""


class MarkedLtv(NamedTuple):
    market_ltv: np.ndarray | None
    notes: list[str]


def mark_to_market(
    imported: ImportedPanel, growth_in: GrowthIn, basis: LtvBasis | None, least_covered: float = LEAST_COVERED
) -> MarkedLtv:
    """The unmarked LTV, over the growth from the year of origination to the year before the row's own."""
    panel = imported.panel
    ltv = compute_unmarked_ltv(panel, basis)
    if "market_ltv" in panel or ltv is None or ltv.isna().all():
        return MarkedLtv(None, [])
    year, origination_year = panel["year"].to_numpy(), find_origination_years(imported)
    if np.isnan(origination_year).all():
        return MarkedLtv(None, ["The LTV is not marked to market, since the loans have no origination date or age."])

    places, place = _pick_one_row_per_place(imported)
    first = max(int(np.nanmin(origination_year)), int(year.min()) - LONGEST_LIFE)
    growth = np.array([growth_in(each, places) for each in range(first, max(int(year.max()), first + 1))])
    start = np.nan_to_num(origination_year - first).astype(int).clip(0, len(growth) - 1)
    end = np.maximum(year - 1 - first, start)

    def since_origination(by_year: np.ndarray) -> np.ndarray:
        total = np.cumsum(by_year, axis=0)
        return total[end, place] - total[start, place]

    unknown_years = since_origination(np.isnan(growth))
    if unknown_years.sum() > (1 - least_covered) * (end - start).sum():
        return MarkedLtv(
            None, ["The LTV is not marked to market, since house prices cover too few of the loans' years."]
        )
    log_rise = since_origination(np.log1p(np.nan_to_num(growth).clip(-99) / 100))
    notes = ["Market LTV is the balance over the value at origination, indexed to house prices since that year."]
    if (gaps := (unknown_years > 0) | np.isnan(origination_year)).any():
        notes.append(
            f"For {format_percent(gaps.mean())} of the loan-years, market LTV lacks the origination date or some years "
            "of house prices. Prices are taken as unchanged in those."
        )
    log_rise[np.isnan(origination_year)] = 0
    return MarkedLtv((ltv.to_numpy(float) * np.exp(-log_rise)).astype(np.float32), notes)


def find_origination_years(imported: ImportedPanel) -> np.ndarray:
    """For each row: by the loan's record, or else by its age on January 1."""
    panel = imported.panel
    origination_year = pd.Series(np.nan, panel.index)
    if (records := imported.tables.get("records")) is not None:
        loans = records if isinstance(records, pd.DataFrame) else pd.read_parquet(records)
        origination_year = panel["loan_id"].map(loans.drop_duplicates("loan_id").set_index("loan_id")["made"].dt.year)
    ages = (name for name in ("age_months", imported.find_predictor("age_months")) if name in panel)
    if (age := next(ages, None)) and pd.api.types.is_numeric_dtype(panel[age]):
        origination_year = origination_year.fillna(panel["year"] - 1 - panel[age].clip(0) // 12)
    return origination_year.to_numpy(float)


def _pick_one_row_per_place(imported: ImportedPanel) -> tuple[np.ndarray, np.ndarray]:
    """A row for each pair of area and state, and every row's position among those."""
    pair = imported.panel.groupby([imported.areas.column, "state"], dropna=False).ngroup().to_numpy()
    _, first_row, place = np.unique(pair, return_index=True, return_inverse=True)
    return first_row, place
