"""The economy of loans at any month's end, as the panel has it on January 1.

A series stands at its value of the year before, plus what the last four whole quarters have changed since that year
ended. So a quarterly series of the state or the nation also moves a yearly one of a finer place.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from engine.data.economy.join import build_house_prices, list_geographic_levels, look_up_values_at
from engine.data.economy.marking import find_origination_years, mark_to_market
from engine.data.economy.series import SERIES, Economy
from engine.data.ltv import LtvBasis
from engine.data.panel import ImportedPanel


def look_up_economy_of_loans(
    loans: ImportedPanel,
    month: np.ndarray,
    rate: np.ndarray,
    wanted: Collection[str],
    economy: Economy | None,
    basis: LtvBasis | None,
    own_growth: pd.Series | None,
) -> dict[str, np.ndarray]:
    """The `wanted` predictors, for rows whose `year` is that of the day after their `month`."""
    rows, levels = loans.panel, list_geographic_levels(loans)
    year = rows["year"].to_numpy()
    years = np.arange(year.min() - 1, year.max() + 1)
    period = year - years[0]
    quarter = 4 * period + (month + 1) % 12 // 3
    stored = {} if economy is None else dict(list(economy.years.groupby("series")))

    def within_year(name: str, what: str, quarter: np.ndarray) -> np.ndarray:
        quarters = None if economy is None else economy.quarters[economy.quarters["series"] == name]
        if quarters is None or quarters.empty:
            return np.full(len(rows), np.nan)
        return look_up_values_at(
            _tabulate_within_years(quarters, years, what), np.arange(4 * len(years)), quarter, levels
        )

    found = {}
    for name in (name for name in SERIES if name in stored):
        predictor, what = ("rate_spread", "last") if name == "mortgage_rate" else (name, "mean")
        if predictor not in wanted:
            continue
        values = look_up_values_at(stored[name], years - 1, period, levels) + np.nan_to_num(
            within_year(name, what, quarter)
        )
        if np.isnan(values).any():  # at a year's end, its last quarter is seldom published yet
            before = look_up_values_at(stored[name], years - 1, period - 1, levels) + within_year(
                name, what, 4 * period - 1
            )
            values = np.where(np.isnan(values), before, values)
        found[predictor] = rate - values if name == "mortgage_rate" else values
    if "market_ltv" in wanted and (growth_in := build_house_prices(loans, own_growth, stored.get("hpi_growth"))):
        in_january, _ = mark_to_market(loans, growth_in, basis, least_covered=0)
        if in_january is not None:
            rise = np.nan_to_num(within_year("hpi_growth", "rise", quarter))
            if own_growth is not None:
                rise = np.nan_to_num(rows["hpi_growth"].to_numpy(float)) * ((month + 1) % 12) / 12
            is_new = find_origination_years(loans) == year
            found["market_ltv"] = in_january / (1 + np.where(is_new, 0, rise) / 100)
    return {name: values.astype(np.float32) for name, values in found.items()}


def _tabulate_within_years(quarters: pd.DataFrame, years: np.ndarray, what: str) -> pd.DataFrame:
    """One series after 0 to 3 quarters of each year, in a long table whose `year` numbers those periods.

    It is the change in the `last` quarter's figure or in the `mean` of four; or for growth, the `rise` in the mean
    of four quarters' index. A quarter that is not published yet adds nothing.
    """
    period = (quarters["year"] - years[0]) * 4 + quarters["quarter"]
    wide = quarters.assign(period=period).pivot(index="period", columns="area", values="value")
    wide = wide.reindex(range(-3, 4 * len(years)))
    steps = {"last": wide.diff(), "mean": wide.diff(4) / 4, "rise": wide / 4}[what].loc[0:]
    steps.iloc[::4] = np.nan
    year = steps.index // 4
    changes = steps.groupby(year).cumsum().groupby(year).ffill()
    return changes.rename_axis("year").melt(ignore_index=False).reset_index()
