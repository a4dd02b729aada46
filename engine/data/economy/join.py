"""Adding the economy to a panel. A loan-year gets the values of the year before, never of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engine.base.formatting import format_percent
from engine.data.columns import format_label
from engine.data.economy.marking import GrowthIn, mark_to_market
from engine.data.economy.own_areas import compute_map_tag
from engine.data.economy.series import NATION, SERIES, YIELDS
from engine.data.ltv import detect_ltv_basis
from engine.data.panel import ImportedPanel

MAIN = ("unemployment_rate", "hpi_growth", "gdp_growth", "rate_spread")


def with_economy(imported: ImportedPanel, economy: pd.DataFrame | None) -> ImportedPanel:
    """The finest level that has a value wins: area, state, nation. The panel's own columns are left alone.

    The series of the United States go only to loans that are known to be there.
    """
    panel, added, notes, unmet = imported.panel, {}, [], []
    years, levels = np.arange(panel["year"].min(), panel["year"].max() + 1), list_geographic_levels(imported)
    stored = {} if economy is None else dict(list(economy.groupby("series")))
    for name in (name for name in SERIES if name in stored and name not in YIELDS):
        values = look_up_values_at(stored[name], years - 1, (panel["year"] - years[0]).to_numpy(), levels)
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
                f"{format_label(name)} is missing for {format_percent(gaps.mean())} of the loan-years, within "
                f"{lacking.min()}–{lacking.max()}."
            )
    if added:
        notes.insert(0, f"Added from the economic series, lagged one year: {', '.join(added)}.")
    if growth_in := build_house_prices(
        imported, read_own_growth(panel, imported.areas.column), stored.get("hpi_growth")
    ):
        market_ltv, said = mark_to_market(
            imported, growth_in, detect_ltv_basis(panel, imported.roles.get("current_ltv", ""))
        )
        if market_ltv is None:
            unmet += said
        else:
            notes += said
            panel = panel.assign(market_ltv=market_ltv)
    if added and not imported.areas.in_us and _is_in_us(imported):
        notes.append("The amounts are in dollars, so the loans are taken to be in the United States (--no-economy).")
    if economy is not None and not _is_in_us(imported) and not economy["area"].str.contains(":").all():
        unmet.append(
            "The economy series of the United States were not joined, since nothing shows that the loans are there. "
            "Import series for this data set (`frailty economy import FILE --dataset NAME`)."
        )
    if missing := [name for name in MAIN if name not in panel and name not in added]:
        how = (
            "import or download the economy"
            if _is_in_us(imported)
            else "import your own series (`frailty economy import FILE --dataset NAME`)"
        )
        unmet.append(
            f"Not in the file or the economy series: {', '.join(missing)}. Models work without them, but cannot "
            f"estimate their effects. To add them, {how}, then join the economy to this data set."
        )
    return replace(
        imported, panel=panel.assign(**added), notes=(*imported.notes, *notes, *unmet), economy_gaps=tuple(unmet)
    )


def read_own_growth(panel: pd.DataFrame, area_column: str) -> pd.Series | None:
    """The panel's own column of house-price growth, by year, area and state."""
    return panel.groupby(["year", area_column, "state"])["hpi_growth"].median() if "hpi_growth" in panel else None


def build_house_prices(imported: ImportedPanel, own: pd.Series | None, series: pd.DataFrame | None) -> GrowthIn | None:
    """By the panel's own growth in the place and year that has one, and else by the series. None without either."""
    panel, column, levels = imported.panel, imported.areas.column, list_geographic_levels(imported)
    if own is None and series is None:
        return None

    def growth_in(year: int, rows: np.ndarray) -> np.ndarray:
        growth = np.full(len(rows), np.nan)
        if own is not None:
            places = panel[[column, "state"]].iloc[rows].assign(year=year + 1)
            growth = own.reindex(pd.MultiIndex.from_frame(places[["year", column, "state"]])).to_numpy(float)
        if series is not None:
            at_rows = [(position[rows], names) for position, names in levels]
            published = look_up_values_at(
                series[series["year"] == year], np.array([year]), np.zeros(len(rows), int), at_rows
            )
            growth = np.where(np.isnan(growth), published, growth)
        return growth

    return growth_in


def list_geographic_levels(imported: ImportedPanel) -> list[tuple[np.ndarray, pd.Index]]:
    """From the finest: each row's position among some areas, and their names in the economy."""
    panel, areas = imported.panel, imported.areas
    everyone, levels = np.zeros(len(panel), int), []
    position, ids = pd.factorize(panel[areas.column])
    if tag := compute_map_tag(areas, imported.currency):
        levels += [(position, f"{tag}:" + ids), (everyone, pd.Index([f"{tag}:"]))]
    elif areas.kind == "zip3":
        levels.append((position, ids))
    if _is_in_us(imported):
        levels += [pd.factorize(panel["state"]), (everyone, pd.Index([NATION]))]
    return levels


def _is_in_us(imported: ImportedPanel) -> bool:
    return imported.areas.in_us or (imported.areas.kind == "none" and imported.currency == "$")


def look_up_values_at(
    rows: pd.DataFrame, years: np.ndarray, period: np.ndarray, levels: list[tuple[np.ndarray, pd.Index]]
) -> np.ndarray:
    """One series for each loan-year. `period` is its position in `years`."""
    wide = rows.pivot(index="year", columns="area", values="value").reindex(years)
    values = np.full(len(period), np.nan)
    for position, names in levels:
        values = np.where(np.isnan(values), wide.reindex(columns=names).to_numpy(float)[period, position], values)
    return values
