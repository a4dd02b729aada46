"""Adding the economy to a panel. A loan-year gets the values of the year before, never of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engine.base.formatting import percent
from engine.data import geography
from engine.data.columns import label
from engine.data.economy.series import NATION, SERIES
from engine.data.panel import ImportedPanel

MAIN = ("unemployment_rate", "hpi_growth", "gdp_growth", "rate_spread")


def with_economy(imported: ImportedPanel, economy: pd.DataFrame | None) -> ImportedPanel:
    """The finest level that has a value wins: ZIP3, state, nation. The panel's own columns are left alone."""
    panel, added, notes = imported.panel, {}, []
    area, years = geography.area_index(panel["zip3"]), np.arange(panel["year"].min(), panel["year"].max() + 1)
    stored = {} if economy is None else dict(list(economy.groupby("series")))
    for name in (name for name in SERIES if name in stored):
        values = _grid(stored[name], years - 1)[panel["year"] - years[0], area]
        if name == "mortgage_rate":
            if imported.rate_column is None:
                continue
            name, values = "rate_spread", panel[imported.rate_column].to_numpy() - values
        if name in panel or np.isnan(values).all():
            continue
        added[name] = values.astype(np.float32)
        if (gaps := np.isnan(values)).any():
            lacking = panel["year"][gaps]
            notes.append(
                f"{label(name)} is missing for {percent(gaps.mean())} of the loan-years, within "
                f"{lacking.min()}–{lacking.max()}. Models use the training mean there."
            )
    if added:
        notes.insert(0, f"Added from the economy of the year before: {', '.join(added)}.")
    if missing := [name for name in MAIN if name not in panel and name not in added]:
        notes.append(
            f"Not in the file or the economy series: {', '.join(missing)}. Models work without them, but cannot "
            "stress them. To add them, import or download the economy, then join it to this data set."
        )
    return replace(imported, panel=panel.assign(**added), notes=(*imported.notes, *notes))


def _grid(rows: pd.DataFrame, years: np.ndarray) -> np.ndarray:
    """years × areas"""
    areas, wide = geography.areas(), rows.pivot(index="year", columns="area", values="value").reindex(years)
    grid = np.full((len(years), len(areas)), np.nan)
    for names in (areas.index, areas["state"], [NATION] * len(areas)):
        grid = np.where(np.isnan(grid), wide.reindex(columns=names).to_numpy(float), grid)
    return grid
