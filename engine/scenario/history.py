"""What a data set's past says about its predictors: which move with time, how, and where they have been."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.data.columns import ECONOMY, find_area_column, has_counts
from engine.data.economy.series import SERIES
from engine.portfolio.places import Places

FOLLOWED = ("market_ltv", "current_ltv", "rate_spread")
"""These follow the balance, house prices or the market's rate."""
MARKET_RATE = "market rate"
MOSTLY = 0.95


class PredictorDynamics(NamedTuple):
    series: tuple[str, ...]
    """Shared by all loans of a place and year, as the economy is."""
    steps: dict[str, float]
    """Those that move by a fixed amount a year, as an age does."""
    restless: tuple[str, ...]
    """Those that change during a loan's life in no way that can be carried on."""


def estimate_predictor_dynamics(rows: pd.DataFrame, names: Sequence[str], age: str | None) -> PredictorDynamics:
    """From the whole histories of some loans. `age` is the predictor that holds their age in months."""
    rows = rows.sort_values(["loan_id", "year"])
    is_next = ((rows["loan_id"] == rows["loan_id"].shift()) & (rows["year"].diff() == 1)).to_numpy()
    series, steps, restless = [], {}, []
    for name in names:
        numeric = pd.api.types.is_numeric_dtype(rows[name])
        values = rows[name] if numeric else rows[name].astype("category").cat.codes
        changes = values.astype(float).diff()[is_next].dropna().round(3)
        if numeric and name in FOLLOWED:
            continue
        if numeric and name == age:
            steps[name] = 12.0
        elif numeric and (name in (*SERIES, *ECONOMY) or _is_shared(rows, name)):
            series.append(name)
        elif len(changes) and (changes != 0).mean() > 1 - MOSTLY:
            if numeric and (changes == changes.median()).mean() >= MOSTLY:
                steps[name] = float(changes.median())
            else:
                restless.append(name)
    return PredictorDynamics(series=tuple(series), steps=steps, restless=tuple(restless))


def _is_shared(rows: pd.DataFrame, name: str) -> bool:
    place = [find_area_column(rows.columns), "state"]
    cells = rows.groupby([*place, "year"])[name].agg(["min", "max", "count"]).dropna()
    compared = has_counts(rows.columns) or (cells["count"] > 1).sum() >= 3
    changes = cells["min"].groupby(place).nunique() > 1
    return bool(compared and (cells["min"] == cells["max"]).all() and changes.any())


@dataclass(frozen=True, eq=False)
class MacroHistory:
    predictor_dynamics: PredictorDynamics
    cells: pd.DataFrame
    """For each `year`, `area` and `state` with loans: their number as `weight`, each series, and `MARKET_RATE`."""
    _tables: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def years(self) -> range:
        return range(self.cells["year"].min(), self.cells["year"].max() + 1)

    def average_nationwide(self, name: str) -> pd.Series:
        """The mean over the loans, by year."""
        return self._compute_means(name, "nation")[""].rename(name)

    def average_by_region(self, name: str) -> pd.DataFrame:
        """The same in each state or region."""
        return self._compute_means(name, "state").copy()

    def look_up(self, name: str, years: range, places: Places) -> np.ndarray:
        """years × places. A place without loans in a year has its state's value, or else the nation's."""
        ids = np.append(places.areas.ids, "")[places.position]
        values = np.full((len(years), len(ids)), np.nan)
        for level, names in (("area", ids), ("state", places.region.to_numpy())):
            table = self._compute_means(name, level).reindex(index=years, columns=names)
            values = np.where(np.isnan(values) & (names != ""), table.to_numpy(float), values)
        return np.where(np.isnan(values), self.average_nationwide(name).reindex(years).to_numpy()[:, None], values)

    def average(self, name: str, years: range, places: Places) -> np.ndarray:
        """For each place; NaN if none of the years has a value."""
        return _average_over_years(self, name, years, places)

    def _compute_means(self, name: str, level: str) -> pd.DataFrame:
        """Over the loans: years × the areas, the states, or the one nation."""
        if (name, level) not in self._tables:
            cells = self.cells.assign(nation="")
            weight = cells["weight"].where(cells[name].notna())
            sums = (
                pd.DataFrame({"total": weight * cells[name], "weight": weight})
                .groupby([cells["year"], cells[level]])
                .sum()
            )
            means = sums["total"] / sums["weight"].replace(0, np.nan)
            self._tables[name, level] = means.unstack().reindex(self.years)
        return self._tables[name, level]


@lru_cache(maxsize=32)
def _average_over_years(history: MacroHistory, name: str, years: range, places: Places) -> np.ndarray:
    """Every scenario on a book asks for the same. pandas hands out its array read-only."""
    return pd.DataFrame(history.look_up(name, years, places)).mean().to_numpy()
